"""A trained gesture model, its file, and the live detector that it makes."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from models.classifying import model_arrays, reading_model, rebuild
from models.gestures.classifiers import CLASSIFIERS, Classifier, Lda
from models.gestures.features import GestureFeatures, describe
from models.gestures.validation import GestureExamples, splits
from realtime_core.arrays import Floats
from realtime_core.bipolar import (
    HIGH_HZ,
    LONGEST_BURST_S,
    LOW_HZ,
    Band,
    BandFilter,
    Burst,
    BurstFinder,
)
from realtime_core.errors import InputError
from realtime_core.notices import Phrase

UNKNOWN = "unknown"
REST = "rest"
"""A class that may be trained, so that the detector can stay silent about it."""

_KIND = "gesture"
_LEAST_CONFIDENCE = 0.5
_SPREADS_TO_UNKNOWN = 3.0
_DURATION_MARGIN = 1.4


@dataclass(frozen=True)
class GestureEvent:
    start_s: float
    stop_s: float
    label: str
    """A trained gesture, or ``unknown``."""
    confidence: float
    """0 to 1, and 0 for ``unknown``. It ranks answers; it is not a calibrated probability."""


@dataclass(frozen=True)
class GestureModel:
    labels: tuple[str, ...]
    channels: tuple[str, ...]
    band: Band
    classifier: Classifier
    typical: Lda
    """Measures how far a burst lies from the class that it was given."""
    farthest: float
    longest_s: float
    facts: Mapping[str, Any]
    """JSON-ready: how it was trained and how it validated."""

    @property
    def card(self) -> dict[str, Any]:
        """JSON-ready description."""
        return {
            **self.facts,
            "classifier": next(n for n, k in CLASSIFIERS.items() if isinstance(self.classifier, k)),
            "labels": list(self.labels),
            "channels": list(self.channels),
            "band": asdict(self.band),
            "farthest": self.farthest,
            "longest_s": self.longest_s,
        }

    def to_arrays(self) -> dict[str, Any]:
        typical = {f"typical_{name}": array for name, array in asdict(self.typical).items()}
        return model_arrays(_KIND, self.card, asdict(self.classifier) | typical)

    def classify(self, filtered_uv: Floats, rate_hz: float) -> tuple[str, float]:
        """Return the label and confidence of one burst."""
        if len(filtered_uv) > self.longest_s * rate_hz or not np.isfinite(filtered_uv).all():
            return UNKNOWN, 0.0
        features = describe(filtered_uv, rate_hz, self.band)
        probabilities = self.classifier.probabilities(features)[0]
        chosen = int(probabilities.argmax())
        far = self.typical.distances(features)[0, chosen] > self.farthest
        if far or not probabilities[chosen] >= _LEAST_CONFIDENCE:
            return UNKNOWN, 0.0
        return self.labels[chosen], float(probabilities[chosen])

    def detector(self, rate_hz: float, n_channels: int) -> GestureDetector:
        if n_channels != len(self.channels):
            raise InputError(
                f"The gesture model was trained on {len(self.channels)} channels and the signal "
                f"has {n_channels}. Use the same electrodes, or train a model on these."
            )
        if rate_hz < 0.99 * self.band.rate_hz:
            raise InputError(
                f"The gesture model needs {self.band.rate_hz:.0f} samples a second or more and the "
                f"signal has {rate_hz:g}. Sample faster, or train a model at this rate."
            )
        return GestureDetector(self, rate_hz)


class GestureDetector:
    """Finds and names gestures in raw EMG, in bounded memory and alike for any chunking."""

    def __init__(self, model: GestureModel, rate_hz: float) -> None:
        n_channels = len(model.channels)
        self._model, self._rate_hz = model, rate_hz
        self._filter = BandFilter(model.band, rate_hz, n_channels)
        self._finder = BurstFinder(model.band, rate_hz, n_channels)
        self._step = round(4 * rate_hz)
        self._ring = np.zeros((round((LONGEST_BURST_S + 1) * rate_hz) + self._step, n_channels))
        self._n_samples = 0

    def push(self, raw_uv: Floats) -> list[GestureEvent]:
        """Return the gestures that ended, timed from the first sample pushed."""
        events = []
        for start in range(0, len(raw_uv), self._step):
            part = raw_uv[start : start + self._step]
            filtered = self._filter.push(part)
            at = self._n_samples % len(self._ring)
            fits = min(len(filtered), len(self._ring) - at)
            self._ring[at : at + fits] = filtered[:fits]
            self._ring[: len(filtered) - fits] = filtered[fits:]
            self._n_samples += len(filtered)
            events += [self._name(burst) for burst in self._finder.push(part)]
        return [event for event in events if event.label.casefold() != REST]

    def skip(self, n_samples: int) -> None:
        """Step over lost samples. A gesture that they cut is not reported."""
        if n_samples > 0:
            self._n_samples += n_samples
            self._filter.restart()
            self._finder.restart(self._n_samples)

    def _name(self, burst: Burst) -> GestureEvent:
        samples = self._ring.take(np.arange(burst.start, burst.stop) % len(self._ring), axis=0)
        label, confidence = self._model.classify(samples, self._rate_hz)
        if burst.cut:
            label, confidence = UNKNOWN, 0.0
        rate_hz = self._rate_hz
        return GestureEvent(burst.start / rate_hz, burst.stop / rate_hz, label, confidence)


def fit_gesture_model(
    examples: GestureExamples,
    classifier: str,
    *,
    labels: Sequence[str],
    channels: Sequence[str],
    band: Band,
    longest_s: float,
    facts: Mapping[str, Any],
) -> GestureModel:
    """Fit on the ``detected`` framing, as that is what the detector will meet."""
    features = examples.framings["detected"]
    return GestureModel(
        tuple(labels),
        tuple(channels),
        band,
        CLASSIFIERS[classifier].fit(features, examples.classes),
        Lda.fit(features, examples.classes),
        _farthest(examples, features),
        _DURATION_MARGIN * longest_s,
        facts,
    )


def _farthest(examples: GestureExamples, features: GestureFeatures) -> float:
    """Return a distance from its class that a true gesture seldom reaches.

    It is judged on held-out examples.
    """
    distances: list[Floats] = []
    for train, test in splits(examples, 10):
        present, numbered = np.unique(examples.classes[train], return_inverse=True)
        if train.sum() > len(present):
            distances.append(
                Lda.fit(features[train], numbered).distances(features[test]).min(axis=1)
            )
    if not distances:
        raise InputError("The examples overlap each other too much. Mark separate repetitions.")
    usual = np.median(np.concatenate(distances))
    spread = 1.4826 * np.median(np.abs(np.concatenate(distances) - usual))
    return float(usual + _SPREADS_TO_UNKNOWN * max(spread, 0.1 * usual))


def load_gesture_model(path: Path | str) -> GestureModel:
    with reading_model(Path(path), _KIND, Phrase.TRAIN_GESTURES) as (card, arrays):
        band = Band(float(card["band"]["high_hz"]), float(card["band"]["mains_hz"]))
        if not (LOW_HZ < band.high_hz <= HIGH_HZ and band.mains_hz in (0, 50, 60)):
            raise ValueError("impossible band")
        model = GestureModel(
            tuple(map(str, card["labels"])),
            tuple(map(str, card["channels"])),
            band,
            rebuild(CLASSIFIERS[card["classifier"]], arrays),
            rebuild(Lda, arrays, "typical_"),
            float(card["farthest"]),
            float(card["longest_s"]),
            card,
        )
        probe = describe(np.eye(64, len(model.channels)), band.rate_hz, band)
        for part in (model.classifier, model.typical):
            if part.probabilities(probe).shape != (1, len(model.labels)):
                raise ValueError("arrays and labels disagree")
        return model
