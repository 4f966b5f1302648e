"""The data folder: the only place whose files the API can reach."""

import os
import tempfile
import uuid
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any

import filelock

from drivers.text import safe_name
from realtime_core.errors import InputError
from realtime_core.notices import Option
from service.study.listing import list_files
from service.study.visit import present_name

LOG_NAMES = ("crico.log", "crico.old.log")
_LOCK, _SCRATCH = ".crico.lock", ".temporary-"


def fallback_folders() -> list[Path]:
    """Return the folders to record to if the data folder fails, in the order tried."""
    if chosen := os.environ.get("CRICO_FALLBACK"):
        return [Path(each).absolute() for each in chosen.split(os.pathsep)]
    parents = []
    for find in (Path.home, tempfile.gettempdir):
        with suppress(RuntimeError, OSError):
            parents.append(find())
    return [Path(parent, "crico-rescued") for parent in parents]


class DataFolder:
    """It is made when the first file is written."""

    def __init__(self, root: Path | str) -> None:
        self.root = Path(root).resolve()

    def resolve(self, name: str) -> Path:
        """Return the path of a name in the folder; refuse one that leads out, even by a link."""
        as_windows = PureWindowsPath(name)  # the stricter reading: both slashes, and drives
        if name and not (as_windows.anchor or ".." in as_windows.parts or {":", "\0"} & set(name)):
            try:
                path = self.root.joinpath(*as_windows.parts).resolve()
                if path.is_relative_to(self.root) and (path.exists() or len(name) < 200):
                    return path
            except OSError, ValueError, RuntimeError:
                pass
        raise InputError(f"'{name}' is not a name in the data folder. Copy the file there first.")

    def name_of(self, path: Path) -> str:
        """Return a file's name for messages: its place in the folder, or else its name alone."""
        inside = path.resolve().is_relative_to(self.root)
        return path.resolve().relative_to(self.root).as_posix() if inside else path.name

    def new_path(self, stem: str, suffix: str) -> Path:
        """Return an unused path, named from any text and the time of day."""
        try:
            self.root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The folder {self.root} cannot be made: {error.strerror}. Choose another."
            ) from error
        stem = f"{safe_name(stem)}_{datetime.now():%Y-%m-%d_%H%M%S}"
        names = (f"{stem}{f'_{n}' if n > 1 else ''}{suffix}" for n in count(1))
        return next(self.root / name for name in names if not (self.root / name).exists())

    def locate(self, name: str) -> Path:
        """Resolve a name, even one from before its visit's code was given or corrected."""
        path = self.resolve(name)
        return path if path.exists() else self.resolve(present_name(self.root, name))

    def files(self, leaving_out: Container[str] = ()) -> list[dict[str, Any]]:
        """List the files, newest first, except those in the folders of these names."""
        return list_files(self.root, leaving_out)

    def scratch_path(self, suffix: str) -> Path:
        """Return a path for a job's temporary signals.

        If a killed job leaves the file, the next start removes it.
        """
        return self.root / f"{_SCRATCH}{uuid.uuid4().hex}{suffix}"

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other services out during the block. The system lets go if this one is killed."""
        lock = filelock.FileLock(self.root / _LOCK)
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                t"Another crico is running on the data folder {self.root}. Use that one, close it "
                t"first, or give this one another {Option.DATA} folder."
            ) from None
        except OSError, NotImplementedError:
            pass  # nothing can be written there, which the first recording or visit will say
        for left in self.root.glob(f"{_SCRATCH}*"):
            with suppress(OSError):
                left.unlink()
        try:
            yield
        finally:
            lock.release()
