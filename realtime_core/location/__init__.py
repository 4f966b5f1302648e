"""Where motor units lie under the grid, and which muscle they belong to."""

from realtime_core.location.maps import UnitLocation, locate_units

__all__ = ["UnitLocation", "locate_units"]
