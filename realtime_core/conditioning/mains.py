"""Mains hum, predicted from the past and subtracted.

A notch would add a long tail to every motor-unit potential. Here the amplitude of each harmonic
on each channel is followed by a Kalman filter, the frequency by a loop that all channels share,
and only harmonics that stand clear of the EMG around them are subtracted. A signal without hum
passes unchanged.
"""

import math
from functools import partial

import numpy as np

from realtime_core.arrays import Array, Floats

BLOCK_S = 0.1
"""Whole cycles of both 50 and 60 Hz. Each block's hum is predicted from the blocks before it."""
MAX_DEVIATION_HZ = 1.0
MEMORY_S = 4.0
"""How long a weak harmonic is averaged."""
AMPLITUDE_WANDER = 0.005
"""Expected relative change of a harmonic in one block; it makes strong hum tracked faster."""
FREQUENCY_WANDER_HZ = 0.002
GRID_EVIDENCE, CHANNEL_EVIDENCE = 5.0, 16.0
"""Power over its uncertainty from which a harmonic counts: on average, or on a channel alone."""
CONTEST_BLOCKS, TERM_BLOCKS = 10, 100
"""To save work, the weaker of 50 and 60 Hz is followed for only one second in ten."""


class _Family:
    """The harmonics of one nominal frequency."""

    def __init__(
        self, nominal_hz: float, top_hz: float, rate_hz: float, shape: tuple[int, int]
    ) -> None:
        n_block, n_channels = shape
        self.nominal_hz = self.frequency_hz = nominal_hz
        self.removed_power = 0.0
        self._block_s = n_block / rate_hz
        self._orders = np.arange(1, int(top_hz / nominal_hz) + 1)
        times_s = (np.arange(n_block) - (n_block - 1) / 2) / rate_hz
        self._radians_per_hz = (2 * np.pi * np.outer(self._orders, times_s)).astype(np.float32)
        self._carriers = self._make_carriers()
        self._amplitude = np.zeros((len(self._orders), n_channels), np.complex128)
        self._variance = np.full(self._amplitude.shape, 1e30)
        self._trusted = self._amplitude.copy()
        self._bias = self._amplitude.copy()  # recent errors, in standard deviations
        self._quiet_noise = self._variance.copy()
        self._loop = np.diag([0.0, 0.3**2])  # covariance of phase (rad) and frequency (Hz)
        # Spectral bins beside each harmonic tell how much EMG lies under it.
        bins_hz = np.fft.rfftfreq(n_block, 1 / rate_hz)
        distance_hz = bins_hz - nominal_hz * self._orders[:, None]
        beside = np.array([np.abs(distance_hz - side_hz) < 10 for side_hz in (-15, 15)])
        self._beside = beside / beside.sum(axis=2, keepdims=True)

    def _make_carriers(self) -> Floats:
        angles = self._radians_per_hz * np.float32(self.frequency_hz)
        return np.vstack([np.cos(angles), -np.sin(angles)])

    def update(self, block: Floats, spectrum: Floats, power: Floats, present: Array) -> None:
        """Learn from a block. ``spectrum`` times a channel's ``power`` is its noise in each bin."""
        n = len(self._orders)
        parts = (self._carriers @ block) * (2 / len(block))
        measured = parts[:n] + 1j * parts[n:]
        noise = np.outer(1.5 * (self._beside @ spectrum).max(axis=0), power) + 1e-20
        turn = self._lock(measured, present / (noise + self._variance))
        rotation = np.exp(1j * turn * self._orders)[:, None]
        error = (measured - self._amplitude * rotation) * present
        surprise = np.abs(error) ** 2
        # Errors that keep one direction mean a real change, as when a cable is moved.
        spread = np.sqrt(np.maximum(noise + self._variance, surprise / 25))
        self._bias += 0.25 * (error / spread - self._bias)
        variance = self._variance + surprise * (np.abs(self._bias) > 2)
        gain = present * variance / (variance + noise)
        amplitude = self._amplitude * rotation + gain * error
        variance = np.where(present, gain * noise, variance)

        strength = np.abs(amplitude) ** 2
        evidence = strength / variance
        overall = np.minimum(evidence, 4 * CHANNEL_EVIDENCE).mean(axis=1, keepdims=True)
        clear = np.maximum(overall / GRID_EVIDENCE, evidence / CHANNEL_EVIDENCE)
        share = np.clip(clear - 1, 0, 1) * evidence / (evidence + 1)
        self.removed_power = float((share * strength).sum())

        advance = np.exp(2j * np.pi * self.frequency_hz * self._block_s * self._orders)[:, None]
        self._amplitude = amplitude * advance
        self._bias *= rotation * advance
        self._trusted = share * self._amplitude
        # Hum does not change because a muscle contracts: what was learnt at rest is kept.
        np.minimum(self._quiet_noise * 1.01, noise, out=self._quiet_noise, where=present)
        wander = self._quiet_noise * (BLOCK_S / MEMORY_S) ** 2 + strength * AMPLITUDE_WANDER**2
        self._variance = variance + wander
        self._carriers = self._make_carriers()

    def _lock(self, measured: Array, weight: Floats) -> float:
        """Correct the frequency; returns by how much the fundamental's phase was behind."""
        step = np.array([[1.0, 2 * np.pi * self._block_s], [0.0, 1.0]])
        loop = step @ self._loop @ step.T
        loop[1, 1] += FREQUENCY_WANDER_HZ**2
        turn = 0.0
        if self.removed_power:
            matches = (self._trusted.conj() * measured * weight).mean(axis=1)
            for order, match in enumerate(matches.tolist(), 1):
                # A harmonic whose phase might have wrapped round says nothing.
                if match and (order == 1 or order**2 * loop[0, 0] < 1):
                    error = math.remainder(np.angle(match) - order * turn, 2 * np.pi) / order
                    gain = loop[0] / (loop[0, 0] + 1 / (2 * order**2 * abs(match)) + 1e-6)
                    turn += gain[0] * error
                    self.frequency_hz += gain[1] * error
                    loop = loop - np.outer(gain, loop[0])
        if loop[0, 0] > 1:  # nothing to lock on to: stay ready for any frequency nearby
            loop = np.diag([0.1, 0.3**2])
        low_hz, high_hz = self.nominal_hz - MAX_DEVIATION_HZ, self.nominal_hz + MAX_DEVIATION_HZ
        self.frequency_hz = float(min(max(self.frequency_hz, low_hz), high_hz))
        self._loop = loop
        return turn

    def predict(self) -> Floats:
        """The hum of the next block."""
        parts = np.vstack([self._trusted.real, self._trusted.imag]).astype(np.float32)
        return self._carriers.T @ parts


