"""Writing results whole or not at all, and never over a file by accident."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from realtime_core.errors import InputError
from realtime_core.notices import Option

_WAITS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)


def check_output(path: Path, *, force: bool) -> None:
    """Refuse a place that cannot be written, before any long work is done."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not force:
        raise InputError(t"{path} already exists. Choose another name, or give {Option.FORCE}.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: nothing can be written in {folder}. Choose another folder.")


def move(source: Path, target: Path, *, patient: bool = True) -> None:
    """Rename a file or folder, in place of any file there.

    On Windows a virus scanner or a sync client holds a new file for a moment, so it tries again:
    for five seconds or, for a caller that will come back itself, for a moment.
    """
    for wait_s in _WAITS_S if patient else _WAITS_S[:4]:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(wait_s)
    return os.replace(source, target)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside one of crico's own files, which it replaces after the block."""
    with _beside(path, force=True) as temporary:
        yield temporary
        move(temporary, path)


@contextmanager
def writing(path: Path, *, force: bool = False) -> Iterator[Path]:
    """Yield a temporary path for a result, and move it to ``path`` afterwards.

    If another program holds the old file, the new one is kept beside it.
    """
    with _beside(path, force=force) as temporary:
        yield temporary
        try:
            move(temporary, path)
        except PermissionError as error:
            names = (f"{path.stem}.new{number}{path.suffix}" for number in chain([""], count(2)))
            kept = next(each for name in names if not (each := path.with_name(name)).exists())
            shutil.copyfile(temporary, kept)  # it may be the temporary file that is held
            raise InputError(
                f"{path} is held by another program, so the result is in {kept.name}. Close that "
                "program, and rename the result."
            ) from error


@contextmanager
def _beside(path: Path, *, force: bool) -> Iterator[Path]:
    """Yield a temporary path in the folder of ``path``, and remove its file afterwards."""
    check_output(path, force=force)
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
    except OSError as error:
        raise InputError(
            f"{path} could not be written: {error.strerror or error}. "
            "Free some space, close programs that hold it, or choose another place."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_arrays(path: Path, arrays: Mapping[str, Any], *, force: bool = False) -> None:
    """Save an ``.npz`` under exactly this name. Values that would need pickling are an error."""
    with writing(path, force=force) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
