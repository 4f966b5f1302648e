"""The engine's commands: recording, markers, calibration, and what is in use."""

from typing import Any, TypedDict

import numpy as np
from fastapi import APIRouter
from pydantic import Field

from models.normalization import Targets
from realtime_core.acoustics import F0_LIMITS_HZ
from realtime_core.errors import InputError
from service.jobs import JobStatus
from service.live import Engine
from service.live.jobs.calibrating import (
    MAX_SECONDS,
    calibrate_files,
    calibrate_recent,
    place_recent,
)
from service.live.recording.control import RecordingStatus
from service.live.results import JobResult
from service.study import fitted
from service.web.answers import TypedRoute
from service.web.routes.common import Body, CurrentEngine, Name, Ok
from service.web.routes.status import ReadStatus, Status

router = APIRouter(prefix="/api", route_class=TypedRoute)


class RecordingStart(Body):
    name: Name | None = Field(None, description="Start of the file's name.")
    duration_s: float | None = Field(None, gt=0, le=1e7, description="Stop by itself after this.")


class MarkerText(Body):
    text: str = Field(min_length=1, max_length=2000)


class CalibrationStart(Body):
    seconds: float = Field(20.0, ge=5, le=MAX_SECONDS, description="Use the last so many seconds.")
    files: list[Name] = Field([], max_length=200, description="Use these recordings instead.")
    tasks: list[Name] = Field([], max_length=200, description="Only their marked trials of these.")
    preset: Name = "default"
    keep_ids: bool = Field(True, description="Units in use that are found again keep their ids.")
    f0_hz: float = Field(
        Targets.f0_hz,
        ge=F0_LIMITS_HZ[0],
        le=F0_LIMITS_HZ[1],
        description="Where the estimate is 1.",
    )


class PlacementStart(Body):
    seconds: float = Field(10.0, ge=3, le=MAX_SECONDS, description="They must hold a glide.")


class FileChoice(Body):
    file: Name | None = Field(description="A name in the data folder, or null for none.")


class UnitChange(Body):
    dropped: bool | None = None
    is_ct: bool | None = None


class Channels(Body):
    channels: list[int] = Field(max_length=1024, description="Grid channels, counted from 0.")


class MarkerPlace(TypedDict):
    time_s: float
    text: str


class UnitTemplate(TypedDict):
    """`template_uv` is (samples, channels)."""

    id: int
    rate_hz: float
    template_uv: list[list[float]]
    positions_mm: list[list[float | None]] | None


@router.post("/recording/start")
def start_recording(engine: CurrentEngine, body: RecordingStart | None = None) -> RecordingStatus:
    """Record into the data folder. A recording that is running carries on unchanged."""
    body = body or RecordingStart.model_validate({})
    return engine.start_recording(body.name, body.duration_s)


@router.post("/recording/stop")
def stop_recording(engine: CurrentEngine) -> RecordingStatus:
    """Finish the recording, if there is one."""
    return engine.stop_recording()


@router.post("/markers")
def add_marker(engine: CurrentEngine, body: MarkerText) -> MarkerPlace:
    """Mark this moment in the recording, on LSL, on the sockets and on a trigger box."""
    marker = engine.mark(body.text)
    return {"time_s": marker.time_s, "text": marker.text}


@router.post("/calibration")
def start_calibration(
    engine: CurrentEngine, body: CalibrationStart | None = None
) -> JobStatus[JobResult]:
    """Calibrate in another process and then use the result. Follow `job` in the status."""
    body = body or CalibrationStart.model_validate({})
    options: dict[str, Any] = {"keep_ids": body.keep_ids, "targets": Targets(body.f0_hz)}
    if body.files:
        paths = [engine.folder.locate(name) for name in body.files]
        return calibrate_files(engine, paths, body.tasks, body.preset, **options)
    return calibrate_recent(engine, body.seconds, body.preset, **options)


@router.post("/placement")
def start_placement(
    engine: CurrentEngine, body: PlacementStart | None = None
) -> JobStatus[JobResult]:
    """Find the cricothyroid in the last seconds. The result comes as `placement` in the status."""
    return place_recent(engine, (body or PlacementStart.model_validate({})).seconds)


@router.delete("/job")
def cancel_job(engine: CurrentEngine) -> Ok:
    """End the running calibration, training or report."""
    engine.jobs.cancel(engine.visit.manifest.id)
    return {"ok": True}


def _use(engine: Engine, kind: fitted.Kind, name: str | None) -> None:
    engine.visit.use(kind, fitted.load(kind, engine.folder.locate(name)) if name else None, name)


@router.put("/calibration")
def use_calibration(engine: CurrentEngine, read_status: ReadStatus, body: FileChoice) -> Status:
    """Use a stored calibration."""
    _use(engine, "calibration", body.file)
    return read_status()


@router.put("/model")
def use_model(engine: CurrentEngine, read_status: ReadStatus, body: FileChoice) -> Status:
    """Use a stored activation model."""
    _use(engine, "model", body.file)
    return read_status()


@router.put("/normalization")
def use_normalization(engine: CurrentEngine, read_status: ReadStatus, body: FileChoice) -> Status:
    """Scale the wire's reference by a stored normalisation."""
    _use(engine, "normalization", body.file)
    return read_status()


@router.get("/units/{unit_id}/template")
def unit_template(engine: CurrentEngine, unit_id: int) -> UnitTemplate:
    """A unit's action potential; `template_uv` is (samples, channels)."""
    calibration = engine.calibration
    if calibration is None:
        raise InputError("There are no units yet. Calibrate first.")
    found, positions = calibration.decomposition, calibration.positions_mm
    template = np.nan_to_num(found.templates_uv[calibration.index_of(unit_id)].astype(float))
    return {
        "id": unit_id,
        "rate_hz": found.rate_hz,
        "template_uv": template.round(2).tolist(),
        "positions_mm": None if positions is None else positions.tolist(),
    }


@router.patch("/units/{unit_id}")
def change_unit(
    engine: CurrentEngine, read_status: ReadStatus, unit_id: int, body: UnitChange
) -> Status:
    """Drop a unit from the CST, take it back, or put it in the other muscle."""
    engine.visit.edit_unit(unit_id, dropped=body.dropped, is_ct=body.is_ct)
    return read_status()


@router.put("/channels/excluded")
def exclude_channels(engine: CurrentEngine, read_status: ReadStatus, body: Channels) -> Status:
    """Leave these grid channels out of decoding and calibration. They are still recorded."""
    engine.visit.exclude_channels(body.channels)
    return read_status()
