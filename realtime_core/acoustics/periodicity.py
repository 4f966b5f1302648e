"""Candidates for the fundamental frequency in one window of sound."""

import math

import numpy as np
from scipy import fft

from realtime_core.arrays import Floats

F0_MIN_HZ = 60.0
F0_MAX_HZ = 1000.0

_MARGIN = 1.03  # a voice at either end of the range must not flicker
_LAG_RATE_HZ = 24_000  # fine enough that a parabola through three lags finds a peak's height
_RUMBLE_HZ = 25.0
_TILT_HZ = 3000.0
_BAND_HZ = 3800.0  # what 8 kHz audio holds, so that the result does not depend on the rate
_N_CANDIDATES = 8
_N_HARMONICS = 5
_STEPS_AN_OCTAVE = 192


class Periodicity:
    """The autocorrelation, corrected for the window as by Boersma (1993), and harmonic sums."""

    def __init__(self, rate_hz: float, window: Floats) -> None:
        self._window = window
        self._n_fft = fft.next_fast_len(2 * len(window), real=True)
        bin_hz = rate_hz / self._n_fft
        self._bins_hz = np.arange(int(min(_BAND_HZ, rate_hz / 2) / bin_hz)) * bin_hz
        rumble = (self._bins_hz / _RUMBLE_HZ) ** 8
        self._weights = rumble / (1 + rumble) / (1 + (self._bins_hz / _TILT_HZ) ** 2)

        self._n_lags = fft.next_fast_len(round(_LAG_RATE_HZ / bin_hz), real=True)
        self._lag_rate_hz = self._n_lags * bin_hz
        self._first = int(self._lag_rate_hz / (F0_MAX_HZ * _MARGIN)) - 1
        self._stop = int(self._lag_rate_hz * _MARGIN / F0_MIN_HZ) + 2
        self._window_correlation = self._correlation(self.power(np.ones(len(window))))

        octaves = math.log2(F0_MAX_HZ / F0_MIN_HZ * _MARGIN**2)
        steps = np.arange(math.ceil(octaves * _STEPS_AN_OCTAVE))
        self._trial_hz = F0_MIN_HZ / _MARGIN * 2 ** (steps / _STEPS_AN_OCTAVE)
        self._harmonics_hz = np.outer(np.arange(1, _N_HARMONICS + 1), self._trial_hz)

    def power(self, samples: Floats) -> Floats:
        """The window's power spectrum, which the other methods take."""
        spectrum = fft.rfft(samples * self._window, self._n_fft)[: len(self._bins_hz)]
        return spectrum.real**2 + spectrum.imag**2

    def level_db(self, power: Floats) -> float:
        """Level in the band of the voice, against an arbitrary reference."""
        return 10 * math.log10(float(power @ self._weights) + 1e-300)

    def candidates(self, power: Floats) -> tuple[Floats, Floats]:
        """Frequencies (Hz) and heights (1 is fully periodic) of the best correlation peaks."""
        correlation = self._correlation(power * self._weights) / self._window_correlation
        left, middle, right = correlation[:-2], correlation[1:-1], correlation[2:]
        peaks = np.flatnonzero((middle > left) & (middle >= right) & (middle > 0.2))
        left, middle, right = left[peaks], middle[peaks], right[peaks]
        offset = 0.5 * (left - right) / (left - 2 * middle + right)
        heights = middle - 0.25 * (left - right) * offset
        heights = np.minimum(heights, 1 / heights)
        f0_hz = self._lag_rate_hz / (self._first + 1 + peaks + offset)
        best = np.argsort(-heights - 0.05 * np.log2(f0_hz))[:_N_CANDIDATES]
        return f0_hz[best], heights[best]

    def log_harmonic_sum_hz(self, power: Floats) -> float:
        """The frequency whose first five harmonics have the largest sum of log power."""
        log_power = np.log(power + 1e-6 * power.max())
        sums = np.interp(self._harmonics_hz, self._bins_hz, log_power, right=log_power.min())
        return float(self._trial_hz[np.argmax(sums.sum(axis=0))])

    def _correlation(self, power: Floats) -> Floats:
        correlation = fft.irfft(power, self._n_lags)
        return correlation[self._first : self._stop] / (correlation[0] + 1e-300)
