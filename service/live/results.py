"""The JSON of what jobs make. The status shows much of it again once it is in use."""

from typing import TypedDict


class SurfaceFacts(TypedDict):
    """The surface estimate's `scale` in words, or the `reason` why there is none."""

    verdict: str
    reason: str | None
    target_hz: float | None
    scale: str | None
    r: float | None


class PlacementFacts(TypedDict, total=False):
    """Where the cricothyroid lies under the grid. A stored visit may lack keys."""

    found: bool
    x_mm: float | None
    y_mm: float | None
    unsteady: bool
    centred: bool
    move_mm: list[float | None] | None
    advice: str
    r: float | None
    positions_mm: list[list[float | None]]
    edge_channels: list[int]
    map: list[float | None] | None


class JobResult(PlacementFacts, total=False):
    """A placement check gives its facts. Other jobs give a `file` and `notices`.

    A calibration adds `units`, `ct_units` and `surface`, and training adds `poor`.
    """

    file: str
    notices: list[str]
    units: int
    ct_units: int
    surface: SurfaceFacts
    poor: str | None
