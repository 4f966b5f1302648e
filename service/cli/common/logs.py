"""Output that no working thread has to wait for, and the log file in the data folder.

A terminal stops taking output after Ctrl+S, or while text is selected in a Windows console.
"""

import io
import logging
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import (
    ExitStack,
    closing,
    contextmanager,
    redirect_stderr,
    redirect_stdout,
    suppress,
)
from pathlib import Path
from typing import TextIO, cast

from realtime_core.errors import InputError
from service.study.codes import without_codes
from service.study.folder import LOG_NAMES, DataFolder, fallback_folders

LOG_NAME = LOG_NAMES[0]
MAX_LOG_BYTES = 5_000_000
_QUEUED_TEXTS = 2000
_END = b"\0"


class QueuedOutput(io.TextIOBase):
    """Passes text to ``sink`` on a thread of its own. If that is stuck, the surplus is dropped."""

    def __init__(self, sink: Callable[[str], object]) -> None:
        self._sink, self._dropped = sink, 0
        self._texts: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="output", daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        if self._texts.qsize() >= _QUEUED_TEXTS:
            self._dropped += 1
            return len(text)
        dropped, self._dropped = self._dropped, 0
        self._texts.put(f"({dropped} messages were left out)\n{text}" if dropped else text)
        return len(text)

    def close(self) -> None:
        self._texts.put(None)
        self._thread.join(2.0)
        super().close()

    def _run(self) -> None:
        while (text := self._texts.get()) is not None:
            with suppress(OSError, ValueError):  # a closed window or pipe
                self._sink(text)


class LogFile:
    """Opened for each message, so that it holds no folder in use. One older file is kept."""

    def __init__(self, folder: DataFolder) -> None:
        self._folder, self._folder_was_made = folder, False

    def append(self, text: str) -> None:
        text = without_codes(text)  # a code may be corrected later, and the log is not rewritten
        try:
            if not self._folder_was_made:  # one that was removed since is not made again
                self._folder.root.mkdir(parents=True, exist_ok=True)
                self._folder_was_made = True
            self._append(self._folder.resolve(LOG_NAME), text)
        except OSError, InputError:
            if fallback := next(filter(Path.is_dir, fallback_folders()), None):
                self._append(fallback / LOG_NAME, text)

    @staticmethod
    def _append(path: Path, text: str) -> None:
        with suppress(OSError):
            if path.stat().st_size > MAX_LOG_BYTES:
                path.replace(path.with_name(LOG_NAMES[1]))
        with path.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)


def _writing_to(stream: TextIO) -> Callable[[str], None]:
    def write(text: str) -> None:
        stream.write(text)
        stream.flush()

    return write


@contextmanager
def _diverting_native_errors(*outputs: QueuedOutput) -> Iterator[None]:
    """Divert file descriptor 2 to these outputs during the block.

    liblsl, PortAudio and child processes write to descriptor 2, past ``sys.stderr``.
    """
    saved, (reading, writing) = os.dup(2), os.pipe()

    def drain() -> None:
        data = b""
        while not data.endswith(_END) and (data := os.read(reading, 1 << 16)):
            for output in outputs if data != _END else ():
                output.write(data.removesuffix(_END).decode(errors="replace"))
        os.close(reading)

    thread = threading.Thread(target=drain, name="native output", daemon=True)
    thread.start()
    os.dup2(writing, 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.write(writing, _END)  # a child process may keep the pipe open
        thread.join(2.0)
        os.close(writing)
        os.close(saved)


def _is_descriptor_2(stream: TextIO) -> bool:
    try:
        return stream.fileno() == 2
    except AttributeError, OSError, ValueError:
        return False


@contextmanager
def service_log(folder: DataFolder) -> Iterator[None]:
    """Send warnings to the terminal and the log file during the block, without blocking."""
    with ExitStack() as stack:
        errors = sys.stderr
        if native := _is_descriptor_2(errors):
            # Never closed: that would wait for a terminal that is stuck.
            errors = open(os.dup(2), "w", errors="backslashreplace", closefd=False)  # noqa: SIM115
        out, terminal, file = (
            stack.enter_context(closing(QueuedOutput(sink)))
            for sink in (_writing_to(sys.stdout), _writing_to(errors), LogFile(folder).append)
        )
        if native:
            stack.enter_context(_diverting_native_errors(terminal, file))
        stack.enter_context(redirect_stdout(cast(TextIO, out)))
        stack.enter_context(redirect_stderr(cast(TextIO, terminal)))
        for output, level, when in (
            (terminal, logging.WARNING, "%H:%M:%S"),
            (file, logging.INFO, "%Y-%m-%d %H:%M:%S"),
        ):
            handler = logging.StreamHandler(output)
            handler.setLevel(level)
            handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", when))
            logging.root.addHandler(handler)
            stack.callback(logging.root.removeHandler, handler)
        ours = logging.getLogger("service")
        stack.callback(ours.setLevel, ours.level)
        ours.setLevel(logging.INFO)
        yield
