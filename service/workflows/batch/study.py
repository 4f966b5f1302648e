"""Which recordings a study has, by subject and visit: from a manifest, or from its folders."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from drivers.files import ReadOptions, open_recording
from drivers.text import fold, read_table, safe_name
from realtime_core.errors import InputError
from service.study.codes import UNNAMED, code_key
from service.workflows.batch.finding import check_count, find_recordings


@dataclass(frozen=True)
class Entry:
    """One recording. ``name`` is its path as the study gives it."""

    path: Path
    name: str
    subject: str
    visit: str
    task: str
    reading: ReadOptions
    stem: str = ""
    """What its outputs are named after."""


@dataclass(frozen=True)
class StudyVisit:
    """One placement of the electrodes. ``folder`` lies within the results."""

    subject: str
    name: str
    folder: str
    entries: tuple[Entry, ...]


def read_study(
    source: Path, reading: ReadOptions, skipped: dict[str, str] | None = None
) -> list[StudyVisit]:
    """Read a study's visits from a folder or a manifest.

    A folder's other files are added to ``skipped``, each with what it is.
    """
    skipped = {} if skipped is None else skipped
    entries = list(
        _in_folder(source, reading, skipped) if source.is_dir() else _in_manifest(source, reading)
    )
    if not entries:
        example = "".join(f" ({name} is {what})" for name, what in list(skipped.items())[:1])
        raise InputError(
            f"{source} holds no recordings{example}. Give a folder of them, or a manifest."
        )
    groups: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        groups.setdefault((code_key(entry.subject), fold(entry.visit)), []).append(entry)
    firsts = [members[0] for members in groups.values()]
    subjects: dict[str, str] = {}
    for first in firsts:
        subjects.setdefault(code_key(first.subject), first.subject)
    folders = _distinct(
        f"{safe_name(subjects[code_key(each.subject)])}/{safe_name(each.visit)}" for each in firsts
    )
    visits = []
    for first, folder, members in zip(firsts, folders, groups.values(), strict=True):
        stems = _distinct(safe_name(each.path.stem) for each in members)
        named = (replace(each, stem=stem) for each, stem in zip(members, stems, strict=True))
        visits.append(
            StudyVisit(subjects[code_key(first.subject)], first.visit, folder, tuple(named))
        )
    return visits


def _distinct(names: Iterable[str]) -> Iterator[str]:
    """Yield the names, numbered where a file system that ignores case would confuse them."""
    taken: set[str] = set()
    for name in names:
        unique, number = name, 1
        while unique.casefold() in taken:
            unique = f"{name}_{(number := number + 1)}"
        taken.add(unique.casefold())
        yield unique


def _in_manifest(path: Path, reading: ReadOptions) -> Iterator[Entry]:
    if path.is_file() and path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise InputError(f"{path} is not a manifest. Give a folder, or a table saved as CSV.")
    rows = read_table(path, ("subject", "file"), ("session", "task", "audio", "grid"))
    check_count(path, len(rows))
    seen: set[Path] = set()
    for row in rows:
        if empty := [column for column in ("subject", "file") if not row[column]]:
            raise InputError(f"{row.where}: the {empty[0]} is empty. Fill it in.")
        file = _located(path, row["file"])
        if file in seen:
            raise InputError(f"{row.where}: {row['file']} is listed twice. Remove one row.")
        seen.add(file)
        grid = row.get("grid") or reading.grid
        if "." in row.get("grid", ""):
            grid = str(_located(path, row["grid"]))
        audio = _located(path, row["audio"]) if row.get("audio") else None
        names = (row["subject"], row.get("session") or "1", row.get("task", ""))
        yield Entry(file, row["file"], *names, replace(reading, grid=grid, audio=audio))


def _located(manifest: Path, cell: str) -> Path:
    """Resolve a path from the manifest's folder, with either slash and either Unicode form."""
    text = cell.replace("\\", "/")
    forms = (text, unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text))
    paths = [(manifest.parent / form).resolve() for form in forms]
    return next((path for path in paths if path.exists()), paths[0])


def _in_folder(folder: Path, reading: ReadOptions, skipped: dict[str, str]) -> Iterator[Entry]:
    contents = find_recordings(folder)

    def name_of(path: Path) -> Path:
        return path.relative_to(folder) if path.is_relative_to(folder) else path

    skipped |= {name_of(path).as_posix(): reason for path, reason in contents.skipped.items()}
    for path, visit in contents.recordings.items():
        if visit:
            names = (visit.participant or UNNAMED, visit.id, "")
        else:
            names = _names_by_layout(path, name_of(path), reading)
        yield Entry(path.resolve(), name_of(path).as_posix(), *names, reading)


def _names_by_layout(path: Path, relative: Path, reading: ReadOptions) -> tuple[str, str, str]:
    """Return subject, visit and task from ``subject/visit/file``, ``subject/file`` or BIDS."""
    said = dict(re.findall(r"(?:^|[_/])(sub|ses|task)-([^_/.]+)", relative.as_posix()))
    parents = [part for part in relative.parts[:-1] if part != "emg" or not said]
    subject, visit = (*parents, "", "")[:2]
    subject, visit = said.get("sub", subject), said.get("ses", visit)
    if not subject or (not visit and path.suffix.lower() == ".xdf"):
        with suppress(InputError):
            meta = open_recording(path, reading).meta
            subject = subject or str(meta.get("subject", ""))
            visit = visit or str(meta.get("visit", ""))
    # Unless a loose file says whom it is of, it is not pooled with any other.
    return subject or path.stem, visit or "1", said.get("task", "")
