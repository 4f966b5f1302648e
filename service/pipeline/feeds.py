"""Where the pipeline reads its samples.

It takes exactly one hop at a time, so its output cannot depend on how the samples arrived.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from drivers.joining import joined_info
from drivers.recording import Signal
from drivers.streams import Alignment, StreamInfo
from realtime_core.arrays import Floats
from realtime_core.frames import HOP_S, frame_time_s, samples_before


class Feed(Protocol):
    """A stream whose samples can be read by their count."""

    info: StreamInfo

    def holds(self, stop: int) -> bool:
        """Return whether every sample before ``stop`` has arrived, or is known never to."""

    def read(self, start: int, stop: int) -> Floats:
        """Return samples in the stream's unit, NaN where absent; do not alter them."""

    def alignment_at(self, time_s: float) -> Alignment: ...


def window_end(feed: Feed, seq: int) -> int:
    """Return the count of the first sample after frame ``seq``'s window."""
    time_s = frame_time_s(seq)
    alignment = feed.alignment_at(time_s)
    return samples_before(time_s + HOP_S - alignment.origin_s, alignment.rate_hz)


class JoinedFeed:
    """Several grids that are sampled together, read as one."""

    def __init__(self, grids: Sequence[Feed]) -> None:
        self.info = joined_info([grid.info for grid in grids])
        self._grids = grids

    def holds(self, stop: int) -> bool:
        return all(grid.holds(stop) for grid in self._grids)

    def read(self, start: int, stop: int) -> Floats:
        return np.hstack([grid.read(start, stop) for grid in self._grids])

    def alignment_at(self, time_s: float) -> Alignment:
        return self._grids[0].alignment_at(time_s)


class StoredFeed:
    """A recording's signal, read ahead a second at a time."""

    def __init__(self, signal: Signal) -> None:
        self.info, self.alignment_at = signal.info, signal.alignment_at
        self._signal = signal
        self._first = 0
        self._block: Floats = np.empty((0, self.info.n_channels), np.float32)

    def holds(self, stop: int) -> bool:
        return True

    def read(self, start: int, stop: int) -> Floats:
        if start < self._first or stop > self._first + len(self._block):
            end = max(stop, start + round(self.info.rate_hz))
            stored = self._signal.read(max(start, 0), max(end, 0))
            if len(stored) < end - start:
                block = np.full((end - start, self.info.n_channels), np.nan, np.float32)
                block[max(-start, 0) :][: len(stored)] = stored
                stored = block
            self._first, self._block = start, stored
        return self._block[start - self._first : stop - self._first]
