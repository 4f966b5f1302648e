"""How each unit is doing: whether it fires, how cleanly, and whether it can still be trusted."""

import math

import numpy as np

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.compiling import brief_kernel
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
_QUIETEST = 0.3
_DOUBTS = (1.6, 0.8, 0.6)
"""Silent, firing, steady: a unit that fires is likely to go on, and needs less proof."""

_LAST, _INTERVAL, _IRREGULARITY, _HEIGHT, _NOISE, _DOUBT, _WEIGHT, _SECOND, _FOURTH = range(9)
"""Rows of numbers. The last three are the moments of a score between its unit's discharges."""
_FIRING, _STEADY, _IS_ERRATIC, _IS_MASKED, _USABLE = range(5)
"""Rows of flags."""


class Watch:
    def __init__(self, found: Decomposition, *, remember_all: bool = False) -> None:
        self._found, n = found, len(found.counts)
        self._remember_all = remember_all
        self._recent = np.full((2, n, _RECENT), np.nan)
        """Rings of each unit's times and peaks."""
        self._counts = np.zeros(n, np.int64)
        self._numbers = numbers = np.zeros((9, n))
        numbers[_LAST], numbers[_INTERVAL], numbers[_IRREGULARITY] = -math.inf, math.inf, _FRESH
        numbers[_HEIGHT], numbers[_NOISE], numbers[_DOUBT] = 2 * _MASKED[1], 1, _DOUBTS[0]
        self._flags = flags = np.zeros((5, n), bool)
        flags[_USABLE] = True
        self._sums, self._n_scores = np.zeros((2, n)), 0
        self._astray_s = 0.0
        self._expected = _usual_firing(found)
        self.noise: Floats = numbers[_NOISE]
        """Variance of each score once all discharges are subtracted, over the expected."""
        self.doubt: Floats = numbers[_DOUBT]
        """The same as the pursuit is to take it."""
        self.firing: Bools = flags[_FIRING]
        self.steady: Bools = flags[_STEADY]
        """Firing, and as regularly as a motor unit does."""
        self.usable: Bools = flags[_USABLE]
        self.mean_noise = 1.0
        self.following = False
        """Whether enough of the firing units are steady to learn from."""
        self.drift = False

    def take_scores(self, left: Floats) -> None:
        """Take what the discharges have left of the scores."""
        _add_powers(left, self._sums)
        self._n_scores += len(left)

    def review(
        self, table: Floats, energies: Floats, now: int, elapsed_s: float, active: bool
    ) -> Floats:
        """Take the discharges up to sample ``now``, in order of time, and judge the units anew.

        Returns those that a steady and usable unit fired in its rhythm.
        """
        rate_hz, n, numbers = self._found.rate_hz, self._found.n_units, self._numbers
        while self._remember_all and self._counts.max() + len(table) > self._recent.shape[2]:
            self._recent = np.concatenate([self._recent, self._recent * np.nan], axis=2)
        in_rhythm = np.empty(len(table), bool)
        _note(table, PAUSE_S * rate_hz, numbers, self._recent, self._counts, in_rhythm)
        fading = 0.0 if self._remember_all else 1 / _BASELINE_S
        self.mean_noise = _judge(
            self._sums,
            self._n_scores,
            energies,
            now,
            rate_hz,
            elapsed_s,
            fading,
            numbers,
            self._flags,
        )
        self._n_scores = 0
        firing, steady, _, _, usable = self._flags.tolist()
        self.following = 4 * sum(steady) > sum(firing)
        self._judge_drift(elapsed_s, active, sum(steady[:n]), sum(usable[:n]))
        trusted = np.empty_like(table)
        return trusted[: _pick_trusted(table, in_rhythm, self._flags, trusted)]

    def forgive(self, units: Bools) -> None:
        """Forget how irregular these units have been."""
        self._numbers[_IRREGULARITY, units] = _FRESH

    def _judge_drift(self, elapsed_s: float, active: bool, n_steady: int, n_usable: int) -> None:
        """Drift is when the muscles work as they did at calibration, yet the units are not seen."""
        lost = n_steady < 0.25 * self._expected
        if (lost and active) or 2 * n_usable < self._found.n_units:
            self._astray_s = min(self._astray_s + elapsed_s, _DRIFT_S)
        elif not lost or not self.drift:
            self._astray_s = max(self._astray_s - 3 * elapsed_s, 0.0)
        self.drift = self._astray_s >= _DRIFT_S or (self.drift and self._astray_s > 0)
        if self.drift and lost:
            self.usable[:] = False

    def quality(self, indices: Floats) -> list[Quality]:
        """Of the units, whose decomposability ``indices`` are given."""
        n = len(indices)
        order = self._recent[0, :n].argsort(axis=1)
        times, peaks = np.take_along_axis(self._recent[:, :n], order[None], axis=2)
        baselines = self._numbers[_SECOND:, :n] / np.maximum(self._numbers[_WEIGHT, :n], 1e-12)
        return measure_quality(times, peaks, baselines, indices, self._found.rate_hz)


