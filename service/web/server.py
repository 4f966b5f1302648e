"""Running an engine and its web application until either is told to stop."""

import asyncio
import errno
import gc
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import cast
from urllib.parse import quote

import uvicorn
from fastapi import FastAPI

from realtime_core.errors import InputError
from realtime_core.notices import Option, say
from service.live import Engine
from service.live.rigs import RigChoice
from service.live.windows import fine_timer, on_window_closing
from service.web.app import create_app, warm_up
from service.web.connections import HttpConnection, SocketConnection
from service.web.guard import MAX_SOCKET_MESSAGE_BYTES, Access

DEFAULT_PORT = 8750

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")
_ACCEPTED_AT_ONCE = 64
"""With the limit on connections, this keeps within the 512 sockets that Windows can select."""
# By the system's error number, and by that of Windows sockets.
_LISTEN_ERRORS = {
    (errno.EADDRINUSE, 10048): say(
        t"the port is in use. Stop the program that uses it, or give another {Option.PORT}."
    ),
    (errno.EACCES, 10013): say(t"the system reserves that port. Give another {Option.PORT}."),
    (errno.EADDRNOTAVAIL, 10049): say(
        t"this computer has no such address. Give another {Option.HOST}."
    ),
}


def switch_interval_s(platform: str = sys.platform) -> float:
    """Return how long a thread that wakes with samples waits for the GIL, in place of 5 ms.

    Windows counts whole milliseconds, and would turn less than one into a busy loop.
    """
    return 0.001 if platform == "win32" else 0.0005


def listen(host: str, port: int) -> socket.socket:
    """Claim the port, so that a taken one is refused before any long work."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        known = (text for numbers, text in _LISTEN_ERRORS.items() if error.errno in numbers)
        cause = next(
            known, say(t"{error.strerror or error}. Give another {Option.PORT} or {Option.HOST}.")
        )
        raise InputError(t"crico cannot listen on {host} port {port}: {cause}") from error
    # Accepted sockets inherit this; without it a frame waits until the last is acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket, access: Access) -> str:
    """Return the link that opens the console on this computer."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    query = f"?token={quote(access.token, safe='')}" if access.token else ""
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/{query}"


class _Server(uvicorn.Server):
    def run(self, sockets: list[socket.socket] | None = None) -> None:
        # Windows' default loop closes the port for good when a connection is reset while it is
        # being accepted (CPython issue 93821).
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self.serve(sockets))


def make_server(engine: Engine, access: Access, rigs: RigChoice | None = None) -> uvicorn.Server:
    return server_of(create_app(engine, access, rigs))


def server_of(app: FastAPI) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        http=HttpConnection,
        ws=SocketConnection,
        log_config=None,  # its messages go where the service's do
        log_level="warning",
        access_log=False,  # addresses can hold the token
        ws_max_size=MAX_SOCKET_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        backlog=_ACCEPTED_AT_ONCE,
        timeout_graceful_shutdown=1,
        proxy_headers=False,
        lifespan="off",
    )
    config.load()
    return _Server(config)


@contextmanager
def _stopping_cleanly(engine: Engine, server: uvicorn.Server) -> Iterator[None]:
    """Make stop signals and a closed window end the server without interrupting its closing."""

    def ask(*_: object) -> None:
        server.should_exit = True

    def stop_now() -> None:
        ask()
        engine.stop()

    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    # One that is ignored, as under nohup, stays so.
    earlier = {n: signal.signal(n, ask) for n in numbers if signal.getsignal(n) != signal.SIG_IGN}
    try:
        with on_window_closing(stop_now):
            yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def _reporting_dead_threads(engine: Engine) -> Iterator[None]:
    """Report uncaught errors in the threads that the supervisor did not start itself."""

    def report(death: threading.ExceptHookArgs) -> None:
        engine.supervisor.report(death.thread.name if death.thread else "", death.exc_value)

    earlier, threading.excepthook = threading.excepthook, report
    try:
        yield
    finally:
        threading.excepthook = earlier


def run_service(
    engine: Engine,
    listener: socket.socket,
    access: Access,
    *,
    rigs: RigChoice | None = None,
    record: bool = False,
    duration_s: float | None = None,
    on_ready: Callable[[str], None] = lambda address: None,
) -> None:
    """Serve until interrupted, until ``duration_s`` have passed, or another rig is asked for."""
    server = make_server(engine, access, rigs)
    sys.setswitchinterval(switch_interval_s())

    def stop_when_done() -> None:
        engine.finished.wait()
        server.should_exit = True

    with suppress(KeyboardInterrupt):
        engine.warm_up()
        warm_up(cast(FastAPI, server.config.app))
        gc.unfreeze()  # the engine of an earlier rig
        gc.collect()
        gc.freeze()  # or each full collection walks every imported module between two hops
        with _stopping_cleanly(engine, server), _reporting_dead_threads(engine), fine_timer():
            try:
                engine.start(record=record, duration_s=duration_s)
                threading.Thread(target=stop_when_done, daemon=True).start()
                on_ready(address_of(listener, access))
                server.run([listener.dup()])  # it closes its own; ours keeps the port
            finally:
                engine.stop()
