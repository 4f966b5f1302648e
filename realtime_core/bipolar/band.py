"""The EMG band of a few bipolar channels, and the causal filter that keeps it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import signal

from realtime_core.arrays import Floats

LOW_HZ = 20.0
HIGH_HZ = 450.0
MIN_RATE_HZ = 125.0
MAINS_HZ = (50.0, 60.0)
SETTLING_S = 0.2
"""How long the filter needs to forget a step or the start of strong hum."""

_NOTCH_WIDTH_HZ = 10.0  # narrow notches would ring from one gesture into the next
_BRIEF_LOW_HZ = 35.0
_LINE_PROMINENCE = 12.0


def high_edge_hz(rate_hz: float) -> float:
    """Return the upper edge of the EMG band that this rate can hold."""
    return min(HIGH_HZ, 0.45 * rate_hz)


def welch_power(samples: Floats, rate_hz: float, length: int) -> tuple[Floats, Floats]:
    """Return frequencies and each bin's power, from half-overlapping Hann windows of ``length``.

    As ``scipy.signal.welch`` times the bin width, in a tenth of the time.
    """
    size = min(length, len(samples))
    window = signal.windows.hann(size, sym=False)
    frames = np.lib.stride_tricks.sliding_window_view(samples, size, axis=0)[:: size - size // 2]
    spectra = np.fft.rfft((frames - frames.mean(axis=2, keepdims=True)) * window, length)
    power = (np.abs(spectra) ** 2).mean(axis=0).T * 2 / (length * window @ window)
    return np.fft.rfftfreq(length, 1 / rate_hz), power


def mains_prominence(samples_uv: Floats, rate_hz: float) -> Floats:
    """Return how far the mains lines stand out in the spectrum, for 50 and for 60 Hz.

    Each value is the power of the strongest of three harmonics over its surroundings.
    """
    length = min(len(samples_uv), round(rate_hz))
    usable = samples_uv[:, np.isfinite(samples_uv).all(axis=0)]
    prominence = np.zeros(len(MAINS_HZ))
    if length < rate_hz / 4 or not usable.size:
        return prominence
    frequency_hz, power = welch_power(usable, rate_hz, length)
    power = power.sum(axis=1)
    step_hz = frequency_hz[1]
    for index, mains_hz in enumerate(MAINS_HZ):
        for line_hz in mains_hz * np.arange(1, 4):
            if line_hz < rate_hz / 2:
                distance = np.abs(frequency_hz - line_hz) / step_hz
                around = np.median(power[(distance > 2) & (distance < 8)])
                ratio = power[distance <= 1].max() / max(around, 1e-30)
                prominence[index] = max(prominence[index], ratio)
    return prominence


def choose_mains_hz(prominence: Floats) -> float:
    """Return the mains frequency that stands out, or 0 when neither does."""
    best = int(np.argmax(prominence))
    return MAINS_HZ[best] if prominence[best] > _LINE_PROMINENCE else 0.0


@dataclass(frozen=True)
class Band:
    """What is kept of the signal, whatever the rate it arrives at."""

    high_hz: float
    mains_hz: float
    """0 when not known: then only 50 and 60 Hz themselves are removed."""

    @property
    def rate_hz(self) -> float:
        """The lowest rate that holds the band."""
        return self.high_hz / 0.45

    def lines_hz(self, rate_hz: float) -> Floats:
        lines_hz = self.mains_hz * np.arange(1, 10) if self.mains_hz else np.array(MAINS_HZ)
        return lines_hz[lines_hz < min(0.495 * rate_hz, 1.1 * self.high_hz)]


def _comb(lines_hz: Floats, rate_hz: float) -> Floats:
    """Return taps over one mains period that cancel these lines and the offset."""
    n_taps = max(math.ceil(rate_hz / lines_hz[0]) + 1, 2 * len(lines_hz) + 2)
    angles = 2 * np.pi * np.outer(np.arange(n_taps) / rate_hz, lines_hz)
    cancelled = np.column_stack([np.ones(n_taps), np.cos(angles), np.sin(angles)])
    return np.eye(1, n_taps)[0] - cancelled @ np.linalg.pinv(cancelled)[:, 0]


class BandFilter:
    """Causal band-pass and mains notches, with the same output for any chunking.

    A channel gives NaN where it was not finite, and starts afresh after that.
    """

    def __init__(self, band: Band, rate_hz: float, n_channels: int, *, brief: bool = False) -> None:
        """``brief`` takes a comb for the notches: it colours the signal but stops within 20 ms."""
        edges_hz, lines_hz = (LOW_HZ, band.high_hz), band.lines_hz(rate_hz)
        notches = [signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, rate_hz) for hz in lines_hz]
        if brief:
            edges_hz, notches = (_BRIEF_LOW_HZ, band.high_hz), []
        passing = signal.butter(2 if brief else 4, edges_hz, "bandpass", fs=rate_hz, output="sos")
        self._sections = np.vstack([passing, *map(np.concatenate, notches)])
        self._taps = _comb(lines_hz, rate_hz) if brief else np.ones(1)
        self._tail = np.zeros((len(self._taps) - 1, n_channels))
        self._state = np.zeros((len(self._sections), 2, n_channels))
        self._offset_uv = np.full(n_channels, np.nan)

    def restart(self) -> None:
        self._offset_uv[:] = np.nan

    def push(self, samples_uv: Floats) -> Floats:
        filtered = np.empty(samples_uv.shape)
        if not len(samples_uv):
            return filtered
        finite = np.isfinite(samples_uv)
        changes = np.unique(np.flatnonzero(finite[1:] != finite[:-1]) // finite.shape[1])
        edges = [0, *(change + 1 for change in changes), len(samples_uv)]
        for start, stop in pairwise(edges):
            fresh = np.isnan(self._offset_uv)
            self._state[:, :, fresh] = 0
            self._offset_uv[fresh] = samples_uv[start, fresh]
            self._offset_uv[~finite[start]] = np.nan
            self._tail[:, fresh] = 0
            part = samples_uv[start:stop] - self._offset_uv
            if len(self._tail):
                part, self._tail = signal.lfilter(self._taps, 1, part, axis=0, zi=self._tail)
            filtered[start:stop], self._state = signal.sosfilt(self._sections, part, 0, self._state)
        return filtered
