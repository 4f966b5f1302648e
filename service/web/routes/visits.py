"""Participants and their visits. Each command answers with the whole status."""

from typing import Annotated, TypedDict, cast

from fastapi import APIRouter, Query
from pydantic import Field, StringConstraints

from service.live.visit.status import VisitSummary
from service.study.index import read_index
from service.study.manifest import seconds_of
from service.web.answers import Encoded, TypedRoute, encoded
from service.web.routes.common import Body, CurrentEngine
from service.web.routes.status import ReadStatus, Status

router = APIRouter(prefix="/api", tags=["visits"], route_class=TypedRoute)

Code = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=64)]


class NewVisit(Body):
    participant: Code | None = Field(None, description="By default, the present participant.")


class MendedCode(Body):
    participant: Code


class VisitChoice(Body):
    id: str | None = Field(None, max_length=64, description="By default, the one offered.")


class VisitList(TypedDict):
    visits: list[VisitSummary]


class ParticipantRow(TypedDict):
    code: str
    key: str
    visits: int


class ParticipantList(TypedDict):
    participants: list[ParticipantRow]


@router.get("/visits")
def visits(
    engine: CurrentEngine, participant: Annotated[str | None, Query(max_length=64)] = None
) -> Encoded[VisitList]:
    """The stored visits of everybody or of one participant, the newest first."""
    index = read_index(engine.folder.root)
    entries = index.visits if participant is None else index.of(participant)
    newest = sorted(entries, key=lambda each: seconds_of(each.started), reverse=True)
    return encoded({"visits": [cast(VisitSummary, each.summary()) for each in newest]})


@router.get("/participants")
def participants(engine: CurrentEngine) -> ParticipantList:
    """Each participant's `code` and number of `visits`. Codes with one `key` are the same."""
    found: dict[str, ParticipantRow] = {}
    for each in read_index(engine.folder.root).visits:
        if each.participant:
            row: ParticipantRow = {"code": each.participant, "key": each.key, "visits": 0}
            found.setdefault(each.key, row)["visits"] += 1
    return {"participants": sorted(found.values(), key=lambda row: row["key"])}


@router.delete("/visits/{visit_id}")
def remove_visit(engine: CurrentEngine, read_status: ReadStatus, visit_id: str) -> Status:
    """Delete a simulated visit with its files, or a visit in which nothing was measured."""
    engine.visit.delete(visit_id)
    return read_status()


@router.post("/visits")
def begin_visit(
    engine: CurrentEngine, read_status: ReadStatus, body: NewVisit | None = None
) -> Status:
    """Start a clean visit. A running recording goes on in a new file."""
    engine.visit.begin(body.participant if body else None)
    return read_status()


@router.post("/visit/rename")
def rename_visit(engine: CurrentEngine, read_status: ReadStatus, body: MendedCode) -> Status:
    """Mend a mistyped code. Everything in the visit stays."""
    engine.visit.rename(body.participant)
    return read_status()


@router.post("/visit/resume")
def resume_visit(
    engine: CurrentEngine, read_status: ReadStatus, body: VisitChoice | None = None
) -> Status:
    """Go on with a stored visit, with its calibration, edits, notes and progress.

    A visit that needs its rig becomes the `offer`, with `waits`, until that is connected.
    """
    engine.visit.resume(body.id if body else None)
    return read_status()


@router.delete("/visit/offer")
def decline_offer(engine: CurrentEngine, read_status: ReadStatus) -> Status:
    """Stop offering the last visit. It can still be resumed from the list."""
    engine.visit.decline()
    return read_status()
