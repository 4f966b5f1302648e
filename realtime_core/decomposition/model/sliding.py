"""Sliding a multichannel filter along a signal: directly for a hop, by FFT for a whole trial."""

import numpy as np
from scipy import fft

from realtime_core.arrays import Floats

_BLOCK = 256


def slide(signal: Floats, taps: Floats) -> Floats:
    """``out[t] = sum(signal[t + j] @ taps[j])``, wherever the taps fit inside the signal."""
    n_taps, n_in, n_out = taps.shape
    shape = (len(signal) - n_taps + 1, n_taps * n_in)
    windows = np.ndarray(shape, signal.dtype, signal, 0, (signal.strides[0], signal.itemsize))
    return windows.copy() @ taps.reshape(n_taps * n_in, n_out)


class Spectra:
    """A long signal in overlapping blocks, ready for filters that span ``before`` to ``after``."""

    def __init__(self, signal: Floats, before: int, after: int) -> None:
        self._n, width = signal.shape
        self._step = _BLOCK - before - after + 1
        n_blocks = -(-self._n // self._step)
        padded = np.zeros((n_blocks * self._step + before + after, width), np.float32)
        padded[before : before + self._n] = signal
        row = padded.strides[0]
        strides = (row, row * self._step, padded.itemsize)
        blocks = np.ndarray((_BLOCK, n_blocks, width), np.float32, padded, 0, strides)
        self._spectra = fft.rfft(blocks, axis=0)

    def slide(self, *stages: Floats) -> Floats:
        """The signal through filters (taps, in, out) in turn, the first tap ``before`` early."""
        response = fft.rfft(stages[0], _BLOCK, axis=0)
        for taps in stages[1:]:
            response = response @ fft.rfft(taps, _BLOCK, axis=0)
        blocks = fft.irfft(self._spectra @ response.conj(), axis=0, overwrite_x=True)
        return blocks[: self._step].transpose(1, 0, 2).reshape(-1, blocks.shape[2])[: self._n]


def whiten(signal: Floats, taps: Floats) -> Floats:
    """A long signal through the whitening filter."""
    return Spectra(signal, len(taps) - 1, 1).slide(taps)
