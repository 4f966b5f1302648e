"""A process that works for this one, and the words for work that fails."""

import logging
import multiprocessing
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from realtime_core.arrays import Progress, no_progress
from realtime_core.errors import InputError
from realtime_core.notices import Text
from service.processes import end_with_parent, yield_to_the_service

log = logging.getLogger(__name__)

type Work[Result] = Callable[[Progress], Result]
"""For a ``Worker``, the function, its bound arguments and its result must be picklable."""

_IDLE_S = 600
"""A worker that is given nothing for so long ends, which frees its memory."""


def explain(error: Exception) -> str:
    """Say why work has failed, in words for the user."""
    if isinstance(error, InputError):
        return str(error)
    return f"crico failed unexpectedly ({type(error).__name__}: {error}). Please report this."


def report_failure(error: Exception) -> str:
    """Log an error with its traceback unless bad input caused it, and ``explain`` it."""
    if not isinstance(error, InputError):
        log.error("A job has failed", exc_info=error)
    return explain(error)


class Worker:
    """A spawned process that does one piece of work at a time, and never outlives this one.

    ``remedy`` tells the user what to do if it dies. In the ``background`` it has a low priority and
    leaves Ctrl+C to its parent. It ends when it has long been idle, unless it ``is_needed``.
    """

    def __init__(
        self, remedy: Text, *, background: bool = True, is_needed: Callable[[], bool] | None = None
    ) -> None:
        self._remedy = remedy
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        arguments = (theirs, background, is_needed)
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        with theirs:
            self._process.start()

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    def do[Result](self, work: Work[Result], progress: Progress = no_progress) -> Result:
        """Do the work in the process and return its result. Any failure is an ``InputError``."""
        try:
            self._pipe.send(work)
            while (message := self._pipe.recv())[0] == "progress":
                progress(*message[1])
        except (EOFError, OSError) as error:
            raise InputError(
                t"The process that worked on it died, perhaps for want of memory. {self._remedy}"
            ) from error
        if message[0] == "failed":
            raise InputError(message[1])
        return message[1]

    def terminate(self) -> None:
        """End the process, so that ``do`` fails. Any thread may call this."""
        self._process.terminate()

    def close(self) -> None:
        """End the process, and wait until it has let go of its files."""
        self._process.terminate()
        self._process.join()
        self._pipe.close()


def _serve(pipe: Any, background: bool, is_needed: Callable[[], bool] | None) -> None:
    """Do the work that comes through the pipe. This is the worker's main function."""

    def progress(fraction: float, step: str) -> None:
        pipe.send(("progress", (fraction, step)))

    end_with_parent()
    if background:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        yield_to_the_service()
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):  # the parent ends, or has gone
        while pipe.poll(_IDLE_S) or (is_needed and is_needed()):
            if pipe.poll():
                work = pipe.recv()
                try:
                    pipe.send(("done", work(progress)))
                except BrokenPipeError:
                    return
                except Exception as error:
                    pipe.send(("failed", report_failure(error)))
