"""One device's thread: open, read into the ring buffers, and open again when it is lost."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Literal

from drivers.replay import ReplaySource
from drivers.source import Block, DeviceError, Event, Gap, Source, now_s
from drivers.streams import Marker, StreamInfo, main_stream
from realtime_core.errors import InputError
from realtime_core.frames import HOP_S
from service.live.acquisition.pacing import HOLD_S, Pacer
from service.live.acquisition.streams import HISTORY_S, SPARE_S, LiveStream
from service.pipeline.pipeline import ANALYSED

log = logging.getLogger(__name__)

State = Literal["connecting", "streaming", "silent", "reconnecting", "ended"]

SILENCE_S = 5.0
"""A device that has sent nothing for this long is opened again."""
RETRY_S = 0.5
_POLL_S = 0.02
_LONGEST_REST_S = 0.014
"""So much of the widest rig's samples fits any socket's first buffer."""


def _layout(infos: tuple[StreamInfo, ...]) -> list[tuple[Any, ...]]:
    return [(each.name, each.rate_hz, each.n_channels, each.dtype, each.scale) for each in infos]


class Device:
    """A source kept running. Its sample counts go on across losses, so they always tell time."""

    def __init__(self, source: Source, wake: threading.Event) -> None:
        self.source = source
        self.patient = not source.can_stall
        self.replays = isinstance(source, ReplaySource)
        self.streams: dict[str, LiveStream] = {}
        self.state: State = "connecting"
        self.message = ""
        self.refusal: InputError | None = None
        """Why the newest attempt to open it failed, where trying again cannot help."""
        self.tried = threading.Event()
        self.pacer = Pacer()
        self.started = False
        """Whether any sample has come."""
        self.breaks = 0
        """How often it missed a time whose length only the host clock could tell."""
        self._stamps: deque[tuple[int, float, int]] = deque(maxlen=4096)
        self.markers: deque[Marker] = deque(maxlen=4096)
        self.losses: deque[tuple[LiveStream, int, Gap]] = deque(maxlen=4096)
        """Each loss, with the count of its first sample."""
        self.on_samples: Callable[[StreamInfo, Block | Gap], None] = lambda info, event: None
        self.awaited: Callable[[], bool] = lambda: True
        """Whether what the engine waits for is here. Waking it for every block would cost more."""
        self.joins_at: Callable[[float], float] = lambda host_s: 0.0
        """The device time of a first sample that comes at this host time."""
        self._layout: list[tuple[Any, ...]] = []
        self._analysed: list[LiveStream] = []
        self._polled_s = math.inf
        self._held: list[Event] = []
        self._held_samples = 0
        self._wake, self._stop = wake, threading.Event()
        self._thread = threading.Thread(target=self._run, name=source.name, daemon=True)

    @property
    def clock(self) -> LiveStream:
        """The stream whose count stands for the device's time."""
        return next(iter(self.streams.values()))

    def take_stamps(self) -> list[tuple[int, float, int]]:
        """For each new block: its last sample, that sample's host time, and ``breaks`` then."""
        return [self._stamps.popleft() for _ in range(len(self._stamps))]

    def heard_until(self, now: float) -> float:
        """Up to when all that the device sent has been read, even on a computer that stalled."""
        return min(now, self._polled_s)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(SILENCE_S)

    def status(self) -> dict[str, Any]:
        return {
            "name": self.source.name,
            "state": self.state,
            "message": self.message,
            "details": self.source.details(),
        }

    def _run(self) -> None:
        while not self._stop.is_set() and not self.source.ended:
            try:
                self._open()
                self._read()
            except Exception as error:  # whatever a driver does, the service carries on
                self._failed(error)
            finally:
                self._polled_s = math.inf
                self._release(self.pacer.last_arrival_s)
                self.tried.set()
                self._close()
            if not self.source.ended:
                self._stop.wait(RETRY_S)
        for stream in self.streams.values():
            stream.length = stream.count
        self.state = "ended"
        self._wake.set()

    def _close(self) -> None:
        try:
            self.source.close()
        except Exception:
            log.exception("%s did not close cleanly", self.source.name)

    def _failed(self, error: Exception) -> None:
        self.refusal = error if isinstance(error, InputError) else None
        if str(error) != self.message and self.refusal is None:
            expected = isinstance(error, DeviceError | OSError)
            log.warning("%s: %s", self.source.name, error, exc_info=not expected)
        self.state, self.message = "reconnecting" if self.started else "connecting", str(error)

    def _open(self) -> None:
        infos = self.source.open()
        if not self.streams:
            analysed = [info for kind in ANALYSED if (info := main_stream(infos, kind))]
            self._layout = _layout(infos)
            self.streams = {
                info.name: LiveStream(info, HISTORY_S if info in analysed else SPARE_S)
                for info in dict.fromkeys((*analysed, *infos))
            }
            self._analysed = [self.streams[info.name] for info in analysed]
        elif _layout(infos) != self._layout:
            raise DeviceError(
                "It came back with other channels or rates. Set it as it was, or restart crico."
            )
        self.refusal = None
        self.pacer.restart()
        self.tried.set()

    def _read(self) -> None:
        heard_s = now_s()
        while not self._stop.is_set() and not self.source.ended:
            asked_s = now_s()
            events = self.source.read(_POLL_S)
            now = now_s()
            if not self.streams:  # a trigger box has markers alone
                self.markers += (event for event in events if isinstance(event, Marker))
                self.state, self.message = "streaming", ""
            elif self._take(events, now):
                heard_s, self.state, self.message = now, "streaming", ""
            elif not self.patient:
                if asked_s - heard_s > SILENCE_S:
                    raise DeviceError(f"Connected, but nothing came for {SILENCE_S:g} s.")
                if asked_s - heard_s > self.pacer.patience_s:
                    self.state, self.message = "silent", "Connected, but no samples are coming."
                if asked_s - heard_s > HOLD_S and self._held:
                    self._release(heard_s)
            self._polled_s = asked_s
            if events and (self.markers or self.awaited()):
                self._wake.set()
            if events and (rest_s := self._rest_s()) > 0:
                time.sleep(rest_s)

    def _rest_s(self) -> float:
        """How long to leave the samples unread: never past the moment when a hop can be complete.

        Reading each packet as it comes would take more time than the whole analysis.
        """
        if self.patient or self._held or not (self.started and self._analysed):
            return 0.0
        clock = self.clock
        reached_s = min(stream.stop_s for stream in self._analysed)
        missing_s = HOP_S - (reached_s + 1e-7) % HOP_S - (clock.stop_s - reached_s)
        wait_s = self.pacer.offset_s + clock.count / clock.info.rate_hz + missing_s - now_s()
        return wait_s if wait_s < _LONGEST_REST_S else min(wait_s / 2, _LONGEST_REST_S)

    def _take(self, events: list[Event], now: float) -> bool:
        """Store samples, or hold them until their place in time is known. False if none came."""
        clock = self.clock
        ticks, any_samples = 0, False
        for event in events:
            if not isinstance(event, Marker):
                any_samples = True
                if event.stream == clock.info.name:
                    ticks += event.n_samples if isinstance(event, Gap) else len(event.counts)
        if ticks and not self.started:
            begin_s = self.joins_at(now - ticks / clock.info.rate_hz)
            for stream in self.streams.values():
                if not stream.count:
                    stream.begin_at(begin_s)
        waiting = bool(self._held)
        self._held += events
        self._held_samples += ticks
        if ticks:
            device_s = (clock.count + self._held_samples) / clock.info.rate_hz
            may_lose = not (self.patient or self.source.counts_losses)
            missing_s = self.pacer.arrived(now, device_s, may_lose=may_lose)
            waiting = missing_s is None
            if missing_s:
                self._skip(missing_s, now)
        if not waiting:
            self._release(now)
        return any_samples

    def _skip(self, seconds: float, now: float) -> None:
        self.breaks += 1
        for name, stream in self.streams.items():
            gap = Gap(name, round(seconds * stream.info.rate_hz), "the device was away")
            self._lose(stream, gap, now)

    def _lose(self, stream: LiveStream, gap: Gap, now: float) -> None:
        if gap.n_samples > 0:
            self.losses.append((stream, stream.count, gap))
            stream.lose(gap.n_samples, now)
            self.on_samples(stream.info, gap)

    def _release(self, now: float) -> None:
        events, self._held, self._held_samples = self._held, [], 0
        for event in events:
            if isinstance(event, Marker):
                self.markers.append(event)
            elif isinstance(event, Gap):
                self._lose(self.streams[event.stream], event, now)
            elif len(event.counts):
                stream = self.streams[event.stream]
                stream.write(event.counts, now)
                if stream is self.clock:
                    self._stamps.append((stream.count - 1, event.time_s, self.breaks))
                self.on_samples(stream.info, event)
        if self.streams and self.clock.count:
            self.started = True
