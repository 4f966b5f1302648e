"""The operator's console and the participant's display."""

from fastapi import FastAPI

from service.console.routes import commands, jobs, pages, signals
from service.console.session.desk import Desk
from service.live import Engine

__all__ = ["install"]


def install(app: FastAPI, engine: Engine) -> None:
    """Add the pages and the console's routes to the service."""
    app.state.desk = Desk(engine)
    for module in (pages, commands, jobs, signals):
        app.include_router(module.router)
