"""One recording: its own thread, reading the ring buffers whatever the analysis is doing."""

import json
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from drivers.source import Gap, now_s
from drivers.streams import Marker
from drivers.trials import trial_event
from realtime_core.errors import InputError
from service import __version__
from service.live.acquisition import HISTORY_S, Acquisition, gap_marker, round_down
from service.live.messages import Outgoing
from service.live.recording.copying import StreamCopier
from service.live.recording.rescue import WatchedWriter, free_bytes
from service.live.windows import staying_awake
from service.pipeline.setup import AnalysisConfig, setup_note
from service.study.folder import DataFolder, fallback_folders

log = logging.getLogger(__name__)

_LATE_S = 2.0
"""How long the end of a file waits for its frames."""
_LONGEST_TAIL_S = 15.0
_LEAST_TAIL_S = 0.005
_SLOW_DISK_S = 1.5
_REWIND_S = HISTORY_S - 5
"""How far back a recording begins again when its file is beyond reach."""

Note = tuple[float, Callable[[], None]]
"""A time, and what writes the note into the current file."""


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


def idle_status(folder: DataFolder, limits: RecorderLimits) -> dict[str, Any]:
    """Return the status while nothing is recorded."""
    return _empty_status(free_bytes(folder.root), limits)


def _empty_status(free: int | None, limits: RecorderLimits) -> dict[str, Any]:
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
    """Writes from ``start_s`` until stopped or until ``stop_s``, rolling over to further files.

    When its file fails, it goes on in a fallback folder.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        folder: DataFolder,
        name: str,
        *,
        span_s: tuple[float, float],
        setup: AnalysisConfig,
        meta: Mapping[str, Any],
        rig_text: str,
        simulated: bool,
        limits: RecorderLimits,
    ) -> None:
        self.start_s, self.stop_s = span_s
        self._file_stop_s: float = self.stop_s
        self._error: str | None = None
        self._acquisition, self._folder, self._limits = acquisition, folder, limits
        self._setup, self._meta, self._rig_text = setup, dict(meta), rig_text
        self._simulated = simulated
        self._first_path = folder.new_path(name, ".xdf")
        self._paths: list[Path] = []
        self._part = 0
        self._notes: deque[Note] = deque(maxlen=200_000)
        self._recent_notes: deque[tuple[Note, AnalysisConfig]] = deque()
        """Those written lately, each with the setup before it, in case the file is lost."""
        self._unflushed_notes = 0
        self._fallbacks = deque(fallback_folders())
        self._rescues: list[threading.Thread] = []
        self._end_s: float | None = None
        self._tail_lost = 0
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
        log.info("A recording began in visit %s", meta.get("visit"))

    @property
    def active(self) -> bool:
        return self._thread.is_alive()

    @property
    def alarm(self) -> str | None:
        """Why the recording is not, or not wholly, in the data folder."""
        if self._writer.waiting_s > _SLOW_DISK_S and not self._error:
            return "The disk does not answer. Samples wait in memory; check its cable or network."
        return self._error

    def add_message(self, outgoing: Outgoing) -> None:
        """Queue a message for writing, as the other ``add_`` methods do."""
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

    def add_setup(self, from_s: float, setup: AnalysisConfig) -> None:
        def write() -> None:
            self._writer.note("setup", from_s, setup_note(setup, self._setup))
            self._setup = setup

        self._notes.append((from_s, write))

    def add_meta(self, meta: Mapping[str, Any]) -> None:
        self._meta = {**self._meta, **meta}
        time_s, text = self._acquisition.time_s, json.dumps(meta)
        self._notes.append((time_s, lambda: self._writer.note("meta", time_s, text)))

    def wait_for_tail(self) -> None:
        """Take this moment as the end, and wait for the samples that were taken before it."""
        if self._end_s is None:
            self._end_s = min(self._acquisition.time_s, self.stop_s)
            deadline_s = now_s() + _LONGEST_TAIL_S
            while self.active and self._acquisition.expects_samples(self._end_s):
                if now_s() > deadline_s:
                    break
                time.sleep(0.01)

    def end_at(self, time_s: float) -> None:
        """End at a time just ahead, where another recording can begin, and close the file."""
        self.stop_s = min(self.stop_s, time_s)
        self._file_stop_s = min(self._file_stop_s, time_s)
        self._thread.join(_LONGEST_TAIL_S)
        self.stop()

    def stop(self) -> None:
        """Write everything up to this moment, and close the file."""
        self.wait_for_tail()
        self._stopping.set()
        self._thread.join()
        for rescue in self._rescues:
            rescue.join()

    def status(self) -> dict[str, Any]:
        # While recording, no caller may have to wait for a disk that hangs.
        asks_disk = not (self.active or self._error)
        free = free_bytes(self._folder.root) if asks_disk else self._writer.free_bytes
        status, root = _empty_status(free, self._limits), self._folder.root
        names = [path.name if path.parent == root else str(path) for path in self._paths]
        lost = self._earlier_overrun + self._copier.overrun
        status |= {"active": self.active, "error": self.alarm}
        status |= {"file": names[-1] if names else None, "files": names}
        status |= {"seconds": round(self._reached_s - self.start_s, 2)}
        status |= {"lost_samples": lost + self._tail_lost}
        if self.active and status["disk_free_bytes"] is not None and (rate := self._bytes_per_s()):
            status["disk_left_s"] = left_s = round(status["disk_free_bytes"] / rate)
            if left_s < min(self._limits.warn_s, self.stop_s - self._reached_s):
                status["warning"] = f"The disk will be full in {left_s // 60} minutes. Make room."
        if self._tail_lost:
            status["warning"] = (
                f"The last {self._tail_lost} samples never came, and are a gap at the end of the "
                "file. Check the devices."
            )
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
        for part in count(self._part + 1):
            path = first if part == 1 else first.with_stem(f"{first.stem}_part{part:03d}")
            try:
                self._writer = WatchedWriter(
                    path, simulated=self._simulated, on_flushed=self._note_flushed
                )
                break
            except FileExistsError:
                continue
        self._paths, self._part = [*self._paths, path], part
        self._file_start_s, self._file_stop_s = start_s, self.stop_s
        self._copier = StreamCopier(self._writer, start_s, cursors)
        self._described = False
        self._note_flushed()

    def _note_flushed(self) -> None:
        self._flushed_cursors, self._unflushed_notes = dict(self._copier.cursors), 0
        for name, cursor in self._flushed_cursors.items():
            self._acquisition.streams[name].keep_from(cursor)
        oldest_s = self._acquisition.time_s - _REWIND_S - 1
        while self._recent_notes and self._recent_notes[0][0][0] < oldest_s:
            self._recent_notes.popleft()

    @staying_awake()
    def _run(self) -> None:
        while True:
            try:
                self._write_until_complete()
                log.info("The recording ended after %.1f s", self._reached_s - self.start_s)
                break
            except Exception as error:  # feedback goes on, and the operator is told
                goes_on = self._move_to_fallback(error)
                log.error("%s", self._error, exc_info=not isinstance(error, OSError))
                if not goes_on:
                    break
        self._notes.clear()
        self._recent_notes.clear()
        for stream in self._acquisition.streams.values():
            stream.keep_from(None)

    def _write_until_complete(self) -> None:
        warned = None
        while self._cycle(last=self._stopping.is_set()):
            if (warning := self.status()["warning"]) and not warned:
                log.warning("%s", warned := warning)
            self._stopping.wait(self._limits.cycle_s)
        self._writer.close()

    def _move_to_fallback(self, error: Exception) -> bool:
        """Go on in the next folder that takes a file, and set the error. False if none does."""
        cause = error.strerror or str(error) if isinstance(error, OSError) else repr(error)
        failed, name = self._writer, self._first_path.name
        self._error = said = f"The recording cannot be written in {failed.path.parent}: {cause}."
        in_place = failed.is_in_place()
        readable = not in_place and failed.is_readable()
        start_s, cursors = self._rewind(to_last_flush=in_place or readable)
        self._earlier_overrun += self._copier.overrun
        self._copier.overrun = 0
        # A disk that hangs is not asked again; its files may still be there.
        gone = [] if failed.hung else [path for path in self._paths if not os.path.exists(path)]
        self._paths = [path for path in self._paths if path not in gone]
        while self._fallbacks and self._writer is failed:
            self._first_path = self._fallbacks.popleft() / name
            with suppress(OSError):
                self._first_path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                self._begin_file(start_s, cursors)
        if self._writer is failed:
            failed.abandon()
            kept = "What was written so far can be read." if in_place else "Its file may be lost."
            self._error = f"{said} It has stopped. {kept} Mend the disk, then record again."
            return False
        said += f" It goes on in {self._first_path.parent}; fetch it from there afterwards."
        if readable:
            self._rescue(failed)
        else:
            failed.abandon()
        if not (in_place or readable) and start_s > self.start_s:
            said += f" Its first {start_s - self.start_s:.0f} s are only on the disk that failed."
        elif set(gone) - {failed.path}:
            said += " Its earlier parts are only in the folder that has gone."
        self._error = said
        return True

    def _rewind(self, *, to_last_flush: bool) -> tuple[float, dict[str, int]]:
        """Return where the next file begins, in time and in each stream.

        Notes made since then are queued again.
        """
        streams, flushed = self._acquisition.streams, self._flushed_cursors
        time_s = self._acquisition.time_s
        start_s = time_s - _REWIND_S
        if to_last_flush and flushed:
            # Readers leave out what lies before a file's start, so the stream furthest behind
            # decides, unless its device has long been away.
            reached_s = [streams[name].time_of(cursor) for name, cursor in flushed.items()]
            start_s = min(reached_s[0], max(min(reached_s), time_s - _LONGEST_TAIL_S)) - 0.1
        start_s = max(round_down(start_s), self._file_start_s)
        cursors = {}
        for name, stream in streams.items():
            wanted = min(stream.sample_at(start_s), stream.count)
            if not to_last_flush and stream.oldest > stream.first:  # soon to be overwritten
                wanted = max(wanted, stream.oldest + round(2 * stream.info.rate_hz))
            cursors[name] = min(wanted, flushed.get(name, wanted))
        for age, (note, setup) in enumerate(reversed(self._recent_notes)):
            if age < self._unflushed_notes or (note[0] >= start_s and not to_last_flush):
                self._notes.appendleft(note)
                self._setup = setup
        self._recent_notes.clear()
        return start_s, cursors

    def _rescue(self, failed: WatchedWriter) -> None:
        """Copy a removed file beside the current one, which must not wait for that."""
        copy = self._first_path.with_name(failed.path.name)

        def save() -> None:
            try:
                failed.copy_to(copy)
            except OSError as error:
                self._error = f"{self._error} {copy.name} could not be saved whole: {error}."
            finally:
                failed.abandon()

        self._paths = [*self._paths[:-1], copy, self._paths[-1]]
        self._rescues.append(threading.Thread(target=save, name="rescue", daemon=True))
        self._rescues[-1].start()

    def _cycle(self, *, last: bool) -> bool:
        """Write what is new; False when the recording is complete."""
        acquisition = self._acquisition
        played_out = acquisition.lead.state == "ended"
        if last or played_out:  # no further file will follow
            self._file_stop_s = self.stop_s
        time_s, until_s = acquisition.time_s, self._file_stop_s
        reached = self._copier.copy(acquisition.streams.values(), until_s)
        self._reached_s = max(self._reached_s, min(time_s, until_s))
        if acquisition.streams or last:  # the file's clock starts with its first samples
            self._write_notes(until_s)
        self._writer.flush()
        if played_out:
            until_s = min(until_s, acquisition.lead_stop_s)
        if (
            last
            or ((reached or played_out) and self._frame_s >= until_s)
            or (time_s > until_s + _LATE_S and not acquisition.expects_samples(until_s))
        ):
            if last or played_out or until_s >= self.stop_s:
                self._copier.copy(acquisition.streams.values(), self._file_stop_s)
                self._write_notes(until_s)
                self._write_missing_tail(until_s if self._end_s is None else self._end_s)
                return False
            self._writer.close()
            self._earlier_overrun += self._copier.overrun
            self._begin_file(until_s, self._copier.cursors)
        elif until_s >= self.stop_s and self._is_full(time_s):
            self._file_stop_s = min(self.stop_s, round_down(time_s) + 0.5)
        return True

    def _write_missing_tail(self, end_s: float) -> None:
        """Record as a gap the samples that have not come by the end."""
        self._tail_lost = 0
        for device, stream in self._acquisition.undelivered(end_s):
            info, stop = stream.info, stream.sample_at(end_s)
            first = max(self._copier.cursors.get(info.name, stop), stream.sample_at(self.start_s))
            # A change of alignment can move the end by a few samples.
            if stop - first > _LEAST_TAIL_S * info.rate_hz:
                self._writer.write(info.name, stop, np.empty((0, info.n_channels), info.dtype))
                self._tail_lost += stop - first
                if stream is device.clock:
                    gap = Gap(info.name, stop - first, "they had not come by the end")
                    self._write_marker(gap_marker(stream, first, gap))

    def _is_full(self, time_s: float) -> bool:
        limits = self._limits
        share = max(
            self._writer.size_bytes / limits.file_bytes,
            (time_s - self._file_start_s) / limits.file_s,
        )
        return share >= (limits.in_trial if self._in_trial else 1.0)

    def _write_notes(self, until_s: float) -> None:
        if not self._described:
            self._described, start_s = True, self._file_start_s
            meta = {**self._meta, "crico_version": __version__, "part": self._part}
            self._writer.note("meta", start_s, json.dumps(meta))
            self._writer.note("setup", start_s, setup_note(self._setup))
            if self._rig_text:
                self._writer.note("rig", start_s, self._rig_text)
        later = []
        for _ in range(len(self._notes)):
            time_s, write = note = self._notes.popleft()
            if not time_s >= until_s:
                self._recent_notes.append((note, self._setup))
                self._unflushed_notes += 1
                try:
                    write()
                except ValueError, TypeError, LookupError:  # it must not cost the samples
                    log.exception("A note at %s s was left out of the recording", time_s)
            else:
                later.append(note)
        self._notes.extendleft(reversed(later))
