"""One device's thread: open, read into the ring buffers, and open again when it is lost."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from drivers.joining import grids_to_join
from drivers.source import COUNTER_SKIPPED, Block, DeviceError, Event, Gap, Source, now_s
from drivers.streams import Marker, StreamInfo, main_stream
from realtime_core.errors import InputError
from realtime_core.frames import HOP_S
from service.live.acquisition.pacing import HOLD_S, Correction, Pacer
from service.live.acquisition.streams import HISTORY_S, SPARE_S, LiveStream
from service.live.supervision import Supervisor
from service.pipeline.pipeline import ANALYSED

log = logging.getLogger(__name__)

State = Literal["connecting", "streaming", "silent", "reconnecting", "ended"]
type SampleListener = Callable[[StreamInfo, Block | Gap], None]

SILENCE_S = 5.0
"""A device that has sent nothing for this long is opened again."""
RETRY_S = 0.5
_TAIL_S = 2.0
"""How long the end of a recording waits for a device that has stalled."""
_POLL_S = 0.02
_LONGEST_REST_S = 0.014
"""So much of the widest rig's samples fits any socket's first buffer."""


def _layout(infos: tuple[StreamInfo, ...]) -> list[tuple[Any, ...]]:
    return [(each.name, each.rate_hz, each.n_channels, each.dtype, each.scale) for each in infos]


def _is_counted(event: Event) -> bool:
    return isinstance(event, Gap) and event.reason == COUNTER_SKIPPED


class Device:
    """A source kept running. Its sample counts go on across losses, so they always tell time."""

    def __init__(
        self,
        source: Source,
        wake: threading.Event,
        supervisor: Supervisor,
        joins_at: Callable[[float], float] = lambda host_s: 0.0,
        is_worth_waking: Callable[[], bool] = lambda: True,
    ) -> None:
        """``joins_at`` gives the device time of a first sample that comes at a host time.

        Samples set ``wake`` only if ``is_worth_waking``, as waking for every block costs more.
        """
        self.source = source
        self.never_stalls = not source.can_stall
        self.replays = source.replayed is not None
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
        self.unbroken_from = 0
        """The count of its clock stream after the last such time."""
        self._stamps: deque[tuple[int, float, int]] = deque(maxlen=4096)
        self.markers: deque[Marker] = deque(maxlen=4096)
        self.losses: deque[tuple[int, Gap]] = deque(maxlen=4096)
        """Each loss of its clock stream, with the count of its first sample."""
        self._listeners: tuple[SampleListener, ...] = ()
        self._joins_at, self._is_worth_waking = joins_at, is_worth_waking
        self._layout: list[tuple[Any, ...]] = []
        self._analysed: list[LiveStream] = []
        self._polled_s = math.inf
        self._held: list[Block | Gap] = []
        self._held_samples = 0
        self._wake, self._stop = wake, threading.Event()
        self._thread = supervisor.thread(source.name, self._run, self._stop)

    @property
    def clock(self) -> LiveStream:
        """The stream whose count stands for the device's time."""
        return next(iter(self.streams.values()))

    def add_listener(self, listener: SampleListener) -> None:
        """Give a listener every block and gap from now on, on the device's thread."""
        self._listeners += (listener,)

    def remove_listener(self, listener: SampleListener) -> None:
        self._listeners = tuple(each for each in self._listeners if each is not listener)

    def _pass_on(self, info: StreamInfo, event: Block | Gap) -> None:
        for listener in self._listeners:
            listener(info, event)

    def take_stamps(self) -> list[tuple[int, float, int]]:
        """Return each new block's last sample, that sample's host time, and ``breaks`` then."""
        return [self._stamps.popleft() for _ in range(len(self._stamps))]

    def heard_until(self, now: float) -> float:
        """Return the time up to which all that was sent is read, even if the computer stalled."""
        return min(now, self._polled_s)

    def may_deliver(self, until_host_s: float) -> bool:
        """Tell whether samples taken until then may still come: a backlog, or a long block."""
        if self.state not in ("streaming", "silent"):
            return False
        since_s = max(until_host_s, self.pacer.last_arrival_s)
        return self.heard_until(now_s()) < since_s + self.pacer.patience_s + _TAIL_S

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

    def notices(self) -> list[str]:
        notices = [notice] if (notice := self.source.details().get("notice")) else []
        if not self.never_stalls and (block_s := self.pacer.rhythm.block_s) > HOLD_S:
            notices.append(
                f"{self.source.name} sends its samples {block_s:.1f} s at a time, so values come "
                "up to that late. For feedback, set its sender to shorter chunks."
            )
        return notices

    def _run(self) -> None:
        while not self._stop.is_set() and not self.source.ended:
            try:
                self._open()
                self._read()
            except Exception as error:  # whatever a driver does, the service carries on
                self._failed(error)
            finally:
                self._polled_s = math.inf
                self.tried.set()
                self._close()
                self._release(self.pacer.last_arrival_s, self.pacer.conclude())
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
            named = "" if str(error).startswith(self.source.name) else f"{self.source.name}: "
            log.warning("%s%s", named, error, exc_info=not expected)
        self.state, self.message = "reconnecting" if self.started else "connecting", str(error)

    def _open(self) -> None:
        infos = self.source.open()
        if not self.streams:
            analysed = [info for kind in ANALYSED if (info := main_stream(infos, kind))]
            analysed += grids_to_join(infos)[1:]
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
        self.pacer.restart(
            may_lose=not (self.never_stalls or self.source.counts_losses),
            counter_period_s=self.source.counter_period_s,
        )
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
            elif not self.never_stalls:
                if asked_s - heard_s > SILENCE_S:
                    raise DeviceError(f"Connected, but nothing came for {SILENCE_S:g} s.")
                if asked_s - heard_s > self.pacer.patience_s:
                    self.state, self.message = "silent", "Connected, but no samples are coming."
                if asked_s - heard_s > HOLD_S + self.pacer.rhythm.block_s and self._held:
                    self._release(heard_s, self.pacer.conclude())
            self._polled_s = asked_s
            if events and (self.markers or self._is_worth_waking()):
                self._wake.set()
            if events and (rest_s := self._rest_s()) > 0:
                time.sleep(rest_s)

    def _rest_s(self) -> float:
        """Return how long to leave the samples unread: at most until a hop can be complete.

        Reading each packet as it comes would take more time than the whole analysis.
        """
        if self.never_stalls or self._held or not (self.started and self._analysed):
            return 0.0
        clock = self.clock
        reached_s = min(stream.stop_s for stream in self._analysed)
        missing_s = HOP_S - (reached_s + 1e-7) % HOP_S - (clock.stop_s - reached_s)
        wait_s = self.pacer.offset_s + clock.count / clock.info.rate_hz + missing_s - now_s()
        return wait_s if wait_s < _LONGEST_REST_S else min(wait_s / 2, _LONGEST_REST_S)

    def _take(self, events: list[Event], now: float) -> bool:
        """Store samples, or hold them until their place in time is known. False if none came."""
        clock = self.clock
        rate_hz = clock.info.rate_hz
        self.markers += (event for event in events if isinstance(event, Marker))
        samples = [event for event in events if not isinstance(event, Marker)]
        own = [event for event in samples if event.stream == clock.info.name]
        delivered = sum(len(event.counts) for event in own if isinstance(event, Block))
        ticks = delivered + sum(event.n_samples for event in own if isinstance(event, Gap))
        if ticks and not self.started:
            begin_s = self._joins_at(now - ticks / rate_hz)
            for stream in self.streams.values():
                if not stream.count:
                    stream.begin_at(begin_s)
        correction = None if self._held else Correction()
        self._held += samples
        self._held_samples += ticks
        if ticks:
            device_s = (clock.count + self._held_samples) / rate_hz
            jumped = any(map(_is_counted, own))
            correction = self.pacer.arrived(now, device_s, delivered / rate_hz, jumped=jumped)
        if correction is not None:
            self._release(now, correction)
        return bool(samples)

    def _correct(self, events: list[Block | Gap], correction: Correction) -> None:
        """Give each stream the time that is missing: where its counter skipped, or else first."""
        for name, stream in self.streams.items():
            missing = round(correction.seconds * stream.info.rate_hz)
            gaps = {
                at: event
                for at, event in enumerate(events)
                if isinstance(event, Gap) and event.stream == name
            }
            counted = [at for at, gap in gaps.items() if _is_counted(gap)]
            if counted:
                # A buffer that overflows loses the most at first; a reset claims the most.
                at = counted[0] if missing > 0 else max(counted, key=lambda i: gaps[i].n_samples)
                reason = COUNTER_SKIPPED if correction.exact else "the sample counter was reset"
                events[at] = replace(
                    gaps[at], n_samples=gaps[at].n_samples + missing, reason=reason
                )
            elif not gaps or self.source.counter_period_s is None:
                events.insert(0, Gap(name, missing, "the device was away"))

    def _lose(self, stream: LiveStream, gap: Gap, now: float) -> None:
        if gap.n_samples > 0:
            if stream is self.clock:
                self.losses.append((stream.count, gap))
            stream.lose(gap.n_samples, now)
            self._pass_on(stream.info, gap)

    def _release(self, now: float, correction: Correction) -> None:
        """Store the samples that were held."""
        events, self._held, self._held_samples = self._held, [], 0
        if correction.seconds:
            self._correct(events, correction)
        if not correction.exact:
            self.unbroken_from = self.clock.count
            self.breaks += 1
        for event in events:
            stream = self.streams[event.stream]
            if isinstance(event, Gap):
                self._lose(stream, event, now)
                if stream is self.clock and not correction.exact:
                    self.unbroken_from = stream.count
            elif len(event.counts):
                stream.write(event.counts, now)
                # A source dates the block before a gap by that gap's uncorrected length.
                if stream is self.clock and not correction.seconds and math.isfinite(event.time_s):
                    self._stamps.append((stream.count - 1, event.time_s, self.breaks))
                self._pass_on(stream.info, event)
        if self.streams and self.clock.count:
            self.started = True
