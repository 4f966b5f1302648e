"""One recording: its own thread, reading the ring buffers whatever the analysis is doing."""

import json
import logging
import shutil
import threading
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from drivers.recorder import XdfWriter
from drivers.streams import Marker
from drivers.trials import trial_event
from realtime_core.errors import InputError
from service import __version__
from service.live.acquisition import Acquisition, round_down
from service.live.folder import DataFolder
from service.live.messages import Outgoing
from service.live.recording.copying import StreamCopier
from service.pipeline.setup import Setup, setup_note

log = logging.getLogger(__name__)

_LATE_S = 2.0
"""How long the end of a file waits for a stalled stream, or for its frames."""


@dataclass(frozen=True)
class RecorderLimits:
    """When to write, to begin a new file, which waits for the end of a trial, and to warn."""

    cycle_s: float = 0.2
    file_bytes: float = 3e9
    file_s: float = 3600.0
    in_trial: float = 1.3
    """A trial may stretch both by this factor, which still fits a FAT32 drive."""
    warn_bytes: float = 1e9
    warn_s: float = 30 * 60.0


def _free_bytes(folder: DataFolder) -> int | None:
    try:
        existing = next(each for each in (folder.root, *folder.root.parents) if each.exists())
        return shutil.disk_usage(existing).free
    except (OSError, StopIteration):
        return None


def idle_status(folder: DataFolder, limits: RecorderLimits) -> dict[str, Any]:
    """The status while nothing is recorded."""
    free = _free_bytes(folder)
    low = free is not None and free < limits.warn_bytes
    return {
        "active": False,
        "file": None,
        "files": [],
        "seconds": 0.0,
        "lost_samples": 0,
        "disk_free_bytes": free,
        "disk_left_s": None,
        "warning": f"Only {(free or 0) / 1e6:.0f} MB are free. Make room on the disk."
        if low
        else None,
        "error": None,
    }


