"""Either simulator as a feed, and a feed as a source with no wire in between."""

import time
from collections.abc import Callable
from typing import Any

from drivers.emulators.feeds import Feed
from drivers.simulator import Neck, SimulatorSource
from drivers.simulator.bipolar import BIPOLAR_TASKS, BipolarNeck
from drivers.source import Block, DeviceError, Event, Source, now_s
from drivers.streams import StreamInfo

_PACKET_S = 0.01


def simulated_feed(task: str = "mixed", **options: Any) -> Feed:
    """The task decides between the grid's simulator and that of a few bipolar channels."""
    return BipolarNeck(task, **options) if task in BIPOLAR_TASKS else Neck(task, **options)


def simulated_source(task: str = "mixed", **options: Any) -> Source:
    if task not in BIPOLAR_TASKS:
        return SimulatorSource(task, **options)
    BipolarNeck(task, **options)  # refuses bad settings before any thread runs
    return _FeedSource(lambda: BipolarNeck(task, **options))


class _FeedSource(Source):
    name = "simulator"
    origin = "simulated"

    def __init__(self, make_feed: Callable[[], Feed]) -> None:
        self._make_feed = make_feed
        self._feed: Feed | None = None

    def open(self) -> tuple[StreamInfo, ...]:
        self._feed, self._read_s = self._make_feed(), now_s()
        return self._feed.streams

    def read(self, timeout_s: float) -> list[Event]:
        if (feed := self._feed) is None:
            raise DeviceError("The simulator is not open.")
        time.sleep(min(_PACKET_S, timeout_s))
        seconds = min(now_s() - self._read_s, 1.0)
        self._read_s += seconds
        signals = feed.read(seconds).items()
        return [Block(name, samples, self._read_s) for name, samples in signals if len(samples)]

    def close(self) -> None:
        self._feed = None
