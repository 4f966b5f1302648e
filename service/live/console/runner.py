"""Stepping through a protocol on the frames' clock, and marking its trials."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from drivers.trials import TrialEvent, trial_marker
from realtime_core.errors import InputError
from realtime_core.frames import HOP_S
from service.live.console.protocol import Protocol, Task

Phase = Literal["prepare", "task", "rest", "paused", "finished"]

FLAGGED_AFTER_S = 0.25
"""A trial is flagged once so much of it has had late frames."""


class Cue(TypedDict):
    """A frame's `cue`: what the participant needs to know now."""

    phase: Phase
    index: int
    text: str
    remaining_s: float
    length_s: float


class TaskProgress(TypedDict):
    """How many trials of a task are wanted, kept and rejected, and how many kept ones were late."""

    id: str
    cue: str
    wanted: int
    kept: int
    rejected: int
    late: int
    skipped: bool


class RunStatus(TypedDict):
    name: str
    phase: Phase
    index: int
    pausing: bool
    notice: str
    can_repeat: bool
    can_reject: bool
    tasks: list[TaskProgress]


@dataclass
class _Row:
    """How far one task has come."""

    task: Task
    wanted: int
    kept: int = 0
    rejected: int = 0
    skipped: bool = False
    late: int = 0
    """How many of the kept trials are flagged."""

    @property
    def pending(self) -> bool:
        return self.kept < self.wanted and not self.skipped


@dataclass
class _Trial:
    index: int
    number: int
    late_frames: int = 0

    @property
    def is_late(self) -> bool:
        return self.late_frames * HOP_S >= FLAGGED_AFTER_S


