"""Whether a window of sound is clipped.

A smooth peak spends as long within a distance d of its top as between d and 4 d. A clipped one
piles its samples up at the top. That holds at any level, so it also finds sound that was clipped
and then scaled down, and it passes clean sound that only touches full scale.
"""

import math

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.compiling import brief_kernel

_TOPS = ((0.001, 3, 0.004), (0.025, 5, 0.08))
"""For an exact flat top, and for one that resampling or lossy coding has left a ripple on: its
depth as a share of the amplitude, its fewest samples, and the least share of the window."""
_PILE_UP = 6.0  # two harmonics can flatten a clean peak to a ratio of about 4
_FEWEST_STEPS = 16  # of the converter, in the amplitude; fainter sound is not judged
_FAINT_STEPS = 200
_AT_RAIL = 0.99
_ON_RAIL_DEPTH = 5e-5
_PEAK_SPREAD = 0.15


def is_clipped(sound: Floats, full_scale: float | None = None) -> bool:
    """Return whether a window (1-D, no sample lost) has flat tops, or overruns ``full_scale``."""
    return _is_clipped(np.ascontiguousarray(sound, np.float64), full_scale or math.inf)


@brief_kernel
def _is_clipped(sound: Floats, full_scale: float) -> bool:
    highest, lowest = sound[0], sound[0]
    for value in sound:
        highest, lowest = max(highest, value), min(lowest, value)
    amplitude, largest = (highest - lowest) / 2, max(highest, -lowest)
    step, has_slopes, is_rounded = math.inf, False, False
    for i in range(1, len(sound)):
        between = lowest < sound[i] < highest
        has_slopes |= between
        if sound[i] == sound[i - 1]:
            is_rounded |= between
        else:
            step = min(step, abs(sound[i] - sound[i - 1]))
    # Rounding makes flat tops too. Loud sound that repeats exactly has few levels without it.
    is_rounded |= amplitude < _FAINT_STEPS * step and _is_on_grid(sound, step)
    for sign, top in ((1.0, highest), (-1.0, -lowest)):
        if top < largest / 2:  # the flat side of a train of pulses
            continue
        at_rail = top >= _AT_RAIL * full_scale
        if at_rail and (not has_slopes or _peaks_end_level(sound, sign, top)):
            return True
        if is_rounded and amplitude < _FEWEST_STEPS * step:
            continue
        for depth, shortest, share in _TOPS:
            flat, below = _pile(sound, sign, top, depth * amplitude, shortest, is_rounded)
            if flat >= max(2 * shortest, share * len(sound)) and flat > _PILE_UP * below:
                return True
    return False


@brief_kernel
def _pile(
    sound: Floats, sign: float, top: float, depth: float, shortest: int, is_rounded: bool
) -> tuple[int, int]:
    """Count the samples in runs within ``depth`` of the top, and those just below them.

    Of rounded sound, the next few levels count as just below, however far apart they lie.
    """
    flat, run, gap = 0, 0, math.inf
    for value in sound:
        distance = top - sign * value
        if distance <= depth:
            run += 1
            flat += shortest if run == shortest else run > shortest
        else:
            run, gap = 0, min(gap, distance)
    below, reach = 0, max(4 * depth, 3.5 * gap * is_rounded)
    for value in sound:
        below += depth < top - sign * value <= reach
    return flat, below


@brief_kernel
def _is_on_grid(sound: Floats, step: float) -> bool:
    """Return whether every change from one sample to the next is a whole number of steps."""
    steps = np.abs(sound[1:] - sound[:-1]) / step
    return bool(np.all(np.abs(steps - np.floor(steps + 0.5)) < 0.01))


@brief_kernel
def _peaks_end_level(sound: Floats, sign: float, top: float) -> bool:
    """Return whether peaks of different widths all end at one height.

    That shows clipping too brief to leave a flat top.
    """
    peaks, nearest, farthest = 0, math.inf, 0.0
    for i in range(1, len(sound) - 1):
        before, after = top - sign * sound[i - 1], top - sign * sound[i + 1]
        if top - sign * sound[i] <= _ON_RAIL_DEPTH * top < before:
            drop = max(before, after)
            peaks, nearest, farthest = peaks + 1, min(nearest, drop), max(farthest, drop)
    return peaks >= 4 and farthest - nearest > _PEAK_SPREAD * top
