"""Bringing a visit's folder and files into line with a corrected code.

The correction itself is one change of the manifest, which then lists ``former_codes``. Each step
here can be done again, so whatever interrupts it, the next try finishes it.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.outputs import move, replacing
from drivers.text import safe_name
from realtime_core.errors import InputError
from service.study import fitted
from service.study.codes import same_code, with_new_code
from service.study.folder import LOG_NAMES
from service.study.index import is_link
from service.study.manifest import IN_ROOT, Visit
from service.study.visit import folder_for

_KINDS: dict[str, fitted.Kind] = {suffix: kind for kind, suffix in fitted.SUFFIXES.items()} | {
    ".calibration": "calibration"
}
_NEVER_REWRITTEN = (".xdf", ".html", ".csv")


def misfiled_under(visit: Visit) -> tuple[str, ...]:
    """Return the old code that a visit's folder and files still bear, if any.

    That happens after a correction that left no note.
    """
    old = visit.folder.parent.name
    bears_it = any(name.startswith(f"{old}_") for name in (*visit.recordings, *visit.outputs))
    return (old,) if bears_it and not same_code(old, safe_name(visit.participant)) else ()


def move_folder(visit: Visit) -> Path:
    """Put the folder under the present code. Returns its place."""
    folder = folder_for(visit.root, visit.participant, visit.id)
    if visit.folder.exists() and not _is_same(visit.folder, folder):
        folder.parent.mkdir(exist_ok=True)
        if folder.exists():
            raise FileExistsError(f"{folder} is there already")
        move(visit.folder, folder, patient=False)
        with suppress(OSError):
            visit.folder.parent.rmdir()
    return folder


def loose_files(visit: Visit) -> list[Path]:
    """Return what a visit wrote into the data folder's root before it had a code.

    Tables and reviews are included.
    """
    names = [n for n in (*visit.recordings, *visit.outputs) if n.startswith(IN_ROOT)]
    stems = tuple(Path(name).stem for name in names)
    paths = visit.root.iterdir() if stems else ()
    return [path for path in paths if path.name.startswith(stems) and not is_link(path)]


def move_files(visit: Visit) -> None:
    """Bring the loose files into the folder, and name all after the present code."""
    for path in (*loose_files(visit), *visit.folder.iterdir()):
        target = visit.folder / _new_name(visit, path.name)
        if str(target) != str(path) and (not os.path.lexists(target) or _is_same(path, target)):
            move(path, target, patient=False)


def present_name(visit: Visit, name: str) -> str:
    """Return a file name from the manifest as ``move_files`` has left it so far."""
    if os.path.isabs(name):
        return name
    new = _new_name(visit, name.removeprefix(IN_ROOT))
    old_path, new_path = visit.folder / name, visit.folder / new
    has_moved = new_path.exists() and (not old_path.exists() or _is_same(old_path, new_path))
    return new if has_moved else name


def renamed_fields(visit: Visit, rename: Callable[[str], str]) -> dict[str, Any]:
    """Return the manifest's fields that hold names of files, with each name changed."""
    changes: dict[str, Any] = {
        field: tuple(dict.fromkeys(map(rename, getattr(visit, field))))
        for field in ("recordings", "outputs", "old_code_in")
    }
    changes["scores"] = tuple(
        score | {"recording": rename(name)}
        if isinstance(name := score.get("recording"), str)
        else score
        for score in visit.scores
    )
    for kind in fitted.KINDS:
        if entry := getattr(visit, kind):
            name = entry.name and _new_name(visit, entry.name)
            changes[kind] = entry.model_copy(update={"file": rename(entry.file), "name": name})
    return changes


def mend_files(visit: Visit) -> list[str]:
    """Write the present code into what was fitted. Returns the files that still hold an old one."""
    reviews = [each for each in visit.folder.glob("*.review") if not is_link(each)]
    kept = [path for folder in reviews for path in folder.glob("*.calibration")]
    holding = [name for name in visit.recordings if os.path.isabs(name)]
    for path in (*sorted(visit.folder.iterdir()), *kept):
        name = path.relative_to(visit.folder).as_posix()
        is_fitted = name in visit.outputs or name.startswith(".") or path in kept
        if path.suffix in _NEVER_REWRITTEN or (
            is_fitted and path.suffix in _KINDS and not _mend(path, visit)
        ):
            holding.append(name)
    holding += [f"{each.name}/exports" for each in reviews if (each / "exports").is_dir()]
    holding += [IN_ROOT + name for name in LOG_NAMES if _names_old_code(visit.root / name, visit)]
    return holding if any(visit.former_codes) else []


def _mend(path: Path, visit: Visit) -> bool:
    """Put the visit's present code in a fitted file; return False if the file is damaged.

    It keeps its date, which says when it was made.
    """
    kind, about, content = _KINDS[path.suffix], path.stat(), path.read_bytes()
    try:
        fitted.from_bytes(kind, content, path.name)
        mended = fitted.with_participant(kind, content, visit.id, visit.participant)
    except Exception:  # each of three formats fails in ways of its own
        return False
    if mended != content:
        try:
            with replacing(path) as temporary:
                temporary.write_bytes(mended)
                os.utime(temporary, ns=(about.st_atime_ns, about.st_mtime_ns))
        except InputError as error:
            raise OSError(str(error)) from error
    return True


def _names_old_code(log: Path, visit: Visit) -> bool:
    try:
        text = log.read_text("utf-8", "replace")
    except OSError:
        return False
    lines = "\n".join(line for line in text.splitlines() if visit.id in line)
    return _new_name(visit, lines) != lines


def _new_name(visit: Visit, name: str) -> str:
    for old in visit.former_codes:
        name = with_new_code(name, old, visit.participant, visit.id)
    return name


def _is_same(a: Path, b: Path) -> bool:
    """Return whether two paths are one file, also where the file system ignores case."""
    return a == b or (a.exists() and b.exists() and a.samefile(b))
