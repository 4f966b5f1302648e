"""Where the electrodes of one grid or two lie on the neck."""

from dataclasses import dataclass

import numpy as np

from drivers.grids import grid_positions, orient
from drivers.simulator.body.anatomy import random_for
from drivers.simulator.settings import Settings
from realtime_core.arrays import Floats

_BETWEEN_GRIDS_MM = 10.0
"""Between the nearest electrodes of two grids whose backings touch."""


@dataclass(frozen=True, eq=False)
class Placement:
    grids: list[tuple[str, Floats]]
    """Each grid's model, and its positions as a recording states them. Two share one origin."""
    turn: Floats
    """The rotation from those coordinates to the neck's."""
    centre_mm: Floats
    """Where the electrodes' centre lies on the neck."""
    gains: Floats

    @property
    def positions_mm(self) -> Floats:
        return np.concatenate([positions for _, positions in self.grids])

    @property
    def on_skin_mm(self) -> Floats:
        """The electrodes in the neck's coordinates, (channels, 3)."""
        centred = self.positions_mm - self.positions_mm.mean(axis=0)
        return np.pad(centred @ self.turn + self.centre_mm, ((0, 0), (0, 1)))

    def to_grid_mm(self, neck_mm: Floats) -> Floats:
        """Convert points of the neck, (points, 2), to the recording's coordinates."""
        return (neck_mm - self.centre_mm) @ self.turn.T + self.positions_mm.mean(axis=0)


def place_grids(
    settings: Settings, *, neck_axes: bool, offset_mm: tuple[float, float] = (0, 0)
) -> Placement:
    """Lay the grids over the cricothyroid space, with a small random error in angle and place.

    With ``neck_axes``, the positions of a grid that lies across the neck are turned with it.
    """
    models = [model for model in (settings.grid_model, settings.second_grid) if model]
    first, *others = map(grid_positions, models)
    width_mm, length_mm = first.max(axis=0)
    beside = [
        each + np.array([width_mm + _BETWEEN_GRIDS_MM, (length_mm - each[:, 1].max()) / 2])
        for each in others
    ]
    across_deg = 90 * settings.across
    positions = orient(np.concatenate([first, *beside]), rotate=across_deg * neck_axes)
    rng = random_for("placement", settings.subject)
    angle = np.radians(rng.uniform(-6, 6) + (0 if neck_axes else across_deg))
    return Placement(
        grids=list(zip(models, np.split(positions, [len(first)]), strict=False)),
        turn=np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]),
        centre_mm=rng.uniform(-1, 1, 2) * np.array([1.5, 3]) + settings.grid_offset_mm + offset_mm,
        gains=random_for("gains", settings.subject).normal(1, 0.03, len(positions)),
    )
