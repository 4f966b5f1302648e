"""What the classifiers see of a stretch of band-passed EMG."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from realtime_core.arrays import Array, Floats
from realtime_core.bipolar import LOW_HZ, Band

SHAPE_POINTS = 32
N_SEGMENTS = 3
_COURSE_POINTS = 8
_N_BANDS = 4
_MOST_PAIRED_CHANNELS = 10


@dataclass(frozen=True)
class GestureFeatures:
    """Of several examples, along the first axis."""

    shapes: Floats
    """(examples, channels, points): the rectified signal, stretched to a common length."""
    segments: Floats
    """(examples, channels, 6): log mean absolute value, then zero crossings a sample, in thirds."""
    conventional: Floats
    """(examples, features): time course, Hudgins's set, band powers and channel correlations."""

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, rows: Array) -> GestureFeatures:
        return GestureFeatures(self.shapes[rows], self.segments[rows], self.conventional[rows])

    @classmethod
    def join(cls, parts: Sequence[GestureFeatures]) -> GestureFeatures:
        return cls(
            np.concatenate([part.shapes for part in parts]),
            np.concatenate([part.segments for part in parts]),
            np.concatenate([part.conventional for part in parts]),
        )


def describe(filtered_uv: Floats, rate_hz: float, band: Band) -> GestureFeatures:
    """Compute the features of one example.

    Its length is not among them, as a marked span may betray it.
    """
    length = max(8, round(len(filtered_uv) * band.rate_hz / rate_hz))
    x = filtered_uv if length == len(filtered_uv) else signal.resample(filtered_uv, length)
    rectified = np.abs(x)
    slope = np.diff(x, axis=0)
    crossings = x[1:] * x[:-1] < 0
    least = 1e-3 * rectified.mean() + 1e-12  # keeps the logarithm of a flat channel in bounds
    level = np.log(rectified.mean(axis=0) + least)
    thirds = np.log(_stretch(rectified, N_SEGMENTS) + least)

    power = np.abs(np.fft.rfft(x, axis=0)) ** 2 / length**2
    edges_hz = np.linspace(LOW_HZ**0.5, band.high_hz**0.5, _N_BANDS + 1) ** 2
    which = np.digitize(np.fft.rfftfreq(length, 1 / band.rate_hz), edges_hz[1:-1])
    bands = np.log((which == np.arange(_N_BANDS)[:, None]) @ power + least**2) / 2

    unit = x / (np.linalg.norm(x, axis=0) + least)
    first, second = np.triu_indices(x.shape[1], 1)
    near = (second - first == 1) | (x.shape[1] <= _MOST_PAIRED_CHANNELS)
    course = np.log(_stretch(rectified, _COURSE_POINTS) + least).mean(axis=1)
    conventional = [
        level - level.mean(),
        level.mean(),
        course - level.mean(),
        thirds - level,
        np.log(np.abs(slope).mean(axis=0) + least) - level,
        crossings.mean(axis=0),
        (slope[1:] * slope[:-1] < 0).mean(axis=0),
        bands - level,
        (unit.T @ unit)[first[near], second[near]],
    ]
    return GestureFeatures(
        _stretch(rectified, SHAPE_POINTS).T[None],
        np.vstack([thirds, _stretch(crossings, N_SEGMENTS)]).T[None],
        np.concatenate([np.ravel(part) for part in conventional])[None],
    )


def _stretch(values: Array, n_parts: int) -> Floats:
    """Return the means over equal parts, whose borders may fall inside a sample."""
    total = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
    borders = np.linspace(0, len(values), n_parts + 1)
    before = np.minimum(borders.astype(int), len(values) - 1)
    at_borders = total[before] + (borders - before)[:, None] * values[before]
    return np.maximum(np.diff(at_borders, axis=0), 0) * n_parts / len(values)
