"""The console's reviews, which run in another process beside the live service."""

import gc
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from drivers.files import ReadOptions
from realtime_core.arrays import Progress
from realtime_core.errors import InputError
from service.jobs import Worker
from service.study.edits.trials import open_as_saved
from service.web.review.opened import OpenReview, Question
from service.workflows.review import Review

_MOST_OPEN = 3
_REOPENING_S = 3
_REMEDY = "The saved edits are safe; load the page again."

_reviews: dict[Path, OpenReview] = {}
"""In the worker's process: the open reviews, the one that was last asked at the end."""


def _review_of(path: Path, *, afresh: bool) -> OpenReview:
    """Find or open a review. One opened ``afresh`` sees the visit's newest calibration."""
    opened = _reviews.pop(path, None)
    if opened is None or (afresh and not opened.running):
        idle = [each for each in _reviews if not _reviews[each].running]
        if len(_reviews) >= _MOST_OPEN and not idle:
            raise InputError(f"{_MOST_OPEN} recordings are being decoded. Wait for one of them.")
        if len(_reviews) >= _MOST_OPEN:
            del _reviews[idle[0]]
        opened = OpenReview(Review(open_as_saved(path, ReadOptions()), {}))
        until_s = time.monotonic() + _REOPENING_S
        while not afresh and opened.running and time.monotonic() < until_s:
            time.sleep(0.02)  # its page is open already, and has sent an edit
    _reviews[path] = opened
    return opened


def _answer(path: Path, question: Question, _: Progress) -> bytes:
    return _review_of(path, afresh=question.method is OpenReview.open).answer(question)


def _close(places: Sequence[Path], _: Progress) -> bool:
    """Let go of the recordings at or below these places, unless one of them is being worked on."""
    own = [path for path in _reviews if any(map(path.is_relative_to, places))]
    if any(_reviews[path].running for path in own):
        return False
    for path in own:
        del _reviews[path]
    gc.collect()  # Windows moves no folder in which a file is mapped
    return True


def _is_at_work() -> bool:
    return any(each.running for each in _reviews.values())


class ReviewProcess:
    """Reviews at low priority in a process of their own, so that no live frame waits for them."""

    def __init__(self, resolve: Callable[[str], Path]) -> None:
        """``resolve`` gives the path of a recording's name, or refuses it."""
        self._resolve, self._lock = resolve, threading.Lock()
        self._worker: Worker | None = None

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
            if self._worker is not None and self._worker.is_alive:
                with suppress(InputError):  # it has just ended, which closes them too
                    are_closed = self._worker.do(partial(_close, list(places)))
            yield are_closed
        finally:
            self._lock.release()

    def answer(self, name: str, question: Question) -> bytes:
        """Put a question to the review of the recording of this name, and return the JSON."""
        with self._lock:
            path = self._resolve(name)
            if self._worker is None or not self._worker.is_alive:
                self._worker = Worker(_REMEDY, is_needed=_is_at_work)
            return self._worker.do(partial(_answer, path, question))
