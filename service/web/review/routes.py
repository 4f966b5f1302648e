"""The review page's requests. In the console, ``file`` names a recording in the data folder."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse
from pydantic import Field

from realtime_core.errors import InputError
from service.web.routes.common import Body, Json

router = APIRouter(prefix="/api/review", tags=["review"])

_LONGEST_S = 10**6
_AS_SEEN = "As in the state that the client last saw. If it has changed, the request is refused."
Seconds = Annotated[float, Query(ge=0, le=_LONGEST_S)]
Samples = list[Annotated[int, Field(ge=0, lt=2**31)]]


async def _asker(request: Request, file: Annotated[str, Query(max_length=500)] = "") -> Any:
    def ask(method: str, **arguments: Any) -> Response:
        content = request.app.state.review(file, method, arguments)
        return Response(content, media_type="application/json")

    return ask


async def _span(
    start_s: Seconds, stop_s: Seconds, columns: Annotated[int, Query(ge=1, le=8000)] = 1000
) -> Json:
    if stop_s <= start_s:
        raise InputError("stop_s must be later than start_s.")
    return {"start_s": start_s, "stop_s": stop_s, "columns": columns}


async def _seen(
    revision: Annotated[int | None, Query(description=_AS_SEEN)] = None,
    units_key: Annotated[str | None, Query(max_length=80, description=_AS_SEEN)] = None,
) -> Json:
    return {"revision": revision, "units_key": units_key}


Seen = Annotated[Json, Depends(_seen)]
Asker = Annotated[Callable[..., Response], Depends(_asker)]
ChartSpan = Annotated[Json, Depends(_span)]


class UnitRequest(Body):
    action: Literal[
        "add", "delete", "confirm", "decline", "reassign", "merge", "split", "dropped", "reviewed"
    ]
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


@router.post("/open")
def open_review(ask: Asker) -> Response:
    """Open the recording, and decode it if that has not been done. Answers as `state` does."""
    return ask("open")


@router.get("/state")
def review_state(ask: Asker) -> Response:
    """The `work` under way and, once `ready`, the trials, the units and what undo would do."""
    return ask("state")


@router.get("/recording")
def recording_facts(ask: Asker) -> Response:
    """Its streams, markers and gaps, and what it `lacks`."""
    return ask("recording")


@router.get("/overview")
def overview(ask: Asker, span: ChartSpan, raster: bool = True) -> Response:
    """The frames and the raster. An array is sent as its `dtype` and its bytes in `base64`."""
    return ask("overview", raster=raster, **span)


@router.get("/channels")
def channel_traces(ask: Asker, span: ChartSpan) -> Response:
    """Every channel's trace."""
    return ask("channels", **span)


@router.get("/unit")
def unit_source(ask: Asker, unit: int, span: ChartSpan) -> Response:
    """A unit's source, discharges and intervals."""
    return ask("unit", unit=unit, **span)


@router.get("/potential")
def potential(ask: Asker, unit: int, sample: int) -> Response:
    """A unit's template, and the signal at a sample."""
    return ask("potential", unit=unit, sample=sample)


@router.get("/voice")
def voice(ask: Asker, start_s: Seconds) -> Response:
    """A few seconds of sound."""
    return ask("voice", start_s=start_s)


@router.get("/doubts")
def doubts(ask: Asker, unit: int | None = None) -> Response:
    """The likeliest errors, each with its proposed correction."""
    return ask("doubts", unit=unit)


@router.get("/summary")
def summary(ask: Asker) -> Response:
    """The rows of `crico summarize`."""
    return ask("summary")


@router.post("/edit")
def edit_units(ask: Asker, body: UnitRequest, seen: Seen) -> Response:
    """Edit a unit. The edit is on the disk before this answers."""
    return ask("edit", seen=seen, **body.model_dump())


@router.post("/trial")
def edit_trial(ask: Asker, body: TrialRequest, seen: Seen) -> Response:
    """Reject, restore, rename, trim, add or delete a trial."""
    return ask("trial", seen=seen, **body.model_dump())


@router.post("/undo")
def undo(ask: Asker, seen: Seen) -> Response:
    """Take back the last edit."""
    return ask("undo", redo=False, seen=seen)


@router.post("/redo")
def redo(ask: Asker, seen: Seen) -> Response:
    """Make the last undone edit again."""
    return ask("undo", redo=True, seen=seen)


@router.post("/refit")
def refit(ask: Asker, seen: Seen) -> Response:
    """Learn the templates from the edits and decode anew. Follow `work` in the state."""
    return ask("refit", seen=seen)


@router.post("/calibrate")
def calibrate(ask: Asker, body: CalibrationRequest, seen: Seen) -> Response:
    """With no calibration, make one from the kept trials in this span. Follow `work`."""
    return ask("calibrate", seen=seen, **body.model_dump())


@router.post("/update")
def update_frames(ask: Asker) -> Response:
    """Work out the CT again from the edited discharges."""
    return ask("update")


@router.delete("/work")
def cancel_work(ask: Asker) -> Response:
    """End a calibration, refit, update or export."""
    return ask("cancel")


@router.post("/export")
def start_export(ask: Asker, body: ExportRequest, seen: Seen) -> Response:
    """Write a file beside the journal. The `result` of `work` names it."""
    return ask("export", seen=seen, **body.model_dump())


@router.get("/exports/{name:path}")
def download_export(ask: Asker, name: str) -> FileResponse:
    """A file that `export` wrote."""
    path = Path(json.loads(bytes(ask("exported", name=name).body)))
    if not path.is_file():
        raise HTTPException(404, "There is no such export.")
    return FileResponse(path, media_type="application/octet-stream", filename=path.name)
