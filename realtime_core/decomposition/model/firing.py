"""What every motor unit's firing obeys, however irregular it is: a refractory period."""

import numpy as np

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Array, Floats

SINGLE_UNIT = 0.3
"""Below this many ``refractory_violations`` a train is taken to be one unit's."""
SHORT_INTERVAL = 0.4
"""An interval counts as short below this share of the train's usual one, or below 15 ms."""
SHORT_INTERVAL_S = 0.015
RECOVERED_S = 0.025
"""After so long, even a fast unit fires again freely."""

_DOUBLET_S = 0.0035
"""The shortest interval of a doublet."""
_RECOVERED_SHARE = 0.6
_SHOULDER_S = 0.2
_FORBIDDEN = 1e6


def _count_pairs(a: Array, b: Array, low: float, high: float) -> int:
    """Count the discharges of ``b`` that follow one of ``a`` by ``low`` to ``high`` samples."""
    return int((b.searchsorted(a + high) - b.searchsorted(a + low)).sum())


def short_intervals(a: Array, b: Array, rate_hz: float, short: float) -> tuple[int, float]:
    """Count how often ``b`` fires within ``short`` samples after ``a``, and how often by chance.

    Chance is read from the next 200 ms of the correlogram, so that changes of rate do not count.
    """
    low, shoulder = _DOUBLET_S * rate_hz, _SHOULDER_S * rate_hz
    later = _count_pairs(a, b, short, short + shoulder)
    return _count_pairs(a, b, low, short), later * (short - low) / shoulder


def short_interval(train: Array, rate_hz: float) -> float:
    """Return the interval (samples) within which a sorted train's unit should seldom fire again."""
    usual = min(np.median(np.diff(train)), PAUSE_S * rate_hz) if len(train) > 1 else 0.0
    return float(max(SHORT_INTERVAL * usual, SHORT_INTERVAL_S * rate_hz))


def refractory_violations(train: Array, rate_hz: float) -> float:
    """Return a sorted train's count of short intervals over the count expected by chance.

    Near 0 for one unit, 0.1 to 0.2 if it is very irregular or fires doublets, 0.5 for two units
    mixed, and 1 for noise or too few discharges.
    """
    seen, by_chance = short_intervals(train, train, rate_hz, short_interval(train, rate_hz))
    return (seen + 1) / (by_chance + 1)


def is_periodic(train: Array, rate_hz: float) -> bool:
    """Return whether a train is locked to the mains or too regular for a neuron."""
    intervals = np.diff(train)
    intervals = intervals[intervals < PAUSE_S * rate_hz]
    if len(intervals) < 8:
        return False
    if np.median(abs(np.diff(intervals)) / np.maximum(intervals[1:], 1)) < 0.02:
        return True
    # A buzz has one or two spikes in each cycle of the mains, and some of them are missed.
    turns = np.exp(2j * np.pi * np.outer([100, 120], intervals / rate_hz))
    return bool(turns.mean(axis=1).real.max() > 0.7)


def refractory_penalty(usual_intervals: Floats, rate_hz: float, longest_s: float) -> Floats:
    """Return the extra evidence that a discharge needs soon after its unit's last one.

    The shape is (units, samples since that one).

    It is a multiple of the unit's detection penalty, so a clear doublet still passes. A slow unit
    takes longer to recover, up to ``longest_s``. ``usual_intervals`` are in samples, 0 if unknown.
    """
    intervals = np.arange(round(longest_s * rate_hz), dtype=np.float32)
    knots = rate_hz * np.array([_DOUBLET_S, RECOVERED_S / 2, RECOVERED_S])
    of_any_unit = np.interp(intervals, knots, [2.0, 1.0, 0.0], left=_FORBIDDEN)
    recovered = np.minimum(_RECOVERED_SHARE * usual_intervals, len(intervals))[:, None]
    of_slow_units = 1.5 * np.clip((recovered - intervals) / (0.3 * recovered + 1), 0, 1)
    is_slow = recovered > 1.2 * knots[-1]
    return np.maximum(of_any_unit, of_slow_units * is_slow).astype(np.float32)
