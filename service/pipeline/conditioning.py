"""A stored trial's grid, and its conditioned samples for calibration and the review."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drivers.joining import MAX_GRID_CHANNELS, MIN_GRID_CHANNELS, grid_signals, joined_grids
from drivers.recording import Signal
from drivers.streams import Alignment, StreamInfo
from drivers.trials import Trial
from realtime_core.arrays import Bools, Floats
from realtime_core.conditioning import ArtefactCounts, ConditioningSettings
from realtime_core.errors import InputError
from realtime_core.frames import samples_before
from service.pipeline.feeds import StoredFeed
from service.pipeline.hops import hops_between
from service.pipeline.stages.condition import ConditionStage

MIN_GRID_RATE_HZ = 1000


def why_not_a_grid(info: StreamInfo) -> str:
    """Return why a surface stream cannot be decomposed; empty if it can."""
    if not MIN_GRID_CHANNELS <= info.n_channels <= MAX_GRID_CHANNELS:
        return (
            f"decomposition needs {MIN_GRID_CHANNELS} to {MAX_GRID_CHANNELS} surface channels, "
            f"and '{info.name}' has {info.n_channels}"
        )
    if round(info.rate_hz) < MIN_GRID_RATE_HZ:
        return (
            f"decomposition needs at least {MIN_GRID_RATE_HZ} Hz, "
            f"and '{info.name}' is sampled at {info.rate_hz:g} Hz"
        )
    return ""


def grid_of(trial: Trial) -> Signal:
    """Return the trial's grids as one signal, if it can be decomposed."""
    signal = joined_grids(trial.recording)
    reason = "it holds no surface EMG" if signal is None else why_not_a_grid(signal.info)
    if signal is None or reason:
        raise InputError(f"{trial.recording.path}: {reason}. Use a recording of an electrode grid.")
    return signal


def with_first_grid(trial: Trial) -> Trial:
    """Return the trial with no further grid joined to its first."""
    return replace(trial, recording=replace(trial.recording, surface_is_chosen=True))


def conditioned_alignment(trial: Trial, rate_hz: float) -> Alignment:
    """Return where the grid's conditioned samples, and so discharges, lie on the trial's clock."""
    grid = grid_signals(trial.recording)[0]
    return grid.alignment_at(trial.start_s).resampled(grid.info.rate_hz, rate_hz)


class Conditioned(NamedTuple):
    """A trial's grid after filtering and artefact removal."""

    samples_uv: Floats
    rate_hz: float
    first: int
    """The index of the first sample, counted from the file's start."""
    artefacts: ArtefactCounts


def conditioned(
    trial: Trial, settings: ConditioningSettings, good: Bools | None = None
) -> Conditioned:
    """Return the trial's grid as the pipeline sees it. Only ``good`` channels serve repairs."""
    signal, sound = grid_of(trial), trial.recording.main("audio")
    grid, microphone = StoredFeed(signal), StoredFeed(sound) if sound else None
    stage, info = ConditionStage(signal.info, settings), signal.info
    good = np.ones(info.n_channels, bool) if good is None else good
    start, stop = signal.sample_at(trial.start_s), signal.sample_at(trial.stop_s)
    first = samples_before(start / info.rate_hz, stage.rate_hz)
    n_samples = int(max(stop - start, 0) * stage.rate_hz / info.rate_hz) + 2
    samples_uv, n_filled = np.empty((n_samples, info.n_channels), np.float32), 0
    for hop in hops_between(grid, start, stop):
        part_uv = stage.step(hop, good, microphone).samples_uv
        samples_uv[n_filled : n_filled + len(part_uv)] = part_uv
        n_filled += len(part_uv)
    return Conditioned(samples_uv[:n_filled], stage.rate_hz, first, stage.artefacts)
