"""What a unit's rhythm says about where it may fire, and about whether it is one unit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Floats

OWN_S = 0.005
"""A discharge this near to a moment is the one being judged there, not its neighbour."""
SHORTEST_S = 0.014
"""Hardly any interval of one unit is shorter."""
MAX_EVIDENCE = 5.0


def _typical_intervals(times_s: Floats) -> Floats:
    """Return the running median of the intervals."""
    padded = np.pad(np.diff(times_s), 4, mode="reflect")
    return np.median(sliding_window_view(padded, 9), axis=1)


def regularity(times_s: Floats) -> float:
    """Return the share of intervals within 35 % of their neighbours' median.

    Chance gives about 0.3.
    """
    if len(times_s) < 6:
        return 0.0
    intervals, typical = np.diff(times_s), _typical_intervals(times_s)
    return float(np.mean((np.abs(intervals / typical - 1) < 0.35) & (intervals < 2 * PAUSE_S)))


def crowding(times_s: Floats) -> float:
    """Return the share of intervals too short for one unit."""
    if len(times_s) < 6:
        return 0.0
    shortest = np.clip(0.5 * _typical_intervals(times_s), SHORTEST_S, 3 * SHORTEST_S)
    return float(np.mean(np.diff(times_s) < shortest))


def is_one_unit(times_s: Floats) -> bool:
    """Return whether a train is more regular than chance, with few too-short intervals."""
    if len(times_s) < 10:
        return False
    beyond_chance = 0.33 + 1.5 / np.sqrt(len(times_s))
    return regularity(times_s) > max(0.5, beyond_chance) and crowding(times_s) < 0.15


def without_strays(times_s: Floats) -> Floats:
    """Keep the discharges in runs of three or more; the rest are mostly mistakes."""
    if len(times_s) < 3:
        return times_s[:0]
    intervals = np.diff(times_s)
    runs = np.concatenate(
        [[0], np.cumsum(intervals > max(PAUSE_S, 4 * float(np.median(intervals))))]
    )
    return times_s[np.bincount(runs)[runs] >= 3]


def rhythm_evidence(times_s: Floats, at_s: Floats) -> Floats:
    """Return the log odds of a discharge at each moment, given those around it.

    The odds are against a Poisson train.
    """
    if len(times_s) < 10 or regularity(times_s) < 0.45:
        return np.zeros(len(at_s))
    typical = _typical_intervals(times_s)
    spread = float(np.clip(1.6 * np.median(np.abs(np.diff(times_s) / typical - 1)), 0.12, 0.3))
    ratios = np.linspace(0, 4, 201)
    # Intervals, in units of the typical one: mostly single, some with a discharge missed.
    density = 0.01 + 0.04 * np.minimum(ratios, 1) ** 2
    for multiple, weight in ((1, 0.85), (2, 0.06)):
        sd = spread * np.sqrt(multiple)
        density += weight * np.exp(-0.5 * ((ratios - multiple) / sd) ** 2) / (2.507 * sd)
    log_density = np.log(density)
    ends = np.concatenate([[-1e9], times_s, [1e9]])
    before = at_s - ends[np.searchsorted(ends, at_s - OWN_S) - 1]
    after = ends[np.searchsorted(ends, at_s + OWN_S)] - at_s
    interval = np.interp(at_s, (times_s[1:] + times_s[:-1]) / 2, typical)
    first, second, joint = (
        np.interp(span / interval, ratios, log_density) for span in (before, after, before + after)
    )
    return np.clip(first + second - joint, -MAX_EVIDENCE, MAX_EVIDENCE)
