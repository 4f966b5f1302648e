"""The lines of a journal. Discharges are sample indices at the calibration's rate."""

from functools import cached_property
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

Samples = list[Annotated[int, Field(ge=0, lt=2**31)]]
StoredName = Annotated[str, Field(pattern=r"^[0-9a-z-]{1,80}$")]
"""Of a file in the journal's folder, without its suffix."""


class _Line(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class TrialEdit(_Line):
    """A trial as it is from now on. A new number adds one."""

    edit: Literal["trial"] = "trial"
    number: int = Field(ge=1)
    task: str
    start_s: float
    stop_s: float
    rejected: bool
    removed: bool = False
    """Only a trial that was added in the review can be removed."""

    def __str__(self) -> str:
        return f"{'delete' if self.removed else 'change'} trial {self.number}"


class UnitsEdit(_Line):
    """An edit that holds only for one calibration's units on these channels."""

    edit: str
    units: StoredName

    @cached_property
    def result_text(self) -> str:
        """The edit as JSON; empty if it changes no result."""
        return "" if self.edit in ("confirm", "decline", "reviewed") else self.model_dump_json()


def _count(samples: Samples) -> str:
    return "a discharge" if len(samples) == 1 else f"{len(samples)} discharges"


class DischargeEdit(UnitsEdit):
    """``confirm`` keeps discharges that were in doubt, and ``decline`` refuses proposed ones."""

    edit: Literal["add", "delete", "confirm", "decline"]
    unit: int
    samples: Samples

    def __str__(self) -> str:
        return f"{self.edit} {_count(self.samples)} of unit {self.unit}"


class Reassignment(UnitsEdit):
    edit: Literal["reassign"] = "reassign"
    unit: int
    samples: Samples
    to: int
    to_samples: Samples

    def __str__(self) -> str:
        return f"move {_count(self.samples)} from unit {self.unit} to unit {self.to}"


class Merge(UnitsEdit):
    edit: Literal["merge"] = "merge"
    unit: int
    to: int
    to_samples: Samples
    """The unit's discharges that the other did not have, on that one's instant."""

    def __str__(self) -> str:
        return f"merge unit {self.unit} into unit {self.to}"


class Split(UnitsEdit):
    edit: Literal["split"] = "split"
    unit: int
    samples: Samples
    to: int
    templates: StoredName
    """Holds both units' templates."""

    def __str__(self) -> str:
        return f"split {_count(self.samples)} off unit {self.unit} as unit {self.to}"


class UnitMark(UnitsEdit):
    edit: Literal["dropped", "reviewed"]
    unit: int
    value: bool

    def __str__(self) -> str:
        return f"mark unit {self.unit} as {'' if self.value else 'not '}{self.edit}"


class Refit(UnitsEdit):
    edit: Literal["refit"] = "refit"
    decoding: StoredName

    def __str__(self) -> str:
        return "refit"


class Undo(_Line):
    edit: Literal["undo", "redo"]
    of: int
    """The edit's place among the journal's edits, from 1. Undos and redos are not counted."""


Edit = TrialEdit | DischargeEdit | Reassignment | Merge | Split | UnitMark | Refit
LINE: TypeAdapter[Edit | Undo] = TypeAdapter(Annotated[Edit | Undo, Field(discriminator="edit")])
