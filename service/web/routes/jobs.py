"""Normalising, training and reporting on recordings, each in another process."""

from fastapi import APIRouter
from pydantic import Field

from models.normalization import Targets
from realtime_core.acoustics import F0_LIMITS_HZ
from service.jobs import JobStatus
from service.live.jobs import analysing
from service.live.results import JobResult
from service.web.answers import TypedRoute
from service.web.routes.common import Body, CurrentEngine, Name

router = APIRouter(prefix="/api/jobs", tags=["console"], route_class=TypedRoute)


class Trials(Body):
    files: list[Name] = Field(min_length=1, max_length=200, description="In the data folder.")
    tasks: list[Name] = Field([], max_length=200, description="Only their marked trials of these.")


class TrialsAndTargets(Trials):
    f0_hz: float = Field(
        Targets.f0_hz,
        ge=F0_LIMITS_HZ[0],
        le=F0_LIMITS_HZ[1],
        description="Where the CT counts as 1.",
    )
    spl_db: float = Field(Targets.spl_db, ge=20, le=140, description="The same for TA and LCA.")


class Training(TrialsAndTargets):
    quick: bool = Field(False, description="Faster, for a little accuracy and rougher scores.")


@router.post("/normalize")
def start_normalizing(engine: CurrentEngine, body: TrialsAndTargets) -> JobStatus[JobResult]:
    """Scale the wires by the voice, and then use the result. Follow `job` in the status."""
    targets = Targets(body.f0_hz, body.spl_db)
    return analysing.start_normalizing(engine, body.files, body.tasks, targets)


@router.post("/train")
def start_training(engine: CurrentEngine, body: Training) -> JobStatus[JobResult]:
    """Train a model, and use it unless it is `poor`. The targets stand in for a normalisation."""
    targets = Targets(body.f0_hz, body.spl_db)
    return analysing.start_training(
        engine, body.files, body.tasks, targets=targets, quick=body.quick
    )


@router.post("/report")
def start_report(engine: CurrentEngine, body: Trials) -> JobStatus[JobResult]:
    """Write a report, with the calibration, model and normalisation of the recordings' visit."""
    return analysing.start_report(engine, body.files, body.tasks)
