"""Motor neurons: a muscle's drive in, discharge times out."""

import numpy as np
from numba import njit

from drivers.simulator.body.anatomy import Pool
from drivers.simulator.body.behaviour import CONTROL_RATE_HZ
from drivers.simulator.troubles import Troubles
from realtime_core.arrays import Floats, Ints

_SLOWEST_HZ = 8.0
_COMMON_HZ, _COMMON_REACH_S, _COMMON_JITTER_S = 30.0, 0.008, 0.001
_MOST_HZ = 100
"""Far above the mean rate of any pool; sizes the buffers."""


_AGE_S = np.arange(-0.6, 0.6, 1 / CONTROL_RATE_HZ)
_RIPPLE = np.exp(-0.5 * (_AGE_S / 0.2) ** 2) * np.cos(2 * np.pi * 1.6 * _AGE_S)
_RIPPLE *= 0.065 / np.linalg.norm(_RIPPLE)
"""Common drive: all rates of a pool swing together by 6.5 % at 1 to 2 Hz."""


class Neurons:
    """Each neuron integrates its rate up to a noisy bound, while driven above its threshold."""

    def __init__(
        self, pool: Pool, rng: np.random.Generator, troubles: Troubles, strength: Floats | float
    ) -> None:
        """``strength`` is the share of the drive that reaches each neuron."""
        self._rng, self._troubles, self._trouble_rng = rng, troubles, rng.spawn(1)[0]
        cov, shortest = pool.interval_cov, 0.5
        if troubles.interval_cov is not None:
            cov, shortest = cov / cov.mean() * troubles.interval_cov, 0.3
        traits = (pool.threshold, pool.peak_rate_hz, cov, shortest, strength)
        self._traits = np.stack(np.broadcast_arrays(*traits), axis=1)
        self._later: tuple[Ints, Floats] = (np.zeros(0, np.int64), np.zeros(0))
        self._state = np.zeros((len(self._traits), 2))
        self._state[:, 0] = rng.uniform(0.1, 0.5, len(self._state))
        self._noise = rng.standard_normal(len(_RIPPLE) - 1)

    def fire(self, drive: Floats) -> tuple[Ints, Floats]:
        """Return the units that fire, and their times in seconds from the start of ``drive``."""
        room = len(self._state) * (1 + _MOST_HZ * len(drive) // CONTROL_RATE_HZ)
        units, times_s = np.empty(room, np.int64), np.empty(room)
        draws = self._rng.standard_normal(room)
        noise = np.concatenate([self._noise, self._rng.standard_normal(len(drive))])
        self._noise = noise[len(drive) :]
        inputs = np.column_stack([drive, 1 + np.convolve(noise, _RIPPLE, "valid")])
        n = _fire(inputs, self._traits, self._state, draws, units, times_s)
        length_s = len(drive) / CONTROL_RATE_HZ
        return self._add_doublets(units[:n], self._synchronise(times_s[:n], length_s), length_s)

    def _synchronise(self, times_s: Floats, length_s: float) -> Floats:
        """Move some discharges to a nearby moment of common input."""
        rng, share = self._trouble_rng, self._troubles.synchrony
        if not share:
            return times_s
        common_s = rng.uniform(0, length_s, 1 + rng.poisson(_COMMON_HZ * length_s))
        nearest_s = common_s[abs(times_s[:, None] - common_s).argmin(axis=1)]
        near = abs(nearest_s - times_s) < _COMMON_REACH_S
        moved = near & (rng.random(len(near)) * near.sum() < share * len(near))
        nearest_s += rng.normal(0, _COMMON_JITTER_S, len(near))
        return np.where(moved, nearest_s.clip(0, length_s - 1e-6), times_s)

    def _add_doublets(self, units: Ints, times_s: Floats, length_s: float) -> tuple[Ints, Floats]:
        """Add second discharges. Those that fall after this block wait for the next."""
        rng, share = self._trouble_rng, self._troubles.doublets
        if not share:
            return units, times_s
        twice = rng.random(len(units)) < share
        seconds_s = times_s[twice] + rng.uniform(0.004, 0.01, twice.sum())
        units = np.concatenate([self._later[0], units, units[twice]])
        times_s = np.concatenate([self._later[1], times_s, seconds_s])
        now = times_s < length_s
        self._later = units[~now], times_s[~now] - length_s
        order = times_s[now].argsort()
        return units[now][order], times_s[now][order]


@njit(cache=True, nogil=True)
def _fire(
    inputs: Floats, traits: Floats, state: Floats, draws: Floats, units: Ints, times_s: Floats
) -> int:
    n = 0
    for unit in range(len(traits)):
        threshold, peak_hz, cov = traits[unit, 0], traits[unit, 1], traits[unit, 2]
        left, active = state[unit, 0], state[unit, 1] > 0
        for step in range(len(inputs)):
            drive, swing = traits[unit, 4] * inputs[step, 0], inputs[step, 1]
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
                left += max(np.exp(spread * draws[n] - spread * spread / 2), traits[unit, 3])
                n += 1
            left -= advance
        state[unit, 0], state[unit, 1] = left, 1.0 if active else 0.0
    return n
