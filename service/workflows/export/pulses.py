"""Pulse trains, against which editors show and correct discharges."""

from collections.abc import Sequence

import numpy as np

from realtime_core.arrays import Floats, Ints

_EXTENDED_CHANNELS = 1000
_MAX_DELAYS = 16


def estimate_pulse_trains(samples: Floats, discharges: Sequence[Ints]) -> Floats:
    """Estimate each train linearly from the signal: (samples, units), 1 at a mean discharge.

    Each filter is the unit's mean waveform over the covariance of the delayed channels (Holobar
    and Zazula, 2007), as the editors fit it again after a correction.
    """
    from scipy.linalg import solve

    length, width = samples.shape
    delays = min(_MAX_DELAYS, max(2, _EXTENDED_CHANNELS // max(width, 1)))
    padded = np.pad(np.nan_to_num(samples), ((delays // 2, delays - delays // 2), (0, 0)))
    estimates = np.zeros((length, len(discharges)), np.float32)
    if not (padded.any() and len(discharges)):
        return estimates
    lagged = [padded[: len(padded) - lag].T @ padded[lag:] for lag in range(delays)]
    steps = range(delays)
    blocks = [[lagged[b - a] if b >= a else lagged[a - b].T for b in steps] for a in steps]
    covariance = np.block(blocks).astype(float)
    covariance[np.diag_indices_from(covariance)] += 1e-4 * covariance.diagonal().mean()
    sums = [padded[train[:, None] + steps].sum(axis=0).ravel() for train in discharges]
    filters = solve(covariance, np.array(sums, float).T, assume_a="pos").astype(np.float32)
    for delay, taps in enumerate(filters.reshape(delays, width, -1)):
        estimates += padded[delay : delay + length] @ taps
    for column, train in zip(estimates.T, discharges, strict=True):
        if len(train) and (height := column[train].mean()) > 0:
            column /= height
    return estimates
