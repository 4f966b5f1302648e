"""Intramuscular electrodes: a dozen units with fibres at the tips, over a distant background."""

from collections.abc import Mapping, Sequence

import numpy as np

from drivers.simulator.body.anatomy import POOL_SIZE, Anatomy, Fibres, random_for
from drivers.simulator.body.conductor import VolumeConductor
from drivers.simulator.electrodes.amplifier import BLOCK_S, Amplifier
from drivers.simulator.electrodes.grid import FULL_SCALE_UV
from drivers.simulator.settings import Settings
from drivers.streams import StreamInfo
from realtime_core.arrays import Floats, Ints

NEAR_UNITS = 12

_INPUT_RATE_HZ = 10240
_CUTOFF_HZ = 4400
_NOISE_UV = 8.0
_FIBRES = 4
_TIPS_MM = np.array([[0.1, 0, 0.1], [-0.1, 0.5, -0.1], [-0.1, 0.1, 0.1], [0.1, 0.3, -0.1]])
_CREEP_MM = np.array([0.04, 0.05, 0.02])
_CREEP_PERIOD_S = 170


class Wires:
    def __init__(
        self, anatomy: Anatomy, settings: Settings, script: str, pools: Sequence[str]
    ) -> None:
        """``pools`` names the pool that each wire lies in."""
        self._settings = settings
        width = 3 if settings.quadrifilar else 1
        muscles = tuple(muscle for muscle in settings.wires for _ in range(width))
        labels = tuple(
            muscle + (str(muscles[: index + 1].count(muscle)) if muscles.count(muscle) > 1 else "")
            for index, muscle in enumerate(muscles)
        )
        self.info = StreamInfo(
            "wire",
            "iemg",
            float(settings.rate_hz),
            labels,
            "uV",
            muscles=muscles,
            full_scale=FULL_SCALE_UV * max(settings.wire_gain, 1),
        )
        self.near_units: list[Ints] = []
        """For each wire, the places of its near units in their pool."""
        self._parts = []
        for index, (muscle, pool) in enumerate(zip(settings.wires, pools, strict=True)):
            numbers = (settings.subject, settings.insertion, settings.wires[:index].count(muscle))
            near, bank = _insert(anatomy, pool, random_for(f"wire {muscle}", *numbers), settings)
            self.near_units.append(near)
            amplifier = Amplifier(width, _INPUT_RATE_HZ, 4, _CUTOFF_HZ, settings.rate_hz)
            noise = random_for(f"wire noise {muscle} {script}", settings.seed, *numbers)
            self._parts.append((pool, bank[..., :width].copy(), amplifier, noise))
        self._time_s = random_for("creep", settings.subject, settings.seed).uniform(0, 1000)

    def render(self, discharges: Mapping[str, tuple[Ints, Floats]]) -> Floats:
        """Return the wires' next block of samples; times count from its start."""
        settings = self._settings
        self._time_s += BLOCK_S
        place = 1 + np.sin(2 * np.pi * self._time_s / _CREEP_PERIOD_S)
        noise_uv = 0 if settings.noise_uv == 0 else _NOISE_UV
        blocks = []
        for pool, bank, amplifier, noise in self._parts:
            units, times_s = discharges[pool]
            if settings.units:
                amplifier.add_discharges(bank, units, times_s, np.full(len(units), place))
            shape = (bank.shape[-1], round(BLOCK_S * _INPUT_RATE_HZ))
            amplifier.add_signal(noise_uv * noise.standard_normal(shape, np.float32).T)
            blocks.append(amplifier.finish_block())
        return np.hstack(blocks) * np.float32(settings.wire_gain)


def _insert(
    anatomy: Anatomy, pool: str, rng: np.random.Generator, settings: Settings
) -> tuple[Ints, Floats]:
    """Place a wire; return the near units, and templates in µV.

    The templates are (creep, units, samples, three channels).
    """
    if pool in anatomy.fibres:
        centres = anatomy.fibres[pool].end_plate_mm.mean(axis=1)
        one_side = centres[centres[:, 0] * rng.choice([-1, 1]) > 0]
        site = np.median(one_side if len(one_side) > POOL_SIZE / 4 else centres, axis=0)
        away_mm = np.linalg.norm(centres - site - rng.normal(0, 1, 3), axis=1)
    else:
        away_mm = rng.uniform(1, 14, POOL_SIZE)
    # Territories overlap, so units of every size have fibres at the tips.
    groups = np.array_split(np.arange(POOL_SIZE), NEAR_UNITS)
    near = np.array([group[np.argmin(away_mm[group])] for group in groups])
    shape = (POOL_SIZE, _FIBRES)
    radius = 1 + 0.25 * away_mm[:, None] + rng.uniform(0, 1, shape)
    radius[near] = rng.uniform(0.3, 0.7, (NEAR_UNITS, _FIBRES))
    angle = rng.uniform(0, 2 * np.pi, (POOL_SIZE, 1)) + rng.normal(0, 0.8, shape)
    along = rng.uniform(2.5, 5, (POOL_SIZE, 1)) + rng.normal(0, 1.3, shape)
    along *= rng.choice([-1, 1], (POOL_SIZE, 1))
    fibres = Fibres(
        end_plate_mm=np.stack([radius * np.cos(angle), along, radius * np.sin(angle)], axis=2),
        direction=np.tile([0.0, 1, 0], (POOL_SIZE, 1)),
        reach_mm=rng.uniform(7, 9, (*shape, 2)),
        velocity_m_s=rng.uniform(3, 4.8, POOL_SIZE),
    )
    conductor = VolumeConductor(
        fibres, rate_hz=_INPUT_RATE_HZ, duration_ms=9, step_mm=0.2, anisotropy=3, blur_ms=0.07
    )
    creep = settings.wire_drift * _CREEP_MM
    at_tips = np.stack([conductor.templates(_TIPS_MM + step * creep) for step in (-1, 0, 1)])
    bank = np.diff(at_tips, axis=3)
    # Every near unit stands clear of the noise, and larger units tend to be the larger ones.
    size = anatomy.pools[pool].size
    wanted_uv = 45 * np.sqrt(size) / radius.mean(axis=1) ** 1.5
    wanted_uv[near] = 260 * size[near] ** 0.35 * rng.lognormal(0, 0.3, NEAR_UNITS)
    scale = wanted_uv / np.ptp(bank[1], axis=1).max(axis=1)
    return near, (bank * scale[:, None, None]).astype(np.float32)
