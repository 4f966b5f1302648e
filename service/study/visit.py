"""Finding the visits of a data folder, and the visit that a file belongs to."""

import os
import secrets
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from drivers.recording import Recording
from drivers.text import safe_name
from realtime_core.errors import InputError
from service.study.codes import folder_name, same_code
from service.study.index import Index, is_link, read_index
from service.study.manifest import (
    MANIFEST,
    Visit,
    is_id,
    load_visit,
    name_in_root,
    seconds_of,
    timestamp,
)

__all__ = [
    "find_visit",
    "folder_for",
    "list_visits",
    "new_visit",
    "present_name",
    "same_code",
    "visit_of",
    "with_owners",
    "with_present_code",
]


def folder_for(root: Path, participant: str, visit_id: str) -> Path:
    """Return where a visit belongs.

    If a file or a link has the participant's name, the name is marked.
    """
    parent = root / folder_name(participant)
    if parent.is_file() or is_link(parent):
        parent = root / folder_name(participant, marked=True)
    return parent / visit_id


def new_visit(root: Path, participant: str = "") -> Visit:
    """Return a visit that begins now, without writing anything."""
    visit_id, now = f"{datetime.now():%Y-%m-%d_%H%M%S}_{secrets.token_hex(2)}", timestamp()
    return Visit(
        folder=folder_for(root, participant, visit_id),
        id=visit_id,
        participant=participant,
        started=now,
        changed=now,
        voice_map_has_slips=False,
    )


def list_visits(
    root: Path, participant: str | None = None, problems: list[str] | None = None
) -> list[Visit]:
    """Return the readable visits of everybody or of one participant, the last begun first.

    Why any of them is left out is added to ``problems``.
    """
    index, visits, reasons = read_index(root), [], []
    for entry in index.visits if participant is None else index.of(participant):
        try:
            visits.append(load_visit(root / entry.folder))
        except InputError as error:
            reasons.append(str(error))
    for folder, reason in index.unreadable.items():
        if participant is None or same_code(folder.partition("/")[0], folder_name(participant)):
            reasons.append(reason)
    if problems is not None:
        problems += reasons
    return sorted(visits, key=lambda visit: seconds_of(visit.started), reverse=True)


def find_visit(root: Path, visit_id: str) -> Visit:
    index = read_index(root)
    if entry := index.with_id(visit_id):
        return load_visit(root / entry.folder)
    reasons = (why for folder, why in index.unreadable.items() if folder.endswith(f"/{visit_id}"))
    raise InputError(next(reasons, f"There is no visit '{visit_id[:64]}' in the data folder."))


def with_owners(
    files: list[dict[str, Any]], root: Path, index: Index | None = None
) -> list[dict[str, Any]]:
    """Add ``participant`` and ``visit`` to rows that have a ``name`` in the data folder."""
    index = index or read_index(root)
    owners: dict[str, dict[str, Any]] = {}
    for visit in (*index.copies, *index.visits):
        owners[visit.folder] = owner = {"participant": visit.participant or None, "visit": visit.id}
        for name in (*visit.recordings, *visit.outputs):
            if name.startswith("../"):
                owners[name_in_root(visit.folder, name)] = owner
    nobody = {"participant": None, "visit": None}

    def owner_of(name: str) -> dict[str, Any]:
        end = name.find("/", name.find("/") + 1)
        return owners.get(name[:end] if end > 0 else name, nobody)

    return [row | owner_of(row["name"]) for row in files]


def present_name(root: Path, name: str) -> str:
    """Return the present name of a file named before its visit's code changed."""
    *folders, file = name.split("/")
    index = read_index(root)
    if not folders:
        own = (each for each in index.visits if file in (*each.recordings, *each.outputs))
        return next((f"{each.folder}/{file}" for each in own), name)
    if len(folders) != 2 or (visit := index.with_id(folders[1])) is None:
        return name
    prefix = safe_name(visit.participant)
    with suppress(OSError):
        for each in sorted(os.listdir(root / visit.folder), key=lambda n: (n != file, -len(n))):
            if each == file or (
                each.startswith(f"{prefix}_") and file.endswith(each[len(prefix) :])
            ):
                return f"{visit.folder}/{each}"
    return name


def visit_of(recording: Recording) -> Visit | None:
    """Return the visit that a recording was made in, if it is still in that data folder."""
    visit_id, parent = recording.meta.get("visit"), recording.path.absolute().parent
    if not is_id(visit_id):
        return None
    beside = [parent / MANIFEST] if (parent / MANIFEST).exists() else []
    for path in beside or parent.glob(f"*/{visit_id}/{MANIFEST}"):
        with suppress(InputError, OSError):
            if (visit := load_visit(path.parent)).id == visit_id:
                return visit
    return None


def with_present_code(recording: Recording) -> Recording:
    """Return the recording with the code that its visit has now, whichever its file holds."""
    visit = visit_of(recording)
    if visit is None or not visit.participant:
        return recording
    return replace(recording, meta={**recording.meta, "subject": visit.participant})
