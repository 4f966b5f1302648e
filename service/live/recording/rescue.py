"""Noticing that a recording's file has gone, and saving what can be saved elsewhere."""

import errno
import math
import os
import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from drivers.recorder import XdfWriter
from drivers.source import now_s

HUNG_S = 10.0
"""A disk that takes this long over one write is given up, while the buffers still hold all."""


def free_bytes(folder: Path) -> int | None:
    """Return the free bytes on the disk that holds a folder, or will hold it."""
    try:
        existing = next(each for each in (folder, *folder.parents) if each.exists())
        return shutil.disk_usage(existing).free
    except OSError, StopIteration:
        return None


class WatchedWriter(XdfWriter):
    """A writer whose ``flush`` also fails if the file has been removed or its disk hangs."""

    def __init__(self, path: Path, *, simulated: bool, on_flushed: Callable[[], None]) -> None:
        super().__init__(path, simulated=simulated)
        self.free_bytes = free_bytes(path.parent)
        self.hung = False
        self._on_flushed = on_flushed
        self._busy_since_s = math.inf

    @property
    def waiting_s(self) -> float:
        """How long the disk has been busy with the current write."""
        return max(0.0, now_s() - self._busy_since_s)

    def flush(self) -> None:
        errors: list[Exception] = []

        def write() -> None:
            try:
                XdfWriter.flush(self)
                if self.path.stat().st_size < self.size_bytes:
                    raise OSError(errno.EIO, "The file was replaced or cut short")
                self.free_bytes = free_bytes(self.path.parent)
            except Exception as error:
                errors.append(error)

        self._busy_since_s = now_s()
        worker = threading.Thread(target=write, name="disk", daemon=True)
        worker.start()
        for _ in range(20):  # in steps, so that a pause of the whole computer counts as one
            worker.join(HUNG_S / 20)
        self._busy_since_s, self.hung = math.inf, worker.is_alive()
        if self.hung:
            raise OSError(errno.ETIMEDOUT, "The disk does not answer")
        if errors:
            raise errors[0]
        self._on_flushed()

    def is_in_place(self) -> bool:
        """Return whether all that was flushed can still be found under the file's name."""
        try:
            return not self.hung and self.path.stat().st_size >= self.size_bytes
        except OSError:
            return False

    def is_readable(self) -> bool:
        """Return whether the open file can still be read, as after its removal."""
        try:
            return not self.hung and os.fstat(self._file.fileno()).st_size >= self.size_bytes
        except OSError, ValueError:
            return False

    def copy_to(self, path: Path) -> None:
        """Copy all that was flushed to a new file."""
        self._file.seek(0)
        with path.open("xb") as copy:
            shutil.copyfileobj(self._file, copy, 1 << 20)

    def abandon(self) -> None:
        """Let go of the file without writing more."""
        if not self.hung:
            with suppress(OSError):
                self._file.close()
