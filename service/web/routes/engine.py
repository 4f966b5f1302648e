"""Status and commands under ``/api``."""

import numpy as np
from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse
from pydantic import Field

from models.normalization import Targets
from realtime_core.acoustics import F0_LIMITS_HZ
from realtime_core.errors import InputError
from service.live import Engine
from service.live.jobs.calibrating import (
    MAX_SECONDS,
    calibrate_files,
    calibrate_recent,
    place_recent,
)
from service.study import fitted
from service.study.visit import with_owners
from service.web.routes.common import Body, CurrentEngine, Json, Name
from service.workflows.advice import for_browser

router = APIRouter(prefix="/api")

_PARTS = ("job", "result", "calibration", "model", "console", "protocol")
_MESSAGES = ("error", "calibration_error")
_REPORT_POLICY = (
    "sandbox allow-downloads; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
)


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


@router.get("/health")
async def health(engine: CurrentEngine, response: Response) -> Json:
    """Status 503 if a thread or the recording has `failed`. The only route that needs no token."""
    if failed := engine.failures():
        response.status_code = 503
    return {"ok": not failed, "failed": failed}


def _reworded(part: Json) -> Json:
    """A copy of the status whose messages advise no command-line option."""
    changed: Json = {key: _reworded(part[key]) for key in _PARTS if isinstance(part.get(key), dict)}
    changed |= {key: for_browser(part[key]) for key in _MESSAGES if part.get(key)}
    if "notices" in part:
        changed["notices"] = [for_browser(notice) for notice in part["notices"]]
    return part | changed


@router.get("/status")
def status(engine: CurrentEngine) -> Json:
    """Devices, streams, channels, sync, latency, recording, units, and what is missing."""
    if alarm := engine.supervisor.stuck().get("engine"):  # it holds what the status is made from
        raise HTTPException(503, alarm)
    return _reworded(engine.status())


@router.post("/recording/start")
def start_recording(engine: CurrentEngine, body: RecordingStart | None = None) -> Json:
    """Record into the data folder. A recording that is running carries on unchanged."""
    body = body or RecordingStart.model_validate({})
    return engine.start_recording(body.name, body.duration_s)


@router.post("/recording/stop")
def stop_recording(engine: CurrentEngine) -> Json:
    """Finish the recording, if there is one."""
    return engine.stop_recording()


@router.post("/markers")
def add_marker(engine: CurrentEngine, body: MarkerText) -> Json:
    """Mark this moment in the recording, on LSL, on the sockets and on a trigger box."""
    marker = engine.mark(body.text)
    return {"time_s": marker.time_s, "text": marker.text}


@router.post("/calibration")
def start_calibration(engine: CurrentEngine, body: CalibrationStart | None = None) -> Json:
    """Calibrate in another process and then use the result. Follow `job` in the status."""
    body = body or CalibrationStart.model_validate({})
    options: Json = {"keep_ids": body.keep_ids, "targets": Targets(body.f0_hz)}
    if body.files:
        paths = [engine.folder.resolve(name) for name in body.files]
        return calibrate_files(engine, paths, body.tasks, body.preset, **options)
    return calibrate_recent(engine, body.seconds, body.preset, **options)


@router.post("/placement")
def start_placement(engine: CurrentEngine, body: PlacementStart | None = None) -> Json:
    """Find the cricothyroid in the last seconds. The result comes as `placement` in the status."""
    return place_recent(engine, (body or PlacementStart.model_validate({})).seconds)


@router.delete("/job")
def cancel_job(engine: CurrentEngine) -> Json:
    """End the running calibration, training or report."""
    engine.jobs.cancel()
    return {"ok": True}


def _use(engine: Engine, kind: str, name: str | None) -> Json:
    engine.visit.use(kind, fitted.load(kind, engine.folder.resolve(name)) if name else None, name)
    return engine.status()


@router.put("/calibration")
def use_calibration(engine: CurrentEngine, body: FileChoice) -> Json:
    """Use a stored calibration."""
    return _use(engine, "calibration", body.file)


@router.put("/model")
def use_model(engine: CurrentEngine, body: FileChoice) -> Json:
    """Use a stored activation model."""
    return _use(engine, "model", body.file)


@router.put("/normalization")
def use_normalization(engine: CurrentEngine, body: FileChoice) -> Json:
    """Scale the wire's reference by a stored normalisation."""
    return _use(engine, "normalization", body.file)


@router.get("/units/{unit_id}/template")
def unit_template(engine: CurrentEngine, unit_id: int) -> Json:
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
def change_unit(engine: CurrentEngine, unit_id: int, body: UnitChange) -> Json:
    """Drop a unit from the CST, take it back, or put it in the other muscle."""
    engine.visit.edit_unit(unit_id, dropped=body.dropped, is_ct=body.is_ct)
    return engine.status()


@router.put("/channels/excluded")
def exclude_channels(engine: CurrentEngine, body: Channels) -> Json:
    """Leave these grid channels out of decoding and calibration. They are still recorded."""
    engine.visit.exclude_channels(body.channels)
    return engine.status()


@router.get("/files")
def list_files(engine: CurrentEngine) -> Json:
    """The data folder's files, the newest first, each with its `participant` and `visit`."""
    return {"files": with_owners(engine.folder.files(), engine.folder.root)}


@router.get("/files/{name:path}")
def get_file(engine: CurrentEngine, name: str) -> FileResponse:
    """A file of the data folder. A report is shown, with no scripts; all else is downloaded."""
    path = engine.folder.resolve(name)
    if not path.is_file():
        raise HTTPException(404, "There is no such file in the data folder.")
    if path.suffix.lower() == ".html":
        headers = {"Content-Security-Policy": _REPORT_POLICY}
        return FileResponse(path, media_type="text/html", headers=headers)
    return FileResponse(path, media_type="application/octet-stream", filename=path.name)
