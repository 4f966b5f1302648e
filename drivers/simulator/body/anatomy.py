"""A subject: where the motor units lie, how they are recruited, and what the voice can do.

Coordinates are in mm: x across the neck from the midline, y along it, z the depth under the skin.
The origin lies on the skin over the resting cricothyroid space.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from realtime_core.arrays import Floats

POOL_SIZE = 100
MUSCLES = ("CT", "strap", "TA", "LCA")
PLATYSMA = "platysma"
_BUNDLES = 8


def random_for(purpose: str, *numbers: int) -> np.random.Generator:
    """Return a separate generator for each purpose, so that no part disturbs another's draws."""
    return np.random.default_rng([zlib.crc32(purpose.encode()), *numbers])


@dataclass(frozen=True, eq=False)
class Pool:
    """One muscle's motor neurons in order of recruitment (after Fuglevand et al. 1993)."""

    threshold: Floats
    peak_rate_hz: Floats
    interval_cov: Floats
    size: Floats
    """Relative number of fibres."""


@dataclass(frozen=True, eq=False)
class Fibres:
    """Each unit's fibres, as a few parallel bundles."""

    end_plate_mm: Floats
    """(units, bundles, 3)."""
    direction: Floats
    """(units, 3), of length one."""
    reach_mm: Floats
    """(units, bundles, 2): from the end plate to the tendon, with and against the direction."""
    velocity_m_s: Floats
    """(units,)."""


@dataclass(frozen=True)
class VoiceResponse:
    """How a subject's voice answers the muscles."""

    lowest_hz: float
    range_octaves: float
    level_db: float
    formant_scale: float
    jitter: float
    co_contraction: float


@dataclass(frozen=True, eq=False)
class Anatomy:
    pools: dict[str, Pool]
    fibres: dict[str, Fibres]
    """Of the muscles that the grid sees."""
    larynx: VoiceResponse


def make_anatomy(subject: int, extra_fat_mm: float = 0.0) -> Anatomy:
    rng = random_for("anatomy", subject)
    pools = {muscle: _pool(rng, 32 if muscle == "strap" else 42) for muscle in MUSCLES}
    fat_mm, strap_mm = rng.uniform(2.0, 3.2) + extra_fat_mm, rng.uniform(2.5, 3.5)
    fibres = {"CT": _cricothyroid(rng, fat_mm, strap_mm), "strap": _strap(rng, fat_mm, strap_mm)}
    high_voice = subject % 2 == 1
    larynx = VoiceResponse(
        lowest_hz=rng.uniform(135, 165) if high_voice else rng.uniform(78, 98),
        range_octaves=rng.uniform(1.55, 1.9) if high_voice else rng.uniform(2.03, 2.5),
        level_db=rng.normal(79, 2.2),
        formant_scale=rng.normal(1.16 if high_voice else 1.0, 0.03),
        jitter=rng.uniform(0.002, 0.006),
        co_contraction=rng.uniform(0.7, 1.3),
    )
    pools[PLATYSMA], fibres[PLATYSMA] = _pool(rng, 30), _platysma(rng, fat_mm)
    return Anatomy(pools, fibres, larynx)


def contracted(fibres: Fibres, deformation: float) -> Fibres:
    """Return the CT's fibres as contracted.

    At ``deformation`` 1 they are shorter by 25 %, 12° more oblique and 1 mm deeper.
    """
    x, y, z = fibres.direction.T
    angle = np.radians(12) * deformation * np.sign(fibres.end_plate_mm[..., 0].mean(axis=1))
    cos, sin = np.cos(angle), np.sin(angle)
    return replace(
        fibres,
        end_plate_mm=fibres.end_plate_mm + np.array([0, 0, deformation]),
        direction=np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=1),
        reach_mm=fibres.reach_mm * (1 - 0.25 * deformation),
    )


def _pool(rng: np.random.Generator, fastest_hz: float) -> Pool:
    rank = np.sort(rng.uniform(0, 1, POOL_SIZE))
    threshold = 0.03 + 0.77 * np.expm1(2 * rank) / np.expm1(2)
    return Pool(
        threshold=threshold,
        peak_rate_hz=fastest_hz * (1 - 0.35 * threshold) * rng.uniform(0.88, 1, POOL_SIZE),
        interval_cov=rng.uniform(0.10, 0.18, POOL_SIZE),
        size=4**rank * rng.lognormal(0, 0.5, POOL_SIZE),
    )


