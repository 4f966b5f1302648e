"""The web application around an engine."""

import asyncio
from typing import Any

from fastapi import FastAPI, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from realtime_core.errors import InputError
from realtime_core.notices import capitalized
from service import __version__
from service.live import Engine
from service.live.console.state import ConsoleState
from service.live.rigs import RigChoice
from service.live.wording import for_browser
from service.web.answers import TypedRoute
from service.web.guard import Access, Guard
from service.web.review import routes as review
from service.web.review.hosts import ReviewProcess
from service.web.routes import commands, files, history, jobs, pages, rig, signals, status, visits
from service.web.routes import engine as engine_routes
from service.web.routes.frames import FrameHub
from service.web.schema import REFUSED, DescribedApp


def _refuse(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": for_browser(str(error)).encode(errors="replace").decode()}, 400)


def _refuse_shape(request: Request, error: Any) -> JSONResponse:
    """Refuse in one readable sentence, with none of the input echoed back."""
    first = error.errors()[0]
    if first["type"] == "value_error" and len(first["loc"]) <= 2:  # one of our own sentences
        return JSONResponse({"detail": f"{capitalized(str(first['ctx']['error']))}."}, 422)
    where = ".".join(str(part) for part in first["loc"][1:]) or "The request"
    return JSONResponse({"detail": f"{where}: {first['msg']}."}, 422)


def warm_up(app: FastAPI) -> None:
    """Do what FastAPI leaves to the first requests, when it would hold up a few frames."""
    for route in app.routes:
        route.matches({"type": "http", "method": "GET", "path": "/none", "headers": []})
    asyncio.run(run_in_threadpool(int))


def guarded_app(access: Access) -> FastAPI:
    """Make an application with no routes, behind the guard, that refuses in a sentence."""
    app = DescribedApp(
        title="crico",
        version=__version__,
        description="Live cricothyroid activation. Research software, not a diagnostic device.",
        openapi_url=None,  # which also drops the viewers, whose scripts come from the internet
        responses=REFUSED,
    )
    app.router.route_class = TypedRoute

    @app.get("/openapi.json", include_in_schema=False)
    def openapi() -> JSONResponse:
        """Describe the API. Unlike FastAPI's own route, this does not hold up the frames."""
        return JSONResponse(app.openapi())

    app.state.access = access
    app.add_exception_handler(InputError, _refuse)
    app.add_exception_handler(RequestValidationError, _refuse_shape)
    app.add_middleware(Guard, access=access)
    return app


def console_routes(access: Access) -> FastAPI:
    """Make the console's application, which can describe itself but has no engine yet."""
    app = guarded_app(access)
    modules = (status, engine_routes, pages, files, commands, jobs, rig, signals, visits, history)
    for module in (*modules, review):
        app.include_router(module.router)
    return app


def create_app(
    engine: Engine, access: Access | None = None, rigs: RigChoice | None = None
) -> FastAPI:
    """Put the routes, sockets and pages around an engine, which the caller starts and stops.

    With ``rigs``, the operator can ask for other devices.
    """
    app = console_routes(access or Access())
    hub, reviews = FrameHub(), ReviewProcess(engine.folder.locate)
    engine.subscribe(hub.offer)
    engine.visit.keeper.add_reader(reviews.closing)
    app.add_api_websocket_route("/ws/frames", hub.serve)
    app.state.engine, app.state.console, app.state.rigs = engine, ConsoleState(engine), rigs
    app.state.frame_hub, app.state.answer_review = hub, reviews.answer
    return app
