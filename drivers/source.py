"""What every device, replayed file and simulator offers to the engine."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

from drivers.recording import Recording
from drivers.streams import Marker, StreamInfo
from realtime_core.arrays import Array

Origin = Literal["live", "replay", "simulated"]

now_s = time.perf_counter
"""The host clock. ``time.monotonic`` ticks only every 16 ms on Windows."""


class DeviceError(Exception):
    """The device cannot be reached, or was lost. Closing and opening it again may help."""


@dataclass(frozen=True)
class Block:
    """Raw counts, (samples, channels), that directly follow the stream's previous block or gap."""

    stream: str
    counts: Array
    time_s: float
    """Best estimate of when the last sample was taken, on the ``now_s`` clock."""


@dataclass(frozen=True)
class Gap:
    """Samples of a stream that the device took but never delivered."""

    stream: str
    n_samples: int
    reason: str


COUNTER_SKIPPED = "the sample counter skipped"
"""The reason of a gap that a counter told, whose length is right only if it did not wrap."""

Event = Block | Gap | Marker
"""A ``Marker`` from a source carries a time on the ``now_s`` clock."""


class Source(ABC):
    """One device, with one sample clock for all its streams.

    A source has no thread, buffer or retry of its own. Its owner calls ``open``, then ``read``
    from one thread; after a ``DeviceError`` or a long silence it calls ``close`` and ``open``
    again and accounts for the time between. Constructors touch no device.
    """

    name: str
    origin: Origin = "live"
    can_stall: bool = True
    """False for a file or the simulator: if that is late, the computer is busy, and frames wait."""
    counts_losses: bool = False
    """True if it reports every loss within a connection, so that late samples are only late."""
    counter_period_s: float | None = None
    """Once open: how long its sample counter takes to wrap, if that is what tells its losses."""
    ended: bool = False
    """Set by a source that has delivered its last sample."""
    replayed: Recording | None = None
    """The recording that it plays, whose samples and markers keep their own times."""

    @property
    def simulated(self) -> bool:
        """Whether its signals come from the simulator, now or when they were recorded."""
        return self.origin == "simulated" or bool(self.replayed and self.replayed.simulated)

    @abstractmethod
    def open(self) -> tuple[StreamInfo, ...]:
        """Connect and start, within a few seconds.

        Raises ``DeviceError`` where trying again may help and ``InputError`` where it cannot.
        """

    @abstractmethod
    def read(self, timeout_s: float) -> list[Event]:
        """Return as soon as there is anything, or with nothing after the timeout."""

    @abstractmethod
    def close(self) -> None:
        """Stop and let go of the device. Safe to call at any time, also twice."""

    def details(self) -> dict[str, Any]:
        """Return JSON-ready facts for the status page.

        A text under ``warning`` is shown prominently, and one under ``notice`` with the notices.
        """
        return {}

    def send_marker(self, text: str) -> None:  # noqa: B027
        """Pass a marker on to a device that has a trigger output. Called from any thread."""
