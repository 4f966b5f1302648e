"""A participant's visits side by side."""

from typing import Annotated

from fastapi import APIRouter, Query

from service.study.visit import list_visits
from service.web.answers import TypedRoute
from service.web.routes.common import CurrentEngine
from service.workflows.history import VisitHistory, history_of

router = APIRouter(prefix="/api", tags=["visits"], route_class=TypedRoute)


@router.get("/history")
def history(
    engine: CurrentEngine, participant: Annotated[str, Query(min_length=1, max_length=64)]
) -> VisitHistory:
    """Each visit's CT against f0, range and time in target, and `warnings` where scales differ."""
    problems: list[str] = []
    found = history_of(list_visits(engine.folder.root, participant, problems))
    return {**found, "warnings": [*problems, *found["warnings"]]}
