"""Motor units' potentials at the surface electrodes."""

from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Floats

INPUT_RATE_HZ = 2560
AT_REST = np.zeros(1)
"""The heights of a muscle that does not move with the larynx."""


@dataclass(frozen=True, eq=False)
class Field:
    """One pool's templates in µV, at ``INPUT_RATE_HZ``."""

    heights: Floats
    """Of the larynx, in units of ``movement_mm``."""
    banks: list[Floats]
    """By contraction from rest to full, each (heights, units, samples, channels)."""
