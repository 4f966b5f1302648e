"""The source that reads a plug-in amplifier's connection."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Protocol

import numpy as np

from drivers.amplifiers.parser import Run
from drivers.amplifiers.source import run_events
from drivers.amplifiers.wiring import Panel, Route
from drivers.source import Block, DeviceError, Event, Source, now_s
from drivers.streams import StreamInfo
from realtime_core.errors import InputError


class Connection(Protocol):
    def read(self, timeout_s: float) -> Sequence[Run]:
        """Return all that has come, as soon as there is any, or nothing after the timeout.

        Each item is the number of samples lost, and the counts after them as (samples, channels).
        """

    def close(self) -> None:
        """Stop the device and let go of it."""


class ConnectionSource(Source):
    """Cuts a connection's counts into streams. Whatever the plug-in raises is a ``DeviceError``."""

    def __init__(
        self,
        connect: Callable[[], Connection],
        panel: Panel,
        routes: Sequence[Route],
        counts_losses: bool,
    ) -> None:
        self.name, self.counts_losses = panel.device, counts_losses
        self._connect, self._panel, self._routes = connect, panel, routes
        self._connection: Connection | None = None

    def open(self) -> tuple[StreamInfo, ...]:
        self.close()
        with self._naming_the_device():
            self._connection = self._connect()
        return tuple(route.info for route in self._routes)

    def read(self, timeout_s: float) -> list[Event]:
        with self._naming_the_device():
            if self._connection is None:
                raise ConnectionError("it is not open")
            runs = [self._check(*run) for run in self._connection.read(timeout_s)]
        events = run_events(runs, self._routes, now_s(), "the device reported a loss")
        return [each for each in events if not isinstance(each, Block) or len(each.counts)]

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            # A device that is gone cannot be told to stop.
            with self._naming_the_device(), suppress(OSError):
                connection.close()

    def _check(self, lost: int, counts: np.ndarray) -> Run:
        """Refuse counts that would be cut or stored wrongly."""
        panel = self._panel
        if counts.ndim != 2 or counts.shape[1] != panel.n_channels:
            raise ValueError(f"read gave the shape {counts.shape}, not (n, {panel.n_channels})")
        if not np.can_cast(counts.dtype, panel.dtype):
            raise ValueError(f"read gave {counts.dtype}, which its dtype {panel.dtype} cannot hold")
        if lost < 0:
            raise ValueError(f"read gave {lost} as the number of samples lost")
        return int(lost), counts

    @contextmanager
    def _naming_the_device(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except OSError as error:
            raise DeviceError(f"{self.name}: {str(error).rstrip('.')}.") from error
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise DeviceError(f"{self.name}: its plug-in failed ({cause}).") from error
