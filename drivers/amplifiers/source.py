"""One driver for every amplifier that streams frames over TCP."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from drivers.amplifiers.link import Link
from drivers.amplifiers.parser import CounterCheck, FrameParser, Run
from drivers.amplifiers.protocol import AmplifierProtocol
from drivers.amplifiers.wiring import Route
from drivers.source import COUNTER_SKIPPED, Block, DeviceError, Event, Gap, Source, now_s
from drivers.streams import StreamInfo
from realtime_core.arrays import Array

GATHER_S = 0.002
"""Least time between reads. Devices send thousands of tiny packets a second."""

_QUIET_S = 0.1
_LOW_BUFFER_BYTES = 4000
_WARNING_S = 5.0
_TRIGGER_WAIT_S = 1.0
_TRIGGER_PULSE_S = 0.02


def run_events(
    runs: Sequence[Run], routes: Sequence[Route], last_s: float, reason: str
) -> list[Event]:
    """Return each stream's gaps and blocks, for runs whose last frame was taken at ``last_s``."""
    events: list[Event] = []
    later = sum(lost + len(frames) for lost, frames in runs)
    for lost, frames in runs:
        later -= lost + len(frames)
        for route in routes:
            name = route.info.name
            if lost:
                events.append(Gap(name, lost, reason))
            events.append(Block(name, route.cut(frames), last_s - later / route.info.rate_hz))
    return events


