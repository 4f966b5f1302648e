"""``/ws/frames``: every client has its own queue, so a slow one never delays another."""

import asyncio
import json
import math
from collections import deque
from contextlib import suppress

from fastapi import WebSocket, WebSocketDisconnect

from drivers.source import now_s
from service.live import Outgoing

QUEUED_MESSAGES = 200
"""About five seconds. A client further behind loses the oldest, and is told how many."""
STUCK_S = 30.0
"""A client that takes nothing for this long is let go."""


class _Client:
    def __init__(self) -> None:
        self.queue: deque[Outgoing] = deque(maxlen=QUEUED_MESSAGES)
        self.dropped = 0
        self.ready = asyncio.Event()
        self.stuck = asyncio.Event()
        self.sending_since_s = math.inf


class FrameHub:
    """Carries the engine's messages to the sockets."""

    def __init__(self) -> None:
        self._clients: set[_Client] = set()
        self._loop: asyncio.AbstractEventLoop | None = None

    def __len__(self) -> int:
        return len(self._clients)

    def offer(self, outgoing: Outgoing) -> None:
        """Called from any thread; never waits."""
        if self._clients and self._loop is not None:
            with suppress(RuntimeError):  # the server has just shut down
                self._loop.call_soon_threadsafe(self._queue, outgoing)

    def _queue(self, outgoing: Outgoing) -> None:
        stuck_before_s = now_s() - STUCK_S
        for client in self._clients:
            if client.sending_since_s < stuck_before_s:
                client.stuck.set()
            client.dropped += len(client.queue) == QUEUED_MESSAGES
            client.queue.append(outgoing)
            client.ready.set()

    async def serve(self, socket: WebSocket) -> None:
        """Send messages until the client leaves. What it sends is ignored."""
        self._loop, client = asyncio.get_running_loop(), _Client()
        self._clients.add(client)
        tasks = []
        try:
            await socket.accept()
            jobs = (_send(socket, client), _listen(socket), client.stuck.wait())
            tasks = [asyncio.create_task(job) for job in jobs]
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._clients.discard(client)
            for task in tasks:
                task.cancel()


async def _listen(socket: WebSocket) -> None:
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass


async def _send(socket: WebSocket, client: _Client) -> None:
    with suppress(WebSocketDisconnect, RuntimeError, OSError):
        while True:
            await client.ready.wait()
            client.ready.clear()
            while client.queue:
                if client.dropped:
                    text = json.dumps({"type": "dropped", "messages": client.dropped})
                    client.dropped = 0
                else:
                    text = client.queue.popleft().text()
                client.sending_since_s = now_s()
                await socket.send_text(text)
            client.sending_since_s = math.inf
