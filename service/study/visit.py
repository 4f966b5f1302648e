"""A visit: one placement of the electrodes on one participant, and its manifest file."""

import json
import os
import re
import secrets
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from drivers.outputs import replacing
from drivers.recording import Recording
from drivers.text import fold, read_text, safe_name
from realtime_core.acoustics import F0Range, as_f0_range
from realtime_core.errors import InputError, refuse_newer

FORMAT_VERSION = 1
MANIFEST = "visit.json"
UNNAMED = "unnamed"
"""The folder of visits that have no participant code."""

_KIND = "crico visit"
_ID = r"^[\w-]{1,64}$"


def timestamp() -> str:
    """The local time with its offset, in ISO 8601."""
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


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
    id: Annotated[str, Field(pattern=_ID)]
    participant: str = ""
    started: str
    changed: str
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
    ct_scale: dict[str, Any] | None = None
    """The estimate's ``source``, the ``target_hz`` at which it is 1, and an ``id`` of its scale."""

    def summary(self) -> dict[str, Any]:
        """Its row in a list of visits."""
        return {
            **self.model_dump(include={"id", "participant", "started", "changed"}),
            "folder": self.folder_name,
            "recordings": len(self.recordings),
            "calibrated": self.calibration is not None,
        }

    @property
    def root(self) -> Path:
        """The data folder."""
        return self.folder.parent.parent

    @property
    def folder_name(self) -> str:
        return f"{self.folder.parent.name}/{self.folder.name}"

    def name_in_root(self, name: str) -> str:
        """One of its file names, made relative to the data folder."""
        if name.startswith("../../") or os.path.isabs(name):
            return name.removeprefix("../../")
        return f"{self.folder_name}/{name}"

    def own_name(self, name_in_root: str) -> str:
        """The reverse of ``name_in_root``."""
        if os.path.isabs(name_in_root):  # a recording that was rescued to another disk
            return name_in_root
        inside = name_in_root.removeprefix(f"{self.folder_name}/")
        return inside if inside != name_in_root else f"../../{name_in_root}"


def same_code(a: str, b: str) -> bool:
    """Whether two participant codes are the same but for case and separators."""
    return fold(a) == fold(b)


def folder_for(root: Path, participant: str, visit_id: str) -> Path:
    parent = root / (safe_name(participant) if participant else UNNAMED)
    return (parent.with_name(f"{parent.name}_") if parent.is_file() else parent) / visit_id


def new_visit(root: Path, participant: str = "") -> Visit:
    """A visit that begins now. Nothing is written yet."""
    visit_id, now = f"{datetime.now():%Y-%m-%d_%H%M%S}_{secrets.token_hex(2)}", timestamp()
    folder = folder_for(root, participant, visit_id)
    return Visit(
        folder=folder,
        id=visit_id,
        participant=participant,
        started=now,
        changed=now,
        voice_map_has_slips=False,
    )


def save_visit(visit: Visit) -> None:
    """Replace the manifest in one step, so that a crash leaves either the old or the new one."""
    content = {"kind": _KIND, "format_version": FORMAT_VERSION, **visit.model_dump()}
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    with (
        replacing(visit.folder / MANIFEST) as temporary,
        temporary.open("w", encoding="utf-8") as file,
    ):
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
        file.flush()
        os.fsync(file.fileno())


def load_visit(folder: Path) -> Visit:
    """Read the manifest in a visit's folder."""
    path = folder / MANIFEST
    remedy = "Its recordings and other files can still be opened one by one."
    text = read_text(path)
    try:
        content = json.loads(text, parse_constant=lambda word: None)
        if content["kind"] != _KIND:
            raise ValueError("it is another kind of file")
        refuse_newer(path, content["format_version"], FORMAT_VERSION)
        visit = Visit.model_validate(content | {"folder": folder})
        _changed_at(visit)
    except InputError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {first['loc'][0]} is damaged. {remedy}") from error
    except (ValueError, TypeError, KeyError, OverflowError, OSError, RecursionError) as error:
        raise InputError(f"{path} is not a visit's manifest, or is damaged. {remedy}") from error
    return visit


def _changed_at(visit: Visit) -> float:
    return datetime.fromisoformat(visit.changed).timestamp()


def _folders(root: Path, visit_id: str = "*") -> list[Path]:
    """The folders with a manifest. Links are not followed, as they may leave the data folder."""
    found = root.glob(f"*/{visit_id}/{MANIFEST}")
    return [
        path.parent for path in found if not any(map(os.path.islink, (path, *path.parents[:2])))
    ]


def read_visits(root: Path) -> tuple[list[Visit], list[str]]:
    """A data folder's visits, the last changed first, and why any manifest could not be read."""
    visits, problems = [], []
    for folder in _folders(root):
        try:
            visits.append(load_visit(folder))
        except InputError as error:
            problems.append(str(error))
    return sorted(visits, key=_changed_at, reverse=True), problems


def list_visits(root: Path, participant: str | None = None) -> list[Visit]:
    """The readable visits of everybody or of one participant, the last begun first."""
    visits = sorted(read_visits(root)[0], key=lambda visit: visit.started, reverse=True)
    return [v for v in visits if participant is None or same_code(v.participant, participant)]


def with_owners(files: list[dict[str, Any]], root: Path) -> list[dict[str, Any]]:
    """Rows that have a ``name`` in the data folder, each with its ``participant`` and ``visit``."""
    owners: dict[str, dict[str, Any]] = {}
    for visit in read_visits(root)[0]:
        names = map(visit.name_in_root, (*visit.recordings, *visit.outputs))
        owner = {"participant": visit.participant or None, "visit": visit.id}
        owners |= dict.fromkeys((visit.folder_name, *names), owner)
    nobody = {"participant": None, "visit": None}
    return [
        row | (owners.get(row["name"]) or owners.get("/".join(row["name"].split("/")[:2]), nobody))
        for row in files
    ]


def find_visit(root: Path, visit_id: str) -> Visit:
    folders = _folders(root, visit_id) if re.match(_ID, visit_id) else []
    if not folders:
        raise InputError(f"There is no visit '{visit_id[:64]}' in the data folder.")
    return load_visit(folders[0])


def visit_of(recording: Recording) -> Visit | None:
    """The visit that a recording was made in, if it still lies in that visit's data folder."""
    visit_id, parent = recording.meta.get("visit"), recording.path.absolute().parent
    if not isinstance(visit_id, str):
        return None
    with suppress(InputError, OSError):
        visit = load_visit(parent) if (parent / MANIFEST).exists() else find_visit(parent, visit_id)
        return visit if visit.id == visit_id else None
    return None
