"""A review that a page has open: its state, its edits and its long work."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypedDict, cast

from realtime_core.arrays import Progress
from realtime_core.errors import InputError
from realtime_core.notices import renamed
from service.jobs import Job, JobStatus, Work
from service.study.edits.entries import Edit, UnitsEdit
from service.web.answers import encode
from service.web.review.facts import EditFacts, EditPlace, edit_facts, place_of
from service.web.review.requests import (
    CalibrationRequest,
    ExportRequest,
    Seen,
    TrialRequest,
    UnitRequest,
)
from service.workflows.review import Review
from service.workflows.review.editing import trial_edit

_DOUBTS_SENT = 200
_WORDS = {"open": "decoding", "refit": "refit", "export": "export", "calibrate": "calibration"}


class Question(NamedTuple):
    """A call of a method of ``OpenReview``, in a form that can be sent to another process."""

    method: Callable[..., object]
    arguments: Sequence[Any] = ()
    options: Mapping[str, Any] = {}


class Exported(TypedDict):
    kind: str
    folder: str
    files: list[str]
    notices: list[str]


class ReviewState(EditFacts):
    """The `work` under way or last done. The facts of the edits come once it is `ready`."""

    name: str
    work: JobStatus[Exported]
    ready: bool


class EditedState(ReviewState):
    """The state after an edit, with what was `done` in words."""

    done: str
    place: EditPlace


class ProposedEdit(TypedDict):
    """A proposed correction, and the `chance` that there is an error here."""

    chance: float
    action: str
    unit: int
    sample: int
    height: float
    to: int | None
    to_sample: int | None


class Doubts(TypedDict):
    doubts: list[ProposedEdit]


class TrialSummary(TypedDict):
    """Each row has the columns of `crico summarize`."""

    rows: list[dict[str, str | float | bool | None]]


class OpenReview:
    """It begins to decode at once. Long work runs on a thread, so that it goes on answering."""

    def __init__(self, review: Review) -> None:
        self._review = review
        self._is_ready = False
        self._changing = threading.RLock()
        self._searching = threading.Lock()
        self._job: Job[Any] = Job("open", self._prepare)
        self._job.start()

    def answer(self, question: Question) -> bytes:
        """Make the call, and return its result as JSON."""
        self._review.journal.check_recording()
        if not self._is_ready and question.method not in (OpenReview.open, OpenReview.state):
            raise InputError("The recording is still being decoded.")
        return encode(question.method(self, *question.arguments, **question.options))

    @property
    def running(self) -> str:
        """The kind of work that is under way; empty if there is none."""
        job = self._job
        return job.kind if job.is_running else ""

    def start_work(self, kind: str, work: Work[Exported | None]) -> None:
        assert not self.running
        self._job = Job(kind, work, number=self._job.number + 1)
        self._job.start()

    def end_work(self) -> None:
        """Cancel the work under way, and wait until it has ended."""
        job = self._job
        job.cancel()
        job.wait()

    def _prepare(self, progress: Progress) -> None:
        self._review.prepare(progress)
        self._is_ready = True

    def _search(self) -> None:
        """Work out the doubts of the units that have changed, ahead of the next request."""

        def search() -> None:
            with self._searching, suppress(InputError):
                self._review.doubts()

        if not self._searching.locked():
            threading.Thread(target=search, name="doubts", daemon=True).start()

    def _make_way(self) -> None:
        """Cancel an update of the frames, which can be done later. Refuse if other work runs."""
        if self.running == "update":
            self.end_work()
        if kind := self.running:
            raise InputError(f"Wait until the {_WORDS[kind]} has finished.")

    def _begin(self, seen: Seen) -> None:
        """Refuse an action of a page that has ``seen`` other edits or units than there now are."""
        review = self._review
        if self.running in ("", "update"):
            review.refresh()
            now = Seen(review.journal.revision, review.key)
            if any(then not in (None, value) for then, value in zip(seen, now, strict=True)):
                raise InputError(
                    "Nothing was done, as the recording was edited in another window meanwhile. "
                    "Look at it as it is now, and try again."
                )
        self._make_way()

    def _start(self, kind: str, work: Work[Exported | None], seen: Seen) -> ReviewState:
        with self._changing:
            self._begin(seen)
            self.start_work(kind, work)
        return self.state()

    def _change(self, change: Callable[[], Edit | UnitsEdit], seen: Seen) -> EditedState:
        with self._changing:
            self._begin(seen)
            edit = change()
            return {**self.state(), "done": str(edit), "place": place_of(edit)}

    def open(self) -> ReviewState:
        """Try again if the decoding has failed. A page calls this when it is loaded."""
        with self._changing:
            if not (self._is_ready or self.running):
                self.start_work("open", self._prepare)
        return self.state()

    def state(self) -> ReviewState:
        with self._changing:
            if self._is_ready and not self.running:
                self._review.refresh()
                if self._review.lacks_pulse_trains and self._job.status()["state"] != "failed":
                    self.start_work("open", self._review.restore_pulse_trains)
        work = self._job.status()  # read first, so that work that is done has its results below
        review = self._review
        name = review.recording.path.name
        if not self._is_ready or review.lacks_pulse_trains:
            return {"name": name, "work": work, "ready": False}
        facts = edit_facts(review)
        waiting = (u["doubts"] is None and not u["dropped"] | u["reviewed"] for u in facts["units"])
        if any(waiting) and not self.running:
            self._search()
        return {**facts, "name": name, "work": work, "ready": True}

    def view(self, view: Callable[..., object], *arguments: Any, **options: Any) -> object:
        """Call a function that reads the review, and changes nothing."""
        return view(self._review, *arguments, **options)

    def doubts(self, unit: int | None) -> Doubts:
        with self._searching:
            doubts = self._review.doubts(_DOUBTS_SENT, unit)
        return {"doubts": [cast(ProposedEdit, each._asdict()) for each in doubts]}

    def summary(self) -> TrialSummary:
        from service.workflows.review import outputs  # the live service needs no exporter

        return {"rows": outputs.summary_rows(self._review)}

    def edit(self, seen: Seen, asked: UnitRequest) -> EditedState:
        def change() -> UnitsEdit:
            return self._review.edit(
                asked.action,
                asked.unit,
                asked.samples,
                to=asked.to,
                to_samples=asked.to_samples,
                value=asked.value,
            )

        return self._change(change, seen)

    def trial(self, seen: Seen, asked: TrialRequest) -> EditedState:
        def change() -> Edit:
            edit = trial_edit(
                self._review.recording,
                asked.number,
                task=asked.task,
                start_s=asked.start_s,
                stop_s=asked.stop_s,
                rejected=asked.rejected,
                removed=asked.removed,
            )
            self._review.append(edit)
            return edit

        return self._change(change, seen)

    def undo(self, seen: Seen, *, redo: bool) -> EditedState:
        return self._change(lambda: self._review.undo(redo=redo), seen)

    def refit(self, seen: Seen) -> ReviewState:
        return self._start("refit", self._review.refit, seen)

    def calibrate(self, seen: Seen, asked: CalibrationRequest) -> ReviewState:
        def calibrate(progress: Progress) -> None:
            self._review = self._review.calibrated(asked.start_s, asked.stop_s, progress)

        return self._start("calibrate", calibrate, seen)

    def update(self) -> ReviewState:
        with self._changing:
            if not (self.running or self._review.frames_are_current):
                self.start_work("update", self._review.update_frames)
        return self.state()

    def cancel(self) -> ReviewState:
        if self.running != "open":
            self.end_work()
        return self.state()

    def export(self, seen: Seen, asked: ExportRequest) -> ReviewState:
        from service.workflows.review import outputs

        def write(progress: Progress) -> Exported:
            kind = asked.kind
            made = outputs.write_output(self._review, kind, asked.start_s, asked.stop_s, progress)
            folder = self._review.files.exports()
            names = [path.relative_to(folder).as_posix() for path in made.paths]
            notices = [renamed(each, f"{folder}{os.sep}", "") for each in made.notices]
            return {"kind": kind, "folder": str(folder), "files": names, "notices": notices}

        return self._start("export", write, seen)

    def exported(self, name: str) -> str:
        """Return the path of a file that ``export`` wrote."""
        return str(self._review.files.exported(name))
