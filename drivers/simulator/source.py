"""The simulator as a device, paced to the clock."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from drivers.simulator.body.behaviour import expand_tasks
from drivers.simulator.neck import Neck
from drivers.simulator.settings import Settings
from drivers.source import Block, DeviceError, Event, Source, now_s
from drivers.streams import Marker, StreamInfo

_PACKET_S = 1 / 160
_MOST_PACKETS = 80
_AHEAD_S = 0.05


class SimulatorSource(Source):
    """Delivers a packet every 6.25 ms. ``options`` are the fields of ``Settings``.

    With ``markers``, the start and stop of each trial come with the samples.
    """

    name = "simulator"
    origin = "simulated"

    def __init__(
        self,
        task: str | Sequence[str] = "mixed",
        *,
        markers: bool = False,
        clock: Callable[[], float] = now_s,
        sleep: Callable[[float], None] = time.sleep,
        **options: Any,
    ) -> None:
        expand_tasks(task, Settings(**options).hold_s)  # refuse bad settings before any thread runs
        self._task, self._options, self._markers = task, options, markers
        self._clock, self._sleep = clock, sleep
        self._neck: Neck | None = None
        self._start_s = 0.0
        self._packets = 0

    def open(self) -> tuple[StreamInfo, ...]:
        self._neck = Neck(self._task, **self._options)
        self._neck.prepare(_AHEAD_S)  # compiles the kernels before the clock starts
        self._start_s, self._packets = self._clock(), 0
        return self._neck.streams

    def read(self, timeout_s: float) -> list[Event]:
        neck = self._neck
        if neck is None:
            raise DeviceError("The simulator is not open.")
        neck.prepare(neck.time_s + _AHEAD_S)
        wait_s = self._start_s + (self._packets + 1) * _PACKET_S - self._clock()
        if wait_s > 0:
            self._sleep(min(wait_s, timeout_s))
        elapsed = int((self._clock() - self._start_s) / _PACKET_S + 1e-6)
        due = min(elapsed - self._packets, _MOST_PACKETS)
        if due <= 0:
            return []
        self._packets += due
        samples = neck.read(self._packets * _PACKET_S - neck.time_s)
        end_s = self._start_s + neck.time_s
        events: list[Event] = [
            Block(info.name, samples[info.name], end_s - 1 / info.rate_hz) for info in neck.streams
        ]
        if self._markers:
            events += [Marker(self._start_s + m.time_s, m.text) for m in neck.take_markers()]
        return events

    def close(self) -> None:
        self._neck = None

    def details(self) -> dict[str, Any]:
        task = self._task if isinstance(self._task, str) else "+".join(self._task)
        return {"task": task, "subject": self._options.get("subject", 0)}
