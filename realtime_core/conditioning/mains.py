"""Mains hum, predicted from the past and subtracted.

A notch would add a long tail to every motor-unit potential. Here the amplitude of each harmonic
on each channel is followed by a Kalman filter, the frequency by a loop that all channels share,
and only harmonics that stand clear of the EMG around them are subtracted. A signal without hum
passes unchanged.
"""

import cmath
import math
from functools import partial

import numpy as np

from realtime_core.arrays import Array, Bools, Floats
from realtime_core.compiling import brief_kernel
from realtime_core.fourier import fourier_rows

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


def _bins_hz(n_block: int, rate_hz: float, top_hz: float) -> Floats:
    """Return the frequencies of a block's bins, up to 25 Hz above ``top_hz``."""
    bins_hz = np.fft.rfftfreq(n_block, 1 / rate_hz)
    return bins_hz[bins_hz < top_hz + 25]


class _Harmonics:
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
        self._carriers = np.empty((2 * len(self._orders), n_block), np.float32)
        self._tune()
        self._amplitude = np.zeros((len(self._orders), n_channels), np.complex128)
        self._variance = np.full(self._amplitude.shape, 1e30)
        self._trusted = np.zeros((2 * len(self._orders), n_channels), np.float32)
        self._bias = self._amplitude.copy()  # recent errors, in standard deviations
        self._quiet_noise = self._variance.copy()
        self._loop = np.diag([0.0, 0.3**2])  # covariance of phase (rad) and frequency (Hz)
        # Spectral bins beside each harmonic tell how much EMG lies under it.
        bins_hz = _bins_hz(n_block, rate_hz, top_hz)
        distance_hz = bins_hz - nominal_hz * self._orders[:, None]
        beside = np.array([np.abs(distance_hz - side_hz) < 10 for side_hz in (-15, 15)])
        self._beside = beside / beside.sum(axis=2, keepdims=True)

    def _tune(self) -> None:
        angles = self._radians_per_hz * np.float32(-self.frequency_hz)
        np.cos(angles, out=self._carriers[: len(angles)])
        np.sin(angles, out=self._carriers[len(angles) :])

    def update(self, block: Floats, spectrum: Floats, power: Floats, present: Bools) -> None:
        """Learn from a block. ``spectrum`` times a channel's ``power`` is its noise in each bin."""
        measured = self._carriers @ block
        measured *= 2 / len(block)
        noise = 1.5 * np.maximum(*(self._beside @ spectrum))[:, None] * power + 1e-20
        seen = (measured, noise, present, self._variance, self._trusted)
        turn, change_hz = _lock(*seen, self._loop, self._block_s)
        low_hz, high_hz = self.nominal_hz - MAX_DEVIATION_HZ, self.nominal_hz + MAX_DEVIATION_HZ
        self.frequency_hz = min(max(self.frequency_hz + change_hz, low_hz), high_hz)
        advance = 2 * math.pi * self.frequency_hz * self._block_s
        self.removed_power = _track(
            *seen,
            2 * power / len(block),
            self._amplitude,
            self._bias,
            self._quiet_noise,
            turn,
            advance,
        )
        self._tune()

    def predict(self) -> Floats:
        """Predict the hum of the next block."""
        return self._carriers.T @ self._trusted


@brief_kernel
def _lock(
    measured: Floats,
    noise: Floats,
    present: Bools,
    variance: Floats,
    trusted: Floats,
    loop: Floats,
    block_s: float,
) -> tuple[float, float]:
    """Update the phase-locked loop; return the fundamental's phase lag and frequency change (Hz).

    ``measured`` and ``trusted`` hold the harmonics' real parts above their imaginary parts.
    """
    n, n_channels = noise.shape
    step = 2 * math.pi * block_s
    phase = loop[0, 0] + step * (2 * loop[0, 1] + step * loop[1, 1])
    both, frequency = loop[0, 1] + step * loop[1, 1], loop[1, 1] + FREQUENCY_WANDER_HZ**2
    turn = change_hz = 0.0
    for h in range(n):
        order, match = h + 1, 0j
        for c in range(n_channels):
            weight = present[c] / (noise[h, c] + variance[h, c]) / n_channels
            expected = complex(weight * trusted[h, c], -weight * trusted[n + h, c])
            match += expected * complex(measured[h, c], measured[n + h, c])
        # A harmonic whose phase might have wrapped round says nothing.
        if match != 0 and (order == 1 or order * order * phase < 1):
            error = cmath.phase(match * cmath.rect(1.0, -order * turn)) / order
            spread = phase + 1 / (2 * order * order * abs(match)) + 1e-6
            turn += phase / spread * error
            change_hz += both / spread * error
            frequency -= both * both / spread
            phase, both = phase - phase * phase / spread, both - phase * both / spread
    if phase > 1:  # nothing to lock on to: stay ready for any frequency nearby
        phase, both, frequency = 0.1, 0.0, 0.3**2
    loop[0, 0], loop[0, 1], loop[1, 1] = phase, both, frequency
    return turn, change_hz


