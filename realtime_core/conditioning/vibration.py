"""What the voice shakes into the electrodes, cancelled with the microphone as the reference.

Each channel is regressed on the last milliseconds of the sound, over a short memory that follows
the pitch. The fit is subtracted only where it also predicts samples that it has not seen, so a
signal without vibration passes unchanged.
"""

import math

import numpy as np
from scipy.linalg import lapack

from realtime_core.arrays import Floats
from realtime_core.compiling import exact_kernel

SMOOTHING_S = 0.004
"""How much sound before a sample ``voice_reference`` needs."""

_TOP_HZ = 650.0
_LAGS = 24
_PERIODS_S = (0.002, 0.016)
_PERIODIC = 0.6
_FIT_MEMORY_HOPS = 7
_EVIDENCE_MEMORY_HOPS = 40
_RIDGE = 3e-4
_PREDICTIVE = (0.06, 0.12)
"""The slope of the EMG on its prediction: to go on cancelling, and to begin."""
_FEWEST_HOPS = 3


def voice_reference(sound: Floats, rate_hz: float, positions: Floats) -> Floats:
    """Return the sound below 650 Hz at these fractional sample positions, 2 ms late.

    NaN where the sound is lost.
    """
    time_s = np.linspace(-SMOOTHING_S / 2, SMOOTHING_S / 2, math.floor(SMOOTHING_S * rate_hz) - 1)
    taps = np.sinc(2 * _TOP_HZ * time_s) * np.cos(np.pi * time_s / SMOOTHING_S) ** 2
    reference = np.empty(len(positions))
    _filter_at(np.array(sound, np.float64), taps / taps.sum(), positions, reference)
    return reference


@exact_kernel
def _filter_at(sound: Floats, taps: Floats, positions: Floats, out: Floats) -> None:
    for i in range(len(positions)):
        last = math.floor(positions[i])
        late, total = positions[i] - last, 0.0
        if last < len(taps) or last >= len(sound):
            out[i] = np.nan
            continue
        for k in range(len(taps)):
            total += taps[k] * (late * sound[last - k] + (1 - late) * sound[last - k - 1])
        out[i] = total


class VoiceRegressors:
    """Delayed copies of the reference, hop by hop, while the voice sounds."""

    def __init__(self, rate_hz: float) -> None:
        self._shortest, self._longest = (round(each * rate_hz) for each in _PERIODS_S)
        self._recent: Floats = np.zeros(3 * self._longest + _LAGS)
        self._voiced_power = math.inf

    def push(self, reference: Floats) -> Floats | None:
        """Return this hop's lagged voice reference, (samples, lags); None without voice."""
        n, known = len(reference), np.concatenate([self._recent, reference])
        self._recent = known[n:]
        if not math.isfinite(known.sum()):
            return None
        steps = np.diff(self._recent[_LAGS - 1 :])
        newest = steps[self._longest :]
        power = float(newest @ newest)
        repeats = np.correlate(steps, newest)[: -self._shortest]
        earlier = steps[: len(newest)]
        if repeats.max() > _PERIODIC * max(power, float(earlier @ earlier)):
            self._voiced_power = power
        elif power < 0.02 * self._voiced_power:  # a louder onset or end is not periodic yet
            return None
        lagged = known[np.arange(len(known) - n, len(known))[:, None] - np.arange(_LAGS)]
        return lagged - known[-n - _LAGS :].mean()


class VibrationCanceller:
    """Cancels on one grid."""

    def __init__(self, n_channels: int) -> None:
        self._sound_products = np.zeros((_LAGS, _LAGS))
        self._cross_products = np.zeros((_LAGS, n_channels))
        self._weights = np.zeros((_LAGS, n_channels))
        self._agreement = self._predicted = 0.0
        self._n_hops = 0
        self.is_cancelling = False

    def cancel(self, hop: Floats, regressors: Floats, precision: Floats) -> Floats | None:
        """Subtract from finite (samples, channels) in place; returns what was subtracted.

        ``precision`` is the channels' inverse covariance, so that EMG common to all counts once.
        """
        predicted = regressors @ self._weights
        weighted = predicted @ precision
        # Each hop counts alike, or a single wild one would decide.
        scale = math.sqrt(np.vdot(weighted, predicted) * np.vdot(hop @ precision, hop)) + 1e-30
        kept = 1 - 1 / _EVIDENCE_MEMORY_HOPS
        self._agreement = kept * self._agreement + np.vdot(weighted, hop) / scale
        self._predicted = kept * self._predicted + np.vdot(weighted, predicted) / scale
        self._n_hops += 1
        least = _PREDICTIVE[not self.is_cancelling] * self._predicted
        self.is_cancelling = self._n_hops > _FEWEST_HOPS and self._agreement > least

        kept = 1 - 1 / _FIT_MEMORY_HOPS
        self._sound_products = kept * self._sound_products + regressors.T @ regressors
        self._cross_products = kept * self._cross_products + regressors.T @ hop
        ridge = (_RIDGE * self._sound_products.trace() / _LAGS + 1e-30) * np.eye(_LAGS)
        self._weights = lapack.dposv(self._sound_products + ridge, self._cross_products)[1]
        if not self.is_cancelling:
            return None
        vibration = regressors @ self._weights
        hop -= vibration
        return vibration
