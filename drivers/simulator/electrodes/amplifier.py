"""Sums potentials on a fine time grid, then filters and samples them as an amplifier would."""

import numpy as np
from numba import njit

from realtime_core.arrays import Floats, Ints
from realtime_core.frames import samples_before

BLOCK_S = 0.125
_LONGEST_TEMPLATE_S = 0.035
_HIGH_PASS_HZ = 10


class Amplifier:
    """Takes inputs at ``input_rate_hz`` and places them ``stride`` times more finely.

    Inputs are stuffed with zeros, and the one low-pass filter interpolates them all. That costs
    a ``stride``-th of adding finely sampled templates.
    """

    def __init__(
        self, n_channels: int, input_rate_hz: int, stride: int, cutoff_hz: float, rate_hz: float
    ) -> None:
        self._stride, self._rate_hz = stride, rate_hz
        self._fine_hz = input_rate_hz * stride
        self._block = round(BLOCK_S * self._fine_hz)
        length = self._block + round(_LONGEST_TEMPLATE_S * self._fine_hz)
        self._sum = np.zeros((length, n_channels), np.float32)
        self._sections = _band_pass(min(cutoff_hz, 0.42 * rate_hz), self._fine_hz)
        self._sections[0, :3] *= stride
        self._memory = np.zeros((2, len(self._sections), n_channels), np.float32)
        self._last = np.zeros((1, n_channels), np.float32)
        self._blocks = 0

    def add_discharges(
        self,
        bank: Floats,
        units: Ints,
        times_s: Floats,
        places: Floats,
        sizes: Floats | None = None,
        slowing: float = 1.0,
    ) -> None:
        """Add the units' action potentials at these times.

        ``bank`` is (places, units, samples, channels); a place may lie between two of them.

        Potentials are scaled by their ``sizes``, and last ``slowing`` times as long.
        """
        starts = np.rint(times_s * self._fine_hz).astype(np.int64)
        sizes = np.ones(len(units)) if sizes is None else sizes
        _add(self._sum, bank, units, starts, places, sizes * slowing, self._stride * slowing)

    def add_signal(self, samples: Floats) -> None:
        """Add one block at the input rate."""
        self._sum[: self._block : self._stride] += samples

    def finish_block(self) -> Floats:
        fine = self._sum[: self._block].copy()
        tail = len(self._sum) - self._block
        self._sum[:tail] = self._sum[self._block :]
        self._sum[tail:] = 0
        _filter(fine, self._sections, self._memory)
        first, self._blocks = self._blocks, self._blocks + 1
        ratio = self._fine_hz / self._rate_hz
        if ratio.is_integer() and self._block % ratio == 0:
            return np.ascontiguousarray(fine[:: int(ratio)])
        span = [samples_before(block * BLOCK_S, self._rate_hz) for block in (first, first + 1)]
        at = np.maximum(np.arange(*span) * ratio - first * self._block, 0)
        fine, self._last = np.concatenate([self._last, fine]), fine[-1:]
        index = at.astype(np.int64)
        late = (at - index).astype(np.float32)[:, None]
        return fine[index] * (1 - late) + fine[index + 1] * late


def _band_pass(cutoff_hz: float, rate_hz: float) -> Floats:
    """Design an 8th-order Butterworth low-pass, then a first-order high-pass.

    The rows are b0, b1, b2, a1, a2.

    Designed here because importing ``scipy.signal`` takes longer than the simulator's set-up.
    """
    k = np.tan(np.pi * cutoff_hz / rate_hz)
    damping = 2 * np.cos(np.pi * np.arange(1, 8, 2) / 16)
    rows = [
        np.array([k * k, 2 * k * k, k * k, 2 * (k * k - 1), 1 - d * k + k * k])
        / (1 + d * k + k * k)
        for d in damping
    ]
    k = np.tan(np.pi * _HIGH_PASS_HZ / rate_hz)
    return np.array([*rows, np.array([1, -1, 0, k - 1, 0]) / (1 + k)], np.float32)


@njit(cache=True, nogil=True)
def _add(
    total: Floats,
    bank: Floats,
    units: Ints,
    starts: Ints,
    places: Floats,
    sizes: Floats,
    stride: float,
) -> None:
    for i in range(len(units)):
        below = int(places[i])
        first, second = bank[below, units[i]], bank[min(below + 1, len(bank) - 1), units[i]]
        late = np.float32(places[i] - below)
        for sample in range(first.shape[0]):
            a, b, at = first[sample], second[sample], stride * sample
            # A sample that falls between two rows is shared between them.
            for after in range(1 + (at % 1 > 0)):
                row = total[starts[i] + int(at) + after]
                size = np.float32(sizes[i] * (at % 1 if after else 1 - at % 1))
                for channel in range(len(row)):
                    row[channel] += size * (a[channel] + late * (b[channel] - a[channel]))


@njit(cache=True, nogil=True)
def _filter(samples: Floats, sections: Floats, memory: Floats) -> None:
    tiny = np.float32(1e-20)  # keeps silence out of the slow denormal range
    for k in range(len(sections)):
        b0, b1, b2 = sections[k, 0], sections[k, 1], sections[k, 2]
        a1, a2 = sections[k, 3], sections[k, 4]
        near, far = memory[0, k], memory[1, k]
        for i in range(len(samples)):
            for channel in range(samples.shape[1]):
                x = samples[i, channel]
                y = b0 * x + near[channel]
                near[channel] = b1 * x - a1 * y + far[channel]
                far[channel] = b2 * x - a2 * y + tiny
                samples[i, channel] = y
