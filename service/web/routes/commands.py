"""The participant, protocols and feedback. Each command answers with the console's status."""

from pathlib import Path
from typing import Annotated, Literal, NotRequired, TypedDict

from fastapi import APIRouter
from pydantic import Field, with_config

from drivers.text import read_text
from realtime_core.errors import InputError
from service.live.console.feedback import Target
from service.live.console.protocol import (
    SHIPPED,
    Protocol,
    find_protocol,
    load_protocol,
    protocol_as_text,
    protocol_files,
    save_protocol,
)
from service.live.console.status import ConsoleStatus, Display, MonitorHistory
from service.messages import sent_as
from service.web.answers import Encoded, TypedRoute, encoded
from service.web.routes.common import Body, CurrentConsole, Json, Name

MAX_PROTOCOL_CHARACTERS = 100_000

router = APIRouter(prefix="/api", tags=["console"], route_class=TypedRoute)


class ProtocolChoice(Body):
    name: Name


class ProtocolText(Body):
    name: str = Field(min_length=1, max_length=100)
    text: str = Field("", max_length=MAX_PROTOCOL_CHARACTERS)
    settings: Json | None = Field(None, description="The file's keys, in place of its text.")
    replace: bool = Field(False, description="Write over your own protocol of this name.")


class TaskChoice(Body):
    index: int = Field(description="The task's place in the protocol, counted from 0.")


class TargetChoice(Body):
    target: Target | None


class TaskRow(TypedDict):
    id: str
    cue: str
    wanted: int


class ProtocolRow(TypedDict):
    """One that cannot be read has an `error`, and neither description nor duration."""

    name: str
    own: bool
    shipped: bool
    title: str
    description: NotRequired[str]
    duration_s: NotRequired[float]
    tasks: list[TaskRow]
    error: str | None


class ProtocolList(TypedDict):
    protocols: list[ProtocolRow]


class ProtocolFile(TypedDict):
    text: str
    settings: Annotated[Json, sent_as(Protocol)] | None


@with_config(extra="forbid")
class Participant(TypedDict, total=False):
    """Only the fields that are sent change."""

    subject: Annotated[
        str, Field(max_length=64, description="A code. It begins recordings' names.")
    ]
    notes: Annotated[str, Field(max_length=4000)]
    language: Literal["en", "es"]
    sound: Annotated[bool, Field(description="Whether a tone plays while in the target.")]
    f0_range_hz: Annotated[
        list[float] | str | None,
        Field(description='The pitches to measure, as [75, 600] or "75-600". Null resets them.'),
    ]


@router.patch("/participant")
def change_participant(console: CurrentConsole, body: Participant) -> ConsoleStatus:
    """Set the notes, language or sound. A first code names the visit; another starts a new one."""
    console.engine.visit.describe(body)
    return console.status()


def _listed(name: str, path: Path) -> ProtocolRow:
    row: ProtocolRow = {
        "name": name,
        "own": path.parent != SHIPPED,
        "shipped": (SHIPPED / f"{name}.toml").exists(),
        "title": name,
        "tasks": [],
        "error": None,
    }
    try:
        protocol = load_protocol(path)
    except InputError as error:
        return {**row, "error": str(error)}
    return {
        **row,
        "title": protocol.name,
        "description": protocol.description,
        "duration_s": protocol.duration_s,
        "tasks": [
            {"id": task.id, "cue": task.cue, "wanted": protocol.repeats_of(task)}
            for task in protocol.tasks
        ],
    }


@router.get("/protocols")
def list_protocols(console: CurrentConsole) -> ProtocolList:
    """The shipped protocols and those in the data folder; one that cannot be read has `error`.

    One that is both `own` and `shipped` is the user's, in the place of crico's.
    """
    files = protocol_files(console.engine.folder.root)
    return {"protocols": [_listed(name, path) for name, path in files.items()]}


