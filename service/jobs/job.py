"""One piece of long work, with a status that any thread may read."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Literal, NotRequired, TypedDict

from realtime_core.errors import InputError
from service.jobs.worker import Work, Worker, report_failure


class JobStatus[Result](TypedDict):
    """How far a job has come, from 0 to 1, and then its `result` or its `error` in words."""

    number: int
    kind: str | None
    state: Literal["idle", "running", "done", "failed", "cancelled"]
    fraction: float
    step: str
    error: str | None
    result: Result | None
    cancelled: NotRequired[bool]


class _CancelledError(Exception):
    """Raised through the work's ``progress`` to end it."""


class Job[Result]:
    """Work that runs once: in the process that ``worker`` makes for it, or else in this one.

    ``setting`` is entered before the work begins and left after its process has ended. ``on_done``
    then gets the result, before the job counts as done. An error in either fails the job.
    """

    def __init__(
        self,
        kind: str,
        work: Work[Result],
        *,
        number: int = 1,
        worker: Callable[[], Worker] | None = None,
        setting: AbstractContextManager[object] | None = None,
        on_done: Callable[[Result], None] | None = None,
    ) -> None:
        self.kind, self.number = kind, number
        self._work, self._new_worker = work, worker
        self._setting, self._on_done = setting or nullcontext(), on_done
        self._worker: Worker | None = None
        self._is_cancelled = False
        self._ended = threading.Event()
        self._status: JobStatus[Result] = {
            "number": number,
            "kind": kind,
            "state": "running",
            "fraction": 0.0,
            "step": "Starting",
            "error": None,
            "result": None,
        }

    @property
    def is_running(self) -> bool:
        return self._status["state"] == "running"

    def status(self) -> JobStatus[Result]:
        return self._status.copy()

    def run(self) -> JobStatus[Result]:
        """Do the job on the caller's thread, and return its last status."""
        try:
            with self._setting:
                result = self._do_work()
            if self._on_done is not None:
                self._on_done(result)
            self._status.update({"fraction": 1.0, "step": "Done", "result": result})
            self._status["state"] = "done"
        except _CancelledError:
            self._status["state"] = "cancelled"
        except Exception as error:
            self._status.update({"error": report_failure(error), "state": "failed"})
        finally:
            del self._work, self._setting, self._on_done  # they may hold open recordings
            self._ended.set()
        return self.status()

    def start(self) -> None:
        """Run the job on a thread of its own."""
        threading.Thread(target=self.run, name=self.kind, daemon=True).start()

    def cancel(self) -> None:
        """End the job: in a worker at once, and otherwise at its next report of progress."""
        self._is_cancelled = True
        if (worker := self._worker) is not None:
            worker.terminate()

    def wait(self) -> None:
        """Return once the job has ended."""
        self._ended.wait()

    def _do_work(self) -> Result:
        if self._new_worker is None:
            return self._work(self._note_progress)
        with closing(self._new_worker()) as worker:
            self._worker = worker
            try:
                self._check_cancelled()
                return worker.do(self._work, self._note_progress)
            except InputError:
                self._check_cancelled()  # which is then why the worker has died
                raise
            finally:
                self._worker = None

    def _note_progress(self, fraction: float, step: str) -> None:
        self._check_cancelled()
        self._status.update({"fraction": float(fraction), "step": step})

    def _check_cancelled(self) -> None:
        if self._is_cancelled:
            raise _CancelledError
