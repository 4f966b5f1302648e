"""Short Fourier transforms as matrices."""

import numpy as np

from realtime_core.arrays import Floats, Ints


def fourier_rows(period: int, times: Ints) -> Floats:
    """Return a DFT matrix for samples at these times: each bin's real row, then its imaginary.

    For a short transform of many columns, BLAS outruns an FFT.
    """
    angles = 2 * np.pi / period * np.outer(np.arange(period // 2 + 1), times)
    rows = np.stack([np.cos(angles), -np.sin(angles)], axis=1)
    return rows.reshape(-1, len(times)).astype(np.float32)


def inverse_fourier_rows(period: int, times: Ints) -> Floats:
    """Return the matrix that turns a ``fourier_rows`` spectrum into samples at these times.

    The period must be odd.
    """
    rows = np.ascontiguousarray(fourier_rows(period, times).T) / np.float32(period)
    rows[:, 2:] *= 2
    return rows
