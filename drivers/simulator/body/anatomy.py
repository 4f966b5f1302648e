"""The parts of any simulated subject: pools of motor units, their fibres, and a voice.

Coordinates are in mm: x from the midline towards the subject's left, y towards the chin, and z the
depth under the skin. The origin lies on the skin over the resting cricothyroid space.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from realtime_core.arrays import Floats

POOL_SIZE = 100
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
class Voice:
    """How a subject's voice sounds."""

    level_db: float
    formant_scale: float
    jitter: float


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Pools by name: a muscle's, such as ``CT``, or a muscle's and a side's, as ``CT_left``."""

    pools: dict[str, Pool]
    fibres: dict[str, Fibres]
    """Of the pools that the grid sees."""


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


def draw_pool(rng: np.random.Generator, fastest_hz: float) -> Pool:
    """Draw a pool whose earliest units fire at up to ``fastest_hz``."""
    rank = np.sort(rng.uniform(0, 1, POOL_SIZE))
    threshold = 0.03 + 0.77 * np.expm1(2 * rank) / np.expm1(2)
    return Pool(
        threshold=threshold,
        peak_rate_hz=fastest_hz * (1 - 0.35 * threshold) * rng.uniform(0.88, 1, POOL_SIZE),
        interval_cov=rng.uniform(0.10, 0.18, POOL_SIZE),
        size=4**rank * rng.lognormal(0, 0.5, POOL_SIZE),
    )


def draw_bundles(
    rng: np.random.Generator,
    centre_mm: Floats,
    direction: Floats,
    length_mm: Floats,
    territory_mm: float,
    velocity_m_s: float,
    share: Floats | None = None,
) -> Fibres:
    """Draw each unit's bundles around its end plates' centre.

    ``share`` is the part of the length that lies in the direction; by default about a half.
    """
    n = len(centre_mm)
    growth = np.linspace(0, 1, n)  # later units have wider territories and faster fibres
    spread = territory_mm * (0.7 + 0.6 * growth)[:, None, None] * np.array([1, 1, 0.4])
    share = rng.uniform(0.33, 0.67, n) if share is None else share
    reach = length_mm[:, None] * np.stack([share, 1 - share], axis=1)
    return Fibres(
        end_plate_mm=centre_mm[:, None] + spread * rng.uniform(-1.5, 1.5, (n, _BUNDLES, 3)),
        direction=direction / np.linalg.norm(direction, axis=1, keepdims=True),
        reach_mm=reach[:, None] * rng.uniform(0.88, 1.12, (n, _BUNDLES, 2)),
        velocity_m_s=velocity_m_s + 0.8 * (growth - 0.5) + rng.uniform(-0.5, 0.5, n),
    )
