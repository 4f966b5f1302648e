"""Where the layered neck's muscles lie. Each side of each has a pool of its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from drivers.simulator.body.anatomy import (
    PLATYSMA,
    POOL_SIZE,
    Anatomy,
    Fibres,
    draw_bundles,
    draw_pool,
    random_for,
)
from drivers.simulator.layered.person import Person
from realtime_core.arrays import Floats

SIDES = {"left": 1.0, "right": -1.0}
"""The sign of x."""

_CT_SECTION_MM2, _CT_LENGTH_MM, _CT_THICKNESS_MM = 74.0, 13.8, 5.0
_FIBRE_SHARE = 0.8
"""Of a muscle's section; the rest is connective tissue."""
_HYOID_MM, _OBLIQUE_LINE_MM, _STERNUM_MM = 38.0, 9.0, -62.0
"""Heights above the cricothyroid space. Thyrohyoid and sternothyroid meet at the oblique line."""


@dataclass(frozen=True, eq=False)
class _Layout:
    """One side's units, as if on the left: (units,) unless stated."""

    across_mm: Floats
    along_mm: Floats
    """Of the fibres' middles."""
    depth_mm: Floats
    length_mm: Floats
    end_plate_mm: Floats
    """From the middle, towards the chin."""
    outward_deg: Floats
    """From the neck's axis, going towards the chin."""
    section_mm2: float
    sinking: Floats | float = 0.0
    """Depth gained for each mm along the fibres."""


def _cricothyroid(rng: np.random.Generator, person: Person) -> _Layout:
    """Lay out the steep pars recta behind the sternohyoid, and the pars obliqua further out.

    That belly lies behind the sternothyroid too, and runs backwards around the cricoid.
    """
    n, size = POOL_SIZE, person.larynx_size
    outward = rng.uniform(0, 1, n)
    is_oblique = outward > 0.45
    covered = np.clip((outward - 0.25) / 0.3, 0, 1)
    front_mm = person.ct_depth_mm + covered * person.sternothyroid_mm + 2 * outward**2
    length_mm = size * _CT_LENGTH_MM * np.where(is_oblique, 1.12, 0.92)
    return _Layout(
        across_mm=size * (rng.uniform(3, 4.5) + 13 * outward),
        along_mm=rng.normal(0, 1.5, n) - 2 * outward,
        depth_mm=front_mm + rng.uniform(0.6, _CT_THICKNESS_MM - 0.4, n),
        length_mm=length_mm,
        end_plate_mm=length_mm * rng.uniform(-0.2, 0.2, n),
        outward_deg=np.where(is_oblique, 42, 14) + rng.normal(0, 4) + rng.normal(0, 6, n),
        section_mm2=_CT_SECTION_MM2 * size**2,
        sinking=np.where(is_oblique, 0.3, 0.05) + rng.normal(0, 0.04, n),
    )


def _sheet(
    rng: np.random.Generator,
    *,
    inner_mm: float,
    width_mm: float,
    front_mm: float,
    thickness_mm: float,
    ends_mm: tuple[float, float],
    outward_deg: float,
) -> _Layout:
    """Lay out a flat muscle whose end plates form a band somewhere in its middle third."""
    n, length_mm = POOL_SIZE, ends_mm[1] - ends_mm[0]
    band = rng.uniform(-0.15, 0.15) + rng.normal(0, 0.07, n)
    return _Layout(
        across_mm=inner_mm + width_mm * rng.uniform(0, 1, n),
        along_mm=np.full(n, np.mean(ends_mm)),
        depth_mm=front_mm + thickness_mm * rng.uniform(0.15, 0.85, n),
        length_mm=np.full(n, length_mm),
        end_plate_mm=length_mm * band.clip(-0.35, 0.35),
        outward_deg=outward_deg + rng.normal(0, 1) + rng.normal(0, 1.2, n),
        section_mm2=width_mm * thickness_mm,
    )


def _sternohyoid(rng: np.random.Generator, person: Person) -> _Layout:
    return _sheet(
        rng,
        inner_mm=rng.uniform(2, 4),
        width_mm=rng.uniform(15, 20),
        front_mm=person.skin_mm + person.fat_mm,
        thickness_mm=person.sternohyoid_mm,
        ends_mm=(_STERNUM_MM, _HYOID_MM * person.larynx_size),
        outward_deg=0,
    )


