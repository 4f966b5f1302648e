"""Whether the cricothyroid still looks as it did at calibration.

The amplitude cannot tell a weaker muscle from a grid that has slipped. How the filters' outputs
vary together can: that depends on where the units lie, and not on how strongly they are driven.
"""

from dataclasses import dataclass

import numpy as np

from models.surface.settings import ShapeSettings
from realtime_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class CovarianceProfile:
    """The covariance of the filters' outputs over its trace, at a few amplitudes."""

    shape_levels: Floats
    """Evenly spaced. Below the first there is too little signal to judge."""
    shapes: Floats
    """(levels, filters, filters)."""
    most_grid_power: float
    """Above this, other muscles would be judged instead."""


def level_weights(amplitude: Floats | float, levels: Floats) -> Floats:
    """Return (..., levels) weights that interpolate between evenly spaced levels."""
    held = np.clip(amplitude, levels[0], levels[-1])[..., None]
    return np.maximum(1 - np.abs(held - levels) / (levels[1] - levels[0]), 0)


class ShapeMonitor:
    """Follows one stream. Its verdict rests on the last second of cricothyroid activity."""

    def __init__(self, shape: CovarianceProfile, settings: ShapeSettings) -> None:
        self._shape, self._settings = shape, settings
        self._shapes = shape.shapes.reshape(len(shape.shapes), -1)
        self._difference = np.zeros(self._shapes.shape[1])
        self._amplitude = self._change = 0.0

    def step(self, products: Floats, amplitude: float, grid_power: float) -> float:
        """Take a hop's covariance; return the change from calibration over the shape's size."""
        shape = self._shape
        self._amplitude += (amplitude - self._amplitude) / self._settings.amplitude_hops
        is_active = min(self._amplitude, amplitude) > shape.shape_levels[0]
        if is_active and grid_power < shape.most_grid_power:
            expected = level_weights(self._amplitude, shape.shape_levels) @ self._shapes
            difference = (products.ravel() / products.trace() - expected) / np.linalg.norm(expected)
            self._difference += (difference - self._difference) / self._settings.memory_hops
            self._change = float(np.linalg.norm(self._difference))
        return self._change
