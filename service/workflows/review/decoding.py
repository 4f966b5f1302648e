"""Decoding a whole recording while keeping the evidence for every discharge."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.joining import grid_signals
from drivers.outputs import replacing
from drivers.recording import Recording
from realtime_core.arrays import Array, Progress
from realtime_core.decomposition import DecodeSettings, Decomposition
from realtime_core.frames import FRAME_RATE_HZ
from realtime_core.review.trace import GridTracer
from service.pipeline.feeds import StoredFeed
from service.pipeline.pipeline import Pipeline
from service.pipeline.setup import SetupHistory
from service.pipeline.stages.decode import DecodeStage
from service.study.edits.stored import Decoding
from service.workflows.review.folder import ReviewFolder

PULSE_TRAINS_SUFFIX = ".sources"
"""As released."""
_HOPS_PER_REPORT = 100


def n_decoded_samples(recording: Recording, decomposition: Decomposition) -> int:
    grid = grid_signals(recording)[0]
    return round(grid.n_samples * decomposition.rate_hz / grid.info.rate_hz) + 1


def load_pulse_trains(folder: Path, name: str, shape: tuple[int, int]) -> Array | None:
    """Memory-map a decoding's pulse trains; None if they are not there."""
    path = folder / f"{name}{PULSE_TRAINS_SUFFIX}"
    try:
        pulse_trains = np.load(path, mmap_mode="r", allow_pickle=False)
    except OSError, ValueError, EOFError:
        return None
    return (
        np.asarray(pulse_trains)
        if (pulse_trains.shape, pulse_trains.dtype) == (shape, np.int8)
        else None
    )


class Tracing:
    """Makes decoders for the pipeline, and collects what they see."""

    def __init__(self, decomposition: Decomposition, n_samples: int) -> None:
        self._decomposition = decomposition
        self.pulse_trains = np.zeros((decomposition.n_units, n_samples), np.int8)
        edges = np.cumsum([grid.n_units for grid in decomposition.grids])
        own = np.split(self.pulse_trains, edges[:-1])
        self._tracers = list(map(GridTracer, decomposition.grids, own, strict=True))

    def make_decoder(
        self, decomposition: Decomposition, settings: DecodeSettings, adapt: bool
    ) -> DecodeStage:
        return DecodeStage(decomposition, settings, adapt, self._tracers)

    def decoding(self, name: str) -> Decoding:
        return Decoding(
            name, self._decomposition, tuple(tracer.trace() for tracer in self._tracers)
        )


@contextmanager
def tracing(
    recording: Recording, decomposition: Decomposition, folder: ReviewFolder, name: str
) -> Iterator[Tracing]:
    """Yield a ``Tracing``, whose pulse trains are saved once the block has succeeded."""
    traced = Tracing(decomposition, n_decoded_samples(recording, decomposition))
    yield traced
    path = folder.checked() / f"{name}{PULSE_TRAINS_SUFFIX}"
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.save(file, traced.pulse_trains, allow_pickle=False)


def decode_only(
    recording: Recording, timeline: SetupHistory, traced: Tracing, progress: Progress
) -> None:
    """Run the pipeline on the grid alone. The microphone serves only to cancel vibration."""
    setups = deque((time_s, replace(setup, model=None)) for time_s, setup in timeline)
    pipeline = Pipeline(make_decoder=traced.make_decoder, measures_voice=False)
    pipeline.follow(setups)
    first, *further = map(StoredFeed, grid_signals(recording))
    pipeline.connect(first, further)
    if microphone := recording.main("audio"):
        pipeline.connect(StoredFeed(microphone))
    n_frames = int(recording.duration_s * FRAME_RATE_HZ + 1e-6) - 1
    for done in range(n_frames):
        if done % _HOPS_PER_REPORT == 0:
            progress(done / n_frames, "Decoding")
        pipeline.follow(setups)
        pipeline.step()
    pipeline.finish()
