"""The easy neck's subjects: the CT level with the strap muscles, and one pool for both sides."""

from dataclasses import dataclass

import numpy as np

from drivers.simulator.body.anatomy import (
    PLATYSMA,
    POOL_SIZE,
    Anatomy,
    Fibres,
    Voice,
    draw_bundles,
    draw_pool,
    random_for,
)

MUSCLES = ("CT", "strap", "TA", "LCA")


@dataclass(frozen=True)
class VoiceResponse(Voice):
    """How a subject's voice answers the muscles."""

    lowest_hz: float
    range_octaves: float
    co_contraction: float


def make_anatomy(subject: int, extra_fat_mm: float = 0.0) -> tuple[Anatomy, VoiceResponse]:
    rng = random_for("anatomy", subject)
    pools = {muscle: draw_pool(rng, 32 if muscle == "strap" else 42) for muscle in MUSCLES}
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
    pools[PLATYSMA], fibres[PLATYSMA] = draw_pool(rng, 30), _platysma(rng, fat_mm)
    return Anatomy(pools, fibres), larynx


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
    return draw_bundles(rng, np.stack([x, y, z], axis=1), direction, length_mm, 1.0, 3.9)


def _strap(rng: np.random.Generator, fat_mm: float, strap_mm: float) -> Fibres:
    """Draw sternohyoid and sternothyroid: long, nearly vertical fibres in a sheet on each side."""
    n = POOL_SIZE
    side = rng.permutation(np.resize([-1.0, 1.0], n))
    x = side * rng.uniform(2.5, 20, n)
    y = rng.uniform(-10, 10) + rng.normal(0, 7, n)
    z = fat_mm + 0.6 + strap_mm * rng.uniform(0, 1, n) + (x / 14) ** 2
    angle = np.radians(rng.normal(-4, 3, n))
    direction = np.stack([side * np.sin(angle), np.cos(angle), np.zeros(n)], axis=1)
    return draw_bundles(
        rng, np.stack([x, y, z], axis=1), direction, rng.uniform(60, 80, n), 1.6, 3.8
    )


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
    return draw_bundles(
        rng, np.stack(centre_mm, axis=1), direction, rng.uniform(50, 70, n), 1.2, 3.5
    )
