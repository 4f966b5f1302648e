"""Everything that no unit explains, as a multichannel autoregressive process."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from realtime_core.arrays import Floats

TUNE = dict(floor=0.05, lam=0.03, top=1e-6)


def lagged_products(signal: Floats, order: int) -> Floats:
    """Sums of ``outer(signal[t + lag], signal[t])``, as (order + 1, channels, channels)."""
    n = len(signal)
    return np.stack([signal[lag:].T @ signal[: n - lag] for lag in range(order + 1)])


def white_floor(covariances: Floats) -> float:
    """A variance that keeps whitening from amplifying what the band-pass has removed."""
    powers = np.linalg.eigvalsh(covariances[0].astype(np.float64))
    return float(max(TUNE["floor"] * powers[len(powers) // 4], TUNE["top"] * powers[-1], 1e-12))


def whitening_taps(covariances: Floats, floor: float) -> Floats:
    """The causal filter that whitens a process: (order + 1, in, out), oldest sample first."""
    n_taps, n, _ = covariances.shape
    extended = np.zeros((n_taps, n, n_taps, n))
    for row in range(n_taps):
        extended[row, :, : row + 1] = covariances[row::-1].transpose(1, 0, 2)
    matrix = extended.reshape(n_taps * n, -1)
    matrix[np.diag_indices(len(matrix))] += floor
    # The last block row of the inverse Cholesky factor is the scaled prediction error.
    factor = cholesky(matrix.T, lower=False, overwrite_a=True, check_finite=False)
    newest = np.eye(len(matrix), n, n - len(matrix))
    taps = solve_triangular(factor, newest, check_finite=False)
    return np.ascontiguousarray(taps, np.float32).reshape(n_taps, n, n)
