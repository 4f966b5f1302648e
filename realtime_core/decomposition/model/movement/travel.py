"""How templates change with the height of the larynx, beyond sliding with it."""

from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Floats

N_MODES = 2
CENTRE, SCALE, LOWEST, HIGHEST = range(4)
"""Columns of a source's height range: the mean and the standard deviation of the heights at which
it fired, and the limits to which its modes are extrapolated."""
NO_RANGE = (0.0, 1.0, 0.0, 0.0)


def mode_weights(heights_mm: Floats | float, ranges_mm: Floats) -> Floats:
    """Return the weights of a template's linear and quadratic modes at a height, (..., 2)."""
    limited = np.clip(heights_mm, ranges_mm[..., LOWEST], ranges_mm[..., HIGHEST])
    scaled = (limited - ranges_mm[..., CENTRE]) / ranges_mm[..., SCALE]
    return np.stack([scaled, scaled * scaled - 1], axis=-1).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Travel:
    """What a calibration learnt from a larynx that moved."""

    axis: Floats
    """The unit vector along which it moved. A shift's share along this is its *height*."""
    heights_mm: Floats
    """The lowest and the highest that were seen."""
    modes_uv: Floats
    """(sources, 2, samples, channels): added to the shifted templates, by ``mode_weights``."""
    ranges_mm: Floats
    """(sources, 4): each source's height range."""
    covariances: Floats
    """(lags, components, components): of the whole signal, with no unit subtracted."""
