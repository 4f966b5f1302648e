"""The cricothyroid from the grid alone: its pattern, the surface estimate, and where it lies."""

from models.surface.estimate import SurfaceEstimator, SurfaceModel
from models.surface.pattern import Pattern, PatternMeter
from models.surface.settings import SurfaceSettings

__all__ = ["Pattern", "PatternMeter", "SurfaceEstimator", "SurfaceModel", "SurfaceSettings"]
