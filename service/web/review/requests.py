"""What the review's page can ask for."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from service.web.routes.common import Body
from service.workflows.review.editing import UnitAction

Samples = list[Annotated[int, Field(ge=0, lt=2**31)]]


class Seen(NamedTuple):
    """The edits and units that a page last saw. None stands for any."""

    revision: int | None = None
    units_key: str | None = None


class UnitRequest(Body):
    action: UnitAction
    unit: int
    samples: Samples = Field([], description="Indices at the calibration's rate.")
    to: int | None = Field(None, description="The other unit, to reassign or merge.")
    to_samples: Samples = Field([], description="Where the other unit fired, if that is known.")
    value: bool = Field(True, description="For dropped and reviewed.")


class TrialRequest(Body):
    number: int | None = Field(None, description="With none, a trial is added.")
    task: str | None = Field(None, max_length=200)
    start_s: float | None = None
    stop_s: float | None = None
    rejected: bool | None = None
    removed: bool = Field(False, description="Delete a trial that was added in the review.")


class CalibrationRequest(Body):
    start_s: float | None = None
    stop_s: float | None = None


class ExportRequest(Body):
    kind: Literal["summary", "calibration", "openhdemg", "muedit", "mat", "csv", "bids", "wav"]
    start_s: float | None = None
    stop_s: float | None = None
