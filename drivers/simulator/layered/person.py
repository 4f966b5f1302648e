"""A person with a layered neck: sex, tissues, habits, and how well the grid was laid."""

from dataclasses import dataclass

import numpy as np

from drivers.simulator.body.anatomy import Voice, random_for

_MEDIAN_DEPTH_MM, _DEPTH_SPREAD = 8.1, 0.45
"""A log-normal law with the median and quartiles of 355 patients' scans (Ghaffar et al.)."""
_DEPTHS_MM = (5.0, 17.0)
_LEAST_FAT_MM = 1.0


@dataclass(frozen=True)
class Person:
    """Lengths are in mm, and drives run from 0 to 1."""

    sex: str
    ct_depth_mm: float
    """To the nearest part of the CT: skin, fat and sternohyoid together."""
    skin_mm: float
    fat_mm: float
    sternohyoid_mm: float
    sternothyroid_mm: float
    thyrohyoid_mm: float
    skin_s_m: float
    """The skin's conductivity, on which sources differ by a factor of 400."""
    larynx_size: float
    """Factor on the lengths and places of the CT and the thyrohyoid."""
    fold_size: float
    """Factor on the model's vocal folds, by which its pitches are divided."""
    grid_across_mm: float
    grid_along_mm: float
    """How far a grid that was placed by touch lies from the cricothyroid space."""
    deformation: float
    """As the trouble of that name."""
    lifting: float
    """The thyrohyoid's further drive at the highest pitch."""
    lowering: float
    """The sternothyroid's further drive at the lowest pitch."""
    stretch_per_mm: float
    """Each mm that the larynx is lifted stretches the folds as this much CT drive would."""
    co_contraction: float
    """Factor on the strap muscles' part in every task."""
    platysma_use: float
    """Factor on the platysma's part in every task."""
    swallow_mm: float
    tonic_ct: float
    """The CT's drive at rest, for those who have one."""
    left_bias: float
    """Every left drive is larger by this share, and every right one smaller."""


def draw_person(
    subject: int, ct_depth_mm: float | None = None, extra_fat_mm: float = 0.0
) -> tuple[Person, Voice]:
    """Draw a subject, who is female if the number is odd. A given depth changes only the layers."""
    rng, is_female = random_for("person", subject), subject % 2 == 1
    depths_mm = _MEDIAN_DEPTH_MM * rng.lognormal(0, _DEPTH_SPREAD, 100)
    if ct_depth_mm is None:
        ct_depth_mm = float(
            depths_mm[(depths_mm >= _DEPTHS_MM[0]) & (depths_mm <= _DEPTHS_MM[1])][0]
        )
    skin_mm, sternohyoid_mm = rng.uniform(1.2, 2), rng.uniform(2, 4)
    thinning = min((ct_depth_mm - _LEAST_FAT_MM) / (skin_mm + sternohyoid_mm), 1)
    skin_mm, sternohyoid_mm = skin_mm * thinning, sternohyoid_mm * thinning
    person = Person(
        sex="female" if is_female else "male",
        ct_depth_mm=ct_depth_mm + extra_fat_mm,
        skin_mm=skin_mm,
        fat_mm=ct_depth_mm + extra_fat_mm - skin_mm - sternohyoid_mm,
        sternohyoid_mm=sternohyoid_mm,
        sternothyroid_mm=rng.uniform(2, 4),
        thyrohyoid_mm=(2.3 if is_female else 3.2) * rng.uniform(0.85, 1.15),
        skin_s_m=float(np.exp(rng.uniform(np.log(0.0005), np.log(0.2)))),
        larynx_size=(0.87 if is_female else 1.05) * rng.uniform(0.93, 1.07),
        fold_size=rng.uniform(1.1, 1.3) if is_female else rng.uniform(1.2, 1.5),
        grid_across_mm=rng.normal(0, 2),
        grid_along_mm=rng.normal(0, 4),
        deformation=rng.uniform(0.3, 1),
        lifting=rng.uniform(0.15, 0.6),
        lowering=rng.uniform(0.1, 0.35),
        stretch_per_mm=rng.uniform(0.005, 0.015),
        co_contraction=rng.uniform(0.7, 1.3),
        platysma_use=rng.uniform(0, 1.3),
        swallow_mm=rng.uniform(21, 34),
        tonic_ct=float((rng.random() < 0.35) * rng.uniform(0.07, 0.18)),
        left_bias=rng.uniform(-0.07, 0.07),
    )
    voice = Voice(
        level_db=rng.normal(79, 2.2),
        formant_scale=rng.normal(1.16 if is_female else 1.0, 0.03),
        jitter=rng.uniform(0.002, 0.006),
    )
    return person, voice
