"""Everything that no unit explains, as a multichannel autoregressive process."""

import numpy as np
from scipy.linalg import blas, lapack

from realtime_core.arrays import Floats
from realtime_core.compiling import kernel

_UNSUBTRACTED = 0.03


def lagged_products(signal: Floats, order: int) -> Floats:
    """Sum ``outer(signal[t + lag], signal[t])`` over t, as (order + 1, channels, channels)."""
    n = len(signal)
    return np.stack([signal[lag:].T @ signal[: n - lag] for lag in range(order + 1)])


def blend(left: Floats, total: Floats) -> Floats:
    """Mix a little of the signal's covariances into the residual's, as no subtraction is exact."""
    return left + _UNSUBTRACTED * (total - left)


def white_floor(covariances: Floats) -> float:
    """Return a variance that keeps whitening from amplifying what the band-pass removed."""
    powers = np.linalg.eigvalsh(covariances[0].astype(np.float64))
    return float(max(0.05 * powers[len(powers) // 4], 1e-6 * powers[-1], 1e-12))


@kernel
def step_power(signal: Floats) -> float:
    """Return the mean square of the first difference, summed over channels.

    EMG dominates this level.
    """
    total = 0.0
    for t in range(1, len(signal)):
        power = np.float32(0)
        for c in range(signal.shape[1]):
            step = signal[t, c] - signal[t - 1, c]
            power += step * step
        total += float(power)
    return total / max(len(signal) - 1, 1)


def step_power_of(covariances: Floats) -> float:
    """Return the ``step_power`` of a process with these lagged covariances."""
    return 2 * float((covariances[0].diagonal() - covariances[1].diagonal()).sum())


def whitening_taps(covariances: Floats, floor: Floats | float) -> Floats:
    """Return a process's causal whitening filter, (order + 1, in, out), oldest sample first.

    ``floor`` is the variance, or the covariance, of white noise to add.
    """
    n_taps, n, _ = covariances.shape
    last_row = np.concatenate(list(covariances[::-1]), axis=1, dtype=float)
    last_row[:, -n:] += floor * np.eye(n) if np.ndim(floor) == 0 else floor
    extended = np.zeros((n_taps * n, n_taps * n))
    for stop in range(n, len(extended) + 1, n):
        extended[stop - n : stop, :stop] = last_row[:, -stop:]
    factor, failure = lapack.dpotrf(extended.T, overwrite_a=True, clean=False)
    if failure:
        raise np.linalg.LinAlgError("the covariances are not positive definite")
    # The last block row of the inverse Cholesky factor is the scaled prediction error.
    picked = np.eye(n_taps * n, n, n - n_taps * n)
    taps = blas.dtrsm(1.0, factor, picked.T, side=1, trans_a=1, overwrite_b=True).T
    return np.ascontiguousarray(taps, np.float32).reshape(n_taps, n, n)


def adjoint(taps: Floats) -> Floats:
    """Return the adjoint of a whitening filter.

    Whitening and then this filter weigh a signal by its inverse covariance, with no delay.
    """
    return np.ascontiguousarray(taps[::-1].transpose(0, 2, 1))


def fade(length: int, rise: float, fall: float) -> Floats:
    """Return a (length, 1) window with tapered ends.

    Abrupt ends would be whitened into sharp false potentials.
    """
    ramps = np.interp(np.arange(length), [1, rise, length - fall, length - 2], [0, 1, 1, 0])
    return (np.sin(np.pi / 2 * ramps) ** 2).astype(np.float32)[:, None]
