"""Motor neurons: a muscle's drive in, discharge times out."""

import numpy as np
from numba import njit

from drivers.simulator.body.anatomy import Pool
from drivers.simulator.body.behaviour import CONTROL_RATE_HZ
from realtime_core.arrays import Floats, Ints

_SLOWEST_HZ = 8.0
_MOST_HZ = 100
"""Above any rate that the shortest interval allows; sizes the buffers."""


_AGE_S = np.arange(-0.6, 0.6, 1 / CONTROL_RATE_HZ)
_RIPPLE = np.exp(-0.5 * (_AGE_S / 0.2) ** 2) * np.cos(2 * np.pi * 1.6 * _AGE_S)
_RIPPLE *= 0.065 / np.linalg.norm(_RIPPLE)
"""Common drive: all rates of a pool swing together by 6.5 % at 1 to 2 Hz."""


class Neurons:
    """Each neuron integrates its rate up to a noisy bound, while driven above its threshold."""

    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self._rng = rng
        self._traits = np.stack([pool.threshold, pool.peak_rate_hz, pool.interval_cov], axis=1)
        self._state = np.zeros((len(self._traits), 2))
        self._state[:, 0] = rng.uniform(0.1, 0.5, len(self._state))
        self._noise = rng.standard_normal(len(_RIPPLE) - 1)

    def fire(self, drive: Floats) -> tuple[Ints, Floats]:
        """Units, and their discharge times in seconds from the first sample of ``drive``."""
        room = len(self._state) * (1 + _MOST_HZ * len(drive) // CONTROL_RATE_HZ)
        units, times_s = np.empty(room, np.int64), np.empty(room)
        draws = self._rng.standard_normal(room)
        noise = np.concatenate([self._noise, self._rng.standard_normal(len(drive))])
        self._noise = noise[len(drive) :]
        inputs = np.column_stack([drive, 1 + np.convolve(noise, _RIPPLE, "valid")])
        n = _fire(inputs, self._traits, self._state, draws, units, times_s)
        return units[:n], times_s[:n]


@njit(cache=True, nogil=True)
def _fire(
    inputs: Floats, traits: Floats, state: Floats, draws: Floats, units: Ints, times_s: Floats
) -> int:
    n = 0
    for unit in range(len(traits)):
        threshold, peak_hz, cov = traits[unit, 0], traits[unit, 1], traits[unit, 2]
        left, active = state[unit, 0], state[unit, 1] > 0
        for step in range(len(inputs)):
            drive, swing = inputs[step, 0], inputs[step, 1]
            # Once recruited, a neuron keeps firing a little below its threshold.
            active = drive > (0.9 * threshold if active else threshold)
            if not active:
                continue
            excess = max(drive - threshold, 0.0) / (1 - threshold)
            share = min(1.35 * excess / (excess + 0.35), 1.0)
            rate_hz = min(swing * (_SLOWEST_HZ + (peak_hz - _SLOWEST_HZ) * share), peak_hz)
            advance = rate_hz / CONTROL_RATE_HZ
            if left < advance:
                units[n], times_s[n] = unit, (step + left / advance) / CONTROL_RATE_HZ
                spread = cov * (1 + 0.7 * (1 - share) ** 4)  # less regular near threshold
                left += max(np.exp(spread * draws[n] - spread * spread / 2), 0.5)
                n += 1
            left -= advance
        state[unit, 0], state[unit, 1] = left, 1.0 if active else 0.0
    return n
