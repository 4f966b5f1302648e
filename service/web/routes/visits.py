"""Participants and their visits. Each command answers with the whole status."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse
from pydantic import Field, StringConstraints

from service.study.index import read_index
from service.study.manifest import seconds_of
from service.web.routes.common import Body, CurrentEngine, Json

router = APIRouter(prefix="/api", tags=["visits"])

Code = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=64)]


class NewVisit(Body):
    participant: Code | None = Field(None, description="By default, the present participant.")


class MendedCode(Body):
    participant: Code


class VisitChoice(Body):
    id: str | None = Field(None, max_length=64, description="By default, the one offered.")


@router.get("/visits")
def visits(
    engine: CurrentEngine, participant: Annotated[str | None, Query(max_length=64)] = None
) -> JSONResponse:
    """The stored visits of everybody or of one participant, the newest first."""
    index = read_index(engine.folder.root)
    entries = index.visits if participant is None else index.of(participant)
    newest = sorted(entries, key=lambda each: seconds_of(each.started), reverse=True)
    return JSONResponse({"visits": [each.summary() for each in newest]})


@router.get("/participants")
def participants(engine: CurrentEngine) -> Json:
    """Each participant's `code` and number of `visits`. Codes with one `key` are the same."""
    found: dict[str, Json] = {}
    for each in read_index(engine.folder.root).visits:
        if each.participant:
            row = {"code": each.participant, "key": each.key, "visits": 0}
            found.setdefault(each.key, row)["visits"] += 1
    return {"participants": sorted(found.values(), key=lambda row: str(row["key"]))}


@router.delete("/visits/{visit_id}")
def remove_visit(engine: CurrentEngine, visit_id: str) -> Json:
    """Delete a simulated visit with its files, or a visit in which nothing was measured."""
    engine.visit.delete(visit_id)
    return engine.status()


@router.post("/visits")
def begin_visit(engine: CurrentEngine, body: NewVisit | None = None) -> Json:
    """Start a clean visit. A running recording goes on in a new file."""
    engine.visit.begin(body.participant if body else None)
    return engine.status()


@router.post("/visit/rename")
def rename_visit(engine: CurrentEngine, body: MendedCode) -> Json:
    """Mend a mistyped code. Everything in the visit stays."""
    engine.visit.rename(body.participant)
    return engine.status()


@router.post("/visit/resume")
def resume_visit(engine: CurrentEngine, body: VisitChoice | None = None) -> Json:
    """Go on with a stored visit, with its calibration, edits, notes and progress.

    A visit that needs its rig becomes the `offer`, with `waits`, until that is connected.
    """
    engine.visit.resume(body.id if body else None)
    return engine.status()


@router.delete("/visit/offer")
def decline_offer(engine: CurrentEngine) -> Json:
    """Stop offering the last visit. It can still be resumed from the list."""
    engine.visit.decline()
    return engine.status()
