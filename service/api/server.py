"""Running an engine and its web application until either is told to stop."""

import gc
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import cast
from urllib.parse import quote

import uvicorn
from fastapi import FastAPI

from realtime_core.errors import InputError
from service.api.app import create_app, warm_up
from service.api.guard import MAX_CONNECTIONS, MAX_SOCKET_MESSAGE_BYTES, Access
from service.live import Engine

DEFAULT_PORT = 8750


def listen(host: str, port: int) -> socket.socket:
    """Claim the port, so that a taken one is refused before any long work."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"crico cannot listen on {host} port {port}: "
            f"{os.strerror(error.errno) if error.errno and error.errno > 0 else error}. "
            "Stop the program that uses it, or give another --port or --host."
        ) from error
    # Accepted sockets inherit this; without it a frame waits until the last is acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket, access: Access) -> str:
    """The link that opens the console on this computer."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    query = f"?token={quote(access.token, safe='')}" if access.token else ""
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/{query}"


def make_server(engine: Engine, access: Access) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(engine, access),
        log_level="warning",
        access_log=False,  # addresses can hold the token
        ws_max_size=MAX_SOCKET_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        limit_concurrency=MAX_CONNECTIONS,
        timeout_graceful_shutdown=1,
        proxy_headers=False,
        lifespan="off",
    )
    config.load()
    return uvicorn.Server(config)


def run_service(
    engine: Engine,
    listener: socket.socket,
    access: Access,
    *,
    record: bool = False,
    duration_s: float | None = None,
    on_ready: Callable[[str], None] = lambda address: None,
) -> None:
    """Serve until interrupted, or until ``duration_s`` of signal have passed."""
    server = make_server(engine, access)
    # uvicorn raises the signal again once it has shut down; the recording must be closed first.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A thread that wakes with samples would otherwise wait 5 ms for the interpreter.
    sys.setswitchinterval(0.0005)

    def stop_when_done() -> None:
        engine.finished.wait()
        server.should_exit = True

    with suppress(KeyboardInterrupt):
        try:
            engine.warm_up()
            warm_up(cast(FastAPI, server.config.app))
            gc.collect()
            gc.freeze()  # or each full collection walks every imported module between two hops
            engine.start(record=record, duration_s=duration_s)
            threading.Thread(target=stop_when_done, daemon=True).start()
            on_ready(address_of(listener, access))
            server.run([listener])
        finally:
            engine.stop()