class AmplifierSource(Source):
    """With ``trigger_out``, each marker gives a pulse; ``trigger_every_s`` adds regular ones."""

    def __init__(
        self,
        protocol: AmplifierProtocol,
        routes: Sequence[Route],
        host: str,
        port: int,
        *,
        trigger_out: bool = False,
        trigger_every_s: float | None = None,
        timeout_s: float = 3.0,
    ) -> None:
        self.name = protocol.panel.device
        self.protocol = protocol
        self.counts_losses = protocol.counter is not None
        self.streams = tuple(route.info for route in routes)
        self._routes = routes
        self._host, self._port = host, port
        self._trigger_out = trigger_out
        self._trigger_every_s = trigger_every_s or math.inf
        self._timeout_s = timeout_s
        self._link: Link | None = None
        self._pulses: deque[str] = deque(maxlen=16)
        self._free_bytes: int | None = None
        self._warning, self._warned_s = "", -math.inf
        self._probe_skips: Counter[str] = Counter()

    def open(self) -> tuple[StreamInfo, ...]:
        self.close()
        protocol = self.protocol
        self._parser = FrameParser(protocol.panel.n_channels, protocol.sample_format)
        self._check = None
        if protocol.counter is not None:
            self._check = CounterCheck(protocol.counter, protocol.counter_steps)
        self._probe_counters: Array | None = None
        self._read_s = -math.inf
        try:
            with self._naming_the_device():
                self._link = Link(
                    self._host, self._port, listen=protocol.listens, timeout_s=self._timeout_s
                )
                self._start(self._link)
        except DeviceError:
            self.close()
            raise
        if self._check is not None:
            self.counter_period_s = self._check.period / protocol.panel.rate_hz
        self._pulses.clear()
        self._trigger_is_high = False
        self._trigger_free_s = now_s() + _TRIGGER_WAIT_S
        self._regular_s = self._trigger_free_s if self._trigger_every_s < math.inf else math.inf
        return self.streams

    def _start(self, link: Link) -> None:
        protocol = self.protocol
        if protocol.stop_first:
            link.send(protocol.stop)
            if not self._drain(link, self._timeout_s):
                raise DeviceError("it does not stop sending. Switch it off and on")
        link.send(protocol.start)
        deadline_s = now_s() + self._timeout_s
        greeting = b""
        while len(greeting) < len(protocol.greeting) and now_s() < deadline_s:
            greeting += link.receive(_QUIET_S, len(protocol.greeting) - len(greeting))
        if greeting.lower() != protocol.greeting.lower():
            raise DeviceError("it did not greet as expected. Check which program has that port")
        self._first: list[Event] = []
        while not self._first:
            late = now_s() > deadline_s
            self._first = self._receive(link, _QUIET_S)
            if late and not self._first:
                raise DeviceError("it is connected but silent. Close other programs that use it")

    @staticmethod
    def _drain(link: Link, limit_s: float) -> bool:
        """Discard what follows a stop, and tell whether it ended."""
        deadline_s = now_s() + limit_s
        while link.receive(_QUIET_S):
            if now_s() > deadline_s:
                return False
        return True

    def read(self, timeout_s: float) -> list[Event]:
        with self._naming_the_device():
            link = self._link
            if link is None:
                raise DeviceError("it is not open")
            if self._first:
                events, self._first = self._first, []
                return events
            self._drive_trigger(link)
            return self._receive(link, timeout_s)

    def _receive(self, link: Link, timeout_s: float) -> list[Event]:
        if (early_s := min(self._read_s + GATHER_S - now_s(), timeout_s)) > 0:
            time.sleep(early_s)
        frames = self._parser.push(link.receive(timeout_s))
        self._read_s = now_s()
        if not len(frames):
            return []
        runs = self._check.push(frames) if self._check else [(0, frames)]
        for lost, run in runs:
            self._check_health(run, lost)
        return run_events(runs, self._routes, self._read_s, COUNTER_SKIPPED)

    def _check_health(self, frames: Array, lost: int) -> None:
        """Look at what the device says of its own health."""
        if self.protocol.free_buffer is not None:
            self._free_bytes = int(frames[:, self.protocol.free_buffer].astype(np.uint16).min())
            if self._free_bytes < _LOW_BUFFER_BYTES:
                self._warn("Its buffer is nearly full. Use a direct cable, or fewer channels.")
        if probes := self.protocol.probe_counters:
            counters = frames[:, list(probes.values())].astype(np.uint16)
            if self._probe_counters is not None and not lost:
                counters = np.concatenate([self._probe_counters, counters])
            self._probe_counters = counters[-1:]
            for probe, skips in zip(probes, (np.diff(counters, axis=0) != 1).sum(0), strict=True):
                if skips:
                    self._probe_skips[probe] += int(skips)
                    self._warn(f"{probe} is losing samples. Check its battery and distance.")

    def _warn(self, text: str) -> None:
        self._warning, self._warned_s = text, now_s()

    def _drive_trigger(self, link: Link) -> None:
        """Send only changes of level: a repeated start command costs the frame alignment."""
        time_s = now_s()
        if time_s < self._trigger_free_s:
            return
        if self._trigger_is_high:
            link.send(self.protocol.start)
        elif self._pulses:
            self._pulses.popleft()
            link.send(self.protocol.trigger_high)
        elif time_s >= self._regular_s:
            self._regular_s = time_s + self._trigger_every_s
            link.send(self.protocol.trigger_high)
        else:
            return
        self._trigger_is_high = not self._trigger_is_high
        self._trigger_free_s = time_s + _TRIGGER_PULSE_S

    def send_marker(self, text: str) -> None:
        if self._trigger_out:
            self._pulses.append(text)

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            # Closing with unread bytes resets the connection, which could overtake the stop.
            with suppress(DeviceError):
                link.send(self.protocol.stop)
                self._drain(link, 0.5)
            link.close()

    def details(self) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "address": f"{self._host}:{self._port}",
            "channels": self.protocol.panel.n_channels,
        }
        if self._free_bytes is not None:
            facts["free_buffer_bytes"] = self._free_bytes
        if self._probe_skips:
            facts["probe_counter_skips"] = dict(self._probe_skips)
        if now_s() - self._warned_s < _WARNING_S:
            facts["warning"] = f"{self.name}: {self._warning}"
        elif self.protocol.counter is None:
            facts["warning"] = f"{self.name}: the counter is off, so lost samples go unnoticed."
        return facts

    @contextmanager
    def _naming_the_device(self) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            raise DeviceError(f"{self.name} at {self._host}:{self._port}: {error}.") from error