@brief_kernel
def _track(
    measured: Floats,
    noise: Floats,
    present: Bools,
    variance: Floats,
    trusted: Floats,
    left: Floats,
    amplitude: Array,
    bias: Array,
    quiet_noise: Floats,
    turn: float,
    advance: float,
) -> float:
    """Step every amplitude's Kalman filter, and return the power that is to be removed.

    ``left`` is what the prediction left of each channel, as a squared amplitude.
    """
    n, n_channels = noise.shape
    removed = 0.0
    for h in range(n):
        rotation, onward = cmath.rect(1.0, turn * (h + 1)), cmath.rect(1.0, advance * (h + 1))
        overall = 0.0
        for c in range(n_channels):
            value, doubt, level = amplitude[h, c] * rotation, variance[h, c], noise[h, c]
            error = complex(measured[h, c], measured[n + h, c]) - value if present[c] else 0j
            surprise = error.real**2 + error.imag**2
            # Where the error is most of what is left, the rest is not as noisy as it seemed.
            level *= min(max((1 - surprise / (left[c] + 1e-20)) / 0.6, 0.1), 1.0)
            # Errors that keep one direction mean a real change, as when a cable is moved.
            spread = math.sqrt(max(level + doubt, surprise / 25))
            lean = 0.75 * bias[h, c] + 0.25 / spread * error
            if present[c]:
                doubt += surprise if lean.real**2 + lean.imag**2 > 4 else 0.0
                gain = doubt / (doubt + level)
                value, doubt = value + gain * error, gain * level
                # Hum does not change because a muscle contracts: what was learnt at rest is kept.
                quiet_noise[h, c] = min(1.01 * quiet_noise[h, c], level)
            amplitude[h, c], variance[h, c] = value * onward, doubt
            bias[h, c] = lean * rotation * onward
            overall += min((value.real**2 + value.imag**2) / doubt, 4 * CHANNEL_EVIDENCE)
        for c in range(n_channels):
            value = amplitude[h, c]
            strength = value.real**2 + value.imag**2
            evidence = strength / variance[h, c]
            clear = max(overall / n_channels / GRID_EVIDENCE, evidence / CHANNEL_EVIDENCE)
            share = min(max(clear - 1, 0.0), 1.0) * evidence / (evidence + 1)
            removed += share * strength
            trusted[h, c], trusted[n + h, c] = share * value.real, share * value.imag
            variance[h, c] += quiet_noise[h, c] * (BLOCK_S / MEMORY_S) ** 2
            variance[h, c] += strength * AMPLITUDE_WANDER**2
    return removed


@brief_kernel
def _subtract(block: Floats, hum: Floats, power: Floats, present: Bools) -> None:
    """Turn ``hum`` into what it leaves of the block, and sum that up in ``power``.

    A channel that is silent or holds NaN is not ``present``, and is set to zero in all three.
    """
    for t in range(len(block)):
        for c in range(len(power)):
            left = hum[t, c] = block[t, c] - hum[t, c]
            power[c] += left * left
            present[c] |= block[t, c] != 0
    for c in range(len(power)):
        if not (present[c] and power[c] > 1e-20):
            present[c], power[c] = False, 0
            for t in range(len(block)):
                block[t, c] = hum[t, c] = 0


class MainsCanceller:
    """Follows 50 and 60 Hz side by side and subtracts whichever is stronger."""

    def __init__(self, rate_hz: float, n_channels: int, top_hz: float) -> None:
        shape = (round(BLOCK_S * rate_hz), n_channels)
        self.frequency_hz: float | None = None
        self._family = partial(_Harmonics, top_hz=top_hz, rate_hz=rate_hz, shape=shape)
        self._families = [self._family(50.0), self._family(60.0)]
        self._block = np.zeros(shape, np.float32)
        self._hum: Floats = np.zeros(shape, np.float32)
        self._filled = self._age = 0
        n_bins = len(_bins_hz(shape[0], rate_hz, top_hz))
        self._fourier = fourier_rows(shape[0], np.arange(shape[0]))[: 2 * n_bins]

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
        block, residual = self._block, self._hum  # the prediction has served
        power, present = np.zeros(block.shape[1]), np.zeros(block.shape[1], bool)
        _subtract(block, residual, power, present)
        # The spectrum's shape, from a spread of channels, in units of amplitude squared.
        some = present.nonzero()[0]
        some = some[:: max(1, len(some) // 8)]
        bins = np.square(self._fourier.dot(residual.take(some, axis=1))).dot(1 / power[some])
        spectrum = (bins[::2] + bins[1::2]) * (4 / len(block) ** 2 / max(len(some), 1))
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
