"""The frames of a running service."""

import json
from contextlib import suppress
from typing import Any, Self
from urllib.parse import SplitResult, parse_qs, urlsplit

from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection
from websockets.sync.client import connect as open_socket

from crico.messages import warn
from realtime_core.errors import InputError

_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}


class FrameStream:
    """An iterator of frames, from ``connect``. Close it, or use it in a ``with`` block."""

    def __init__(self, socket: ClientConnection, address: str, timeout_s: float | None) -> None:
        self._socket, self._address, self._timeout_s = socket, address, timeout_s
        self._is_closed = False

    def __repr__(self) -> str:
        return f"<FrameStream from {self._address}{', closed' if self._is_closed else ''}>"

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> dict[str, Any]:
        while not self._is_closed:
            try:
                message: dict[str, Any] = json.loads(self._socket.recv(self._timeout_s))
            except ConnectionClosed as closed:
                self.close()
                if closed.rcvd is None:
                    raise ConnectionError(f"The connection to {self._address} broke.") from closed
                break
            except TimeoutError:
                raise TimeoutError(
                    f"{self._address} sent nothing for {self._timeout_s:g} s."
                ) from None
            if message["type"] == "frame":
                return message
            if message["type"] == "dropped":
                warn([f"{message['messages']} messages were lost, as they were read too slowly."])
        raise StopIteration

    def close(self) -> None:
        """Leave the service, which goes on running."""
        self._is_closed = True
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __del__(self) -> None:
        self._socket.close_socket()  # as after `break` in `for frame in crico.connect()`


def _parsed(url: object) -> SplitResult:
    if isinstance(url, str):
        with suppress(ValueError):
            parts = urlsplit(url if "://" in url else f"http://{url}")
            if parts.scheme in _SCHEMES and parts.hostname and parts.port != 0:
                return parts
    raise InputError("That is no service's address. Give it as http://127.0.0.1:8750.")


def connect(
    url: str = "http://127.0.0.1:8750", *, token: str | None = None, timeout_s: float | None = 30.0
) -> FrameStream:
    """Iterate over a running service's frames, 40 a second, until it stops or changes its rig.

    A frame is a dict with ``time_s``, ``ct``, ``cst``, ``f0_hz``, ``spl_db``, ``spikes`` and more.
    An absent value is None, and ``frame["absent"]`` says why. Frames come in order, so a loop that
    takes over 25 ms for each falls behind.

    Args:
        url: The address that the service printed, with its ``?token=`` if it has one.
        token: The token, if it is not in the address.
        timeout_s: How long to wait for the connection and for each message; None for ever.

    Raises:
        ConnectionError: The service cannot be reached, refuses, or is lost.
    """
    parts = _parsed(url)
    address = parts.netloc.rpartition("@")[2]
    token = token or parse_qs(parts.query).get("token", [""])[0]
    try:
        socket = open_socket(
            f"{_SCHEMES[parts.scheme]}://{address}/ws/frames",
            additional_headers={"Authorization": f"Bearer {token}"} if token else None,
            proxy=None,
            open_timeout=timeout_s,
            close_timeout=1,
            ping_interval=None,  # a loop that is busy for a while could not read the answer
        ).__enter__()  # the FrameStream closes it
    except InvalidStatus as error:
        raise ConnectionError(
            f"{address} refused the connection (HTTP {error.response.status_code}). If it is a "
            "crico service with a token, give the right `token`."
        ) from error
    except (OSError, WebSocketException) as error:
        raise ConnectionError(
            f"No crico service answers at {address} ({error}). Start one with `crico serve`."
        ) from error
    return FrameStream(socket, address, timeout_s)
