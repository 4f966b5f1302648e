"""The simulator as a device, paced to the clock."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from drivers.simulator.body.behaviour import task_names
from drivers.simulator.body.tasks import TASKS
from drivers.simulator.neck import Neck
from drivers.simulator.settings import Settings
from drivers.source import Block, DeviceError, Event, Source, now_s
from drivers.streams import Marker, StreamInfo

if TYPE_CHECKING:
    from drivers.simulator.bipolar import BipolarNeck

_PACKET_S = 1 / 160
_MOST_PACKETS = 80
_AHEAD_S = 0.05


def bipolar_task(task: str | Sequence[str]) -> str | None:
    """Return the task of the few-channel simulator that this names, if any."""
    names = [each.strip().lower() for each in ([task] if isinstance(task, str) else task)]
    if len(names) != 1 or names[0] in TASKS:
        return None
    from drivers.simulator.bipolar import BIPOLAR_TASKS  # brings in scipy.signal, which is slow

    return names[0] if names[0] in BIPOLAR_TASKS else None


class SimulatorSource(Source):
    """Delivers a packet every 6.25 ms. ``options`` are those of ``Settings.of``.

    With ``markers``, the start and stop of each trial come with the samples. The tasks
    ``gestures`` and ``screening`` give a few bipolar channels instead of grid, wire and voice.
    """

    name = "simulator"
    origin = "simulated"
    can_stall = False

    def __init__(
        self,
        task: str | Sequence[str] = "mixed",
        *,
        markers: bool = False,
        clock: Callable[[], float] = now_s,
        sleep: Callable[[float], None] = time.sleep,
        **options: Any,
    ) -> None:
        self._subject = Settings.of(**options).subject  # refuses bad ones before any thread runs
        self._make_neck: Callable[[], Neck | BipolarNeck]
        if bipolar := bipolar_task(task):
            from drivers.simulator import bipolar as few

            shared = {key: options[key] for key in ("subject", "seed", "rate_hz") if key in options}
            self._task, self._make_neck = bipolar, partial(few.BipolarNeck, bipolar, **shared)
        else:
            self._task, self._make_neck = "+".join(task_names(task)), partial(Neck, task, **options)
        self._markers = markers
        self._clock, self._sleep = clock, sleep
        self._neck: Neck | BipolarNeck | None = None
        self._start_s = 0.0
        self._packets = 0

    def open(self) -> tuple[StreamInfo, ...]:
        self._neck = self._make_neck()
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
        return {"task": self._task, "subject": self._subject}
