"""Recursive filters over many channels, with a change of rate and tolerance of lost samples."""

import math

import numpy as np

from realtime_core.arrays import Array, Floats
from realtime_core.compiling import exact_kernel

LARGEST_SAMPLE = 1e12
"""Anything larger is a fault, and is treated like NaN."""


def butterworth(order: int, corner_hz: float, rate_hz: float, *, high: bool = False) -> Floats:
    """Return the sections (b0, b1, b2, a1, a2) of a Butterworth filter of even order.

    Written out because importing ``scipy.signal`` would add a second to every start.
    """
    k = math.tan(math.pi * corner_hz / rate_hz)
    sections = []
    for pair in range(order // 2):
        damping = 2 * math.sin(math.pi * (2 * pair + 1) / (2 * order))
        zeros = (1.0, -2.0, 1.0) if high else (k * k, 2 * k * k, k * k)
        row = np.array([*zeros, 2 * (k * k - 1), 1 - damping * k + k * k])
        sections.append(row / (1 + damping * k + k * k))
    return np.array(sections).reshape(-1, 5)


def _in_pairs(sections: Floats) -> Floats:
    """Arrange the sections two to a row, as a pair runs much faster than each alone."""
    idle = [[1.0, 0, 0, 0, 0]] * (len(sections) % 2)
    return np.array([*sections, *idle]).reshape(-1, 10)


class Cascade:
    """Filter sections on a signal whose rate is changed by ``up / down`` on the way.

    Each input is held for ``up`` steps, the ``before`` sections run at that rate, every
    ``down``-th step is kept, and the ``after`` sections run on those. Output ``j`` depends on no
    input later than its own time. A lost sample is bridged with the last good one and comes out
    as NaN. With ``drop_offset``, each channel is shifted to start at zero and to resume where it
    left off, so that an electrode's offset never rings through a high-pass.
    """

    def __init__(
        self,
        n_channels: int,
        before: Floats,
        after: Floats | None = None,
        *,
        up: int = 1,
        down: int = 1,
        drop_offset: bool = True,
    ) -> None:
        first = _in_pairs(before)
        self._pairs = first if after is None else np.vstack([first, _in_pairs(after)])
        self._layout = (len(first), up, down, drop_offset)
        self._state = np.zeros((len(self._pairs), 4, n_channels))
        self._inputs = np.zeros((6, n_channels))
        self._inputs[2] = 1.0
        self._wait = 0

    def push(self, samples: Array) -> Floats:
        """Filter (samples, channels) into a new float32 array."""
        samples = np.asarray(samples, np.float32, "C")
        if not samples.flags.carray:  # read-only or unaligned
            samples = samples.copy()
        n_channels = self._state.shape[2]
        if samples.ndim != 2 or samples.shape[1] != n_channels:
            raise ValueError(f"expected (samples, {n_channels}), got {samples.shape}")
        _, up, down, _ = self._layout
        steps = len(samples) * up - self._wait
        out = np.empty((-(-steps // down), n_channels), np.float32)
        _run(samples, out, self._pairs, self._state, self._inputs, self._wait, *self._layout)
        self._wait = -steps % down
        return out


@exact_kernel
def _run(
    samples: Floats,
    out: Floats,
    pairs: Floats,
    state: Floats,
    inputs: Floats,
    wait: int,
    n_before: int,
    up: int,
    down: int,
    drop_offset: bool,
) -> None:
    held, offset, in_gap, spoilt = inputs[0], inputs[1], inputs[2], inputs[3]
    n_channels = samples.shape[1]
    row, careful, whole = 0, True, True
    for i in range(len(samples)):
        for c in range(n_channels):
            whole &= abs(samples[i, c]) < np.float32(LARGEST_SAMPLE)
    for i in range(len(samples)):
        sample = samples[i]
        if careful:
            for c in range(n_channels):
                if abs(sample[c]) < np.float32(LARGEST_SAMPLE):
                    if in_gap[c] and drop_offset:
                        offset[c] = sample[c] - held[c]
                    held[c] = sample[c] - offset[c]
                    in_gap[c] = 0.0
                else:
                    in_gap[c] = 1.0
                    spoilt[c] = np.nan
            careful = not whole
        else:
            for c in range(n_channels):
                held[c] = sample[c] - offset[c]
        for _ in range(up):
            source = held
            for p in range(n_before if wait else len(pairs)):
                b0, b1, b2, a1, a2 = pairs[p, 0], pairs[p, 1], pairs[p, 2], pairs[p, 3], pairs[p, 4]
                d0, d1, d2, c1, c2 = pairs[p, 5], pairs[p, 6], pairs[p, 7], pairs[p, 8], pairs[p, 9]
                memory, target = state[p], inputs[4 + p % 2]
                for c in range(n_channels):
                    x = source[c] + 1e-60  # keeps a silent channel out of slow denormal numbers
                    y = b0 * x + memory[0, c]
                    memory[0, c] = b1 * x + memory[1, c] - a1 * y
                    memory[1, c] = b2 * x - a2 * y
                    y += 1e-60
                    z = d0 * y + memory[2, c]
                    memory[2, c] = d1 * y + memory[3, c] - c1 * z
                    memory[3, c] = d2 * y - c2 * z
                    target[c] = z
                source = target
            if wait == 0:
                for c in range(n_channels):
                    out[row, c] = source[c] + spoilt[c]
                    spoilt[c] = np.nan if in_gap[c] and up > down else 0.0
                row += 1
                wait = down
            wait -= 1
        if up > down:
            for c in range(n_channels):
                spoilt[c] = 0.0
