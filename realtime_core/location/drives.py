"""Whether units rise and fall together, as those of one muscle do.

Within a muscle every unit's rate grows with one common drive, each in its own way. So rates are
compared by rank, never by size. They are (bins, units) arrays of discharges a bin.
"""

import math

import numpy as np

from realtime_core.arrays import Bools, Floats

BIN_S = 0.2
MIN_BINS = 15
_HALVINGS = 24


def _ranks(values: Floats) -> Floats:
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[inverse]


def rank_correlation(a: Floats, b: Floats) -> float:
    """Return Spearman's correlation where both are known; NaN if too few or constant there."""
    both = np.isfinite(a) & np.isfinite(b)
    if both.sum() < MIN_BINS or not (np.ptp(a[both]) and np.ptp(b[both])):
        return math.nan
    return float(np.corrcoef(_ranks(a[both]), _ranks(b[both]))[0, 1])


def shared_drive(rates: Floats, first: Bools) -> float:
    """Return about 1 if two groups follow one drive, and less the more independent they are.

    It is the correlation between the groups over that between halves of a group, while both are
    active. NaN if a group shows no drive of its own.
    """
    groups = [np.flatnonzero(first), np.flatnonzero(~first)]
    if min(map(len, groups)) < 2 or len(rates) < MIN_BINS:
        return math.nan
    pooled = np.array([rates[:, group].sum(axis=1) for group in groups])
    rates = rates[(pooled > 0.15 * np.quantile(pooled, 0.9, axis=1, keepdims=True)).all(axis=0)]
    rng, draws = np.random.default_rng(0), []
    for _ in range(_HALVINGS):
        (a, b), (c, d) = (
            [rates[:, half].sum(axis=1) for half in np.array_split(rng.permutation(group), 2)]
            for group in groups
        )
        draws.append([rank_correlation(*pair) for pair in ((a, b), (c, d), (a, c), (b, d))])
    within_first, within_second, *between = np.nan_to_num(draws).mean(axis=0)
    if not min(within_first, within_second) > max(0.35, 3 / math.sqrt(len(rates) + 1)):
        return math.nan
    return float(np.mean(between) / math.sqrt(within_first * within_second))


def _residual_power(rate: Floats, drive: Floats) -> float:
    """Return the mean squared residual of a rate's isotonic regression on the drive."""
    from scipy.optimize import isotonic_regression

    _, inverse, counts = np.unique(drive, return_inverse=True, return_counts=True)
    fitted = isotonic_regression(np.bincount(inverse, rate) / counts, weights=counts).x
    return float(((rate - fitted[inverse]) ** 2).mean())


def drive_log_odds(rates: Floats, first: Bools, guide: Floats | None = None) -> Floats:
    """Return each unit's log odds of following the first group rather than the second.

    The unit itself is left out of both.

    A ``guide``, such as a wire's level, stands in for the first group.
    """
    odds = np.zeros(rates.shape[1])
    active = rates.any(axis=1) & (True if guide is None else np.isfinite(guide))
    rates = rates[active]
    if len(rates) < MIN_BINS:
        return odds
    for unit, rate in enumerate(rates.T):
        others = np.arange(len(first)) != unit
        one = rates[:, first & others].sum(axis=1) if guide is None else guide[active]
        two = rates[:, ~first & others].sum(axis=1)
        # Neighbouring bins are far from independent: about one in five counts.
        ratio = (_residual_power(rate, two) + 0.01) / (_residual_power(rate, one) + 0.01)
        odds[unit] = min(len(rates) / 10, 10) * math.log(ratio)
    return odds
