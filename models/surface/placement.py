"""Where the cricothyroid lies under the grid, and how to move the grid over it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.location.assignment import GLIDE_OCTAVES

CENTRED_MM = 5.0
"""A smaller offset is within the error of the method."""

_WORTH_MOVING_MM = 2.5
_LARGEST_STEP_OCTAVES, _LONGEST_BREAK_HOPS, _FEWEST_GLIDE_HOPS = 2 / 12, 4, 20
"""A glide moves by two semitones a hop at most, breaks off for under 0.1 s, and lasts 0.5 s."""


def holds_a_glide(f0_hz: Floats) -> bool:
    """Return whether the pitch, one value a hop, spans half an octave in one unbroken stretch.

    Separate notes and syllables can span as much. But they may miss the middle of the range, on
    which the position along the neck rests.
    """
    voiced = np.flatnonzero(np.isfinite(f0_hz))
    octaves = np.log2(f0_hz[voiced])
    jumps = np.abs(np.diff(octaves)) > _LARGEST_STEP_OCTAVES
    breaks = np.flatnonzero(jumps | (np.diff(voiced) > _LONGEST_BREAK_HOPS)) + 1
    return any(
        np.ptp(np.percentile(stretch, [5, 95])) >= GLIDE_OCTAVES
        for stretch in np.split(octaves, breaks)
        if len(stretch) >= _FEWEST_GLIDE_HOPS
    )


def repeats(centre_mm: Floats, partial_centres_mm: Iterable[Floats]) -> bool:
    """Return whether the positions from parts of a glide agree with that from all of it."""
    return all(np.hypot(*(each - centre_mm)) <= CENTRED_MM for each in partial_centres_mm)


@dataclass(frozen=True, eq=False)
class Placement:
    """Positions are in the grid's own coordinates."""

    positions_mm: Floats
    power_map: Floats
    """Each electrode's share in the activity that follows the pitch, 0 to 1; NaN if left out."""
    centre_mm: Floats | None
    """Between the left and right cricothyroid at habitual pitch; None if none was seen."""
    r: float | None
    """Of the held-out activity with log f0."""
    is_unsteady: bool = False
    """Whether a cricothyroid was seen, but its position did not repeat and is withheld."""

    @property
    def move_mm(self) -> Floats | None:
        """From the middle of the grid to the cricothyroid."""
        ends_mm = np.nanmin(self.positions_mm, axis=0), np.nanmax(self.positions_mm, axis=0)
        return None if self.centre_mm is None else self.centre_mm - np.mean(ends_mm, axis=0)

    @property
    def is_centred(self) -> bool:
        return self.move_mm is not None and bool(np.hypot(*self.move_mm) <= CENTRED_MM)

    @property
    def advice(self) -> str:
        """The verdict in words. It names electrodes, as the grid could lie any way up."""
        if self.is_unsteady:
            return (
                "Glide again, slowly and evenly. The cricothyroid was seen, but parts of this "
                "glide put it in different places."
            )
        if (move_mm := self.move_mm) is None:
            return (
                "No cricothyroid seen: the pitch moved, but no local activity followed it. Feel "
                "for the gap below the thyroid cartilage, check the contact, and glide again."
            )
        if self.is_centred:
            return f"The grid is centred on the cricothyroid, to within {CENTRED_MM:g} mm."
        moves = (
            f"{abs(distance_mm):.0f} mm towards the edge with electrode "
            f"{self._edge_channel(axis, distance_mm) + 1} ({'+' if distance_mm > 0 else '-'}{name})"
            for axis, (name, distance_mm) in enumerate(zip("xy", move_mm.tolist(), strict=True))
            if abs(distance_mm) >= _WORTH_MOVING_MM
        )
        return f"Move the grid {', and '.join(moves)}. Then glide again."

    def _edge_channel(self, axis: int, direction: float) -> int:
        """Return the electrode in the middle of the grid's edge in this direction."""
        outwards = np.sign(direction) * self.positions_mm[:, axis]
        along = self.positions_mm[:, 1 - axis]
        on_edge = np.flatnonzero(outwards > np.nanmax(outwards) - 0.5)
        return int(on_edge[np.abs(along[on_edge] - np.nanmean(along)).argmin()])

    def to_dict(self) -> dict[str, Any]:
        """Return the placement for strict JSON; its map is None if no cricothyroid was seen."""

        def listed(values: Floats | None, digits: int) -> Any:
            if values is None:
                return None
            return np.ma.masked_invalid(values.astype(float).round(digits)).tolist()

        is_seen = self.centre_mm is not None
        x_mm, y_mm = listed(self.centre_mm, 1) or (None, None)
        return {
            "found": is_seen,
            "x_mm": x_mm,
            "y_mm": y_mm,
            "unsteady": self.is_unsteady,
            "centred": self.is_centred,
            "move_mm": listed(self.move_mm, 1),
            "advice": self.advice,
            "r": None if self.r is None else round(self.r, 3),
            "positions_mm": listed(self.positions_mm, 2),
            "edge_channels": [self._edge_channel(axis, way) for axis in (0, 1) for way in (-1, 1)],
            "map": listed(self.power_map if is_seen else None, 3),
        }
