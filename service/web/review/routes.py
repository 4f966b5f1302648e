"""The review page's requests. In the console, ``file`` names a recording in the data folder."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Concatenate

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import FileResponse

from realtime_core.errors import InputError
from service.web.answers import Encoded, TypedRoute, file_of
from service.web.review import facts
from service.web.review.opened import (
    Doubts,
    EditedState,
    OpenReview,
    Question,
    ReviewState,
    TrialSummary,
)
from service.web.review.requests import (
    CalibrationRequest,
    ExportRequest,
    Seen,
    TrialRequest,
    UnitRequest,
)
from service.workflows.review import Review, views

router = APIRouter(prefix="/api/review", tags=["review"], route_class=TypedRoute)

_LONGEST_S = 10**6
_AS_SEEN = "As in the state that the client last saw. If it has changed, the request is refused."
Seconds = Annotated[float, Query(ge=0, le=_LONGEST_S)]


class Asker:
    """Makes calls on a review, in whichever process it is. mypy checks each as a plain call."""

    def __init__(self, answer: Callable[[Question], bytes]) -> None:
        self._answer = answer

    def __call__[**P, Answer](
        self,
        method: Callable[Concatenate[OpenReview, P], Answer],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> Encoded[Answer]:
        """Call a method of the open review."""
        return Encoded(self._answer(Question(method, args, kwargs)))

    def view[**P, Answer](
        self, view: Callable[Concatenate[Review, P], Answer], *args: P.args, **kwargs: P.kwargs
    ) -> Encoded[Answer]:
        """Call a module's function that reads the review."""
        return Encoded(self._answer(Question(OpenReview.view, (view, *args), kwargs)))


async def _asker(request: Request, file: Annotated[str, Query(max_length=500)] = "") -> Asker:
    return Asker(partial(request.app.state.answer_review, file))


async def _span(
    start_s: Seconds, stop_s: Seconds, columns: Annotated[int, Query(ge=1, le=8000)] = 1000
) -> tuple[float, float, int]:
    if stop_s <= start_s:
        raise InputError("stop_s must be later than start_s.")
    return start_s, stop_s, columns


async def _seen(
    revision: Annotated[int | None, Query(description=_AS_SEEN)] = None,
    units_key: Annotated[str | None, Query(max_length=80, description=_AS_SEEN)] = None,
) -> Seen:
    return Seen(revision, units_key)


LastSeen = Annotated[Seen, Depends(_seen)]
Ask = Annotated[Asker, Depends(_asker)]
ChartSpan = Annotated[tuple[float, float, int], Depends(_span)]


@router.post("/open")
def open_review(ask: Ask) -> Encoded[ReviewState]:
    """Open the recording, and decode it if that has not been done. Answers as `state` does."""
    return ask(OpenReview.open)


@router.get("/state")
def review_state(ask: Ask) -> Encoded[ReviewState]:
    """The `work` under way and, once `ready`, the trials, the units and what undo would do."""
    return ask(OpenReview.state)


@router.get("/recording")
def recording_facts(ask: Ask) -> Encoded[facts.RecordingFacts]:
    """Its streams, markers and gaps, and what it `lacks`."""
    return ask.view(facts.recording_facts)


@router.get("/overview")
def overview(ask: Ask, span: ChartSpan, raster: bool = True) -> Encoded[views.Overview]:
    """The frames and the raster. An array is sent as its `dtype` and its bytes in `base64`."""
    return ask.view(views.overview, *span, raster=raster)


@router.get("/channels")
def channel_traces(ask: Ask, span: ChartSpan) -> Encoded[views.ChannelsView]:
    """Every channel's trace."""
    return ask.view(views.channels_view, *span)


@router.get("/unit")
def unit_source(ask: Ask, unit: int, span: ChartSpan) -> Encoded[views.UnitView]:
    """A unit's source, discharges and intervals."""
    return ask.view(views.unit_view, unit, *span)


@router.get("/potential")
def potential(ask: Ask, unit: int, sample: int) -> Encoded[views.PotentialView]:
    """A unit's template, and the signal at a sample."""
    return ask.view(views.potential_view, unit, sample)


@router.get("/voice")
def voice(ask: Ask, start_s: Seconds) -> Encoded[views.VoiceView]:
    """A few seconds of sound."""
    return ask.view(views.voice_view, start_s)


@router.get("/doubts")
def doubts(ask: Ask, unit: int | None = None) -> Encoded[Doubts]:
    """The likeliest errors, each with its proposed correction."""
    return ask(OpenReview.doubts, unit)


@router.get("/summary")
def summary(ask: Ask) -> Encoded[TrialSummary]:
    """The rows of `crico summarize`."""
    return ask(OpenReview.summary)


@router.post("/edit")
def edit_units(ask: Ask, body: UnitRequest, seen: LastSeen) -> Encoded[EditedState]:
    """Edit a unit. The edit is on the disk before this answers."""
    return ask(OpenReview.edit, seen, body)


@router.post("/trial")
def edit_trial(ask: Ask, body: TrialRequest, seen: LastSeen) -> Encoded[EditedState]:
    """Reject, restore, rename, trim, add or delete a trial."""
    return ask(OpenReview.trial, seen, body)


@router.post("/undo")
def undo(ask: Ask, seen: LastSeen) -> Encoded[EditedState]:
    """Take back the last edit."""
    return ask(OpenReview.undo, seen, redo=False)


@router.post("/redo")
def redo(ask: Ask, seen: LastSeen) -> Encoded[EditedState]:
    """Make the last undone edit again."""
    return ask(OpenReview.undo, seen, redo=True)


@router.post("/refit")
def refit(ask: Ask, seen: LastSeen) -> Encoded[ReviewState]:
    """Learn the templates from the edits and decode anew. Follow `work` in the state."""
    return ask(OpenReview.refit, seen)


@router.post("/calibrate")
def calibrate(ask: Ask, body: CalibrationRequest, seen: LastSeen) -> Encoded[ReviewState]:
    """With no calibration, make one from the kept trials in this span. Follow `work`."""
    return ask(OpenReview.calibrate, seen, body)


@router.post("/update")
def update_frames(ask: Ask) -> Encoded[ReviewState]:
    """Work out the CT again from the edited discharges."""
    return ask(OpenReview.update)


@router.delete("/work")
def cancel_work(ask: Ask) -> Encoded[ReviewState]:
    """End a calibration, refit, update or export."""
    return ask(OpenReview.cancel)


@router.post("/export")
def start_export(ask: Ask, body: ExportRequest, seen: LastSeen) -> Encoded[ReviewState]:
    """Write a file beside the journal. The `result` of `work` names it."""
    return ask(OpenReview.export, seen, body)


@router.get("/exports/{name:path}", **file_of("application/octet-stream"))
def download_export(ask: Ask, name: str) -> FileResponse:
    """A file that `export` wrote."""
    path = Path(json.loads(bytes(ask(OpenReview.exported, name).body)))
    if not path.is_file():
        raise HTTPException(404, "There is no such export.")
    return FileResponse(path, media_type="application/octet-stream", filename=path.name)
