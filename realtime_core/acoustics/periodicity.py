"""Candidates for the fundamental frequency in one window of sound."""

import math

import numpy as np
from scipy.fft import next_fast_len

from realtime_core.acoustics.limits import F0_LIMITS_HZ, F0Range
from realtime_core.arrays import Floats
from realtime_core.compiling import brief_kernel

N_CANDIDATES = 8
MARGIN = 1.03
"""A range is widened by this factor, so that a voice at either end of it does not flicker."""

_LAG_RATE_HZ = 24_000  # fine enough that a parabola through three lags finds a peak's height
_RUMBLE_HZ = 25.0
_TILT_HZ = 3000.0
_BAND_HZ = 3800.0  # what 8 kHz audio holds, so that the result does not depend on the rate
_LASTING_S = 0.004  # a resonance that breath excites has died away by then; a voice has not
_N_HARMONICS = 5
_STEPS_AN_OCTAVE = 192


class Periodicity:
    """The autocorrelation, corrected for the window as by Boersma (1993), and harmonic sums.

    Candidates come from the whole band, whatever the pitch range. A note above the range would
    otherwise be found at a multiple of its period, an octave or more too low.
    """

    def __init__(self, rate_hz: float, window: Floats) -> None:
        self._window = window
        self._n_fft = next_fast_len(2 * len(window), real=True)
        bin_hz = rate_hz / self._n_fft
        self._bins_hz = np.arange(int(min(_BAND_HZ, rate_hz / 2) / bin_hz)) * bin_hz
        rumble = (self._bins_hz / _RUMBLE_HZ) ** 8
        self._weights = rumble / (1 + rumble) / (1 + (self._bins_hz / _TILT_HZ) ** 2)

        self._n_lags = next_fast_len(round(_LAG_RATE_HZ / bin_hz), real=True)
        self._lag_rate_hz = self._n_lags * bin_hz
        self._first = int(self._lag_rate_hz / _BAND_HZ) - 1
        self._stop = int(self._lag_rate_hz * MARGIN / F0_LIMITS_HZ[0]) + 2
        self._padded = np.zeros(self._n_fft)
        self._weighted = np.zeros(self._n_lags // 2 + 1, complex)
        own = np.fft.irfft(self.power(np.ones(len(window))), self._n_lags)
        self._correction = own[0] / own[self._first : self._stop]

        self.highest_sum_hz = float(self._bins_hz[-1]) / _N_HARMONICS
        """Above this, harmonics leave the band, and their sum would favour the octave below."""
        octaves = math.log2(self.highest_sum_hz / F0_LIMITS_HZ[0] * MARGIN**2)
        steps = np.arange(math.ceil(octaves * _STEPS_AN_OCTAVE))
        self._trial_hz = F0_LIMITS_HZ[0] / MARGIN * 2 ** (steps / _STEPS_AN_OCTAVE)
        self._harmonics_hz = np.outer(np.arange(1, _N_HARMONICS + 1), self._trial_hz)

    def power(self, samples: Floats) -> Floats:
        """Return the window's power spectrum, which the other methods take."""
        np.multiply(samples, self._window, out=self._padded[: len(samples)])
        spectrum = np.fft.rfft(self._padded)[: len(self._bins_hz)]
        return spectrum.real**2 + spectrum.imag**2

    def level_db(self, power: Floats) -> float:
        """Return the level in the band of the voice, against an arbitrary reference."""
        return 10 * math.log10(float(power @ self._weights) + 1e-300)

    def candidates(self, power: Floats) -> tuple[Floats, float]:
        """Return the best correlation peaks, and the tallest one's decay at ``_LASTING_S``.

        The peaks are rows that begin with frequency (Hz) and height (up to 1).
        """
        self._weighted[: len(power)] = power * self._weights
        correlation, best = np.fft.irfft(self._weighted, self._n_lags), np.empty((N_CANDIDATES, 3))
        lags = (correlation, self._correction, self._first, self._lag_rate_hz)
        best = best[: _best_peaks(*lags, best)]
        return best, _decay(*lags, best)

    def log_harmonic_sum_hz(self, power: Floats, range_hz: F0Range) -> float:
        """Return the frequency in the range whose first five harmonics have the most log power."""
        log_power = np.log(power + 1e-6 * power.max())
        sums = np.interp(self._harmonics_hz, self._bins_hz, log_power, right=log_power.min())
        inside = (self._trial_hz >= range_hz[0] / MARGIN) & (self._trial_hz <= range_hz[1] * MARGIN)
        return float(self._trial_hz[np.argmax(np.where(inside, sums.sum(axis=0), -np.inf))])


@brief_kernel
def _best_peaks(
    correlation: Floats, correction: Floats, first: int, lag_rate_hz: float, best: Floats
) -> int:
    """Fill ``best`` with frequency, height and merit, by falling merit; returns how many rows."""
    n, scale = 0, 1 / (correlation[0] + 1e-300)
    left = middle = math.inf
    for lag in range(len(correction)):
        right = correlation[first + lag] * correction[lag] * scale
        if middle > left and middle >= right and middle > 0.2:
            offset = 0.5 * (left - right) / (left - 2 * middle + right)
            height = middle - 0.25 * (left - right) * offset
            height = height if height < 1 else 1 / height
            f0_hz = lag_rate_hz / (first + lag - 1 + offset)
            merit, at = height + 0.05 * math.log2(f0_hz), n
            while at and best[at - 1, 2] < merit:
                if at < len(best):
                    for column in range(3):
                        best[at, column] = best[at - 1, column]
                at -= 1
            if at < len(best):
                best[at, 0], best[at, 1], best[at, 2] = f0_hz, height, merit
                n += n < len(best)
        left, middle = middle, right
    return n


@brief_kernel
def _decay(
    correlation: Floats, correction: Floats, first: int, lag_rate_hz: float, best: Floats
) -> float:
    """Return the tallest peak's height, less that of the peak some whole periods later."""
    if not len(best):
        return 0.0
    tallest = np.argmax(best[:, 1])
    period = lag_rate_hz / best[tallest, 0]
    periods = math.floor(_LASTING_S * best[tallest, 0] + 0.5)
    if periods < 2:
        return 0.0
    later = 0.0
    for lag in range(int((periods - 0.25) * period), int((periods + 0.25) * period) + 2):
        later = max(later, correlation[lag] * correction[lag - first] / correlation[0])
    return max(float(best[tallest, 1]) - later, 0.0)
