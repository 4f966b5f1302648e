"""What is known of how motor units fire."""

import numpy as np

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Array, Floats

REGULAR = 0.34
"""Below this ``irregularity`` a train is one unit's."""

_FORBIDDEN = 1e9


def irregularity(train: Array, rate_hz: float) -> float:
    """How much successive intervals differ (CV2; Holt et al. 1996), pauses left out.

    About 0.15 for a motor unit whatever its rate does, and 1 for chance or too few discharges.
    """
    intervals = np.diff(train)
    a, b = intervals[1:], intervals[:-1]
    firing = (np.maximum(a, b) < PAUSE_S * rate_hz) & (a + b > 0)
    if firing.sum() < max(8, 0.3 * len(train)):
        return 1.0
    return float(np.mean(2 * abs(a - b)[firing] / (a + b)[firing]))


def refractory_prices(
    n_units: int, rate_hz: float, never_s: float, free_s: float, price: float
) -> Floats:
    """Intervals under ``never_s`` are ruled out; from there the price falls to 0 at ``free_s``."""
    interval_s = np.arange(round(free_s * rate_hz)) / rate_hz
    prices = np.interp(interval_s, [never_s, free_s], [price, 0], left=_FORBIDDEN)
    return np.tile(prices.astype(np.float32), (n_units, 1))
