"""Set-up: choosing, saving, connecting and checking the devices. For the operator alone."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, Field

from realtime_core.errors import InputError
from service.live import Engine
from service.live.rigs import SAVED_FOLDER, RigChoice, check_running_rig
from service.rig import catalogue, default_rig, load_rig
from service.rig.checking import Finding
from service.rig.forms import Attachment
from service.rig.saved import find_rig, note_connected, rig_files, save_rig, settings_of
from service.web.answers import TypedRoute
from service.web.routes.common import Body, CurrentEngine, Json, Name

router = APIRouter(prefix="/api", tags=["set-up"], route_class=TypedRoute)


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


class SavedRig(BaseModel):
    name: str
    settings: Json | None = Field(description="Its file's tables and keys; null with an error.")
    error: str | None


class RigList(catalogue.DeviceCatalogue):
    in_use: Json = Field(description="The tables and keys of the rig in use.")
    saved: list[SavedRig]
    grids: dict[str, list[list[float]]] = Field(description="Each electrode's x and y in mm.")


class KeptRig(BaseModel):
    name: str = Field(description="The name as its file has it.")


class AttachedDevice(BaseModel):
    value: str = Field(description="Its name in a rig file.")
    label: str


class AttachedDevices(BaseModel):
    found: list[AttachedDevice]


class RigInUse(BaseModel):
    name: str | None
    device: str
    connector_turn: int | None = Field(description="A known grid's degrees from connector down.")
    changes: int
    error: str = Field(description="Why the rig that was last asked for is not in use.")


class RigFindings(BaseModel):
    ready: bool
    findings: list[Finding]


def _folder(engine: Engine) -> Path:
    return engine.folder.resolve(SAVED_FOLDER)


def _describe_saved(name: str, path: Path) -> SavedRig:
    try:
        return SavedRig(name=name, settings=settings_of(load_rig(path)), error=None)
    except InputError as error:
        return SavedRig(name=name, settings=None, error=str(error).replace(str(path), path.name))


@router.get("/rigs")
def list_rigs(engine: CurrentEngine, choice: Chosen) -> RigList:
    """List the rig in use, the saved ones (last connected first), and known devices and grids."""
    return RigList(
        in_use=settings_of(choice.rig),
        saved=[_describe_saved(name, path) for name, path in rig_files(_folder(engine)).items()],
        grids=catalogue.grids(),
        **dict(catalogue.list_devices()),
    )


@router.post("/rigs")
def keep_rig(engine: CurrentEngine, body: RigFile) -> KeptRig:
    """Check a rig's settings and save them in the data folder. No device is contacted."""
    path = save_rig(_folder(engine), body.name, body.settings, replace=body.replace)
    return KeptRig(name=path.stem)


@router.post("/rig/search/{kind}")
def search_devices(kind: Attachment) -> AttachedDevices:
    """List this PC's sound cards, DAQ inputs or serial ports, or the network's LSL streams."""
    return AttachedDevices(found=[AttachedDevice(**each) for each in catalogue.attached(kind)])


@router.put("/rig")
def use_rig(engine: CurrentEngine, choice: Chosen, body: RigName) -> RigInUse:
    """Go on with another rig. Sockets close, and `rig.changes` in the status then rises.

    The visit goes on, unless that would mix simulated and real signals.
    """
    rig = default_rig() if body.name is None else load_rig(find_rig(_folder(engine), body.name))
    choice.ask_for(rig, engine)
    if rig.name:
        note_connected(_folder(engine), rig.name)
    return RigInUse(**choice.status())


@router.post("/rig/check")
def check_rig(engine: CurrentEngine, choice: Chosen, body: RigCheck) -> RigFindings:
    """Listen to the rig in use, and answer with the findings of `crico check`."""
    findings = check_running_rig(engine, choice.rig, body.seconds, body.calibrator_db)
    ready = all(finding.verdict != "failed" for finding in findings)
    return RigFindings(ready=ready, findings=findings)