@brief_kernel
def _add_powers(left: Floats, sums: Floats) -> None:
    for t in range(len(left)):
        for unit in range(left.shape[1]):
            square = np.float64(left[t, unit]) * left[t, unit]
            sums[0, unit] += square
            sums[1, unit] += square * square


@brief_kernel
def _note(
    table: Floats, pause: float, numbers: Floats, recent: Floats, counts: Ints, in_rhythm: Bools
) -> None:
    for i in range(len(table)):
        time, unit = table[i, TIME], int(table[i, UNIT])
        interval, earlier = time - numbers[_LAST, unit], numbers[_INTERVAL, unit]
        numbers[_LAST, unit], numbers[_INTERVAL, unit] = time, interval
        at = counts[unit] % recent.shape[2]
        recent[0, unit, at] = time
        recent[1, unit, at] = (1 + STIFFNESS) * table[i, SIZE] - STIFFNESS
        counts[unit] += 1
        change = 2.0
        if interval < pause and earlier < pause and interval + earlier > 0:
            change = 2 * abs(interval - earlier) / (interval + earlier)
            numbers[_IRREGULARITY, unit] += 0.08 * (change - numbers[_IRREGULARITY, unit])
        in_rhythm[i] = change < 0.45


@brief_kernel
def _judge(
    sums: Floats,
    n_scores: int,
    energies: Floats,
    now: int,
    rate_hz: float,
    elapsed_s: float,
    fading: float,
    numbers: Floats,
    flags: Bools,
) -> float:
    """Use up the ``sums`` of the scores' powers, and set the flags. Returns the mean noise."""
    total = 0.0
    for unit in range(len(energies)):
        own, energy = numbers[:, unit], np.float64(energies[unit])
        power = sums[0, unit] / n_scores / (energy * energy)
        fourth = sums[1, unit] / n_scores / (energy * energy * energy * energy)
        sums[0, unit] = sums[1, unit] = 0
        own[_NOISE] -= math.expm1(-elapsed_s / _NOISE_S) * (min(power * energy, 30.0) - own[_NOISE])
        total += own[_NOISE]
        silent_s = (now - own[_LAST]) / rate_hz
        firing = silent_s < PAUSE_S
        if firing:
            kept = 1 - elapsed_s * fading
            own[_WEIGHT] = kept * (own[_WEIGHT] + elapsed_s)
            own[_SECOND] = kept * (own[_SECOND] + elapsed_s * power)
            own[_FOURTH] = kept * (own[_FOURTH] + elapsed_s * fourth)
        regular = own[_IRREGULARITY] < _ERRATIC[0] and own[_INTERVAL] < PAUSE_S * rate_hz
        height = min(math.sqrt(energy / max(own[_NOISE], 0.25)), 2 * _MASKED[1])
        own[_HEIGHT] += min(1.0, 4 * elapsed_s) * (height - own[_HEIGHT])
        masked = own[_HEIGHT] < (_MASKED[1] if flags[_IS_MASKED, unit] else _MASKED[0])
        erratic = own[_IRREGULARITY] > (_ERRATIC[0] if flags[_IS_ERRATIC, unit] else _ERRATIC[1])
        if erratic and silent_s > _FORGIVEN_S:
            own[_IRREGULARITY] = _FRESH
        flags[_FIRING, unit], flags[_STEADY, unit] = firing, firing and regular
        flags[_IS_ERRATIC, unit], flags[_IS_MASKED, unit] = erratic, masked
        flags[_USABLE, unit] = not (erratic or masked)
        own[_DOUBT] = _DOUBTS[firing + (firing and regular)] * max(own[_NOISE], _QUIETEST)
    return total / len(energies)


@brief_kernel
def _pick_trusted(table: Floats, in_rhythm: Bools, flags: Bools, trusted: Floats) -> int:
    n = 0
    for i in range(len(table)):
        unit = int(table[i, UNIT])
        if in_rhythm[i] and flags[_STEADY, unit] and flags[_USABLE, unit]:
            for column in range(table.shape[1]):
                trusted[n, column] = table[i, column]
            n += 1
    return n


def _usual_firing(found: Decomposition) -> float:
    """How many units fired at once during the calibration, when any did."""
    counts = [np.zeros(0, int)]
    for trains in found.discharges:
        bins = [np.unique(train // round(PAUSE_S * found.rate_hz)) for train in trains]
        counts.append(np.bincount(np.concatenate([counts[0], *bins])))
    firing = np.concatenate(counts)
    return float(np.median(firing[firing > 0])) if firing.any() else 0.0
