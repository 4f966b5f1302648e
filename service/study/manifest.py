"""A visit, which is one placement of the electrodes on one participant, and its manifest file."""

import json
import os
import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PositiveFloat,
    TypeAdapter,
    ValidationError,
)

from drivers.outputs import replacing
from drivers.text import read_text
from realtime_core.acoustics import F0Range, as_f0_range
from realtime_core.errors import InputError, refuse_newer

FORMAT_VERSION = 1
MANIFEST = "visit.json"
KIND = "crico visit"
IN_ROOT = "../../"
"""Begins the name of a file that lies directly in the data folder."""

_ID = re.compile(r"[\w-]{1,64}")


def is_id(text: object) -> bool:
    return isinstance(text, str) and bool(_ID.fullmatch(text))


def seconds_of(stamp: str) -> float:
    """Convert a ``timestamp`` to seconds, which can be compared with any other's."""
    return datetime.fromisoformat(stamp).timestamp()


def timestamp() -> str:
    """Return the local time with its offset, in ISO 8601."""
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


def _checked_stamp(stamp: str) -> str:
    seconds_of(stamp)
    return stamp


def _checked_scale(scale: dict[str, Any]) -> dict[str, Any]:
    if scale.get("target_hz") is None:
        return scale
    return scale | {"target_hz": TypeAdapter(PositiveFloat).validate_python(scale["target_hz"])}


_Stamp = Annotated[str, AfterValidator(_checked_stamp)]


class MarkerNote(BaseModel):
    """A marker, with the time of day at which it was put."""

    model_config = ConfigDict(frozen=True)

    text: str
    at: _Stamp


class FileInUse(BaseModel):
    """A calibration, model or normalisation that a visit uses."""

    model_config = ConfigDict(frozen=True)

    file: str
    by_hand: bool = False
    """Whether the user loaded it. ``file`` is then the visit's own copy."""
    edited: bool = False
    """Whether ``file`` is the copy that this visit's unit edits are written into."""
    name: str | None = None
    """What the user called it, if that is not ``file``."""


class Visit(BaseModel):
    """The content of a manifest. File names are relative to ``folder``."""

    model_config = ConfigDict(frozen=True)

    folder: Annotated[Path, Field(exclude=True)]
    id: Annotated[str, Field(pattern=f"^{_ID.pattern}$")]
    """What it is known by. The code can be corrected, and the folder then moves."""
    participant: str = ""
    started: _Stamp
    changed: _Stamp
    former_codes: tuple[str, ...] = ()
    """The codes that its folder and files may still bear, until a correction has finished."""
    old_code_in: tuple[str, ...] = ()
    """The files that were written before a correction, and hold the old code within."""
    rig: str | None = None
    """The name of the rig that it ran on last; empty if there was none, None if not known."""
    notes: str = ""
    language: Literal["en", "es"] = "en"
    sound: bool = False
    simulated: bool = False
    """Whether its signals came from the simulator."""
    recordings: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    """The calibrations, normalisations, models and reports that were made in it."""
    calibration: FileInUse | None = None
    model: FileInUse | None = None
    normalization: FileInUse | None = None
    excluded: tuple[int, ...] = ()
    """Grid channels, counted from 0."""
    placement: dict[str, Any] | None = None
    protocol: dict[str, Any] = {}
    """The ``chosen`` protocol's name, and the progress of the ``run``."""
    target: dict[str, Any] | None = None
    scores: tuple[dict[str, Any], ...] = ()
    voice_map: tuple[tuple[float, float, float, float | None], ...] = ()
    """For each visited cell: f0 in Hz, SPL in dB, seconds, and the mean CT activation."""
    voice_map_has_slips: bool = True
    """Whether the map was begun by a version that counted the pitch tracker's slips."""
    f0_range_hz: Annotated[F0Range, AfterValidator(as_f0_range)] | None = None
    """The pitches that are measured. With none, those that the service was started with."""
    markers: tuple[MarkerNote, ...] = ()
    """The last ones. The recordings hold all that were put while they ran."""
    ct_scale: Annotated[dict[str, Any], AfterValidator(_checked_scale)] | None = None
    """The estimate's ``source``, the ``target_hz`` at which it is 1, and an ``id`` of its scale."""

    @property
    def holds_results(self) -> bool:
        """Whether anything was recorded, fitted or scored in it."""
        return bool(self.recordings or self.outputs or self.scores)

    @property
    def is_disposable(self) -> bool:
        return self.simulated or not self.holds_results

    @property
    def root(self) -> Path:
        """The data folder."""
        return self.folder.parent.parent

    @property
    def folder_name(self) -> str:
        return f"{self.folder.parent.name}/{self.folder.name}"

    def name_in_root(self, name: str) -> str:
        """Make one of the visit's file names relative to the data folder."""
        return name_in_root(self.folder_name, name)

    def own_name(self, name_in_root: str) -> str:
        """Convert a name relative to the data folder into the manifest's own form."""
        if os.path.isabs(name_in_root):  # a recording that was rescued to another disk
            return name_in_root
        inside = name_in_root.removeprefix(f"{self.folder_name}/")
        return inside if inside != name_in_root else IN_ROOT + name_in_root


def name_in_root(folder: str, name: str) -> str:
    """Make a name from the manifest in ``folder`` relative to the data folder."""
    if name.startswith(IN_ROOT) or os.path.isabs(name):
        return name.removeprefix(IN_ROOT)
    return f"{folder}/{name}"


def save_visit(visit: Visit) -> bytes:
    """Replace the manifest in one step, so that a crash leaves either the old or the new one.

    Returns what was written.
    """
    content = {"kind": KIND, "format_version": FORMAT_VERSION, **visit.model_dump()}
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    text = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    with replacing(visit.folder / MANIFEST) as temporary, temporary.open("wb") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    return text


def load_visit(folder: Path) -> Visit:
    """Read the manifest in a visit's folder."""
    path = folder / MANIFEST
    remedy = "Its recordings and other files can still be opened one by one."
    text = read_text(path)
    try:
        content = json.loads(text, parse_constant=lambda word: None)
        if content["kind"] != KIND:
            raise ValueError("it is another kind of file")
        refuse_newer(path, content["format_version"], FORMAT_VERSION)
        visit = Visit.model_validate(content | {"folder": folder})
        json.dumps(content, ensure_ascii=False, allow_nan=False).encode()  # as pages are sent it
    except InputError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {first['loc'][0]} is damaged. {remedy}") from error
    except (ValueError, TypeError, KeyError, OverflowError, OSError, RecursionError) as error:
        raise InputError(f"{path} is not a visit's manifest, or is damaged. {remedy}") from error
    return visit
