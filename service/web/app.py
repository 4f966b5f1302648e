"""The web application around an engine."""

import asyncio
from typing import Any

from fastapi import FastAPI, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from realtime_core.errors import InputError
from service import __version__
from service.live import Engine
from service.live.console.state import ConsoleState
from service.live.rigs import RigChoice
from service.web.guard import Access, Guard
from service.web.review import routes as review
from service.web.review.hosts import ReviewProcess
from service.web.routes import commands, files, history, jobs, pages, rig, signals, visits
from service.web.routes import engine as engine_routes
from service.web.routes.frames import FrameHub
from service.workflows.advice import for_browser


def _refuse(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": for_browser(str(error).encode(errors="replace").decode())}, 400)


def _refuse_shape(request: Request, error: Any) -> JSONResponse:
    """One readable sentence, and none of the input echoed back."""
    first = error.errors()[0]
    where = ".".join(str(part) for part in first["loc"][1:]) or "The request"
    return JSONResponse({"detail": f"{where}: {first['msg']}."}, 422)


def warm_up(app: FastAPI) -> None:
    """Do what FastAPI leaves to the first requests, when it would hold up a few frames."""
    for route in app.routes:
        route.matches({"type": "http", "method": "GET", "path": "/none", "headers": []})
    asyncio.run(run_in_threadpool(int))


def guarded_app(access: Access) -> FastAPI:
    """An application with no routes yet, behind the guard, that refuses bad input in a sentence."""
    app = FastAPI(
        title="crico",
        version=__version__,
        description="Live cricothyroid activation. Research software, not a diagnostic device.",
        docs_url=None,  # both viewers load their scripts from the internet
        redoc_url=None,
    )
    app.state.access = access
    app.add_exception_handler(InputError, _refuse)
    app.add_exception_handler(RequestValidationError, _refuse_shape)
    app.add_middleware(Guard, access=access)
    return app


def create_app(
    engine: Engine, access: Access | None = None, rigs: RigChoice | None = None
) -> FastAPI:
    """The routes, sockets and pages, behind the guard. The caller starts and stops the engine.

    With ``rigs``, the operator can ask for other devices.
    """
    access = access or Access()
    app = guarded_app(access)
    app.state.engine, app.state.rigs = engine, rigs
    app.state.review = reviews = ReviewProcess(engine.folder.locate)
    engine.visit.keeper.closing_reviews = reviews.closing
    hub = FrameHub()
    engine.subscribe(hub.offer)
    engine.on_status("clients", hub.__len__)
    engine.on_status("viewer_token", lambda: access.viewer_token)
    engine.on_status("rig", lambda: rigs and rigs.status())
    app.include_router(engine_routes.router)
    app.add_api_websocket_route("/ws/frames", hub.serve)
    app.state.console = ConsoleState(engine)
    for module in (pages, files, commands, jobs, rig, signals, visits, history, review):
        app.include_router(module.router)
    return app
