"""A stream as it arrives: written by its device's thread, read by all others."""

import math
import threading
from bisect import bisect_left
from collections import deque

import numpy as np

from drivers.streams import Alignment, StreamInfo, alignment_at
from realtime_core.arrays import Array, Floats
from realtime_core.frames import samples_before
from realtime_core.ring import RingBuffer

HISTORY_S = 65.0
"""Kept of the streams that are analysed, so that a calibration can use the last minute."""
SPARE_S = 20.0
"""Kept of all others. As much again is set aside if a recording has not written it yet."""


class LiveStream:
    """The newest raw counts, when they arrived, and what was lost."""

    def __init__(self, info: StreamInfo, keep_s: float) -> None:
        self.info = info
        self.alignments: list[Alignment] = []
        self.first = 0
        """The count of its first sample: more than 0 for a device that joined late."""
        self.length: int | None = None
        """How many samples it will have in all, where that is known."""
        self.lost = 0
        """Samples that never arrived."""
        self.overrun = 0
        """Samples that were overwritten before the analysis reached them."""
        self._capacity = max(1, round(keep_s * info.rate_hz))
        self._ring = RingBuffer(self._capacity, info.n_channels, info.dtype)
        self._unrecorded_from: int | None = None
        self._set_aside: deque[tuple[int, Array]] = deque()
        self._n_set_aside = 0
        self._arrivals: deque[tuple[int, float]] = deque(maxlen=2048)
        self._losses: deque[tuple[int, int]] = deque(maxlen=256)
        self._overrun_until = 0
        self._lock = threading.Lock()

    @property
    def count(self) -> int:
        return self._ring.count

    @property
    def stop_s(self) -> float:
        """How far its samples reach on the engine's clock."""
        return self.time_of(self.count)

    @property
    def oldest(self) -> int:
        return max(self.first, self._ring.oldest)

    @property
    def after_last_loss(self) -> int:
        """The count of the first sample after the newest loss."""
        return self._losses[-1][1] if self._losses else 0

    @property
    def bytes_per_s(self) -> float:
        return self.info.rate_hz * (1 + self.info.n_channels * np.dtype(self.info.dtype).itemsize)

    def write(self, counts: Array, arrived_s: float) -> None:
        with self._lock:
            self._make_room(len(counts))
            self._ring.write(counts)
            self._arrivals.append((self._ring.count, arrived_s))

    def lose(self, n_samples: int, arrived_s: float) -> None:
        with self._lock:
            self._losses.append((self.count, self.count + n_samples))
            self._make_room(n_samples)
            self._ring.skip(n_samples)
            self._arrivals.append((self._ring.count, arrived_s))
            self.lost += n_samples

    def _make_room(self, n_samples: int) -> None:
        """Set aside the unrecorded samples that a long gap or a burst is about to overwrite."""
        stop = self.count + n_samples - self._capacity
        start = self._unrecorded_from
        if start is not None and start < stop and self._n_set_aside < self._capacity:
            for first, counts in self._ring.pieces(start, stop):
                self._set_aside.append((first, counts))
                self._n_set_aside += len(counts)

    def keep_from(self, count: int | None) -> None:
        """Note the first sample that is not on disk yet, or None when nothing is recorded."""
        with self._lock:
            self._unrecorded_from = count
            while self._set_aside:
                first, counts = self._set_aside[0]
                if count is not None and count < first + len(counts):
                    break
                self._n_set_aside -= len(self._set_aside.popleft()[1])

    def next_held(self, start: int, stop: int, most: int) -> tuple[range, list[tuple[int, Array]]]:
        """Return the first stretch between two counts that is still held, and its ``pieces``.

        It has at most ``most`` samples, and is empty, at ``stop``, if all have been overwritten.
        """
        with self._lock:
            for first, counts in self._set_aside:
                if (begin := max(start, first)) < (end := min(stop, first + len(counts))):
                    end = min(end, begin + most)
                    return range(begin, end), [(begin, counts[begin - first : end - first])]
            begin = min(max(start, self.oldest), stop)
            end = min(stop, begin + most)
            return range(begin, end), self._ring.pieces(begin, end)

    def begin_at(self, time_s: float) -> None:
        """Start counting at a later time, without calling the samples before it lost."""
        with self._lock:
            self.first = round(time_s * self.info.rate_hz)
            self._ring.skip(self.first)

    def holds(self, stop: int) -> bool:
        return self._ring.count >= (stop if self.length is None else min(stop, self.length))

    def pieces(self, start: int, stop: int) -> list[tuple[int, Array]]:
        """Return raw counts between two sample counts, in runs, each with its first count."""
        with self._lock:
            return self._ring.pieces(start, stop)

    def values(self, start: int, stop: int) -> Floats:
        """Return samples in the stream's unit; NaN where lost or no longer held."""
        pieces = self.pieces(start, stop)
        if len(pieces) == 1 and len(pieces[0][1]) == stop - start:
            return self.info.in_unit(pieces[0][1])
        values = np.full((stop - start, self.info.n_channels), np.nan, np.float32)
        for first, counts in pieces:
            values[first - start :][: len(counts)] = self.info.in_unit(counts)
        return values

    def read(self, start: int, stop: int) -> Floats:
        """Return ``values`` for the analysis, counting the samples already overwritten."""
        gone_from, gone_to = max(start, self._overrun_until), min(stop, self.oldest)
        if gone_from < gone_to:
            self.overrun += self.arrived_between(gone_from, gone_to)
            self._overrun_until = gone_to
        return self.values(start, stop)

    def arrived_between(self, start: int, stop: int) -> int:
        """Count the samples in this range that arrived, whether or not they are still held."""
        if start >= stop:
            return 0
        with self._lock:
            missing = [(0, self.first), *self._losses]
        return stop - start - sum(max(0, min(stop, b) - max(start, a)) for a, b in missing)

    def arrival_of(self, stop: int) -> float | None:
        """Return when the sample just before ``stop`` arrived, on the host clock."""
        with self._lock:
            index = bisect_left(self._arrivals, stop, key=lambda arrival: arrival[0])
            return self._arrivals[index][1] if index < len(self._arrivals) else None

    def alignment_at(self, time_s: float) -> Alignment:
        return alignment_at(self.alignments, time_s, self.info.rate_hz)

    def time_of(self, count: int) -> float:
        """Return when a recent sample was taken, on the engine's clock."""
        alignment = self.alignment_at(math.inf)
        return alignment.time_s(count)

    def sample_at(self, time_s: float) -> int:
        """Return the first sample at or after a time on the engine's clock."""
        alignment = self.alignment_at(time_s)
        return max(self.first, samples_before(time_s - alignment.origin_s, alignment.rate_hz))