@router.get("/protocols/{name}")
def protocol_text(console: CurrentConsole, name: str) -> ProtocolFile:
    """A protocol's file as `text` and, unless it has a fault, as `settings`."""
    path = find_protocol(console.engine.folder.root, name)
    try:
        settings = load_protocol(path).model_dump(by_alias=True, exclude_none=True)
    except InputError:
        settings = None
    return {"text": read_text(path), "settings": settings}


@router.post("/protocols")
def keep_protocol(console: CurrentConsole, body: ProtocolText) -> ConsoleStatus:
    """Check a protocol, save it in the data folder, and choose it."""
    folder = console.engine.folder.root
    text = body.text if body.settings is None else protocol_as_text(body.settings)
    console.protocols.choose(save_protocol(folder, body.name, text, replace=body.replace))
    return console.status()


@router.delete("/protocols/{name}")
def delete_protocol(console: CurrentConsole, name: str) -> ConsoleStatus:
    """Delete one of your own protocols. A shipped one of that name then applies again."""
    console.protocols.delete(name)
    return console.status()


@router.put("/protocol")
def choose_protocol(console: CurrentConsole, body: ProtocolChoice) -> ConsoleStatus:
    """Choose the protocol that the next start runs."""
    console.protocols.choose(body.name)
    return console.status()


@router.post("/protocol/start")
def start_protocol(console: CurrentConsole) -> ConsoleStatus:
    """Run the chosen protocol, and record unless a recording is running."""
    console.protocols.start()
    return console.status()


@router.post("/protocol/calibrate")
def cue_and_calibrate(console: CurrentConsole) -> ConsoleStatus:
    """Run the calibration protocol, and then calibrate on its signals."""
    console.protocols.start_calibration()
    return console.status()


@router.post("/protocol/place")
def cue_and_place(console: CurrentConsole) -> ConsoleStatus:
    """Cue a glide, and then find the cricothyroid in it. See `placement` in the status."""
    console.protocols.start_placement()
    return console.status()


@router.post("/protocol/end")
def end_protocol(console: CurrentConsole) -> ConsoleStatus:
    """Leave the protocol. A trial under way is rejected, and the recording goes on."""
    console.protocols.end()
    return console.status()


@router.post("/protocol/go")
def go_to_task(console: CurrentConsole, body: TaskChoice) -> ConsoleStatus:
    """Do this task next."""
    console.protocols.steer(lambda runner: runner.go_to(body.index))
    return console.status()


@router.post("/protocol/{action}")
def steer_protocol(
    console: CurrentConsole, action: Literal["pause", "resume", "repeat", "reject", "skip"]
) -> ConsoleStatus:
    """Repeat keeps the trial and adds one; reject discards it and does it again."""
    console.protocols.steer(lambda runner: getattr(runner, action)())
    return console.status()


@router.get("/feedback")
def feedback_display(console: CurrentConsole) -> Display:
    """The participant's target, language and last score. Frames carry `feedback` and `cue`."""
    return console.display()


@router.put("/feedback/target")
def set_target(console: CurrentConsole, body: TargetChoice) -> ConsoleStatus:
    """Show the participant a target, or with null none. A running round ends."""
    console.set_target(body.target)
    return console.status()


@router.post("/feedback/start")
def start_round(console: CurrentConsole) -> ConsoleStatus:
    """Score the time in target for `round_s` seconds, not counting pauses."""
    console.start_round()
    return console.status()


@router.post("/feedback/stop")
def stop_round(console: CurrentConsole) -> ConsoleStatus:
    """End the round early. Its score is kept."""
    console.stop_round()
    return console.status()


@router.get("/monitor/history")
def monitor_history(console: CurrentConsole) -> Encoded[MonitorHistory]:
    """The last 30 s of frames, and the latest markers and gestures."""
    return encoded(console.history())


@router.delete("/monitor/map")
def clear_map(console: CurrentConsole) -> ConsoleStatus:
    """Empty the f0-SPL map."""
    console.clear_map()
    return console.status()