class MainsCanceller:
    """Follows 50 and 60 Hz side by side and subtracts whichever is stronger."""

    def __init__(self, rate_hz: float, n_channels: int, top_hz: float) -> None:
        shape = (round(BLOCK_S * rate_hz), n_channels)
        self.frequency_hz: float | None = None
        self._family = partial(_Family, top_hz=top_hz, rate_hz=rate_hz, shape=shape)
        self._families = [self._family(50.0), self._family(60.0)]
        self._block = np.zeros(shape, np.float32)
        self._hum: Floats = np.zeros(shape, np.float32)
        self._filled = self._age = 0

    def cancel(self, samples: Floats) -> None:
        """Subtract the hum from float32 (samples, channels), in place."""
        while len(samples):
            piece = samples[: len(self._block) - self._filled]
            place = slice(self._filled, self._filled + len(piece))
            self._block[place] = piece
            piece -= self._hum[place]
            self._filled = place.stop % len(self._block)
            if not self._filled:
                self._learn()
            samples = samples[len(piece) :]

    def _learn(self) -> None:
        block = self._block
        residual = block - self._hum
        power = np.einsum("tc,tc->c", residual, residual).astype(float)
        present = power > 1e-20
        present &= block.any(axis=0)
        if not present.all():
            block[:, ~present] = residual[:, ~present] = power[~present] = 0
        # The spectrum's shape, from a spread of channels, in units of amplitude squared.
        some = np.flatnonzero(present)[:: max(1, int(present.sum()) // 8)]
        bins = np.abs(np.fft.rfft(residual[:, some], axis=0)) ** 2
        spectrum = bins @ (1 / power[some]) * (4 / len(block) ** 2 / max(len(some), 1))
        for family in self._families:
            family.update(block, spectrum, power, present)
        stronger = max(self._families, key=lambda family: family.removed_power)
        self._age += 1
        if self._age > CONTEST_BLOCKS and stronger.removed_power:
            self._families = [stronger]
        if len(self._families) == 1 and (self._age > TERM_BLOCKS or not stronger.removed_power):
            self._families.append(self._family(110.0 - stronger.nominal_hz))
            self._age = 0
        self.frequency_hz = stronger.frequency_hz if stronger.removed_power else None
        self._hum = stronger.predict()
