"""How each unit is doing: whether it fires, how cleanly, and whether it can still be trusted.

A unit is judged by its *suspect* discharges: those that break its refractory period, are much
weaker or stronger than its template, or come alone. How regularly it fires does not count.
"""

import math
from collections.abc import Sequence

import numpy as np

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.compiling import brief_kernel
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model.firing import SHORT_INTERVAL, SHORT_INTERVAL_S
from realtime_core.decomposition.model.kernels import SIZE, STIFFNESS, TIME, UNIT
from realtime_core.decomposition.online.settings import DecodeSettings
from realtime_core.decomposition.quality import Quality, measure_quality

_RECENT = 60
_BASELINE_S = 3.0
_LOUDEST = 10.0
"""A knock counts in a unit's quality for no more than this many times the usual noise."""

_LAST, _INTERVAL, _USUAL_INTERVAL, _SUSPECT, _HEIGHT, _NOISE, _NOISE_SCALE = range(7)
_WEIGHT, _SECOND, _FOURTH = range(7, 10)
"""Rows of numbers. The last three are the moments of a score between its unit's discharges."""
_FIRING, _CONFIRMED, _IS_SUSPECT, _IS_MASKED, _USABLE = range(5)
"""Rows of flags."""


class UnitQualityMonitor:
    """Covers every source of one grid; only ``quality`` is limited to the reported units."""

    def __init__(
        self, model: GridModel, usual_firing: float, settings: DecodeSettings, *, remember_all: bool
    ) -> None:
        self._model, n = model, len(model.counts)
        self._settings = trust = settings.trust
        matching = settings.matching
        self._rules = (
            trust.noise_s,
            trust.retry_s,
            matching.quietest,
            np.array(trust.suspect_limits, float),
            np.array(trust.masked_sd, float),
            np.array(matching.noise_scales, float),
        )
        """The settings as ``_judge`` takes them."""
        self._usual_firing, self._remember_all = usual_firing, remember_all
        self._recent = np.full((2, n, _RECENT), np.nan)
        """Rings of each unit's times and peaks."""
        self._counts = np.zeros(n, np.int64)
        self._numbers = numbers = np.zeros((10, n))
        numbers[_LAST], numbers[_INTERVAL], numbers[_SUSPECT] = (
            -math.inf,
            math.inf,
            trust.suspect_at_first,
        )
        numbers[_HEIGHT], numbers[_NOISE], numbers[_NOISE_SCALE] = (
            2 * trust.masked_sd[1],
            1,
            matching.noise_scales[0],
        )
        self._flags = flags = np.zeros((5, n), bool)
        flags[_USABLE] = True
        self._sums, self._n_scores = np.zeros((2, n)), 0
        self._lost_s = 0.0
        self.noise: Floats = numbers[_NOISE]
        """Variance of each score once all discharges are subtracted, over the expected."""
        self.noise_scale: Floats = numbers[_NOISE_SCALE]
        """The factor on each unit's detection penalty: its ``noise``, less while it fires."""
        self.usual_intervals: Floats = numbers[_USUAL_INTERVAL]
        """In samples. After a pause they start again from 0."""
        self.firing: Bools = flags[_FIRING]
        self.confirmed: Bools = flags[_CONFIRMED]
        """Firing, with few suspect discharges."""
        self.usable: Bools = flags[_USABLE]
        self.mean_noise = 1.0
        self.following = False
        """Whether enough of the firing units are confirmed to learn from."""
        self.drift = False

    def take_scores(self, left: Floats) -> None:
        """Accumulate the powers of the scores left once the discharges are subtracted."""
        _add_powers(left, self._sums)
        self._n_scores += len(left)

    def review(
        self, table: Floats, energies: Floats, now: int, elapsed_s: float, active: bool
    ) -> Floats:
        """Take the discharges up to sample ``now``, in order of time, and judge the units anew.

        Returns those that can be learnt from: of a confirmed unit, and after an ordinary interval.
        """
        rate_hz, n, numbers = self._model.rate_hz, self._model.n_units, self._numbers
        while self._remember_all and self._counts.max() + len(table) > self._recent.shape[2]:
            self._recent = np.concatenate([self._recent, self._recent * np.nan], axis=2)
        ordinary = np.empty(len(table), bool)
        short = (SHORT_INTERVAL, SHORT_INTERVAL_S * rate_hz)
        _note(table, PAUSE_S * rate_hz, *short, numbers, self._recent, self._counts, ordinary)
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
            *self._rules,
        )
        self._n_scores = 0
        firing, confirmed, _, _, usable = self._flags.tolist()
        self.following = 4 * sum(confirmed) > sum(firing)
        self._judge_drift(elapsed_s, active, sum(confirmed[:n]), sum(usable[:n]))
        return table[ordinary & (self.confirmed & self.usable)[table[:, UNIT].astype(np.int64)]]

    def reset_suspicion(self, units: Bools) -> None:
        """Forget these units' suspect discharges."""
        self._numbers[_SUSPECT, units] = np.minimum(
            self._numbers[_SUSPECT, units], self._settings.suspect_at_first
        )

    def _judge_drift(self, elapsed_s: float, active: bool, n_confirmed: int, n_usable: int) -> None:
        """Update ``drift``: the muscles work as at calibration, yet the units are not seen."""
        lost = n_confirmed < 0.25 * self._usual_firing
        if (lost and active) or 2 * n_usable < self._model.n_units:
            self._lost_s = min(self._lost_s + elapsed_s, self._settings.drift_s)
        elif not lost or not self.drift:
            self._lost_s = max(self._lost_s - 3 * elapsed_s, 0.0)
        self.drift = self._lost_s >= self._settings.drift_s or (self.drift and self._lost_s > 0)
        if self.drift and lost:
            self.usable[:] = False

    def quality(self, indices: Floats) -> list[Quality]:
        """Return the units' quality, given their decomposability ``indices``."""
        n = len(indices)
        order = self._recent[0, :n].argsort(axis=1)
        times, peaks = np.take_along_axis(self._recent[:, :n], order[None], axis=2)
        baselines = self._numbers[_SECOND:, :n] / np.maximum(self._numbers[_WEIGHT, :n], 1e-12)
        return measure_quality(times, peaks, baselines, indices, self._model.rate_hz)


