"""How well two discharge trains agree, and how regular one is."""

from typing import NamedTuple

import numpy as np

from realtime_core.arrays import Ints

PAUSE_S = 0.25
SAME_UNIT_ROA = 0.3


class Agreement(NamedTuple):
    """``lag`` is in samples: ``b - lag`` lines up with ``a``."""

    roa: float
    lag: int
    common: int


def rate_of_agreement(a: Ints, b: Ints, *, tolerance: int = 1, max_lag: int = 100) -> Agreement:
    """Compute common / (common + only ``a`` + only ``b``) at the best constant lag.

    Both trains are sorted sample indices; ``tolerance`` and ``max_lag`` are in samples.
    """
    if len(a) == 0 or len(b) == 0:
        return Agreement(0.0, 0, 0)
    a, b = np.asarray(a, np.int64), np.asarray(b, np.int64)
    reach = max_lag + tolerance
    first = np.searchsorted(b, a - reach)
    counts = np.searchsorted(b, a + reach, side="right") - first
    in_a = np.repeat(np.arange(len(a)), counts)
    in_b = np.arange(len(in_a)) - np.repeat(np.cumsum(counts) - counts - first, counts)
    offsets = b[in_b] - a[in_a]
    histogram = np.bincount(offsets + reach, minlength=2 * reach + 1)
    within = np.convolve(histogram, np.ones(2 * tolerance + 1, np.int64), "valid")
    # Among lags that catch equally many, the one with the most exact hits.
    exact = histogram[tolerance : len(histogram) - tolerance]
    lag = int(np.argmax(within * (len(offsets) + 1) + exact)) - max_lag
    hit = np.abs(offsets - lag) <= tolerance
    common = min(len(np.unique(in_a[hit])), len(np.unique(in_b[hit])))
    return Agreement(common / (len(a) + len(b) - common), lag if common else 0, common)


def interval_cov(discharges: Ints, rate_hz: float) -> float:
    """Return the intervals' coefficient of variation, without pauses; NaN with fewer than two."""
    intervals = np.diff(discharges)
    intervals = intervals[intervals < PAUSE_S * rate_hz]
    return float(intervals.std() / intervals.mean()) if len(intervals) > 1 else float("nan")
