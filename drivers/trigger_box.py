"""A trigger box on a serial port: one raw byte is one marker, in either direction."""

import sys
import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any

from drivers.environment import python_command
from drivers.source import DeviceError, Event, Source, now_s
from drivers.streams import Marker, StreamInfo
from realtime_core.errors import InputError

_PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
if sys.platform != "win32":
    import termios

    _PORT_ERRORS += (termios.error,)  # pyserial lets these through, and they are no OSError

_POLL_S = 0.005
_MAX_WAITING = 64
_MAX_MARKERS_A_SECOND = 100


def list_ports() -> dict[str, str]:
    """Return each serial port's name and description, without opening any."""
    from serial.tools.list_ports import comports

    return {port.device: str(port) for port in sorted(comports())}


class TriggerBox(Source):
    """A source of markers, with no streams.

    ``send`` maps marker texts, which may hold ``*``, to codes; a marker that is a number from 1
    to 255 goes out as itself. ``receive`` names the codes that come in. After ``pulse_ms`` a
    zero clears the lines; give 0 for a box that clears itself.
    """

    name = "Trigger box"

    def __init__(
        self,
        port: str,
        baud: int = 115200,
        *,
        send: Mapping[str, int] = {},
        receive: Mapping[str, int] = {},
        pulse_ms: float = 10.0,
        startup_s: float = 0.0,
    ) -> None:
        self._address, self._baud = port, baud
        self._codes = {pattern.casefold(): code for pattern, code in send.items()}
        self._texts = {code: f"trigger {code}" for code in range(1, 256)}
        self._texts |= {code: text for text, code in receive.items()}
        self._pulse_s, self._startup_s = pulse_ms / 1000, startup_s
        self._port: Any = None
        self._lock = threading.Lock()
        self._waiting: deque[int] = deque()
        self._free_s = 0.0
        self._second, self._in_second = 0, 0
        self._counts = {"sent": 0, "received": 0, "dropped": 0}

    def open(self) -> tuple[StreamInfo, ...]:
        import serial

        self.close()
        port = None
        try:
            port = serial.serial_for_url(
                self._address, self._baud, timeout=_POLL_S, write_timeout=0.05
            )
            time.sleep(self._startup_s)  # an Arduino restarts when its port is opened
            port.reset_input_buffer()
        except ValueError as error:
            raise InputError(
                f"The trigger box's port {self._address!r} cannot be used: {error}. "
                'Give a name such as "COM3", and a baud rate that the box supports.'
            ) from None
        except _PORT_ERRORS as error:
            if port is not None:
                with suppress(*_PORT_ERRORS):
                    port.close()
            raise DeviceError(
                f"{self.name} on {self._address}: {error}. Check its cable, and the port against "
                f"the list in Set-up, or from {python_command('serial.tools.list_ports')}."
            ) from error
        with self._lock:
            self._port = port
        return ()

    def read(self, timeout_s: float) -> list[Event]:
        port, deadline_s = self._port, now_s() + timeout_s
        if port is None:
            raise DeviceError(f"{self.name} is not open.")
        try:
            while True:
                self._write_what_is_due()
                markers = self._markers(port.read(max(port.in_waiting, 1)))
                if markers or now_s() >= deadline_s:
                    return markers
        except _PORT_ERRORS as error:
            raise DeviceError(f"{self.name} on {self._address} was lost: {error}.") from error

    def _markers(self, received: bytes) -> list[Event]:
        """Turn received codes into markers, up to a limit each second.

        A wrong port can send a great many, which must not flood the recording.
        """
        time_s = now_s()
        if int(time_s) != self._second:
            self._second, self._in_second = int(time_s), 0
        codes = received.replace(b"\0", b"")
        kept = codes[: _MAX_MARKERS_A_SECOND - self._in_second]
        self._in_second += len(kept)
        self._counts["received"] += len(kept)
        self._counts["dropped"] += len(codes) - len(kept)
        return [Marker(time_s, self._texts[code]) for code in kept]

    def send_marker(self, text: str) -> None:
        code = self._code_of(text)
        if code is None:
            return
        with self._lock:
            if self._port is None or len(self._waiting) >= _MAX_WAITING:
                self._counts["dropped"] += 1
                return
            self._waiting += [code, 0] if self._pulse_s else [code]
        with suppress(*_PORT_ERRORS):  # the next read meets the same failure, and reports it
            self._write_what_is_due()

    def _code_of(self, text: str) -> int | None:
        if text in self._texts.values():  # it came from the box, which may echo what it is sent
            return None
        for pattern, code in self._codes.items():
            if fnmatchcase(text.casefold(), pattern):
                return code
        return int(text) if text.isdecimal() and len(text) < 4 and 0 < int(text) < 256 else None

    def _write_what_is_due(self) -> None:
        with self._lock:
            if self._waiting and self._port is not None and now_s() >= self._free_s:
                self._port.write(bytes([self._waiting[0]]))
                self._counts["sent"] += self._waiting.popleft() != 0
                self._free_s = now_s() + (self._pulse_s or 0.01)

    def close(self) -> None:
        with self._lock:
            port, self._port = self._port, None
            lines_are_set = bool(self._waiting) and self._waiting[0] == 0
            self._counts["dropped"] += sum(code != 0 for code in self._waiting)
            self._waiting.clear()
        if port is not None:
            with suppress(*_PORT_ERRORS):
                if lines_are_set:
                    port.write(b"\0")
            with suppress(*_PORT_ERRORS):
                port.close()

    def details(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"port": self._address, **self._counts}
        if dropped := self._counts["dropped"]:
            facts["warning"] = f"{self.name}: {dropped} marker(s) could not be passed on."
        return facts
