"""A finite simulated recording with its ground truth."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.formats.npz import FURTHER
from drivers.outputs import write_arrays
from drivers.recording import Recording, Signal
from drivers.simulator.neck import Neck
from drivers.simulator.truth import Truth, collect_truth
from drivers.streams import GRID, Marker, StreamInfo
from drivers.trials import trial_marker
from realtime_core.arrays import Array, Progress, no_progress
from realtime_core.errors import InputError
from realtime_core.frames import samples_before
from realtime_core.notices import Phrase

FORMAT_VERSION = 1
SHORTEST_S = 0.001
MOST_BYTES = 4 * 2**30

_KEYS = {"emg": ("emg", "fs"), "iemg": ("iemg", "iemg_fs"), "audio": ("audio", "audio_fs")}


@dataclass(frozen=True, eq=False)
class Simulation:
    recording: Recording
    truth: Truth
    rate_hz: float

    def save(self, path: Path | str, *, force: bool = False) -> None:
        """Write an ``.npz`` recording. The ground truth is under the keys that start ``truth_``."""
        recording = self.recording
        arrays: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "simulated": True,
            "marker_times_s": np.array([marker.time_s for marker in recording.markers]),
            "marker_texts": np.array([marker.text for marker in recording.markers]),
            **recording.meta,
            **self.truth.to_arrays(self.rate_hz),
        }
        if self.truth.side is not None and "emg" in (each.info.kind for each in recording.signals):
            arrays["neck_axes"] = True
        for signal in recording.signals:
            info, samples = signal.info, signal.counts(0, signal.n_samples)
            if info.name == f"{GRID}2":
                arrays |= _second_grid(info, samples)
                continue
            samples_key, rate_key = _KEYS[info.kind]
            arrays[samples_key] = samples[:, 0] if info.kind == "audio" else samples
            arrays[rate_key] = info.rate_hz
            if info.positions_mm is not None:
                arrays["positions_mm"] = info.positions_mm
            if info.muscles:
                arrays["iemg_muscles"] = np.array(info.muscles)
        write_arrays(Path(path), arrays, force=force)


def _second_grid(info: StreamInfo, samples: Array) -> dict[str, Any]:
    facts = {"fs": info.rate_hz, "kind": "emg", "unit": "uV", "positions_mm": info.positions_mm}
    described = {f"{info.name}_{key}": value for key, value in facts.items()}
    return {FURTHER: [info.name], info.name: samples, **described}


def simulate(
    task: str | Sequence[str] = "calibration",
    *,
    seconds: float | None = None,
    progress: Progress = no_progress,
    **options: Any,
) -> Simulation:
    """Simulate one pass of a task or a list of tasks, or as many as fill ``seconds``.

    ``options`` are those of ``Settings.of``, such as ``subject``, ``seed`` and ``troubles``.
    """
    neck = Neck(task, **options)
    seconds = neck.pass_s() if seconds is None else seconds
    longest_s = MOST_BYTES // sum(4 * info.n_channels * info.rate_hz for info in neck.streams)
    if not SHORTEST_S <= seconds <= longest_s:
        raise InputError(
            t"A simulated recording cannot last {seconds:g} s. Give {SHORTEST_S:g} to "
            t"{longest_s:g} s, or record a longer one with {Phrase.SERVE_AND_RECORD}."
        )
    neck.history = []
    samples = {
        info.name: np.empty((samples_before(seconds, info.rate_hz), info.n_channels), np.float32)
        for info in neck.streams
    }
    while neck.time_s < seconds:
        start_s = neck.time_s
        blocks = neck.read(min(1.0, seconds - start_s))
        for info in neck.streams:
            first, block = samples_before(start_s, info.rate_hz), blocks[info.name]
            samples[info.name][first : first + len(block)] = block
        progress(neck.time_s / seconds, "Simulating")

    name, subject, seed = neck.task, neck.settings.subject, neck.settings.seed
    recording = Recording(
        Path(f"simulated_{name}_subject{subject}_seed{seed}"),
        tuple(Signal.from_array(info, samples[info.name]) for info in neck.streams),
        _closed(neck.take_markers(), seconds),
        simulated=True,
        meta={"subject": str(subject), "task": name},
    )
    return Simulation(recording, collect_truth(neck, neck.history), neck.settings.rate_hz)


def _closed(markers: list[Marker], end_s: float) -> tuple[Marker, ...]:
    """Stop the trial that the end cuts short, or leave it out if it has only just begun."""
    if len(markers) % 2 == 0:
        return tuple(markers)
    if len(markers) > 1 and end_s - markers[-1].time_s < 1:
        return tuple(markers[:-1])
    begun = json.loads(markers[-1].text)
    return (*markers, Marker(end_s, trial_marker("stop", begun["task"], begun["trial"])))
