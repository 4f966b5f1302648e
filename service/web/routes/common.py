"""What the routes share."""

from typing import Annotated, Any, TypedDict

from fastapi import Depends
from pydantic import BaseModel, ConfigDict, Field
from starlette.requests import HTTPConnection

from service.live import Engine
from service.live.console.state import ConsoleState


async def _engine(connection: HTTPConnection) -> Engine:
    return connection.app.state.engine


async def _console(connection: HTTPConnection) -> ConsoleState:
    return connection.app.state.console


CurrentEngine = Annotated[Engine, Depends(_engine)]
CurrentConsole = Annotated[ConsoleState, Depends(_console)]
Name = Annotated[str, Field(max_length=500)]
Json = dict[str, Any]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Ok(TypedDict):
    ok: bool
