"""A TCP connection to a device, whichever end dials."""

import socket
import sys
from contextlib import suppress

from drivers.source import DeviceError

_RECEIVE_BYTES = 1 << 20
_SOCKET_BUFFER_BYTES = 6 << 20


def _widen(connection: socket.socket) -> None:
    """Enlarge the socket's receive buffer, except on Linux.

    A device buffers only milliseconds, so the PC must hold what a late reader leaves.
    """
    if sys.platform != "linux":  # Linux grows the buffer beyond what it lets a program ask for
        with suppress(OSError):
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER_BYTES)


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


class Link:
    """Every failure is a ``DeviceError``."""

    def __init__(self, host: str, port: int, *, listen: bool, timeout_s: float) -> None:
        try:
            if listen:
                with socket.create_server((host, port)) as server:
                    server.settimeout(timeout_s)
                    self._socket, _ = server.accept()
            else:
                self._socket = socket.create_connection((host, port), timeout_s)
        except (OSError, UnicodeError) as error:
            if not listen:
                advice = f"cannot connect ({_reason(error)}). Check the power, cable and address"
            elif isinstance(error, TimeoutError):
                advice = "it has not called. Check its power, the Wi-Fi and this PC's firewall"
            else:
                advice = f"cannot listen ({_reason(error)}). Give this PC's address and a free port"
            raise DeviceError(advice) from error
        _widen(self._socket)
        with suppress(OSError):
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._buffer = memoryview(bytearray(_RECEIVE_BYTES))

    def send(self, command: bytes) -> None:
        try:
            self._socket.settimeout(1.0)
            self._socket.sendall(command)
        except OSError as error:
            raise DeviceError(f"the connection was lost ({_reason(error)})") from error

    def receive(self, timeout_s: float, limit: int = _RECEIVE_BYTES) -> bytes:
        """Return the bytes that have arrived, or none after the timeout."""
        try:
            self._socket.settimeout(max(timeout_s, 0.0))
            size = self._socket.recv_into(self._buffer, limit)
        except TimeoutError, BlockingIOError:
            return b""
        except OSError as error:
            raise DeviceError(f"the connection was lost ({_reason(error)})") from error
        if not size:
            raise DeviceError("it closed the connection")
        return bytes(self._buffer[:size])

    def close(self) -> None:
        self._socket.close()