class Recorder:
    """Writes from ``start_s`` until stopped or until ``stop_s``, rolling over to further files."""

    def __init__(
        self,
        acquisition: Acquisition,
        folder: DataFolder,
        name: str,
        *,
        span_s: tuple[float, float],
        setup: Setup,
        meta: Mapping[str, Any],
        rig_text: str,
        simulated: bool,
        limits: RecorderLimits,
    ) -> None:
        self.start_s, self.stop_s = span_s
        self.error: str | None = None
        self._acquisition, self._folder, self._limits = acquisition, folder, limits
        self._setup, self._meta, self._rig_text = setup, dict(meta), rig_text
        self._simulated = simulated
        self._first_path = folder.new_path(name, ".xdf")
        self._paths: list[Path] = []
        self._notes: deque[tuple[float, Callable[[], None]]] = deque(maxlen=200_000)
        self._frame_s = self._reached_s = self.start_s
        self._earlier_overrun = 0
        self._in_trial = False
        self._stopping = threading.Event()
        try:
            self._begin_file(self.start_s, {})
        except OSError as error:
            raise InputError(
                f"No recording can be written in {folder.root}: {error.strerror or error}. "
                "Free some space, or choose another folder."
            ) from error
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def active(self) -> bool:
        return self._thread.is_alive()

    def add_message(self, outgoing: Outgoing) -> None:
        """Like the other ``add_`` methods, this only queues."""
        message, text = outgoing.message, outgoing.text()
        time_s = message.get("time_s", self._acquisition.time_s)
        if message["type"] == "frame":
            if time_s < self.start_s:  # the analysis is behind
                return
            self._frame_s = time_s
            timed = {**message, "latency_ms": outgoing.latency_ms()}
            self._notes.append((time_s, lambda: self._writer.frame(timed, text)))
        elif message["type"] == "marker":
            marker = Marker(time_s, message["text"])
            self._notes.append((time_s, lambda: self._write_marker(marker)))
        else:
            self._notes.append((time_s, lambda: self._writer.note("events", time_s, text)))

    def add_setup(self, from_s: float, setup: Setup) -> None:
        def write() -> None:
            self._writer.note("setup", from_s, setup_note(setup, self._setup))
            self._setup = setup

        self._notes.append((from_s, write))

    def add_meta(self, meta: Mapping[str, Any]) -> None:
        self._meta = {**self._meta, **meta}
        time_s, text = self._acquisition.time_s, json.dumps(meta)
        self._notes.append((time_s, lambda: self._writer.note("meta", time_s, text)))

    def stop(self) -> None:
        """Write everything that has arrived, and close the file."""
        self._stopping.set()
        self._thread.join()

    def status(self) -> dict[str, Any]:
        status = idle_status(self._folder, self._limits)
        names = [self._folder.name_of(path) for path in self._paths]
        lost = self._earlier_overrun + self._copier.overrun
        status |= {"active": self.active, "file": names[-1], "files": names, "error": self.error}
        status |= {"seconds": round(self._reached_s - self.start_s, 2), "lost_samples": lost}
        if self.active and status["disk_free_bytes"] is not None and (rate := self._bytes_per_s()):
            status["disk_left_s"] = left_s = round(status["disk_free_bytes"] / rate)
            if left_s < min(self._limits.warn_s, self.stop_s - self._reached_s):
                status["warning"] = f"The disk will be full in {left_s // 60} minutes. Make room."
        if lost:
            status["warning"] = f"The disk was too slow: {lost} samples are missing from the file."
        return status

    def _bytes_per_s(self) -> float:
        return sum(stream.bytes_per_s for stream in self._acquisition.streams.values())

    def _write_marker(self, marker: Marker) -> None:
        self._writer.note("markers", marker.time_s, marker.text)
        if (event := trial_event(marker.text)) is not None:
            self._in_trial = event[0] == "start"

    def _begin_file(self, start_s: float, cursors: Mapping[str, int]) -> None:
        first = self._first_path
        for part in count(len(self._paths) + 1):
            path = first if part == 1 else first.with_stem(f"{first.stem}_part{part:03d}")
            try:
                self._writer = XdfWriter(path, simulated=self._simulated)
                break
            except FileExistsError:
                continue
        self._paths = [*self._paths, path]
        self._file_start_s, self._file_stop_s = start_s, self.stop_s
        self._copier = StreamCopier(self._writer, start_s, cursors)
        self._described = False

    def _run(self) -> None:
        warned = None
        try:
            while self._cycle(last=self._stopping.is_set()):
                if (warning := self.status()["warning"]) and not warned:
                    log.warning("%s", warned := warning)
                self._stopping.wait(self._limits.cycle_s)
            self._writer.close()
        except Exception as error:  # feedback goes on, and the operator is told
            cause = error.strerror if isinstance(error, OSError) else repr(error)
            self.error = (
                f"The recording stopped: {cause}. What was written so far can be read. "
                "Free some space, then start a new recording."
            )
            log.error("%s", self.error, exc_info=not isinstance(error, OSError))
        finally:
            self._notes.clear()

    def _cycle(self, *, last: bool) -> bool:
        """Write what is new; False when the recording is complete."""
        acquisition = self._acquisition
        played_out = acquisition.lead.state == "ended"
        if last or played_out:  # no further file will follow
            self._file_stop_s = self.stop_s
        now_s, until_s = acquisition.time_s, self._file_stop_s
        reached = self._copier.copy(acquisition.streams.values(), until_s)
        self._reached_s = max(self._reached_s, min(now_s, until_s))
        if acquisition.streams or last:  # the file's clock starts with its first samples
            self._write_notes(until_s)
        self._writer.flush()
        if played_out:
            until_s = min(until_s, acquisition.lead_stop_s)
        if (
            last
            or ((reached or played_out) and self._frame_s >= until_s)
            or now_s > until_s + _LATE_S
        ):
            if last or played_out or until_s >= self.stop_s:
                self._copier.copy(acquisition.streams.values(), self._file_stop_s)
                self._write_notes(until_s)
                return False
            self._writer.close()
            self._earlier_overrun += self._copier.overrun
            self._begin_file(until_s, self._copier.cursors)
        elif until_s >= self.stop_s and self._is_full(now_s):
            self._file_stop_s = min(self.stop_s, round_down(now_s) + 0.5)
        return True

    def _is_full(self, now_s: float) -> bool:
        limits = self._limits
        share = max(
            self._writer.size_bytes / limits.file_bytes,
            (now_s - self._file_start_s) / limits.file_s,
        )
        return share >= (limits.in_trial if self._in_trial else 1.0)

    def _write_notes(self, until_s: float) -> None:
        if not self._described:
            self._described, start_s = True, self._file_start_s
            meta = {**self._meta, "crico_version": __version__, "part": len(self._paths)}
            self._writer.note("meta", start_s, json.dumps(meta))
            self._writer.note("setup", start_s, setup_note(self._setup))
            if self._rig_text:
                self._writer.note("rig", start_s, self._rig_text)
        later = []
        for _ in range(len(self._notes)):
            time_s, write = note = self._notes.popleft()
            if time_s < until_s:
                write()
            else:
                later.append(note)
        self._notes.extendleft(reversed(later))
