"""The whole status: the engine's, the console's and the server's own."""

from collections.abc import Callable
from typing import Annotated, TypedDict

from fastapi import APIRouter, Depends, HTTPException, Request, Response

from service.live.console.status import ConsoleStatus
from service.live.status import EngineStatus
from service.web.answers import TypedRoute
from service.web.routes.common import CurrentEngine

router = APIRouter(prefix="/api", route_class=TypedRoute)


class RigStatus(TypedDict):
    """The rig in use. `changes` rises with each other one that is connected."""

    name: str | None
    device: str
    connector_turn: float | None
    changes: int
    error: str


class Status(EngineStatus):
    """`rig` is null while a file is replayed. `clients` counts those of `/ws/frames`."""

    console: ConsoleStatus
    clients: int
    viewer_token: str | None
    rig: RigStatus | None


class Health(TypedDict):
    ok: bool
    failed: list[str]


async def _status_reader(request: Request, engine: CurrentEngine) -> Callable[[], Status]:
    state = request.app.state

    def read() -> Status:
        of_engine, of_console = engine.status_with(state.console.status)
        return {
            **of_engine,
            "console": of_console,
            "clients": len(state.frame_hub),
            "viewer_token": state.access.viewer_token,
            "rig": state.rigs.status() if state.rigs else None,
        }

    return read


ReadStatus = Annotated[Callable[[], Status], Depends(_status_reader)]


@router.get("/health")
async def health(engine: CurrentEngine, response: Response) -> Health:
    """Status 503 if a thread or the recording has `failed`. The only route that needs no token."""
    if failed := engine.failures():
        response.status_code = 503
    return {"ok": not failed, "failed": failed}


@router.get("/status")
def status(engine: CurrentEngine, read_status: ReadStatus) -> Status:
    """Devices, streams, channels, sync, latency, recording, units, and what is missing."""
    if alarm := engine.supervisor.stuck().get("engine"):  # it holds what the status is made from
        raise HTTPException(503, alarm)
    return read_status()
