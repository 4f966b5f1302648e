"""Sliding a multichannel filter along a signal: directly for a hop, by FFT for a whole trial."""

from functools import reduce

import numpy as np
from scipy import fft

from realtime_core.arrays import Array, Bools, Floats
from realtime_core.compiling import kernel

_ROWS = 96
"""So many rows of output stay in the fastest cache while the taps pass."""
_BLOCK = 256
_TURNS = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(_BLOCK), np.arange(_BLOCK))).astype(
    np.complex64
)


def slide(signal: Floats, taps: Floats) -> Floats:
    """Return ``out[t] = sum(signal[t + j] @ taps[j])``, wherever the taps fit in the signal."""
    if signal.shape[1] != taps.shape[1]:
        raise ValueError(f"taps of shape {taps.shape} do not fit a signal of {signal.shape}")
    out = np.empty((len(signal) - len(taps) + 1, taps.shape[2]), np.float32)
    slide_into(signal, taps, out)
    return out


@kernel
def slide_into(signal: Floats, taps: Floats, out: Floats) -> None:
    """Write ``slide`` into ``out``, for as many rows as it has.

    All arrays are contiguous.
    """
    products = np.empty((_ROWS, out.shape[1]), np.float32)
    for first in range(0, len(out), _ROWS):
        n = min(_ROWS, len(out) - first)
        rows, more = out[first : first + n], products[:n]
        np.dot(signal[first : first + n], taps[0], rows)
        total, part = rows.reshape(-1), more.reshape(-1)
        for j in range(1, len(taps)):
            np.dot(signal[first + j : first + j + n], taps[j], more)
            for i in range(len(total)):
                total[i] += part[i]


def _response(taps: Floats) -> Array:
    """Return the frequency response of these few taps at each bin of a block."""
    flat = _TURNS[:, : len(taps)] @ taps.reshape(len(taps), -1).astype(np.complex64)
    return flat.reshape(-1, *taps.shape[1:])


class Spectra:
    """A long signal in overlapping blocks, ready for filters that span ``before`` to ``after``."""

    def __init__(self, signal: Floats, before: int, after: int) -> None:
        self._n, width = signal.shape
        self.step = _BLOCK - before - after + 1
        n_blocks = -(-self._n // self.step)
        padded = np.zeros((n_blocks * self.step + before + after, width), np.float32)
        padded[before : before + self._n] = signal
        row = padded.strides[0]
        strides = (row, row * self.step, padded.itemsize)
        blocks = np.ndarray((_BLOCK, n_blocks, width), np.float32, padded, 0, strides)
        self._spectra = fft.rfft(blocks, axis=0)

    def slide(self, *stages: Floats) -> Floats:
        """Apply filters (taps, in, out) in turn, the first tap ``before`` samples early."""
        blocks = self.slide_blocks(slice(None), *stages)
        return blocks.reshape(-1, blocks.shape[2])[: self._n]

    def slide_blocks(self, which: slice | Bools, *stages: Floats) -> Floats:
        """Run ``slide`` on some blocks of ``step`` samples only: (blocks, samples, out)."""
        spectra = self._spectra[:, which] @ reduce(np.matmul, map(_response, stages))
        return fft.irfft(spectra, axis=0, overwrite_x=True)[: self.step].transpose(1, 0, 2)


def whiten(signal: Floats, taps: Floats) -> Floats:
    """Pass a long signal through the whitening filter."""
    return Spectra(signal, len(taps) - 1, 1).slide(taps)
