"""From muscle activity to what bipolar electrodes record."""

import numpy as np
from scipy import signal

from realtime_core.arrays import Floats

NOISE_UV = 2.5
_FULL_DISCHARGES_HZ = 1500.0
"""Of all of a muscle's motor units together."""
_TONE = 0.008
_HEART_WAVES = (  # height, time and width in seconds of P, Q, R, S and T
    (0.12, 0.18, 0.022),
    (-0.15, 0.32, 0.008),
    (1.0, 0.345, 0.009),
    (-0.35, 0.37, 0.009),
    (0.25, 0.55, 0.04),
)


class Skin:
    """One person's electrodes: action potentials, heartbeat, hum, noise and offsets.

    ``pickup_uv`` is (muscles, channels): the RMS that each muscle gives at full activation.
    """

    def __init__(
        self,
        pickup_uv: Floats,
        heart_uv: Floats,
        rate_hz: float,
        anatomy: np.random.Generator,
        chance: np.random.Generator,
    ) -> None:
        n_muscles, n_channels = pickup_uv.shape
        self._pickup_uv, self._heart_uv, self._rate_hz = pickup_uv, heart_uv, rate_hz
        self._chance = chance
        depth = np.exp(anatomy.normal(0, 0.15) + anatomy.normal(0, 0.08, (n_muscles,)))
        self._potentials = [_action_potential(0.0018 * each, rate_hz) for each in depth]
        self._tails = [np.zeros(len(each) - 1) for each in self._potentials]
        self._beat_s = 60 / anatomy.uniform(58, 90)
        self._hum_uv = anatomy.lognormal(np.log(12), 0.7, n_channels)
        self._offset_uv = anatomy.normal(0, 800, n_channels)
        self._mains_hz = chance.normal(50, 0.02)
        self._n_samples = round(chance.uniform(0, 10) * rate_hz)

    def record(self, activation: Floats) -> Floats:
        """Return the next samples in µV, for (samples, muscles) activations of about 0 to 1."""
        n_samples = len(activation)
        drive = np.hypot(activation, _TONE)
        # More effort means both more discharges and larger motor units.
        expected = _FULL_DISCHARGES_HZ * (0.08 + np.sqrt(drive)) / self._rate_hz
        pulses = np.sqrt(self._chance.poisson(expected) / expected) * drive
        pulses *= self._chance.standard_normal(pulses.shape)
        for muscle, potential in enumerate(self._potentials):
            pulses[:, muscle], self._tails[muscle] = signal.lfilter(
                potential, 1, pulses[:, muscle], zi=self._tails[muscle]
            )
        time_s = (self._n_samples + np.arange(n_samples)) / self._rate_hz
        self._n_samples += n_samples
        angle = 2 * np.pi * self._mains_hz * time_s
        emg_uv = pulses @ self._pickup_uv + self._offset_uv
        emg_uv += np.outer(np.sin(angle) + 0.25 * np.sin(3 * angle), self._hum_uv)
        emg_uv += np.outer(self._heartbeat(time_s), self._heart_uv)
        emg_uv += self._chance.normal(0, NOISE_UV, emg_uv.shape)
        return emg_uv.astype(np.float32)

    def _heartbeat(self, time_s: Floats) -> Floats:
        breath = np.sin(2 * np.pi * time_s / 4.3)
        within_s = (time_s + 0.03 * breath) % self._beat_s
        waves = sum(
            height * np.exp(-0.5 * ((within_s - at_s) / width_s) ** 2)
            for height, at_s, width_s in _HEART_WAVES
        )
        return waves * (1 + 0.08 * breath)


def _action_potential(width_s: float, rate_hz: float) -> Floats:
    """Return a biphasic wave of unit energy."""
    reach = max(1, round(4 * width_s * rate_hz))
    time = np.arange(-reach, reach + 1) / (width_s * rate_hz)
    wave = time * np.exp(-(time**2) / 2)
    return wave / np.linalg.norm(wave)


def ramped(n_samples: int, ramp: float) -> Floats:
    """Return a window of 1 that rises from 0 and falls to 0 over ``ramp`` samples at its ends."""
    index = np.arange(n_samples) + 0.5
    return np.sin(np.pi / 2 * np.clip(np.minimum(index, index[::-1]) / ramp, 0, 1))
