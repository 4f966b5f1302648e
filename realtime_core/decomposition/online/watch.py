"""How each unit is doing: whether it fires, how cleanly, and whether it can still be trusted."""

import math
from collections import deque

import numpy as np

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Bools, Floats
from realtime_core.decomposition.model.kernels import SIZE, STIFFNESS, TIME, UNIT
from realtime_core.decomposition.quality import Quality, measure_quality
from realtime_core.decomposition.units import Decomposition

_RECENT = 60
_NOISE_S = 0.15
_BASELINE_S = 3.0
_FRESH = 0.25
_ERRATIC = (0.45, 0.65)
"""A unit goes bad above the second irregularity, and recovers below the first."""
_MASKED = (3.2, 3.8)
"""Likewise for its score's height over the noise, in standard deviations, the other way round."""
_DRIFT_S = 3.0
_FORGIVEN_S = 1.0
"""An erratic unit that has been silent this long gets another chance."""


class Watch:
    def __init__(self, found: Decomposition, *, remember_all: bool = False) -> None:
        self._found, n = found, len(found.counts)
        self._recent: list[deque[tuple[float, float]]] = [
            deque(maxlen=None if remember_all else _RECENT) for _ in range(n)
        ]
        self._baseline_s = math.inf if remember_all else _BASELINE_S
        self._last, self._interval = [-math.inf] * n, [math.inf] * n
        self._irregularity = [_FRESH] * n
        self._moments = np.zeros((3, n))
        self._erratic, self._masked = np.zeros((2, n), bool)
        self._height = np.full(n, 2 * _MASKED[1])
        self._astray_s = 0.0
        self._expected = _usual_firing(found)
        self.noise = np.ones(n)
        """Variance of each score once all discharges are subtracted, over the expected."""
        self.firing = np.zeros(n, bool)
        self.steady = np.zeros(n, bool)
        """Firing, and as regularly as a motor unit does."""
        self.usable = np.ones(n, bool)
        self.drift = False

    def take_discharges(self, table: Floats) -> Bools:
        """Note discharges, in order of time; returns which of them kept their unit's rhythm."""
        pause, in_rhythm = PAUSE_S * self._found.rate_hz, []
        for time, index, size in table[:, [TIME, UNIT, SIZE]].tolist():
            unit = int(index)
            interval, earlier = time - self._last[unit], self._interval[unit]
            self._last[unit], self._interval[unit] = time, interval
            self._recent[unit].append((time, (1 + STIFFNESS) * size - STIFFNESS))
            change = 2.0
            if interval < pause and earlier < pause:
                change = 2 * abs(interval - earlier) / (interval + earlier)
                self._irregularity[unit] += 0.08 * (change - self._irregularity[unit])
            in_rhythm.append(change < 0.45)
        return np.array(in_rhythm, bool)

    def take_scores(self, left: Floats, energies: Floats, now: int, active: bool) -> None:
        """Take what is ``left`` of the scores up to sample ``now``, and judge the units anew."""
        rate_hz = self._found.rate_hz
        elapsed_s = len(left) / rate_hz
        squares = np.square(left[::3] / energies, dtype=np.float64)
        power = squares.sum(axis=0) / len(squares)
        self.noise += -math.expm1(-elapsed_s / _NOISE_S) * (
            np.minimum(power * energies, 30) - self.noise
        )
        silent_s = (now - np.array(self._last)) / rate_hz
        self.firing = silent_s < PAUSE_S
        weight = elapsed_s * self.firing
        self._moments += weight * [
            np.ones(len(power)),
            power,
            (squares**2).sum(axis=0) / len(squares),
        ]
        self._moments *= 1 - weight / self._baseline_s

        irregularity = np.array(self._irregularity)
        self.steady = (
            self.firing
            & (irregularity < _ERRATIC[0])
            & (np.array(self._interval) < PAUSE_S * rate_hz)
        )
        height = np.sqrt(energies / np.maximum(self.noise, 0.25))
        self._height += min(1.0, 4 * elapsed_s) * (
            np.minimum(height, 2 * _MASKED[1]) - self._height
        )
        self._masked = self._height < np.where(self._masked, _MASKED[1], _MASKED[0])
        self._erratic = irregularity > np.where(self._erratic, *_ERRATIC)
        self.forgive(self._erratic & (silent_s > _FORGIVEN_S))
        self.usable = ~(self._erratic | self._masked)
        self._judge_drift(elapsed_s, active)

    def forgive(self, units: Bools) -> None:
        """Forget how irregular these units have been."""
        for unit in np.flatnonzero(units):
            self._irregularity[unit] = _FRESH

    def _judge_drift(self, elapsed_s: float, active: bool) -> None:
        """Drift is when the muscles work as they did at calibration, yet the units are not seen."""
        n = self._found.n_units
        lost = self.steady[:n].sum() < 0.25 * self._expected
        if (lost and active) or 2 * self.usable[:n].sum() < n:
            self._astray_s = min(self._astray_s + elapsed_s, _DRIFT_S)
        elif not lost or not self.drift:
            self._astray_s = max(self._astray_s - 3 * elapsed_s, 0.0)
        self.drift = self._astray_s >= _DRIFT_S or (self.drift and self._astray_s > 0)
        if self.drift and lost:
            self.usable[:] = False

    def quality(self, unit: int, di: float) -> Quality:
        times, peaks = np.array(self._recent[unit]).reshape(-1, 2).T
        weight, second, fourth = self._moments[:, unit]
        baseline = (second / max(weight, 1e-12), fourth / max(weight, 1e-12))
        return measure_quality(times, peaks, baseline, di, self._found.rate_hz)


def _usual_firing(found: Decomposition) -> float:
    """How many units fired at once during the calibration, when any did."""
    counts = [np.zeros(0, int)]
    for trains in found.discharges:
        bins = [np.unique(train // round(PAUSE_S * found.rate_hz)) for train in trains]
        counts.append(np.bincount(np.concatenate([counts[0], *bins])))
    firing = np.concatenate(counts)
    return float(np.median(firing[firing > 0])) if firing.any() else 0.0
