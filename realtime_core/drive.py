"""Neural drive: the cumulative spike train (CST) of a cluster of units, frame by frame."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.compiling import brief_kernel
from realtime_core.frames import HOP_S, WINDOW_S

SMOOTHING_S = 0.03
ACTIVITY_WINDOW_S = 0.5
MIN_USABLE_SHARE = 0.25
"""With less of a cluster's discharges left than this, its CST is absent."""

_LEVELS = 8
_LEVEL_MEMORY_S = 0.2


def activity_table(discharges: Sequence[Sequence[Ints]], n_units: int, rate_hz: float) -> Floats:
    """Return discharges per second, (windows, units), in the 500 ms windows of every trial."""
    tables = [np.zeros((0, n_units))]
    for trains in discharges:
        windows = [(train / (rate_hz * ACTIVITY_WINDOW_S)).astype(np.int64) for train in trains]
        length = 1 + max((int(each.max()) for each in windows if len(each)), default=-1)
        counts = [np.bincount(each.clip(0), minlength=length) for each in windows]
        tables.append(np.reshape(counts, (n_units, length)).T / ACTIVITY_WINDOW_S)
    return np.concatenate(tables)


@brief_kernel
def _smooth(units: Ints, starts_s: Floats, n_old: int, end_s: float, smoothed: Floats) -> int:
    """Add each Hann window's mean over the frame to its unit's value.

    The windows that reach into this frame move to the front; returns how many they are.
    """
    kept = 0
    for i in range(len(units)):
        start_s = starts_s[i] if i < n_old else max(starts_s[i], end_s - HOP_S)
        if start_s > end_s - WINDOW_S - SMOOTHING_S:
            late = min(max((end_s - start_s) / SMOOTHING_S, 0.0), 1.0)
            early = min(max((end_s - WINDOW_S - start_s) / SMOOTHING_S, 0.0), 1.0)
            ripple = (math.sin(2 * math.pi * late) - math.sin(2 * math.pi * early)) / (2 * math.pi)
            smoothed[units[i]] += SMOOTHING_S / 2 / WINDOW_S * max(late - early - ripple, 0.0)
            units[kept], starts_s[kept] = units[i], start_s
            kept += 1
    return kept


class SmoothedTrains:
    """Each unit's train, smoothed by a 30 ms Hann window and averaged over a frame's window.

    A discharge's Hann window starts ``delay_s`` after it, when the decoder is sure to have
    reported it. So no frame waits, and the result lags by ``delay_s`` and 15 ms.
    """

    def __init__(self, n_units: int, delay_s: float) -> None:
        self._n_units, self._delay_s = n_units, delay_s
        self._units: Ints = np.zeros(0, np.int64)
        self._starts_s: Floats = np.zeros(0)

    def step(self, units: Ints, times_s: Floats, window_end_s: float) -> Floats:
        """Take the hop's new discharges; return one value a unit."""
        smoothed, n_old = np.zeros(self._n_units), len(self._units)
        units = np.concatenate((self._units, units))
        starts_s = np.concatenate((self._starts_s, times_s + self._delay_s))
        kept = _smooth(units, starts_s, n_old, window_end_s, smoothed)
        self._units, self._starts_s = units[:kept], starts_s[:kept]
        return smoothed


class ClusterDrive:
    """A cluster's CST: its smoothed trains summed, over the most units ever active together.

    When units drop out, the rest are scaled up by what the missing ones contributed during
    calibration at the same level of drive, so that their loss does not look like relaxation.
    """

    def __init__(self, activity_hz: Floats, members: Bools) -> None:
        self._activity_hz, self._members = activity_hz, members
        self._scale = max(1, int((activity_hz[:, members] > 0).sum(axis=1).max(initial=0)))
        self._level_hz = 0.0
        self._choose(members)

    def step(self, smoothed: Floats, usable: Bools) -> float:
        """Return the CST from one frame of ``SmoothedTrains``; NaN with too few units."""
        if (used := usable & self._members).tobytes() != self._chosen:
            self._choose(used)
        total = float(smoothed.dot(self._used))
        self._level_hz += (total / (SMOOTHING_S / 2) - self._level_hz) * HOP_S / _LEVEL_MEMORY_S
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
        if part.any() and part.sum() >= MIN_USABLE_SHARE * whole.sum():
            active = np.argsort(part, kind="stable")[np.count_nonzero(part == 0) :]
            groups = np.array_split(active, min(_LEVELS, len(active)))
            self._levels_hz = [float(part[group].mean()) for group in groups]
            self._gains = [float(whole[group].sum() / part[group].sum()) for group in groups]
