"""The envelope of an intramuscular channel."""

import math

import numpy as np

from realtime_core.arrays import Array, Floats
from realtime_core.conditioning.filters import Cascade, butterworth
from realtime_core.errors import InputError

HIGH_PASS_HZ = 10.0
LOW_PASS_HZ = 8.0


class Envelope:
    """High-pass at 10 Hz (4th order), rectify, low-pass at 8 Hz (2nd order); all Butterworth."""

    delay_s = math.sqrt(2) / (2 * math.pi * LOW_PASS_HZ)
    """How late a slow change of level shows: 28 ms."""

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        if not 100 <= rate_hz < math.inf:
            raise InputError(
                f"A wire sampled at {rate_hz:g} Hz has no usable envelope. Check the stated rate."
            )
        self._high = Cascade(n_channels, butterworth(4, HIGH_PASS_HZ, rate_hz, high=True))
        self._low = Cascade(n_channels, butterworth(2, LOW_PASS_HZ, rate_hz), drop_offset=False)

    def push(self, samples_uv: Array) -> Floats:
        """Return the envelope in µV, float32, in the input's shape; NaN where that is NaN."""
        return np.maximum(self._low.push(np.abs(self._high.push(samples_uv))), 0)
