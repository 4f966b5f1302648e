"""Faults of the skin's contact with the electrodes. They can be put on any recording."""

import numpy as np

from drivers.simulator.body.anatomy import random_for
from drivers.simulator.troubles import Troubles
from realtime_core.arrays import Floats

_POP_UV, _POP_DECAY_S = 900.0, 0.04
_LOOSE_S, _FIRM_S = 0.6, 1.2
"""Mean lengths of the spells in which a loose electrode is off and on the skin."""
_LOOSE_GAIN, _LOOSE_NOISE_UV, _LOOSE_HUM_UV = 0.3, 120.0, 150.0
_JOLT_HZ, _JOLT_DECAY_S = 14.0, 0.07
_HARMONICS = np.arange(1, 5)
_SKIN_WAVE_MM_S = 20_000.0


class Artefacts:
    """Pops, loose contacts, jolts and the voice's vibration, added block by block."""

    def __init__(
        self, troubles: Troubles, positions_mm: Floats, rate_hz: float, subject: int, seed: int
    ) -> None:
        """``subject`` fixes which electrodes are loose and how they shake; ``seed`` the moments."""
        self._troubles, self._rate_hz, n = troubles, rate_hz, len(positions_mm)
        self._centred_mm = positions_mm - positions_mm.mean(axis=0)
        self._pop_rng, self._contact_rng, self._jolt_rng = (
            random_for(purpose, subject, seed) for purpose in ("pops", "contacts", "jolts")
        )
        rng = random_for("artefacts", subject)
        self.loose_channels = rng.permutation(n)[: troubles.loose_contacts]
        self._distance_mm = np.linalg.norm(self._centred_mm - rng.normal(0, 5, 2), axis=1)
        shape = (len(_HARMONICS), n)
        shaking = rng.lognormal(0, 0.4, n) * np.exp(1j * rng.normal(0, 0.6, shape))
        shaking *= np.exp(2j * np.pi * rng.random((len(_HARMONICS), 1))) / _HARMONICS[:, None]
        self._shaking_uv = (
            troubles.vibration_uv * shaking / np.sqrt(np.sum(abs(shaking) ** 2) / 2 / n)
        )
        self._count, self._was_voiced = 0, False
        self._pops_uv, self._jolts_uv = np.zeros(n), np.zeros(n, complex)
        self._is_off = np.zeros(len(self.loose_channels), bool)
        self._spell_ends_s = self._contact_rng.exponential(_FIRM_S, len(self.loose_channels))

    def add_to(self, block_uv: Floats, cycles: Floats, loudness: Floats) -> None:
        """Spoil the next (samples, channels), of about an eighth of a second, in place.

        For each sample, ``cycles`` is the phase of the vocal folds in cycles, and ``loudness`` is
        0 without voice and about 1 for a comfortable one.
        """
        troubles, time_s = self._troubles, np.arange(len(block_uv) + 1) / self._rate_hz
        if troubles.loose_contacts:
            self._loosen(block_uv, self._count / self._rate_hz + time_s[:-1])
        if troubles.pops_hz:
            self._pop(block_uv, time_s)
        if troubles.jolt_uv:
            self._jolt(block_uv, time_s, loudness > 0.2)
        if troubles.vibration_uv and loudness.any():
            f0_hz = np.median(np.diff(cycles) % 1) * self._rate_hz
            orders = _HARMONICS[:, None]
            travel = np.exp(-2j * np.pi * orders * f0_hz * self._distance_mm / _SKIN_WAVE_MM_S)
            weights = self._shaking_uv * travel * (orders * f0_hz < 0.45 * self._rate_hz)
            waves = loudness[:, None] * np.exp(2j * np.pi * cycles[:, None] * _HARMONICS)
            block_uv += (waves @ weights).real
        self._count += len(block_uv)

    def _pop(self, block_uv: Floats, time_s: Floats) -> None:
        """Add electrode pops: each is a step on one channel, which then decays."""
        rng, n, decay = self._pop_rng, len(block_uv), np.exp(-time_s / _POP_DECAY_S)
        block_uv += decay[:n, None] * self._pops_uv
        self._pops_uv *= decay[n]
        for at in rng.integers(0, n, rng.poisson(self._troubles.pops_hz * time_s[n])):
            channel = rng.integers(block_uv.shape[1])
            step_uv = _POP_UV * rng.choice([-1, 1]) * rng.lognormal(0, 0.3)
            block_uv[at:, channel] += step_uv * decay[: n - at]
            self._pops_uv[channel] += step_uv * decay[n - at]

    def _loosen(self, block_uv: Floats, time_s: Floats) -> None:
        """Simulate spells of loose contact.

        Off the skin, an electrode loses most of the EMG and picks up noise and mains hum.
        """
        rng = self._contact_rng
        knots_s = np.arange(time_s[0], time_s[-1] + 0.001, 0.001)
        for index, channel in enumerate(self.loose_channels):
            off = np.full(len(time_s), self._is_off[index])
            while self._spell_ends_s[index] <= time_s[-1]:
                self._is_off[index] ^= True
                off[time_s >= self._spell_ends_s[index]] = self._is_off[index]
                mean_s = _LOOSE_S if self._is_off[index] else _FIRM_S
                self._spell_ends_s[index] += rng.exponential(mean_s)
            noise = _LOOSE_NOISE_UV * np.interp(time_s, knots_s, rng.standard_normal(len(knots_s)))
            hum = _LOOSE_HUM_UV * np.sin(2 * np.pi * 50 * time_s + channel)
            block_uv[off, channel] = (_LOOSE_GAIN * block_uv[:, channel] + noise + hum)[off]

    def _jolt(self, block_uv: Floats, time_s: Floats, voiced: np.ndarray) -> None:
        """Add a damped swing of all electrodes at each voice onset.

        It is smooth over the grid, but for a random gain on each electrode.
        """
        rng, n = self._jolt_rng, len(block_uv)
        swing = np.exp((2j * np.pi * _JOLT_HZ - 1 / _JOLT_DECAY_S) * time_s)
        block_uv += (swing[:n, None] * self._jolts_uv).imag
        self._jolts_uv *= swing[n]
        for at in np.flatnonzero(np.diff(voiced, prepend=self._was_voiced) & voiced):
            slope = self._centred_mm @ rng.normal(0, 0.03, 2)
            size_uv = self._troubles.jolt_uv * (rng.choice([-1, 1]) + slope)
            size_uv *= rng.normal(1, 0.3, len(slope))
            block_uv[at:] += swing[: n - at, None].imag * size_uv
            self._jolts_uv += swing[n - at] * size_uv
        self._was_voiced = bool(voiced[-1])
