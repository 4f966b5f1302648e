"""Starting and stopping recordings, and going on in a new file when the visit changes."""

import math
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypedDict, cast

from service.live.acquisition import round_down
from service.live.loop import LiveLoop
from service.live.messages import Outgoing
from service.live.recording.recorder import Recorder, RecorderLimits, idle_status
from service.study.folder import DataFolder

Span = tuple[float, float]
"""When a recording starts and stops, on the engine's clock."""


class RecordingStatus(TypedDict):
    """The running recording, or else the last one. `file` is the newest of its `files`."""

    active: bool
    file: str | None
    files: list[str]
    seconds: float
    lost_samples: int
    disk_free_bytes: int | None
    disk_left_s: int | None
    warning: str | None
    error: str | None


class RecordingControl:
    """Holds the running recording, or else the last one. Any thread may call it."""

    def __init__(
        self, loop: LiveLoop, root: DataFolder, rig_text: str, limits: RecorderLimits
    ) -> None:
        self._loop, self._root, self._rig_text, self._limits = loop, root, rig_text, limits
        self._last: Recorder | None = None
        self._prefix = ""
        """The last recording's folder within the data folder."""
        self._moved: dict[str, str] = {}
        """The present names of its files, where a corrected code has changed them."""
        self._for_next_file: list[Outgoing] | None = None
        self._switching, self._adding = threading.RLock(), threading.Lock()
        loop.listeners.append(self._add_message)

    @property
    def recorder(self) -> Recorder | None:
        """The recorder of the running recording, or None."""
        recorder = self._last
        return recorder if recorder is not None and recorder.active else None

    @property
    def has_failed(self) -> bool:
        return self._last is not None and bool(self._last.alarm)

    def span_from_now(self, duration_s: float | None) -> Span:
        start_s = round_down(max(0.0, self._loop.acquisition.time_s))
        return start_s, start_s + (duration_s or math.inf)

    def start(self, folder: DataFolder, name: str, span_s: Span, meta: Mapping[str, Any]) -> None:
        """Begin to record, unless a recording is running."""
        with self._switching:
            if self.recorder is None:
                recorder = Recorder(
                    self._loop.acquisition,
                    folder,
                    name,
                    span_s=span_s,
                    setup=self._loop.pipeline.setup,
                    meta=meta,
                    rig_text=self._rig_text,
                    simulated=self._loop.acquisition.lead.source.simulated,
                    limits=self._limits,
                )
                inner = folder.root.relative_to(self._root.root).parts
                with self._adding:
                    self._last, self._prefix = recorder, "".join(f"{part}/" for part in inner)
                    self._moved = {}
                    held, self._for_next_file = self._for_next_file or [], None
                for outgoing in held:
                    if outgoing.message.get("time_s", math.inf) >= span_s[0]:
                        recorder.add_message(outgoing)

    def stop(self) -> None:
        with self._switching:
            if self._last is not None:
                self._last.stop()

    def forget_last(self) -> None:
        """Stop showing a finished recording, unless it failed: the operator must see that."""
        with self._switching:
            if self.recorder is None and not self.has_failed:
                self._last = None

    def follow_move(self, old: str, new: str) -> None:
        """Note that a finished recording has another name in the data folder."""
        earlier = {first: new for first, present in self._moved.items() if present == old}
        self._moved = self._moved | {old: new} | earlier

    @contextmanager
    def handing_over(self) -> Iterator[Span | None]:
        """End the running recording, and yield the span that continues it sample for sample.

        A recording that the block starts also gets the markers that came meanwhile.
        """
        with self._switching:
            if (old := self.recorder) is None:
                yield None
                return
            edge_s, stop_s = round_down(self._loop.acquisition.time_s) + 0.5, old.stop_s
            self._for_next_file = []
            try:
                old.end_at(edge_s)
                yield (edge_s, stop_s) if edge_s < stop_s else None
            finally:
                self._for_next_file = None

    def add_meta(self, meta: Mapping[str, Any]) -> None:
        """Write facts such as ``subject`` into the running recording. No client is sent them."""
        if (recorder := self.recorder) is not None:
            recorder.add_meta(meta)

    def status(self) -> RecordingStatus:
        """Describe the running recording, or else the last one, with names in the data folder."""
        if (recorder := self._last) is None:
            return cast(RecordingStatus, idle_status(self._root, self._limits))
        status = cast(RecordingStatus, recorder.status())
        names = [each if os.path.isabs(each) else self._prefix + each for each in status["files"]]
        names = [self._moved.get(each, each) for each in names]
        return {**status, "file": names[-1] if names else None, "files": names}

    def _add_message(self, outgoing: Outgoing) -> None:
        with self._adding:
            if self._for_next_file is not None and outgoing.message["type"] != "frame":
                self._for_next_file.append(outgoing)
            if (recorder := self.recorder) is not None:
                recorder.add_message(outgoing)
