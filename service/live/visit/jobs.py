"""The visits' jobs. Each runs in another process, so that frames keep flowing meanwhile."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

from realtime_core.errors import InputError
from service.jobs import Job, JobStatus, Work, Worker
from service.live.results import JobResult

_NEW_WORKER = partial(Worker, "Close other programs, and try again.")
_IDLE: JobStatus[JobResult] = {
    "number": 0,
    "kind": None,
    "state": "idle",
    "fraction": 0.0,
    "step": "",
    "error": None,
    "result": None,
}


class Jobs:
    """One job at a time for each visit. One goes on, unseen, when the next participant comes."""

    def __init__(self) -> None:
        self._newest: dict[str, Job[JobResult]] = {}
        """By the id of the visit that started it."""
        self._count = 0
        self._lock = threading.Lock()

    def status(self, visit_id: str) -> JobStatus[JobResult] | None:
        """Describe a visit's newest job: ``idle`` if it has had none, and None if no visit has."""
        if (job := self._newest.get(visit_id)) is None:
            return _IDLE.copy() if self._count else None
        status = job.status()
        if status["state"] == "cancelled":  # the console's clients know no such state
            status.update({"state": "failed", "error": "Cancelled.", "cancelled": True})
        return status

    def runs_for(self, visit_id: str) -> bool:
        return (job := self._newest.get(visit_id)) is not None and job.is_running

    @property
    def is_running(self) -> bool:
        """Whether a job of any visit is running."""
        return any(job.is_running for job in self._newest.copy().values())

    def submit(
        self,
        visit_id: str,
        kind: str,
        work: Work[JobResult],
        on_done: Callable[[JobResult], None],
        setting: AbstractContextManager[object] | None = None,
    ) -> JobStatus[JobResult]:
        """Start a ``Job`` for a visit, unless one of its jobs is running."""
        with self._lock:
            if self.runs_for(visit_id):
                other = self._newest[visit_id].kind
                raise InputError(f"Another job ({other}) is running. Wait for it.")
            self._count += 1
            self._newest[visit_id] = job = Job(
                kind, work, number=self._count, worker=_NEW_WORKER, setting=setting, on_done=on_done
            )
        job.start()
        return job.status()

    def cancel(self, visit_id: str) -> None:
        """End this visit's job or, if it has none running, those of earlier visits."""
        if self.runs_for(visit_id):
            self._newest[visit_id].cancel()
        else:
            self.cancel_all()

    def cancel_all(self) -> None:
        for job in self._newest.copy().values():
            job.cancel()
