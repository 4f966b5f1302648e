"""The branches that turn one stream into its part of each frame: their base, and the wires."""

import math
from abc import ABC, abstractmethod

import numpy as np

from models.normalization import Normalization
from realtime_core.arrays import Floats
from realtime_core.conditioning import Envelope
from realtime_core.conditioning.quality import is_constant
from realtime_core.frames import FRAME_RATE_HZ
from service.pipeline.feeds import Feed, window_end
from service.pipeline.frame import Frame

CATCH_UP_HOPS = 6 * FRAME_RATE_HZ
"""Of what a stream missed during a stall, at most this much is worked through on its return."""


class HopBranch(ABC):
    """Passes every sample once, hop by hop. A hop with no sample at all restarts its filters."""

    def __init__(self, feed: Feed, first_seq: int) -> None:
        self.feed = feed
        self._next_hop = first_seq - 1  # frame 0's window holds hops -1 and 0
        self._cursor = window_end(feed, first_seq - 2)
        self._flowing = False

    def advance(self, seq: int) -> bool:
        """Work through to the end of frame ``seq``'s window; False if that has not arrived."""
        if not self.feed.holds(window_end(self.feed, seq)):
            return False
        if seq - self._next_hop > CATCH_UP_HOPS:
            self._next_hop = seq - CATCH_UP_HOPS
            self._cursor = window_end(self.feed, self._next_hop - 1)
            self._lose_hop()
        for hop in range(self._next_hop, seq + 1):
            start, self._cursor = self._cursor, max(self._cursor, window_end(self.feed, hop))
            samples = self.feed.read(start, self._cursor)
            if not len(samples) or (math.isnan(samples[0, 0]) and np.isnan(samples).all()):
                self._lose_hop()
            else:
                self._hop(hop, start, samples, restart=not self._flowing)
                self._flowing = True
        self._next_hop = seq + 1
        return True

    def _lose_hop(self) -> None:
        self._flowing = False

    @abstractmethod
    def _hop(self, hop: int, start: int, samples: Floats, *, restart: bool) -> None: ...


class WireBranch(HopBranch):
    """Each wire's envelope, and the CT wire's as a share of its normalisation."""

    def __init__(self, feed: Feed, first_seq: int) -> None:
        super().__init__(feed, first_seq)
        info = feed.info
        self._envelope = Envelope(info.rate_hz, info.n_channels)
        self._nothing = [math.nan] * info.n_channels
        self._means = (self._nothing, self._nothing)
        muscles = info.wire_muscles
        self._ct = muscles.index("CT") if "CT" in muscles else None

    def _lose_hop(self) -> None:
        super()._lose_hop()
        self._means = (self._nothing, self._nothing)

    def _hop(self, hop: int, start: int, samples: Floats, *, restart: bool) -> None:
        if restart:
            self._envelope = Envelope(self.feed.info.rate_hz, self.feed.info.n_channels)
        sums = np.add.reduce(self._envelope.push(samples), dtype=float).tolist()
        # A wire that has come off reads as a constant, which is not a resting muscle.
        means = [
            math.nan if is_constant(samples[:, wire : wire + 1]) else total / len(samples)
            for wire, total in enumerate(sums)
        ]
        self._means = (self._means[1], means)

    def fill(self, frame: Frame, normalization: Normalization | None) -> None:
        arrived = self.advance(frame.seq)
        halves = zip(*self._means, strict=True)
        frame.wires_uv = means = [(a + b) / 2 if arrived else math.nan for a, b in halves]
        divisor_uv = normalization.divisor_uv("CT") if normalization else None
        if self._ct is None:
            frame.absent["reference"] = "no wire in the cricothyroid"
        elif math.isnan(means[self._ct]):
            frame.absent["reference"] = "no signal from the wire"
        elif not divisor_uv:
            frame.absent["reference"] = "the wire is not normalised"
        else:
            frame.reference = frame.wires_uv[self._ct] / divisor_uv
