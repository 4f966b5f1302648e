"""The monopolar surface grid: motor units, electrode noise, heartbeat and mains."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from drivers.grids import grid_positions
from drivers.simulator.body.anatomy import make_anatomy, random_for
from drivers.simulator.body.conductor import Conductor
from drivers.simulator.electrodes.amplifier import BLOCK_S, Amplifier
from drivers.simulator.settings import Settings
from drivers.streams import GRID, StreamInfo
from realtime_core.arrays import Array, Floats, Ints

GRID_MODEL = "GR04MM1305"
FULL_SCALE_UV = 16_666.0

_INPUT_RATE_HZ = 2560
_CUTOFF_HZ = 900
_UV_PER_SIZE = {"CT": 15000.0, "strap": 13000.0}
_HEIGHTS = np.concatenate([np.arange(-1.5, 1.5, 0.125), np.arange(1.5, 4.3, 0.25)])
"""Heights of the larynx, in units of ``movement_mm``, at which the fields are computed."""
_HEART_WAVES = ((0.2, 0.025, 0.1), (0.375, 0.008, -0.15), (0.4, 0.01, 1), (0.43, 0.01, -0.3))
"""Centre in seconds, width in seconds and height of P, Q, R and S."""
_T_WAVE = (0.64, 0.04, 0.25)
_MAINS_HARMONICS = np.array([0, 1, 0.08, 0.3, 0, 0.12])


class Grid:
    def __init__(self, settings: Settings, script: str) -> None:
        self._settings = settings
        positions = grid_positions(GRID_MODEL)
        n = len(positions)
        self.info = StreamInfo(
            GRID,
            "emg",
            float(settings.rate_hz),
            tuple(str(channel + 1) for channel in range(n)),
            "uV",
            positions_mm=positions,
            full_scale=FULL_SCALE_UV,
            meta={"model": GRID_MODEL},
        )
        self._banks = _banks(settings.subject, settings.across, settings.movement_mm)
        self._amplifier = Amplifier(n, _INPUT_RATE_HZ, 4, _CUTOFF_HZ, settings.rate_hz)
        self._noise = random_for(f"grid noise {script}", settings.subject, settings.seed)
        self._blocks = 0

        rng = random_for("skin", settings.subject)
        own_uv = rng.uniform(11.5, 17.5)
        noise_uv = own_uv if settings.noise_uv is None else settings.noise_uv
        passed = np.sqrt(2 * _CUTOFF_HZ / _INPUT_RATE_HZ)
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

    def render(
        self, discharges: Mapping[str, tuple[Ints, Floats]], state_s: Floats, shift_mm: Floats
    ) -> Floats:
        """One block. Times count from its start."""
        settings = self._settings
        if settings.units:
            for muscle, bank in self._banks.items():
                units, times_s = discharges[muscle]
                places = np.zeros(len(units))
                if len(bank) > 1:
                    heights = np.interp(times_s, state_s, shift_mm) / settings.movement_mm
                    places = np.interp(heights, _HEIGHTS, np.arange(len(bank)))
                self._amplifier.add_discharges(bank, units, times_s, places)
        n = round(BLOCK_S * _INPUT_RATE_HZ)
        time_s = self._start_s + (self._blocks * n + np.arange(n)) / _INPUT_RATE_HZ
        self._blocks += 1
        noise = self._noise.standard_normal((n, self.info.n_channels), np.float32)
        self._amplifier.add_signal(
            noise * self._noise_uv + self._interference(time_s) @ self._pickup
        )
        return self._amplifier.finish_block()

    def _interference(self, time_s: Floats) -> Floats:
        """Two leads of the heart and two phases of the mains, (samples, 4)."""
        breath = np.sin(2 * np.pi * 0.23 * time_s)
        in_beat_s = (time_s + 0.04 * breath + 0.1 * np.sin(0.5 * time_s)) % self._beat_s
        heart = np.interp(in_beat_s, *_heartbeat()) * (1 + 0.08 * breath)
        # The mains frequency wanders by some 0.03 Hz.
        turn = np.exp(1j * (2 * np.pi * self._settings.mains_hz * time_s + np.sin(0.19 * time_s)))
        hum = np.polyval(_MAINS_HARMONICS[::-1], turn)
        return np.stack([heart, hum], axis=1).astype(np.complex64).view(np.float32)


@lru_cache(maxsize=1)
def _heartbeat() -> tuple[Floats, Array]:
    """Times within a beat, and two leads as the real and the imaginary part."""
    time_s = np.arange(0, 1, 1 / _INPUT_RATE_HZ)
    centre, width, height = np.array([*_HEART_WAVES, _T_WAVE]).T
    waves = np.exp(-0.5 * ((time_s[:, None] - centre) / width) ** 2)
    return time_s, waves @ (height + 1j * np.roll(height, 1))


def to_grid_mm(subject: int, across: bool, neck_mm: Floats) -> Floats:
    """Where points of the neck, (points, 2), lie in the grid's own coordinates."""
    turn, offset = _placement(subject, across)
    return (neck_mm - offset) @ turn.T + grid_positions(GRID_MODEL).mean(axis=0)


def _placement(subject: int, across: bool) -> tuple[Floats, Floats]:
    """No hand sticks a grid on quite straight, or quite in the middle."""
    rng = random_for("placement", subject)
    angle = np.radians(rng.uniform(-6, 6) + 90 * across)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return turn, rng.uniform(-1, 1, 2) * np.array([1.5, 3])


@lru_cache(maxsize=1)
def _banks(subject: int, across: bool, movement_mm: float) -> dict[str, Floats]:
    """Templates in µV by muscle, (heights of the larynx, units, samples, channels)."""
    anatomy = make_anatomy(subject)
    turn, offset = _placement(subject, across)
    positions = grid_positions(GRID_MODEL)
    on_skin = np.pad((positions - positions.mean(axis=0)) @ turn + offset, ((0, 0), (0, 1)))
    gains = random_for("gains", subject).normal(1, 0.03, len(positions))
    banks = {}
    for muscle, fibres in anatomy.fibres.items():
        moves = muscle == "CT" and movement_mm > 0
        conductor = Conductor(
            fibres,
            rate_hz=_INPUT_RATE_HZ,
            duration_ms=12.5 if muscle == "CT" else 25,
            step_mm=1.25,
            anisotropy=2,  # between muscle's 5 and the fat's and skin's 1
            blur_ms=0.4,
        )
        scale = _UV_PER_SIZE[muscle] * anatomy.pools[muscle].size[:, None, None] * gains
        shifts_mm = movement_mm * _HEIGHTS if moves else [0.0]
        banks[muscle] = np.stack(
            [
                conductor.templates(on_skin - [0, shift, 0]) * scale.astype(np.float32)
                for shift in shifts_mm
            ]
        )
    return banks
