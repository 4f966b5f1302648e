"""The surface stream: its hops, which of its channels are usable, and when it was disturbed."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from realtime_core.arrays import Bools, Floats
from realtime_core.conditioning import ArtefactCounts, ChannelMonitor, ConditioningSettings
from realtime_core.conditioning.quality import has_lost_row, is_constant
from service.pipeline.conditioning import why_not_a_grid
from service.pipeline.feeds import Feed
from service.pipeline.hops import Hop, HopReader
from service.pipeline.stages.condition import ConditionedHop, ConditionStage

if TYPE_CHECKING:
    from models.gestures import GestureDetector


class SurfaceStream:
    """A stream of too few channels for decomposition is still watched, but not conditioned."""

    def __init__(self, feed: Feed, first_seq: int) -> None:
        self.feed, self.reader, info = feed, HopReader(feed, first_seq), feed.info
        self.watch = ChannelMonitor(info.rate_hz, info.n_channels, info.full_scale)
        self.not_a_grid = why_not_a_grid(info)
        self.stage = None if self.not_a_grid else ConditionStage(info, ConditioningSettings())
        self._included: Bools = np.ones(info.n_channels, bool)
        self._rms_uv: Floats = np.full(info.n_channels, np.nan)
        self._has_conditioned = False
        self.lossy_seq = -math.inf
        """The last hop in or before which samples were lost."""
        self.disturbed_seq = -math.inf
        """The last hop after which the decoder has to settle."""

    @property
    def artefacts(self) -> ArtefactCounts:
        return self.stage.artefacts if self.stage else ArtefactCounts.none(len(self._included))

    @property
    def rms_uv(self) -> Floats:
        """Each channel's newest RMS, filtered if this is a grid; NaN if it is bad or excluded."""
        if self.stage:
            return self._rms_uv
        return np.where(self.watch.good & self._included, self.watch.quality().rms_uv, np.nan)

    def lacks_samples(self, seq: int) -> bool:
        """Return whether any sample of frame ``seq``'s window is missing."""
        return not self.reader.has_read(seq) or seq - self.lossy_seq < 2

    def disturb(self) -> None:
        """Note that another decoder takes over with the next hop."""
        if self.reader.is_flowing:
            self.disturbed_seq = self.reader.next_seq

    def exclude(self, channels: tuple[int, ...]) -> None:
        self._included = ~np.isin(np.arange(len(self._included)), channels)

    def condition(self, hop: Hop, microphone: Feed | None) -> ConditionedHop | None:
        """Judge a hop's channels, and condition it if this is a grid."""
        if (hop.restarts and self._has_conditioned) or has_lost_row(hop.samples):
            self.disturbed_seq = self.lossy_seq = hop.seq
        self.watch.push(hop.samples)
        if self.stage is None:
            return None
        good = self.watch.good & self._included & (not is_constant(hop.samples))
        conditioned = self.stage.step(hop, good, microphone)
        self._rms_uv, self._has_conditioned = conditioned.rms_uv, True
        return conditioned


class GestureStream:
    """Gives a gesture detector the raw hops, and puts its events on the frames' clock."""

    def __init__(self, detector: GestureDetector) -> None:
        self._detector, self._cursor = detector, 0

    def step(self, hop: Hop) -> list[dict[str, Any]]:
        """Return the messages of the gestures that this hop completes."""
        if hop.first > self._cursor:
            self._detector.skip(hop.first - self._cursor)
        self._cursor, origin_s = hop.first + len(hop.samples), hop.alignment.origin_s
        return [
            {"type": "gesture", **asdict(event)}
            | {"start_s": origin_s + event.start_s, "stop_s": origin_s + event.stop_s}
            for event in self._detector.push(hop.samples)
        ]
