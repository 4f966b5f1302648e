"""All devices on one clock: the sample count of the first, the lead."""

import math
import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

from drivers.source import Gap, Source, now_s
from drivers.streams import Marker
from realtime_core.frames import HOP_S, frame_time_s
from realtime_core.notices import Code, say
from service.live.acquisition.device import Device
from service.live.acquisition.pacing import PATIENCE_S
from service.live.acquisition.streams import LiveStream
from service.live.acquisition.sync import Follower, Pulses
from service.live.supervision import Supervisor
from service.pipeline.feeds import Feed, window_end

GRACE_S = 3.0
"""How long the clock waits at the start for the lead's first sample."""

_STEP_S = 0.25


def round_down(time_s: float) -> float:
    """Round a time down to a whole number both of hops and of samples at the usual rates."""
    return math.floor(time_s / _STEP_S) * _STEP_S


def gap_marker(stream: LiveStream, first: int, gap: Gap) -> Marker:
    """Make the marker of a loss whose first sample has the count ``first``."""
    text = t"gap: {gap.n_samples} samples of {gap.stream} lost ({gap.reason})"
    return Marker(stream.time_of(first), say(text, Code.GAP))


class Acquisition:
    """Which streams there are, what time it is, and whether a frame should wait for samples."""

    def __init__(
        self, sources: Sequence[Source], supervisor: Supervisor, sync_offset_s: float = 0.0
    ) -> None:
        self.wake = threading.Event()
        """Set when the devices have delivered what the next frame waits for."""
        self._awaited: list[tuple[Feed, int]] = []
        """The streams that the next frame waits for, each with the sample that it needs."""
        device = partial(
            Device, wake=self.wake, supervisor=supervisor, is_worth_waking=self._has_awaited
        )
        self.lead = device(sources[0], joins_at=self._lead_joins_at)
        self.devices = [self.lead, *map(device, sources[1:])]
        self.streams: dict[str, LiveStream] = {}
        """Those that have begun and are aligned. Replaced, never changed: any thread may read."""
        self._sync_offset_s = sync_offset_s
        self._owners: dict[Feed, Device] = {}
        self._followers: list[Follower] = []
        self._lead_pulses: Pulses | None = None
        self._zero_s = self._started_s = math.nan
        self._lead_began = False
        self._zero_lock = threading.Lock()

    def start(self) -> None:
        """Open the devices. One that refuses for good, such as for a missing library, raises."""
        self._started_s = now_s()
        for device in self.devices:
            device.start()
        for device in self.devices:
            device.tried.wait(max(0.0, self._started_s + GRACE_S - now_s()))
            if device.refusal is not None:
                raise device.refusal

    def stop(self) -> None:
        for device in self.devices:
            device.stop()

    def _lead_joins_at(self, host_s: float) -> float:
        with self._zero_lock:
            self._lead_began = True
            return 0.0 if math.isnan(self._zero_s) else round_down(host_s - self._zero_s) + _STEP_S

    @property
    def offset_s(self) -> float:
        """Host time minus the engine's time; NaN until the clock has started."""
        return self.lead.pacer.offset_s if self.lead.started else self._zero_s

    @property
    def lead_stop_s(self) -> float:
        """How far the lead's samples reach."""
        lead = self.lead
        return lead.clock.count / lead.clock.info.rate_hz if lead.streams else 0.0

    @property
    def time_s(self) -> float:
        """Now, on the engine's clock."""
        lead = self.lead
        if lead.never_stalls and lead.started and lead.state != "ended":
            return self.lead_stop_s
        time_s = now_s() - self.offset_s
        return 0.0 if math.isnan(time_s) else time_s

    def new_streams(self, seq: int) -> list[LiveStream]:
        """Return the streams that have begun since the last call, aligned from frame ``seq`` on."""
        if math.isnan(self.offset_s):
            with self._zero_lock:
                if (
                    self._lead_began
                    or self.lead.never_stalls
                    or now_s() < self._started_s + GRACE_S
                ):
                    return []
                self._zero_s = now_s()
        new: list[LiveStream] = []
        for device in self.devices:
            if device.started and device.clock not in self._owners:
                if device is not self.lead:
                    self._followers.append(Follower(device, self._sync_offset_s))
                    self.synchronise(seq)
                elif device.source.replayed is not None:
                    for signal in device.source.replayed.signals:
                        if (stream := device.streams.get(signal.info.name)) is not None:
                            stream.alignments = list(signal.alignments)
                            stream.length = signal.n_samples
                self._owners |= dict.fromkeys(device.streams.values(), device)
                new += [each for name, each in device.streams.items() if name not in self.streams]
                self.streams = self.streams | {each.info.name: each for each in new}
        return new

    def synchronise(self, seq: int) -> None:
        """Renew the followers' alignments, from frame ``seq`` on."""
        if not self._followers:
            return
        if self._lead_pulses is None and self.lead.started:
            self._lead_pulses = Pulses(self.lead)
        stamps = self.lead.take_stamps()
        pulses = self._lead_pulses.new() if self._lead_pulses else []
        from_s = frame_time_s(seq) - HOP_S / 2
        for follower in self._followers:
            follower.update(self.lead, stamps, pulses, from_s=from_s, lead_offset_s=self.offset_s)

    def is_due(self, seq: int, feeds: Sequence[Feed]) -> bool:
        """Tell whether a frame is due: each stream has delivered its window, or has stalled."""
        now, end_s = now_s(), frame_time_s(seq) + HOP_S
        end_host_s = end_s + self.offset_s
        any_arrived, awaited = False, []
        for feed in feeds:
            device, end = self._owners[feed], window_end(feed, seq)
            patience_s = device.pacer.patience_s
            if feed.holds(end):
                any_arrived |= device.streams[feed.info.name].count >= end
            elif device.never_stalls or (
                feed.holds(end - round(patience_s * feed.info.rate_hz))
                and device.heard_until(now) < end_host_s + patience_s
            ):
                awaited.append((feed, end))
        self._awaited = awaited
        if awaited or any_arrived:
            return not awaited
        patience_s = self.lead.pacer.patience_s if self.lead.started else PATIENCE_S
        return self.lead.heard_until(now) >= end_host_s + patience_s

    def _has_awaited(self) -> bool:
        return all(feed.holds(end) for feed, end in self._awaited)

    def undelivered(self, until_s: float) -> list[tuple[Device, LiveStream]]:
        """Return the live streams whose samples do not reach a time yet, each with its device."""
        return [
            (device, stream)
            for device in self.devices
            for name, stream in device.streams.items()
            if not device.never_stalls and self.streams.get(name) is stream
            if stream.count < stream.sample_at(until_s) and not device.source.ended
        ]

    def expects_samples(self, until_s: float) -> bool:
        """Tell whether samples from before a time are still on their way."""
        host_s = until_s + self.offset_s
        return any(device.may_deliver(host_s) for device, _ in self.undelivered(until_s))

    def take_markers(self) -> list[Marker]:
        """Return the devices' markers, and one for each loss of samples, on the engine's clock."""
        markers: list[Marker] = []
        if math.isnan(self.offset_s):
            return markers
        for device in self.devices:
            while device.markers:
                marker = device.markers.popleft()
                time_s = marker.time_s if device.replays else marker.time_s - self.offset_s
                # A marker with no usable time is kept, at the moment when it came.
                markers.append(
                    Marker(time_s if math.isfinite(time_s) else self.time_s, marker.text)
                )
            while device.losses:
                first, gap = device.losses.popleft()
                if not device.replays:
                    markers.append(gap_marker(device.clock, first, gap))
        return markers

    def sync_status(self) -> dict[str, Any]:
        followers = [each for each in self._followers if each.device.clock.alignments]
        if followers:
            return followers[0].status()
        return {"method": "one clock", "message": "All streams come from one device."}
