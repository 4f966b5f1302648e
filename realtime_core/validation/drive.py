"""How closely a cumulative spike train follows a wire's envelope."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from realtime_core.arrays import Floats

BAND_HZ = 10.0
MIN_SEGMENTS = 4
_OVERLAP_CORRELATION = 1 / 6
"""Of two Hann windows that overlap by half."""


@dataclass(frozen=True, eq=False)
class Coherence:
    """Magnitude-squared coherence; NaN where it cannot be estimated."""

    frequencies_hz: Floats
    values: Floats
    chance: float
    """What unrelated signals exceed at one frequency in twenty."""

    def _band(self) -> Floats:
        return self.values[(self.frequencies_hz > 0) & (self.frequencies_hz < BAND_HZ)]

    @property
    def mean(self) -> float:
        """The mean coherence above 0 and below 10 Hz."""
        return float(self._band().mean())

    @property
    def peak(self) -> float:
        """The peak coherence above 0 and below 10 Hz."""
        return float(self._band().max())


@dataclass(frozen=True, eq=False)
class DriveAgreement:
    """NaN where either signal is absent or constant."""

    r: float
    rmse: float
    """With each signal divided by its own 99th percentile."""
    coherence: Coherence


def coherence(a: Floats, b: Floats, rate_hz: float, *, segment_s: float = 1.0) -> Coherence:
    """Estimate coherence by Welch's method, skipping segments that hold a NaN.

    The Hann segments overlap by half.
    """
    n = round(segment_s * rate_hz)
    frequencies_hz = np.fft.rfftfreq(n, 1 / rate_hz)
    pair = np.array([a, b], float)
    segments = np.zeros((2, 0, n))
    if pair.shape[1] >= n:
        segments = sliding_window_view(pair, n, axis=1)[:, :: n - n // 2]
        segments = segments[:, np.isfinite(segments).all(axis=(0, 2))]
    count = segments.shape[1]
    if count < MIN_SEGMENTS:
        return Coherence(frequencies_hz, np.full(len(frequencies_hz), np.nan), math.nan)
    segments = segments - segments[:, :, :1]  # exact for a constant
    segments -= segments.mean(axis=2, keepdims=True)
    first, second = np.fft.rfft(segments * np.hanning(n + 1)[:-1])
    powers = (np.abs(first) ** 2).sum(axis=0) * (np.abs(second) ** 2).sum(axis=0)
    cross = np.abs((first.conj() * second).sum(axis=0)) ** 2
    independent = count / (1 + 2 * _OVERLAP_CORRELATION**2 * (1 - 1 / count))
    chance = 1 - 0.05 ** (1 / (independent - 1))
    return Coherence(frequencies_hz, cross / np.where(powers > 0, powers, np.nan), chance)


def compare_drive(cst: Floats, envelope: Floats, rate_hz: float) -> DriveAgreement:
    """Compute r, RMSE and coherence over the frames in which both are present."""
    both = np.isfinite(cst) & np.isfinite(envelope)
    pair = np.array([cst[both], envelope[both]], float)
    r = rmse = math.nan
    if both.any() and np.ptp(pair, axis=1).all():
        r = float(np.corrcoef(pair)[0, 1])
        peaks = np.quantile(pair, 0.99, axis=1)
        pair /= np.where(peaks > 0, peaks, np.abs(pair).max(axis=1))[:, None]
        rmse = math.sqrt(((pair[0] - pair[1]) ** 2).mean())
    return DriveAgreement(r, rmse, coherence(cst, envelope, rate_hz))