@brief_kernel
def _add_powers(left: Floats, sums: Floats) -> None:
    for t in range(len(left)):
        for unit in range(left.shape[1]):
            square = np.float64(left[t, unit]) * left[t, unit]
            sums[0, unit] += square
            sums[1, unit] += square * square


@brief_kernel
def _note(
    table: Floats,
    pause: float,
    short_share: float,
    always_short: float,
    numbers: Floats,
    recent: Floats,
    counts: Ints,
    ordinary: Bools,
) -> None:
    """Record each discharge, and whether it came after an ``ordinary`` interval."""
    for i in range(len(table)):
        time, unit = table[i, TIME], int(table[i, UNIT])
        own, peak = numbers[:, unit], (1 + STIFFNESS) * table[i, SIZE] - STIFFNESS
        interval = time - own[_LAST]
        own[_LAST], own[_INTERVAL] = time, interval
        at = counts[unit] % recent.shape[2]
        recent[0, unit, at], recent[1, unit, at] = time, peak
        counts[unit] += 1
        short = interval < max(short_share * own[_USUAL_INTERVAL], always_short)
        ordinary[i] = not short and interval < pause
        usual = own[_USUAL_INTERVAL]
        own[_USUAL_INTERVAL] = usual + 0.2 * (interval - usual) if interval < pause else 0.0
        misfit = min(max(max(0.85 - peak, 0.5 * (peak - 1.4)) / 0.3, 0.0), 1.0)
        suspect = 1.0 if short else min(0.7 * misfit + 0.5 * (interval >= pause), 1.0)
        own[_SUSPECT] += 0.08 * (suspect - own[_SUSPECT])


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
    noise_s: float,
    retry_s: float,
    quietest: float,
    suspect_limits: Floats,
    masked_sd: Floats,
    noise_scales: Floats,
) -> float:
    """Use up the ``sums`` of the scores' powers, and set the flags. Returns the mean noise."""
    total = 0.0
    for unit in range(len(energies)):
        own, energy = numbers[:, unit], np.float64(energies[unit])
        power = sums[0, unit] / n_scores / (energy * energy)
        fourth = sums[1, unit] / n_scores / (energy * energy * energy * energy)
        sums[0, unit] = sums[1, unit] = 0
        own[_NOISE] -= math.expm1(-elapsed_s / noise_s) * (min(power * energy, 30.0) - own[_NOISE])
        total += own[_NOISE]
        silent_s = (now - own[_LAST]) / rate_hz
        firing = silent_s < PAUSE_S
        if firing:
            kept = 1 - elapsed_s * fading
            own[_WEIGHT] = kept * (own[_WEIGHT] + elapsed_s)
            share = min(1.0, _LOUDEST / (power * energy + 1e-30))
            own[_SECOND] = kept * (own[_SECOND] + elapsed_s * power * share)
            own[_FOURTH] = kept * (own[_FOURTH] + elapsed_s * fourth * share * share)
        confirmed = (
            firing and own[_SUSPECT] < suspect_limits[0] and own[_INTERVAL] < PAUSE_S * rate_hz
        )
        height = min(math.sqrt(energy / max(own[_NOISE], 0.25)), 2 * masked_sd[1])
        own[_HEIGHT] += min(1.0, 4 * elapsed_s) * (height - own[_HEIGHT])
        masked = own[_HEIGHT] < (masked_sd[1] if flags[_IS_MASKED, unit] else masked_sd[0])
        limit = suspect_limits[0] if flags[_IS_SUSPECT, unit] else suspect_limits[1]
        suspect = own[_SUSPECT] > limit
        if silent_s > retry_s:
            own[_SUSPECT] = min(own[_SUSPECT], suspect_limits[0] - 0.05)
        flags[_FIRING, unit], flags[_CONFIRMED, unit] = firing, confirmed
        flags[_IS_SUSPECT, unit], flags[_IS_MASKED, unit] = suspect, masked
        flags[_USABLE, unit] = not (suspect or masked)
        own[_NOISE_SCALE] = noise_scales[firing + confirmed] * max(own[_NOISE], quietest)
    return total / len(energies)


def usual_firing(discharges: Sequence[Sequence[Ints]], rate_hz: float) -> float:
    """Return how many units of ``discharges[trial][unit]`` usually fired at once, when any did."""
    counts = [np.zeros(0, int)]
    for trains in discharges:
        bins = [np.unique(train // round(PAUSE_S * rate_hz)) for train in trains]
        counts.append(np.bincount(np.concatenate([counts[0], *bins])))
    firing = np.concatenate(counts)
    return float(np.median(firing[firing > 0])) if firing.any() else 0.0
