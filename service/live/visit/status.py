"""What the operator is told of the visit under way."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import TypedDict

from drivers.files import open_recording
from realtime_core.errors import InputError
from realtime_core.notices import Code, code_of
from service.study.manifest import Visit

_MOST_NAMED = 12
SHOWN_MARKERS = 50


class VisitSummary(TypedDict):
    """A stored visit in a list. `rig` is empty if it had none, and null if that is not known."""

    id: str
    participant: str
    started: str
    changed: str
    folder: str
    recordings: int
    calibrated: bool
    simulated: bool
    rig: str | None


class VisitOffer(VisitSummary):
    """A visit that can be resumed. One that `waits` goes on as soon as its rig is connected."""

    waits: bool


class VisitMarker(TypedDict):
    text: str
    at: str


class VisitFacts(TypedDict):
    id: str
    participant: str
    started: str
    simulated: bool
    folder: str
    recordings: list[str]
    reports: list[str]
    holds_results: bool
    markers: list[VisitMarker]


class VisitStatus(VisitFacts):
    """The visit under way. `other_participant` names what is in use and was made for another."""

    number: int
    offer: VisitOffer | None
    warnings: list[str]
    other_participant: list[str]


def _named(names: Sequence[str]) -> str:
    more = f", and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(name.removeprefix("../../") for name in names[:_MOST_NAMED]) + more


def correction_warnings(visit: Visit) -> list[str]:
    """Warn of what a corrected code leaves to do, without the old code, which may be a name."""
    if any(visit.former_codes):
        return [
            "The code is corrected. The visit's folder and files will take it as soon as no "
            "recording, job or other program is using them."
        ]
    if not visit.old_code_in:
        return []
    tables = [name for name in visit.old_code_in if name.endswith(".csv")]
    others = [name for name in visit.old_code_in if name not in tables]
    return [
        f"These files were written before the code was corrected, and hold the old one within: "
        f"{_named(others)}{f', and {len(tables)} CSV tables' if tables else ''}. Whatever crico "
        "exports, downloads or reports from a recording has the new code. Make earlier reports "
        "and exports again, and delete the old ones."
    ]


def cut_off_warning(visit: Visit) -> str:
    """Warn if a crash has ended the last recording of a visit that is resumed."""
    with suppress(InputError, IndexError):
        recording = open_recording(visit.folder / visit.recordings[-1], listing=True)
        if Code.NO_END in map(code_of, recording.notices):
            return (
                f"This visit's last recording was cut off after {recording.duration_s:.0f} s, when "
                "crico or the PC stopped. It can be read up to there. Nothing is recorded now."
            )
    return ""


def describe_visit(visit: Visit) -> VisitFacts:
    current = (name for name in visit.outputs if name not in visit.old_code_in)
    reports = (name for name in current if PurePath(name).suffix == ".html")
    return {
        "id": visit.id,
        "participant": visit.participant,
        "started": visit.started,
        "simulated": visit.simulated,
        "folder": visit.folder_name,
        "recordings": [visit.name_in_root(name) for name in visit.recordings],
        "reports": [visit.name_in_root(name) for name in reports],
        "holds_results": visit.holds_results,
        "markers": [{"text": each.text, "at": each.at} for each in visit.markers[-SHOWN_MARKERS:]],
    }
