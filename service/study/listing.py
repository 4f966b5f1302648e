"""The files of a data folder. A folder is read again only when a name in it has changed."""

import os
import time
import zipfile
from collections.abc import Container
from functools import lru_cache
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from drivers.files import SUFFIXES
from realtime_core.errors import InputError
from service.study.index import is_link
from service.study.manifest import MANIFEST

MAX_LISTED = 1_000_000
_SETTLED_S = 3
"""A folder with a younger file may still be written to, or have a coarse clock."""
_KINDS = {
    ".onnx": "model",
    ".json": "normalization",
    ".html": "report",
    ".csv": "table",
}


class _Read(NamedTuple):
    changed_ns: int
    rows: list[dict[str, Any]]
    folders: list[str]


_known: dict[tuple[str, str], _Read] = {}


def list_files(root: Path, leaving_out: Container[str] = ()) -> list[dict[str, Any]]:
    """List the files, the newest first, but no review, hidden file or folder of ``leaving_out``.

    The rows are shared between calls, and must not be changed.
    """
    rows: list[dict[str, Any]] = []
    top, waiting = os.fspath(root), [""]
    while waiting:
        if (folder := waiting.pop()) not in leaving_out and (read := _folder(top, folder)):
            rows += read.rows
            waiting += read.folders
        if len(rows) > MAX_LISTED:
            raise InputError(
                f"The data folder has more than {MAX_LISTED} files. Move some out of it."
            )
    return sorted(rows, key=itemgetter("modified"), reverse=True)


def _folder(root: str, folder: str) -> _Read | None:
    path = f"{root}{os.sep}{folder}"
    try:
        changed_ns = os.stat(path).st_mtime_ns
        if (known := _known.get((root, folder))) and known.changed_ns == changed_ns:
            return known
        with os.scandir(path) as listing:
            entries = [each for each in listing if not each.name.startswith(".")]
    except OSError:
        return None
    read, newest_ns, prefix = _Read(changed_ns, [], []), changed_ns, folder and f"{folder}/"
    for entry in entries:
        try:
            if entry.is_dir():
                if not (entry.name.endswith(".review") or is_link(entry)):
                    read.folders.append(prefix + entry.name)
            elif not entry.is_symlink() or Path(entry.path).resolve().is_relative_to(root):
                about = entry.stat()
                newest_ns = max(newest_ns, about.st_mtime_ns)
                read.rows.append(
                    {
                        "name": prefix + entry.name,
                        "kind": _kind(entry.name, entry.path, about.st_size),
                        "bytes": about.st_size,
                        "modified": _in_utc(about.st_mtime_ns // 1_000_000),
                    }
                )
        except OSError, RuntimeError:
            continue
    if time.time() - newest_ns / 1e9 > _SETTLED_S:
        _known[root, folder] = read
    return read


@lru_cache(2**12)
def _minute(minutes: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M", time.gmtime(max(minutes, 0) * 60))


def _in_utc(milliseconds: int) -> str:
    """Write a time in ISO 8601."""
    return f"{_minute(milliseconds // 60_000)}:{milliseconds % 60_000 / 1000:06.3f}+00:00"


def _kind(name: str, path: str, size: int) -> str:
    suffix = name[name.rfind(".") :].lower()
    if suffix != ".npz":
        usual = "recording" if suffix in SUFFIXES else "other"
        return "visit" if name == MANIFEST else _KINDS.get(suffix, usual)
    if not size:
        return "other"
    try:
        with zipfile.ZipFile(path) as archive:
            keys = {each.removesuffix(".npy") for each in archive.namelist()}
    except OSError, ValueError, NotImplementedError, zipfile.BadZipFile:
        return "other"
    if "about" in keys and "unit_is_ct" in keys:
        return "calibration"
    return "recording" if keys & {"emg", "emg_counts", "iemg", "audio"} else "other"
