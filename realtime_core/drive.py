"""Neural drive: the cumulative spike train (CST) of a cluster of units, frame by frame."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.compiling import brief_kernel
from realtime_core.frames import HOP_S, WINDOW_S
from realtime_core.settings import setting

_PUBLISHED = "the published method"


@dataclass(frozen=True)
class MeasureSettings:
    """How discharges become a CST. A calibration stores those that it was made with."""

    smoothing_s: float = setting(0.03, _PUBLISHED)
    """The length of the Hann window that smooths each train."""
    activity_window_s: float = setting(0.5, _PUBLISHED)
    """The windows of the calibration in which the active units are counted."""
    least_usable_share: float = setting(0.25)
    """With less of a cluster's discharges left than this, its CST is absent."""
    n_levels: int = setting(8)
    """At how many levels of drive the gain that makes up for lost units is worked out."""
    level_memory_s: float = setting(0.2)
    """The time constant with which the present level is followed."""
    settling_hops: int = setting(3)
    """For how long after a loss the CST is absent, besides the decoder's delay."""


def activity_table(
    discharges: Sequence[Sequence[Ints]], n_units: int, rate_hz: float, window_s: float
) -> Floats:
    """Return discharges per second, (windows, units), in the windows of every trial."""
    tables = [np.zeros((0, n_units))]
    for trains in discharges:
        windows = [(train / (rate_hz * window_s)).astype(np.int64) for train in trains]
        length = 1 + max((int(each.max()) for each in windows if len(each)), default=-1)
        counts = [np.bincount(each.clip(0), minlength=length) for each in windows]
        tables.append(np.reshape(counts, (n_units, length)).T / window_s)
    return np.concatenate(tables)


@brief_kernel
def _smooth(
    units: Ints, starts_s: Floats, n_old: int, end_s: float, hann_s: float, smoothed: Floats
) -> int:
    """Add each Hann window's mean over the frame to its unit's value.

    The windows that reach into this frame move to the front; returns how many they are.
    """
    kept = 0
    for i in range(len(units)):
        start_s = starts_s[i] if i < n_old else max(starts_s[i], end_s - HOP_S)
        if start_s > end_s - WINDOW_S - hann_s:
            late = min(max((end_s - start_s) / hann_s, 0.0), 1.0)
            early = min(max((end_s - WINDOW_S - start_s) / hann_s, 0.0), 1.0)
            ripple = (math.sin(2 * math.pi * late) - math.sin(2 * math.pi * early)) / (2 * math.pi)
            smoothed[units[i]] += hann_s / 2 / WINDOW_S * max(late - early - ripple, 0.0)
            units[kept], starts_s[kept] = units[i], start_s
            kept += 1
    return kept


class SmoothedTrains:
    """Each unit's train, smoothed by a Hann window and averaged over a frame's window.

    A discharge's Hann window starts ``delay_s`` after it, when the decoder is sure to have
    reported it. So no frame waits, and the result lags by ``delay_s`` and half the window.
    """

    def __init__(self, n_units: int, delay_s: float, smoothing_s: float) -> None:
        self._n_units, self._delay_s, self._smoothing_s = n_units, delay_s, smoothing_s
        self._units: Ints = np.zeros(0, np.int64)
        self._starts_s: Floats = np.zeros(0)

    def step(self, units: Ints, times_s: Floats, window_end_s: float) -> Floats:
        """Take the hop's new discharges; return one value a unit."""
        smoothed, n_old = np.zeros(self._n_units), len(self._units)
        units = np.concatenate((self._units, units))
        starts_s = np.concatenate((self._starts_s, times_s + self._delay_s))
        kept = _smooth(units, starts_s, n_old, window_end_s, self._smoothing_s, smoothed)
        self._units, self._starts_s = units[:kept], starts_s[:kept]
        return smoothed


class ClusterDrive:
    """A cluster's CST: its smoothed trains summed, over the most units ever active together.

    When units drop out, the rest are scaled up by what the missing ones contributed during
    calibration at the same level of drive, so that their loss does not look like relaxation.
    """

    def __init__(self, activity_hz: Floats, members: Bools, settings: MeasureSettings) -> None:
        self._activity_hz, self._members, self._settings = activity_hz, members, settings
        self._scale = max(1, int((activity_hz[:, members] > 0).sum(axis=1).max(initial=0)))
        self._level_hz = 0.0
        self._choose(members)

    def step(self, smoothed: Floats, usable: Bools) -> float:
        """Return the CST from one frame of ``SmoothedTrains``; NaN with too few units."""
        if (used := usable & self._members).tobytes() != self._chosen:
            self._choose(used)
        total = float(smoothed.dot(self._used))
        rate_hz = total / (self._settings.smoothing_s / 2)
        self._level_hz += (rate_hz - self._level_hz) * HOP_S / self._settings.level_memory_s
        return total * self._gain() / self._scale

    def _gain(self) -> float:
        levels_hz, gains = self._levels_hz, self._gains
        above = bisect_right(levels_hz, self._level_hz)
        if not 0 < above < len(gains):
            return gains[-1 if above else 0]
        share = (self._level_hz - levels_hz[above - 1]) / (levels_hz[above] - levels_hz[above - 1])
        return gains[above - 1] + share * (gains[above] - gains[above - 1])

    def _choose(self, used: Bools) -> None:
        self._chosen, self._used = used.tobytes(), used.astype(float)
        whole = self._activity_hz[:, self._members].sum(axis=1)
        part = self._activity_hz[:, used].sum(axis=1)
        self._levels_hz, self._gains = [0.0], [math.nan]
        if part.any() and part.sum() >= self._settings.least_usable_share * whole.sum():
            active = np.argsort(part, kind="stable")[np.count_nonzero(part == 0) :]
            groups = np.array_split(active, min(self._settings.n_levels, len(active)))
            self._levels_hz = [float(part[group].mean()) for group in groups]
            self._gains = [float(whole[group].sum() / part[group].sum()) for group in groups]
