"""The live detector run over a stored recording of any length."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.recording import Recording
from drivers.text import fold
from models.gestures import UNKNOWN, GestureEvent, GestureModel
from realtime_core.arrays import Progress, no_progress
from realtime_core.bipolar import choose_mains_hz, mains_prominence
from realtime_core.errors import InputError
from service.workflows.fewchannel.inputs import RESEARCH_ONLY, band_notices, some, surface_emg

HOUR_S = 3600
_BLOCK_S = 20


@dataclass(frozen=True)
class GestureEvents:
    path: Path
    labels: list[str]
    """The gestures that can be found, and ``unknown``."""
    events: list[GestureEvent]
    duration_s: float
    recorded_s: list[float]
    """For each hour from the start, how much of it has signal on every channel."""
    simulated: bool
    notices: list[str]

    def hourly(self) -> list[dict[str, Any]]:
        """Count each label's events in each hour.

        An hour without signal has no counts, rather than counts of zero.
        """
        counts = Counter((int(event.start_s // HOUR_S), event.label) for event in self.events)
        return [
            {
                "hour": hour,
                "recorded_s": seconds,
                "counts": {k: counts[hour, k] if seconds else None for k in self.labels},
            }
            for hour, seconds in enumerate(self.recorded_s)
        ]

    def totals(self) -> dict[str, int]:
        counts = Counter(event.label for event in self.events)
        return {label: counts[label] for label in self.labels}

    def to_dict(self) -> dict[str, Any]:
        return {
            "duration_s": self.duration_s,
            "counts": self.totals(),
            "hourly": self.hourly(),
            "events": [asdict(event) for event in self.events],
            "simulated": self.simulated,
            "use": RESEARCH_ONLY,
            "notices": self.notices,
        }


def detect_gestures(
    recording: Recording, model: GestureModel, progress: Progress = no_progress
) -> GestureEvents:
    """Find the gestures in a recording, reading 20 s of signal at a time."""
    signal = surface_emg(recording)
    info = signal.info
    try:
        detector = model.detector(info.rate_hz, info.n_channels)
    except InputError as error:
        raise InputError(t"{recording.path}: {error}") from error
    origin_s = signal.alignment_at(0).origin_s
    duration_s = signal.n_samples / info.rate_hz
    recorded_s = [0.0] * max(1, math.ceil(duration_s / HOUR_S))
    events: list[GestureEvent] = []
    for start_s in range(0, math.ceil(duration_s), _BLOCK_S):
        progress(start_s / duration_s, "Finding gestures")
        block = signal.read(*(round(s * info.rate_hz) for s in (start_s, start_s + _BLOCK_S)))
        if len(block) and np.fmax.reduce(block).tolist() != np.fmin.reduce(block).tolist():
            recorded_s[start_s // HOUR_S] += int(np.isfinite(block).all(1).sum()) / info.rate_hz
        events += [
            replace(event, start_s=origin_s + event.start_s, stop_s=origin_s + event.stop_s)
            for event in detector.push(block)
        ]
    notices = [*recording.notices, *band_notices(model.band.high_hz), *_misfits(recording, model)]
    if (lost_s := duration_s - sum(recorded_s)) > 0.5:
        notices.append(f"{lost_s:.0f} s have lost or flat signal; no gesture is named there.")
    labels = [label for label in model.labels if fold(label) not in ("rest", UNKNOWN)]
    simulated = recording.simulated or bool(model.card.get("simulated"))
    return GestureEvents(
        recording.path, [*labels, UNKNOWN], events, duration_s, recorded_s, simulated, notices
    )


def _misfits(recording: Recording, model: GestureModel) -> list[str]:
    """Return notices of how the recording differs from the model's training examples."""
    signal = surface_emg(recording)
    rate_hz, notices = signal.info.rate_hz, []
    mains_hz = choose_mains_hz(mains_prominence(signal.read(0, round(10 * rate_hz)), rate_hz))
    if mains_hz and model.band.mains_hz not in (0, mains_hz):
        notices.append(
            f"The hum is at {mains_hz:g} Hz and the model removes {model.band.mains_hz:g} Hz. "
            "Train on recordings from the same place."
        )
    if list(map(fold, signal.info.labels)) != list(map(fold, model.channels)):
        notices.append(
            f"The model knows the channels as {some(model.channels, 10)}. The recording labels "
            "them otherwise, and they are taken in its order."
        )
    if model.card.get("simulated") and not recording.simulated:
        notices.append("The model was trained on simulated signals and says nothing about people.")
    return notices
