"""Writing results whole or not at all, and never over a file by accident."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from realtime_core.errors import InputError


def check_output(path: Path, *, force: bool) -> None:
    """Refuse a place that cannot be written, before any long work is done."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not force:
        raise InputError(f"{path} already exists. Choose another name, or give --force.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: nothing can be written in {folder}. Choose another folder.")


@contextmanager
def writing(path: Path, *, force: bool = False) -> Iterator[Path]:
    """Yield a temporary path beside ``path``, which replaces it once the block has succeeded."""
    check_output(path, force=force)
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} could not be written: {error.strerror or error}. "
            "Free some space, close programs that hold it, or choose another place."
        ) from error


def write_arrays(path: Path, arrays: Mapping[str, Any], *, force: bool = False) -> None:
    """Save an ``.npz`` under exactly this name. Values that would need pickling are an error."""
    with writing(path, force=force) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
