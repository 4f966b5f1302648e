"""A review that a page has open. Each public method answers one of the page's requests."""

import base64
import json
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from realtime_core.arrays import Progress
from realtime_core.errors import InputError
from service.study.edits.entries import Edit, UnitsEdit
from service.web.review.facts import Json, edit_facts, place_of, recording_facts
from service.web.review.work import BackgroundWork
from service.workflows.review import Review, outputs, views
from service.workflows.review.editing import trial_edit

_DOUBTS_SENT = 200
_WORDS = {"open": "decoding", "refit": "refit", "export": "export", "calibrate": "calibration"}


def _packed(array: np.ndarray) -> Json:
    """An array in JSON, as its type and its bytes. Unlike a list, it is quick and can hold NaN."""
    return {"dtype": array.dtype.name, "base64": base64.b64encode(array.tobytes()).decode()}


class OpenReview:
    """It begins to decode at once."""

    def __init__(self, review: Review) -> None:
        self._review, self.work = review, BackgroundWork()
        self._is_ready = False
        self._changing = threading.RLock()
        self._searching = threading.Lock()
        self._prepare()

    def answer(self, request: str, arguments: Json) -> bytes:
        """The JSON of the method of this name."""
        self._review.journal.check_recording()
        if not self._is_ready and request not in ("open", "state"):
            raise InputError("The recording is still being decoded.")
        content = getattr(self, request)(**arguments)
        return json.dumps(content, default=_packed, allow_nan=False).encode()

    def _prepare(self) -> None:
        def prepare(progress: Progress) -> None:
            self._review.prepare(progress)
            self._is_ready = True

        self.work.start("open", prepare)

    def _search(self) -> None:
        """Work out the doubts of the units that have changed, ahead of the next request."""

        def search() -> None:
            with self._searching, suppress(InputError):
                self._review.doubts()

        if not self._searching.locked():
            threading.Thread(target=search, name="doubts", daemon=True).start()

    def _make_way(self) -> None:
        """Frames can be worked out later. Other work must finish first."""
        if self.work.running == "update":
            self.work.cancel()
        if kind := self.work.running:
            raise InputError(f"Wait until the {_WORDS[kind]} has finished.")

    def _begin(self, seen: Json | None) -> None:
        """Refuse an action of a page that has ``seen`` other edits or units than there now are."""
        review = self._review
        if self.work.running in ("", "update"):
            review.refresh()
            now = {"revision": review.journal.revision, "units_key": review.key}
            if any(value not in (None, now[key]) for key, value in (seen or {}).items()):
                raise InputError(
                    "Nothing was done, as the recording was edited in another window meanwhile. "
                    "Look at it as it is now, and try again."
                )
        self._make_way()

    def _start(self, kind: str, work: Callable[[Progress], Any], seen: Json | None) -> Json:
        with self._changing:
            self._begin(seen)
            self.work.start(kind, work)
        return self.state()

    def _change(self, change: Callable[[], Edit | UnitsEdit], seen: Json | None) -> Json:
        with self._changing:
            self._begin(seen)
            edit = change()
            return self.state() | {"done": str(edit), "place": place_of(edit)}

    def open(self) -> Json:
        """When the page is loaded: try again if the decoding has failed."""
        with self._changing:
            if not (self._is_ready or self.work.running):
                self._prepare()
        return self.state()

    def state(self) -> Json:
        with self._changing:
            if self._is_ready and not self.work.running:
                self._review.refresh()
                if self._review.lacks_sources and self.work.status()["state"] != "failed":
                    self.work.start("open", self._review.restore_sources)
        work = self.work.status()  # read first, so that work that is done has its results below
        review = self._review
        state = {"name": review.recording.path.name, "work": work, "ready": False}
        if not self._is_ready or review.lacks_sources:
            return state
        facts = edit_facts(review)
        waiting = (u["doubts"] is None and not u["dropped"] | u["reviewed"] for u in facts["units"])
        if any(waiting) and not self.work.running:
            self._search()
        return state | facts | {"ready": True}

    def recording(self) -> Json:
        return recording_facts(self._review)

    def overview(self, *, raster: bool, **span: Any) -> Json:
        frames = views.frames_view(self._review, **span)
        return {"frames": frames, "raster": raster and views.raster_view(self._review, **span)}

    def unit(self, unit: int, **span: Any) -> Json:
        return views.unit_view(self._review, unit, **span)

    def potential(self, unit: int, sample: int) -> Json:
        return views.potential_view(self._review, unit, sample)

    def channels(self, **span: Any) -> Json:
        return views.channels_view(self._review, **span)

    def voice(self, start_s: float) -> Json:
        return views.voice_view(self._review, start_s)

    def doubts(self, unit: int | None) -> Json:
        with self._searching:
            return {"doubts": [each._asdict() for each in self._review.doubts(_DOUBTS_SENT, unit)]}

    def summary(self) -> Json:
        return {"rows": outputs.summary_rows(self._review)}

    def edit(self, seen: Json | None = None, **asked: Any) -> Json:
        return self._change(lambda: self._review.edit(**asked), seen)

    def trial(self, seen: Json | None = None, **asked: Any) -> Json:
        def change() -> Edit:
            self._review.append(edit := trial_edit(self._review.recording, **asked))
            return edit

        return self._change(change, seen)

    def undo(self, *, redo: bool, seen: Json | None = None) -> Json:
        return self._change(lambda: self._review.undo(redo=redo), seen)

    def refit(self, seen: Json | None = None) -> Json:
        return self._start("refit", self._review.refit, seen)

    def calibrate(
        self, start_s: float | None, stop_s: float | None, seen: Json | None = None
    ) -> Json:
        def calibrate(progress: Progress) -> None:
            self._review = self._review.calibrated(start_s, stop_s, progress)

        return self._start("calibrate", calibrate, seen)

    def update(self) -> Json:
        with self._changing:
            if not (self.work.running or self._review.frames_are_current):
                self.work.start("update", self._review.update_frames)
        return self.state()

    def cancel(self) -> Json:
        if self.work.running != "open":
            self.work.cancel()
        return self.state()

    def export(
        self, kind: str, start_s: float | None, stop_s: float | None, seen: Json | None = None
    ) -> Json:
        def write(progress: Progress) -> Json:
            made = outputs.write_output(self._review, kind, start_s, stop_s, progress)
            folder = self._review.files.exports()
            names = [path.relative_to(folder).as_posix() for path in made.paths]
            notices = [each.replace(f"{folder}{os.sep}", "") for each in made.notices]
            return {"kind": kind, "folder": str(folder), "files": names, "notices": notices}

        return self._start("export", write, seen)

    def exported(self, name: str) -> str:
        """The path of a file that ``export`` wrote."""
        return str(self._review.files.exported(name))
