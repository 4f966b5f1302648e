"""Long work in another process, so that frames keep flowing meanwhile."""

import logging
import multiprocessing
import signal
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from multiprocessing.process import BaseProcess
from typing import Any

from realtime_core.errors import InputError
from service.processes import end_with_parent, yield_to_the_service

log = logging.getLogger(__name__)


def _work(pipe: Any, function: Callable[..., Any], arguments: Mapping[str, Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the service's to handle
    end_with_parent()
    yield_to_the_service()
    try:
        result = function(**arguments, progress=lambda *state: pipe.send(("progress", state)))
        pipe.send(("done", result))
    except BrokenPipeError:
        pass  # the service has gone
    except InputError as error:
        pipe.send(("failed", str(error)))
    except Exception as error:
        traceback.print_exc()
        pipe.send(("failed", f"An unexpected error stopped it: {type(error).__name__}: {error}"))


_NO_JOB = {"fraction": 0.0, "step": "", "error": None, "result": None}


class _Job:
    def __init__(self, number: int, kind: str) -> None:
        self.state: dict[str, Any] = {"number": number, "kind": kind, "state": "running"}
        self.state |= _NO_JOB | {"step": "Starting"}
        self._process: BaseProcess | None = None
        self._cancelled = False

    @property
    def is_running(self) -> bool:
        return bool(self.state["state"] == "running")

    def cancel(self) -> None:
        self._cancelled = True
        if (process := self._process) is not None:
            process.terminate()

    def follow(
        self,
        function: Callable[..., Any],
        kwargs: Mapping[str, Any],
        on_done: Callable[[Any], None] | None,
        setting: AbstractContextManager[Any],
    ) -> None:
        state = self.state
        try:
            with setting, self._running(function, kwargs) as pipe:
                while (message := pipe.recv())[0] == "progress":
                    state["fraction"], state["step"] = float(message[1][0]), message[1][1]
            if message[0] == "failed":
                raise InputError(message[1])
            if on_done is not None:
                on_done(message[1])
            state.update(fraction=1.0, step="Done", result=message[1], state="done")
        except EOFError:
            reason = "Cancelled." if self._cancelled else "Its process died. Is memory short?"
            state.update(error=reason, state="failed")
        except Exception as error:
            if not isinstance(error, InputError):
                log.exception("The %s job failed", state["kind"])
            state.update(error=str(error), state="failed")

    @contextmanager
    def _running(self, function: Callable[..., Any], kwargs: Mapping[str, Any]) -> Iterator[Any]:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(target=_work, args=(theirs, function, kwargs), daemon=True)
        with ours:
            with theirs:
                process.start()
            self._process = process
            try:
                if self._cancelled:
                    process.terminate()
                yield ours
            finally:
                self._process = None
                process.terminate()
                process.join()


class Jobs:
    """One job at a time for each visit. One goes on, unseen, when the next participant comes."""

    def __init__(self) -> None:
        self._newest: dict[str, _Job] = {}
        """By the id of the visit that started it."""
        self._count = 0
        self._lock = threading.Lock()

    def status(self, visit_id: str) -> dict[str, Any] | None:
        """None before the service's first job, and then ``idle`` for a visit that has had none."""
        if job := self._newest.get(visit_id):
            return dict(job.state)
        return {"number": 0, "kind": None, "state": "idle", **_NO_JOB} if self._count else None

    def runs_for(self, visit_id: str) -> bool:
        return (job := self._newest.get(visit_id)) is not None and job.is_running

    @property
    def is_running(self) -> bool:
        """For any visit."""
        return any(job.is_running for job in self._newest.copy().values())

    def submit(
        self,
        visit_id: str,
        kind: str,
        function: Callable[..., Any],
        kwargs: Mapping[str, Any],
        on_done: Callable[[Any], None] | None = None,
        *,
        setting: AbstractContextManager[Any] | None = None,
    ) -> dict[str, Any]:
        """Run the module-level ``function(**kwargs, progress=...)``, which returns plain data.

        ``on_done`` gets the result before the job counts as done. ``setting`` is entered before
        the process starts and left after it ends, off the caller's thread.
        """
        with self._lock:
            if self.runs_for(visit_id):
                other = self._newest[visit_id].state["kind"]
                raise InputError(f"Another job ({other}) is running. Wait for it.")
            self._count += 1
            self._newest[visit_id] = job = _Job(self._count, kind)
        arguments = (function, kwargs, on_done, setting or nullcontext())
        threading.Thread(target=job.follow, args=arguments, name=kind, daemon=True).start()
        return dict(job.state)

    def cancel(self, visit_id: str) -> None:
        """End this visit's job or, if it has none running, those of earlier visits."""
        if self.runs_for(visit_id):
            self._newest[visit_id].cancel()
        else:
            self.cancel_all()

    def cancel_all(self) -> None:
        for job in self._newest.copy().values():
            job.cancel()
