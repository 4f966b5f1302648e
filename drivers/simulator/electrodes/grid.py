"""The monopolar surface grids: motor units, electrode noise, heartbeat and mains."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from drivers.simulator.body.anatomy import random_for
from drivers.simulator.electrodes.amplifier import BLOCK_S, Amplifier
from drivers.simulator.electrodes.artefacts import Artefacts
from drivers.simulator.electrodes.fields import INPUT_RATE_HZ, Field
from drivers.simulator.electrodes.placement import Placement
from drivers.simulator.settings import Settings
from drivers.streams import GRID, StreamInfo
from realtime_core.arrays import Array, Floats, Ints

FULL_SCALE_UV = 16_666.0

_CUTOFF_HZ = 900
_HEART_WAVES = ((0.2, 0.025, 0.1), (0.375, 0.008, -0.15), (0.4, 0.01, 1), (0.43, 0.01, -0.3))
"""Centre in seconds, width in seconds and height of P, Q, R and S."""
_T_WAVE = (0.64, 0.04, 0.25)
_MAINS_HARMONICS = np.array([0, 1, 0.08, 0.3, 0, 0.12])


class SurfaceGrid:
    """One grid or two, on one amplifier."""

    def __init__(
        self, settings: Settings, script: str, placement: Placement, fields: Mapping[str, Field]
    ) -> None:
        self._settings = settings
        positions = placement.positions_mm
        n = len(positions)
        self.streams = tuple(
            StreamInfo(
                name,
                "emg",
                float(settings.rate_hz),
                tuple(str(channel + 1) for channel in range(len(own_mm))),
                "uV",
                positions_mm=own_mm,
                full_scale=FULL_SCALE_UV,
                meta={"model": model},
            )
            for name, (model, own_mm) in zip((GRID, f"{GRID}2"), placement.grids, strict=False)
        )
        self._fields = fields
        self._amplifier = Amplifier(n, INPUT_RATE_HZ, 4, _CUTOFF_HZ, settings.rate_hz)
        self._noise = random_for(f"grid noise {script}", settings.subject, settings.seed)
        self._blocks = 0

        rng = random_for("skin", settings.subject)
        own_uv = rng.uniform(11.5, 17.5)
        noise_uv = own_uv if settings.noise_uv is None else settings.noise_uv
        passed = np.sqrt(2 * _CUTOFF_HZ / INPUT_RATE_HZ)
        self._noise_uv = (noise_uv / passed * rng.uniform(0.88, 1.12, n)).astype(np.float32)
        slopes = (positions - positions.mean(axis=0)) @ rng.normal(0, 0.005, (2, 2))
        heart = rng.uniform(80, 220) * (np.array([1, 0]) + slopes + rng.normal(0, 0.02, (n, 2)))
        hum = rng.uniform(8, 25) * rng.lognormal(0, 0.3, n) * np.exp(1j * rng.normal(0, 0.3, n))
        heart *= settings.heartbeat
        hum *= settings.mains_hz > 0
        self._pickup = np.vstack([heart.T, hum.real, hum.imag]).astype(np.float32)
        self._beat_s = rng.uniform(0.75, 1.0)
        self._start_s = random_for(f"moment {script}", settings.subject, settings.seed).uniform(
            0, 1000
        )
        # One drift for each channel's gain, and a last one for the conduction velocity.
        rng = random_for("drift", settings.subject)
        self._drift_phases = rng.uniform(0, 2 * np.pi, n + 1)
        self._drift_speeds = 2 * np.pi / rng.uniform(150, 400, n + 1)
        seed = int(random_for(f"artefacts {script}", settings.seed).integers(2**32))
        self._artefacts = Artefacts(settings, positions, settings.rate_hz, settings.subject, seed)

    def render(
        self, discharges: Mapping[str, tuple[Ints, Floats]], states: Array, cycles: Floats
    ) -> list[Floats]:
        """Return each grid's next block of samples; times count from its start.

        ``states`` span it with both its ends, and ``cycles`` is the vocal folds' phase through it.
        """
        n = round(BLOCK_S * INPUT_RATE_HZ)
        time_s = self._start_s + (self._blocks * n + np.arange(n)) / INPUT_RATE_HZ
        self._blocks += 1
        drift = self._settings.drift * np.sin(self._drift_phases + time_s[0] * self._drift_speeds)
        if self._settings.units:
            for pool, field in self._fields.items():
                self._add_pool(field, *discharges[pool], states, 1 + 0.05 * drift[-1])
        noise = self._noise.standard_normal((n, len(self._noise_uv)), np.float32)
        self._amplifier.add_signal(
            noise * self._noise_uv + self._interference(time_s) @ self._pickup
        )
        block = self._amplifier.finish_block()
        block *= (1 + 0.12 * drift[:-1]).astype(np.float32)
        loudness = states["voicing"] * 10 ** ((states["spl_db"] - 80) / 60)
        self._artefacts.add_to(
            block,
            _resampled(np.unwrap(cycles, period=1), len(block)),
            _resampled(loudness, len(block)),
        )
        return np.split(block, np.cumsum([info.n_channels for info in self.streams])[:-1], axis=1)

    def _add_pool(
        self, field: Field, units: Ints, times_s: Floats, states: Array, slowing: float
    ) -> None:
        """Add a pool's potentials, each blended between the nearest heights and contractions."""
        banks, state_s = field.banks, np.linspace(0, BLOCK_S, len(states))
        places = np.zeros(len(units))
        if len(banks[0]) > 1:
            heights = np.interp(times_s, state_s, states["shift_mm"]) / self._settings.movement_mm
            places = np.interp(heights, field.heights, np.arange(len(field.heights)))
        contraction = np.interp(times_s, state_s, states["contraction"]) * (len(banks) - 1)
        for index, bank in enumerate(banks):
            sizes = 1 - abs(contraction - index)
            some = sizes > 0
            self._amplifier.add_discharges(
                bank, units[some], times_s[some], places[some], sizes[some], slowing
            )

    def _interference(self, time_s: Floats) -> Floats:
        """Return two leads of the heart and two phases of the mains, (samples, 4)."""
        breath = np.sin(2 * np.pi * 0.23 * time_s)
        in_beat_s = (time_s + 0.04 * breath + 0.1 * np.sin(0.5 * time_s)) % self._beat_s
        heart = np.interp(in_beat_s, *_heartbeat()) * (1 + 0.08 * breath)
        # The mains frequency wanders by some 0.03 Hz.
        turn = np.exp(1j * (2 * np.pi * self._settings.mains_hz * time_s + np.sin(0.19 * time_s)))
        hum = np.polyval(_MAINS_HARMONICS[::-1], turn)
        return np.stack([heart, hum], axis=1).astype(np.complex64).view(np.float32)


@lru_cache(maxsize=1)
def _heartbeat() -> tuple[Floats, Array]:
    """Return times within a beat, and two leads as the real and the imaginary part."""
    time_s = np.arange(0, 1, 1 / INPUT_RATE_HZ)
    centre, width, height = np.array([*_HEART_WAVES, _T_WAVE]).T
    waves = np.exp(-0.5 * ((time_s[:, None] - centre) / width) ** 2)
    return time_s, waves @ (height + 1j * np.roll(height, 1))


def _resampled(values: Floats, n: int) -> Floats:
    """Interpolate the values at ``n`` even steps through the same block."""
    return np.interp(np.linspace(0, len(values) - 1, n), np.arange(len(values)), values)
