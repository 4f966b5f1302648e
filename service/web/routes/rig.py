"""Set-up: choosing, saving, connecting and checking the devices. For the operator alone."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, Request
from pydantic import Field

from realtime_core.errors import InputError
from service.live import Engine
from service.live.rigs import SAVED_FOLDER, RigChoice, check_running_rig
from service.rig import catalogue, default_rig, load_rig
from service.rig.saved import find_rig, note_connected, rig_files, save_rig, settings_of
from service.web.routes.common import Body, CurrentEngine, Json, Name

router = APIRouter(prefix="/api", tags=["set-up"])


async def _choice(request: Request) -> RigChoice:
    if request.app.state.rigs is None:
        raise InputError("This service replays a file, so it has no devices to set up.")
    return request.app.state.rigs


Chosen = Annotated[RigChoice, Depends(_choice)]


class RigFile(Body):
    name: str = Field(min_length=1, max_length=100)
    settings: Json = Field(description="The tables and keys of a rig file.")
    replace: bool = Field(False, description="Write over the saved rig of this name.")


class RigName(Body):
    name: Name | None = Field(description="A saved rig, or null for the simulator.")


class RigCheck(Body):
    seconds: float = Field(5.0, ge=1, le=15)
    calibrator_db: float | None = Field(
        None, ge=50, le=150, description="Measure a sound calibrator's tone of this level."
    )


def _folder(engine: Engine) -> Path:
    return engine.folder.resolve(SAVED_FOLDER)


def _listed(name: str, path: Path) -> Json:
    try:
        return {"name": name, "settings": settings_of(load_rig(path)), "error": None}
    except InputError as error:
        return {"name": name, "settings": None, "error": str(error).replace(str(path), path.name)}


@router.get("/rigs")
def list_rigs(engine: CurrentEngine, choice: Chosen) -> Json:
    """The rig in use, the saved ones (last connected first), and known amplifiers and grids."""
    return {
        "in_use": settings_of(choice.rig),
        "saved": [_listed(name, path) for name, path in rig_files(_folder(engine)).items()],
        "amplifiers": catalogue.amplifiers(),
        "grids": catalogue.grids(),
    }


@router.post("/rigs")
def keep_rig(engine: CurrentEngine, body: RigFile) -> Json:
    """Check a rig's settings and save them in the data folder. No device is contacted."""
    return {"name": save_rig(_folder(engine), body.name, body.settings, replace=body.replace).stem}


@router.post("/rig/search/{kind}")
def search_devices(kind: catalogue.Attachment) -> Json:
    """List this PC's sound cards, DAQ inputs or serial ports, or the network's LSL streams."""
    return {"found": catalogue.attached(kind)}


@router.put("/rig")
def use_rig(engine: CurrentEngine, choice: Chosen, body: RigName) -> Json:
    """Go on with another rig. Sockets close, and `rig.changes` in the status then rises.

    The visit goes on, unless that would mix simulated and real signals.
    """
    rig = default_rig() if body.name is None else load_rig(find_rig(_folder(engine), body.name))
    choice.ask_for(rig, engine)
    if rig.name:
        note_connected(_folder(engine), rig.name)
    return choice.status()


@router.post("/rig/check")
def check_rig(engine: CurrentEngine, choice: Chosen, body: RigCheck) -> Json:
    """Listen to the rig in use, and answer with the findings of `crico check`."""
    findings = check_running_rig(engine, choice.rig, body.seconds, body.calibrator_db)
    ready = all(finding.verdict != "failed" for finding in findings)
    return {"ready": ready, "findings": [asdict(finding) for finding in findings]}