def _cricothyroid(rng: np.random.Generator, fat_mm: float, strap_mm: float) -> Fibres:
    """Draw short fibres that fan upwards, outwards and backwards from the cricoid's arch."""
    n = POOL_SIZE
    side = rng.permutation(np.resize([-1.0, 1.0], n))
    outward = rng.uniform(0, 1, n)  # 0 in the pars recta, 1 in the pars obliqua
    x = side * (rng.uniform(3, 4.5) + 9 * outward)
    y = rng.uniform(-7, 7, n) + side * rng.normal(0, 0.7)
    # The pars recta lies in the gap between the strap muscles, the pars obliqua under them.
    z = fat_mm + strap_mm * (0.35 + 0.65 * outward) + rng.uniform(0.4, 4.4, n)
    angle = np.radians(rng.normal(28, 4) + 30 * outward + rng.normal(0, 6, n))
    direction = np.stack([side * np.sin(angle), np.cos(angle), rng.uniform(0, 0.25, n)], axis=1)
    length_mm = rng.uniform(13, 16) + 3 * outward
    return _bundles(rng, np.stack([x, y, z], axis=1), direction, length_mm, 1.0, 3.9)


def _strap(rng: np.random.Generator, fat_mm: float, strap_mm: float) -> Fibres:
    """Draw sternohyoid and sternothyroid: long, nearly vertical fibres in a sheet on each side."""
    n = POOL_SIZE
    side = rng.permutation(np.resize([-1.0, 1.0], n))
    x = side * rng.uniform(2.5, 20, n)
    y = rng.uniform(-10, 10) + rng.normal(0, 7, n)
    z = fat_mm + 0.6 + strap_mm * rng.uniform(0, 1, n) + (x / 14) ** 2
    angle = np.radians(rng.normal(-4, 3, n))
    direction = np.stack([side * np.sin(angle), np.cos(angle), np.zeros(n)], axis=1)
    return _bundles(rng, np.stack([x, y, z], axis=1), direction, rng.uniform(60, 80, n), 1.6, 3.8)


def _platysma(rng: np.random.Generator, fat_mm: float) -> Fibres:
    """Draw a thin sheet in the fat on each side, its fibres running up and towards the midline."""
    n = POOL_SIZE
    side = rng.permutation(np.resize([-1.0, 1.0], n))
    centre_mm = [
        side * rng.uniform(6, 35, n),
        rng.normal(0, 15, n),
        fat_mm + rng.uniform(0, 0.5, n),
    ]
    angle = np.radians(rng.normal(-20, 4, n))
    direction = np.stack([side * np.sin(angle), np.cos(angle), np.zeros(n)], axis=1)
    return _bundles(rng, np.stack(centre_mm, axis=1), direction, rng.uniform(50, 70, n), 1.2, 3.5)


def _bundles(
    rng: np.random.Generator,
    centre_mm: Floats,
    direction: Floats,
    length_mm: Floats,
    territory_mm: float,
    velocity_m_s: float,
) -> Fibres:
    n = len(centre_mm)
    growth = np.linspace(0, 1, n)  # later units have wider territories and faster fibres
    spread = territory_mm * (0.7 + 0.6 * growth)[:, None, None] * np.array([1, 1, 0.4])
    share = rng.uniform(0.33, 0.67, n)
    reach = length_mm[:, None] * np.stack([share, 1 - share], axis=1)
    return Fibres(
        end_plate_mm=centre_mm[:, None] + spread * rng.uniform(-1.5, 1.5, (n, _BUNDLES, 3)),
        direction=direction / np.linalg.norm(direction, axis=1, keepdims=True),
        reach_mm=reach[:, None] * rng.uniform(0.88, 1.12, (n, _BUNDLES, 2)),
        velocity_m_s=velocity_m_s + 0.8 * (growth - 0.5) + rng.uniform(-0.5, 0.5, n),
    )