class Runner:
    """One run of a protocol: countdown, task, rest, and so on until no trial is wanted.

    ``mark`` is given each marker's text. ``next_number`` numbers the trials, so that two runs in
    one recording never share a number.
    """

    def __init__(
        self,
        protocol: Protocol,
        time_s: float,
        mark: Callable[[str], object],
        next_number: Callable[[], int],
    ) -> None:
        self.protocol = protocol
        self._mark = mark
        self._next_number = next_number
        self._rows = [_Row(task, protocol.repeats_of(task)) for task in protocol.tasks]
        self._index = 0
        self._time_s = time_s
        self._running: _Trial | None = None
        self._last: _Trial | None = None
        self._rejectable = False
        self._pause_next = False
        self._notice = ""
        self._prepare(0)

    @property
    def active(self) -> bool:
        return self.phase in ("prepare", "task", "rest")

    @property
    def n_trials(self) -> int:
        """How many trials have ended, kept or rejected."""
        return sum(row.kept + row.rejected for row in self._rows)

    def step(self, time_s: float, *, is_late: bool = False) -> None:
        """Move on to the time of a frame, which may be too late for the participant's screen."""
        self._time_s = time_s
        if self._running:
            self._running.late_frames += is_late
        while self.active and time_s >= self._until_s - 1e-6:
            task = self._rows[self._index].task
            if self.phase == "prepare":
                self._running = _Trial(self._index, self._next_number())
                self._send("start", self._running)
                self._enter("task", task.seconds)
            elif self.phase == "task":
                self._finish_trial()
            else:
                self._prepare(self._index)

    def pause(self) -> None:
        """Hold the run. A trial under way is completed first."""
        if self.phase == "task":
            self._pause_next = True
        elif self.active:
            self._enter("paused")

    def resume(self) -> None:
        self._pause_next = False
        if self.phase == "paused":
            self._prepare(self._index)

    def skip(self) -> None:
        """Leave out what remains of the current task."""
        if self.phase != "finished":
            self._abandon()
            self._rows[self._index].skipped = True
            self._turn_to(self._pending_from(self._index))

    def repeat(self) -> None:
        """Ask for one more trial of the task under way, or else of the last one done."""
        if self._running:
            self._rows[self._index].wanted += 1
        elif self._last:
            self._rows[self._last.index].wanted += 1
            self.go_to(self._last.index)
        else:
            raise InputError("No trial has been done yet, so there is none to repeat.")

    def reject(self) -> None:
        """Mark the trial under way, or else the last one, as bad, and do it again."""
        if self._running:
            self.go_to(self._index)
        elif self._last and self._rejectable:
            self._send("reject", self._last)
            self._rejectable = False
            self._rows[self._last.index].kept -= 1
            self._rows[self._last.index].late -= self._last.is_late
            self._rows[self._last.index].rejected += 1
            self.go_to(self._last.index)
        else:
            raise InputError("There is no trial to reject in this recording.")

    def go_to(self, index: int) -> None:
        """Do this task next, once more if it is complete."""
        if not 0 <= index < len(self._rows):
            raise InputError(f"The protocol has no task at position {index}.")
        self._abandon()
        row = self._rows[index]
        row.skipped = False
        row.wanted = max(row.wanted, row.kept + 1)
        self._turn_to(index)

    def pause_now(self, reason: str = "") -> None:
        """Pause at once, rejecting a trial under way, and tell the operator why."""
        if self.active:
            spoilt = " The trial was rejected and will be done again." if self._running else ""
            self._abandon()
            self._enter("paused")
            self._notice = reason + spoilt

    def leave_recording(self) -> None:
        """Pause, as the recording has ended and later markers can no longer reach its trials."""
        self.pause_now("The recording stopped.")
        self._rejectable = False

    def cue(self, language: str) -> Cue:
        return {
            "phase": self.phase,
            "index": self._index,
            "text": self._rows[self._index].task.cue_in(language),
            "remaining_s": round(max(self._until_s - self._time_s, 0.0), 3),
            "length_s": self._length_s,
        }

    def status(self) -> RunStatus:
        return {
            "name": self.protocol.name,
            "phase": self.phase,
            "index": self._index,
            "pausing": self._pause_next,
            "notice": self._notice or self._late_notice(),
            "can_repeat": bool(self._running or self._last),
            "can_reject": bool(self._running) or self._rejectable,
            "tasks": [
                {
                    "id": row.task.id,
                    "cue": row.task.cue,
                    "wanted": row.wanted,
                    "kept": row.kept,
                    "rejected": row.rejected,
                    "late": row.late,
                    "skipped": row.skipped,
                }
                for row in self._rows
            ],
        }

    def progress(self) -> dict[str, Any]:
        """Return what ``resumed`` needs, as JSON."""
        protocol = self.protocol.model_dump(by_alias=True, exclude_defaults=True)
        counts = [[row.wanted, row.kept, row.rejected, row.skipped] for row in self._rows]
        late = [row.late for row in self._rows]
        return {"protocol": protocol, "index": self._index, "counts": counts, "late": late}

    @classmethod
    def resumed(cls, progress: Mapping[str, Any], *arguments: Any) -> Runner:
        """Make a paused run that goes on from ``progress``. The arguments follow the protocol."""
        runner = cls(Protocol.model_validate(progress["protocol"]), *arguments)
        runner._rows = [
            _Row(task, int(wanted), int(kept), int(rejected), bool(skipped))
            for task, (wanted, kept, rejected, skipped) in zip(
                runner.protocol.tasks, progress["counts"], strict=True
            )
        ]
        for row, late in zip(runner._rows, progress.get("late", ()), strict=False):
            row.late = int(late)
        runner._enter("paused")
        runner._turn_to(runner._pending_from(int(progress["index"])))
        return runner

    def _late_notice(self) -> str:
        if self._running or not (self._last and self._last.is_late and self._rejectable):
            return ""
        return (
            f"Trial {self._last.number} is flagged: its cue came late, as the analysis had fallen "
            "behind. Reject does it again."
        )

    def _enter(self, phase: Phase, length_s: float = 0.0) -> None:
        self.phase = phase
        self._length_s = length_s
        self._until_s = self._time_s + length_s
        if phase != "task":
            self._pause_next = False

    def _prepare(self, index: int) -> None:
        self._index = index
        self._notice = ""
        self._enter("prepare", self.protocol.prepare_of(self._rows[index].task))

    def _turn_to(self, index: int | None) -> None:
        if index is None:
            self._enter("finished")
        elif self.phase == "paused" or self._pause_next:
            self._index = index
            self._enter("paused")
        else:
            self._prepare(index)

    def _pending_from(self, start: int) -> int | None:
        count = len(self._rows)
        order = ((start + offset) % count for offset in range(count))
        return next((index for index in order if self._rows[index].pending), None)

    def _finish_trial(self) -> None:
        assert self._running is not None
        self._send("stop", self._running)
        row = self._rows[self._index]
        row.kept += 1
        if self._running.is_late:
            self._send("late", self._running)
            row.late += 1
        self._last, self._running, self._rejectable = self._running, None, True
        following = self._pending_from(self._index + (self.protocol.order == "rounds"))
        if following is None or self._pause_next:
            self._turn_to(following)
        else:
            self._index = following
            self._enter("rest", self.protocol.rest_of(row.task))

    def _abandon(self) -> None:
        if self._running:
            self._send("reject", self._running)
            self._rows[self._index].rejected += 1
            # A second press of the key must not take the good trial before this one with it.
            self._last, self._running, self._rejectable = self._running, None, False

    def _send(self, event: TrialEvent, trial: _Trial) -> None:
        self._mark(trial_marker(event, self._rows[trial.index].task.id, trial.number))
