"""Where a review runs: in the server's process, or in another one beside the live service."""

import gc
import multiprocessing
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from realtime_core.errors import InputError
from service.processes import yield_to_the_service

if TYPE_CHECKING:
    from service.web.review.opened import OpenReview

Ask = Callable[[str, str, dict[str, Any]], bytes]
"""From a recording's name, a method of ``OpenReview`` and its arguments to the answer's JSON."""

_MOST_OPEN = 3
_REOPENING_S = 3
_IDLE_S = 600
"""With no page asking for so long, the process ends and frees its memory."""


def _review_of(reviews: dict[Path, "OpenReview"], path: Path, *, afresh: bool) -> "OpenReview":
    """A page that is loaded again sees the visit's newest calibration."""
    from drivers.files import ReadOptions
    from service.study.edits.trials import open_as_saved
    from service.web.review.opened import OpenReview
    from service.workflows.review import Review

    opened = reviews.pop(path, None)
    if opened is None or (afresh and not opened.work.running):
        idle = [each for each in reviews if not reviews[each].work.running]
        if len(reviews) >= _MOST_OPEN and not idle:
            raise InputError(f"{_MOST_OPEN} recordings are being decoded. Wait for one of them.")
        if len(reviews) >= _MOST_OPEN:
            del reviews[idle[0]]
        opened = OpenReview(Review(open_as_saved(path, ReadOptions()), {}))
        until_s = time.monotonic() + _REOPENING_S
        while not afresh and opened.work.running and time.monotonic() < until_s:
            time.sleep(0.02)  # its page is open already, and has sent an edit
    reviews[path] = opened
    return opened


def _close(reviews: dict[Path, "OpenReview"], places: Sequence[Path]) -> bool:
    """Let go of the recordings at or below these places, unless one of them is being worked on."""
    own = [path for path in reviews if any(map(path.is_relative_to, places))]
    if any(reviews[path].work.running for path in own):
        return False
    for path in own:
        del reviews[path]
    gc.collect()  # Windows moves no folder in which a file is mapped
    return True


def _answer_requests(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the service's to handle
    yield_to_the_service()
    reviews: dict[Path, OpenReview] = {}
    with suppress(EOFError, OSError):  # the service has gone
        while pipe.poll(_IDLE_S) or any(each.work.running for each in reviews.values()):
            if not pipe.poll():
                continue
            path, request, arguments = pipe.recv()
            if path is None:
                pipe.send(_close(reviews, arguments))
                continue
            try:
                afresh = request == "open"
                answer: bytes | str = _review_of(reviews, path, afresh=afresh).answer(
                    request, arguments
                )
            except InputError as error:
                answer = str(error)
            except Exception as error:
                traceback.print_exc()
                answer = f"An unexpected error stopped it: {type(error).__name__}: {error}"
            pipe.send(answer)


class ReviewProcess:
    """Reviews at low priority in a process of their own, so that no live frame waits for them."""

    def __init__(self, resolve: Callable[[str], Path]) -> None:
        """``resolve`` gives the path of a recording's name, or refuses it."""
        self._resolve, self._lock = resolve, threading.Lock()
        self._running: tuple[Any, Any] | None = None

    def _pipe(self) -> Any:
        if self._running is None or not self._running[0].is_alive():
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_answer_requests, args=(theirs,), daemon=True)
            with theirs:
                process.start()
            self._running = process, ours
        return self._running[1]

    @contextmanager
    def closing(self, places: Sequence[Path]) -> Iterator[bool]:
        """Close the reviews at or below these places, and open none during the block.

        Gives False if one is at work. An open page finds its recording again by its old name.
        """
        if not self._lock.acquire(timeout=_REOPENING_S):
            yield False
            return
        try:
            are_closed = True
            if self._running is not None and self._running[0].is_alive():
                with suppress(EOFError, OSError):
                    self._running[1].send((None, "close", list(places)))
                    are_closed = self._running[1].recv()
            yield are_closed
        finally:
            self._lock.release()

    def __call__(self, name: str, request: str, arguments: dict[str, Any]) -> bytes:
        with self._lock:
            path = self._resolve(name)
            try:
                (pipe := self._pipe()).send((path, request, arguments))
                answer = pipe.recv()
            except (EOFError, OSError) as error:
                raise InputError(
                    "The review's process has ended. Is memory short? The saved edits are safe; "
                    "load the page again."
                ) from error
        if isinstance(answer, str):
            raise InputError(answer)
        return answer
