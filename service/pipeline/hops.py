"""Cutting a stream into hops of 25 ms."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from drivers.streams import Alignment
from realtime_core.arrays import Floats
from realtime_core.frames import FRAME_RATE_HZ, frame_time_s
from service.pipeline.feeds import Feed, window_end

CATCH_UP_HOPS = 6 * FRAME_RATE_HZ
"""Of what a stream missed during a stall, at most this much is worked through on its return."""


class Hop(NamedTuple):
    """The raw samples with which frame ``seq``'s window ends."""

    seq: int
    first: int
    """The count of the first sample."""
    samples: Floats
    alignment: Alignment
    restarts: bool
    """Whether the hop before it is missing, so that filters must start anew."""


class HopReader:
    """Gives every sample of a stream once, hop by hop."""

    def __init__(self, feed: Feed, first_seq: int) -> None:
        self.feed = feed
        self.next_seq = first_seq - 1  # frame 0's window holds hops -1 and 0
        self._cursor = window_end(feed, first_seq - 2)
        self.is_flowing = False
        """Whether the last hop that was read held any sample."""

    def has_read(self, seq: int) -> bool:
        """Return whether frame ``seq``'s last hop has arrived, and held any sample."""
        return self.is_flowing and self.next_seq > seq

    def read(self, seq: int) -> list[Hop]:
        """Return the new hops up to the end of frame ``seq``'s window; none until that arrives.

        A hop with no sample at all is left out.
        """
        feed, hops = self.feed, []
        if not feed.holds(window_end(feed, seq)):
            return []
        if seq - self.next_seq > CATCH_UP_HOPS:
            self.next_seq, self.is_flowing = seq - CATCH_UP_HOPS, False
            self._cursor = window_end(feed, self.next_seq - 1)
        for each in range(self.next_seq, seq + 1):
            first, self._cursor = self._cursor, max(self._cursor, window_end(feed, each))
            samples = feed.read(first, self._cursor)
            is_lost = not len(samples) or (math.isnan(samples[0, 0]) and np.isnan(samples).all())
            if not is_lost:
                alignment = feed.alignment_at(frame_time_s(each))
                hops.append(Hop(each, first, samples, alignment, not self.is_flowing))
            self.is_flowing = not is_lost
        self.next_seq = seq + 1
        return hops


def hops_between(feed: Feed, start: int, stop: int) -> Iterator[Hop]:
    """Yield these samples in the hops that a ``HopReader`` would cut, lost ones too."""
    seq = math.floor(feed.alignment_at(0).time_s(start) * FRAME_RATE_HZ) - 1
    while window_end(feed, seq - 1) > start:
        seq -= 1
    while start < stop:
        if (end := min(window_end(feed, seq), stop)) > start:
            alignment = feed.alignment_at(frame_time_s(seq))
            yield Hop(seq, start, feed.read(start, end), alignment, restarts=False)
            start = end
        seq += 1