def _sternothyroid(rng: np.random.Generator, person: Person) -> _Layout:
    return _sheet(
        rng,
        inner_mm=rng.uniform(4, 6),
        width_mm=rng.uniform(20, 25),
        front_mm=person.ct_depth_mm,
        thickness_mm=person.sternothyroid_mm,
        ends_mm=(_STERNUM_MM, _OBLIQUE_LINE_MM * person.larynx_size),
        outward_deg=6,
    )


def _thyrohyoid(rng: np.random.Generator, person: Person) -> _Layout:
    size = person.larynx_size
    return _sheet(
        rng,
        inner_mm=size * rng.uniform(6, 9),
        width_mm=size * rng.uniform(13, 17),
        front_mm=person.ct_depth_mm,
        thickness_mm=person.thyrohyoid_mm,
        ends_mm=(_OBLIQUE_LINE_MM * size, _HYOID_MM * size),
        outward_deg=0,
    )


def _platysma(rng: np.random.Generator, person: Person) -> _Layout:
    """Lay out a thin sheet deep in the fat, which leaves the midline free."""
    thickness_mm = min(rng.uniform(0.5, 1.5), 0.6 * person.fat_mm)
    return _sheet(
        rng,
        inner_mm=rng.uniform(12, 20),
        width_mm=35,
        front_mm=person.skin_mm + 0.8 * (person.fat_mm - thickness_mm),
        thickness_mm=thickness_mm,
        ends_mm=(-45, 45),
        outward_deg=-15,
    )


@dataclass(frozen=True)
class Muscle:
    lay_out: Callable[[np.random.Generator, Person], _Layout]
    fastest_hz: float
    velocity_m_s: float
    territory_mm: float
    duration_ms: float
    """Long enough for a wave to reach the farther tendon, and die there."""
    carried: float = 0.0
    """The share of the larynx's movement that the muscle makes."""


MUSCLES = {
    "CT": Muscle(_cricothyroid, 42, 3.9, 1.0, 12.5, carried=1.0),
    "sternohyoid": Muscle(_sternohyoid, 32, 3.8, 1.3, 31.25),
    "sternothyroid": Muscle(_sternothyroid, 32, 3.8, 1.3, 25),
    "thyrohyoid": Muscle(_thyrohyoid, 36, 3.9, 1.2, 15, carried=0.75),
    PLATYSMA: Muscle(_platysma, 30, 3.5, 0.6, 31.25),
}
POOLS = {f"{name}_{side}": (name, side) for name in MUSCLES for side in SIDES}


def draw_muscles(subject: int, person: Person) -> Anatomy:
    """Draw every pool. A unit's size is the summed section of its fibres, in mm²."""
    pools = {name: draw_pool(random_for(f"pool {name}", subject), 42) for name in ("TA", "LCA")}
    fibres = {}
    for pool, (name, side) in POOLS.items():
        rng, muscle = random_for(f"pool {pool}", subject), MUSCLES[name]
        neurons, layout = draw_pool(rng, muscle.fastest_hz), muscle.lay_out(rng, person)
        sections_mm2 = _FIBRE_SHARE * layout.section_mm2 * neurons.size / neurons.size.sum()
        pools[pool] = replace(neurons, size=sections_mm2)
        fibres[pool] = _fibres(rng, layout, SIDES[side], muscle)
    return Anatomy(pools, fibres)


def _fibres(rng: np.random.Generator, layout: _Layout, sign: float, muscle: Muscle) -> Fibres:
    angle = np.radians(layout.outward_deg)
    parts = np.broadcast_arrays(sign * np.sin(angle), np.cos(angle), layout.sinking)
    direction = np.stack(parts, axis=1)
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    middle_mm = np.stack([sign * layout.across_mm, layout.along_mm, layout.depth_mm], axis=1)
    return draw_bundles(
        rng,
        middle_mm + layout.end_plate_mm[:, None] * direction,
        direction,
        layout.length_mm,
        muscle.territory_mm,
        muscle.velocity_m_s,
        share=0.5 - layout.end_plate_mm / layout.length_mm,
    )
