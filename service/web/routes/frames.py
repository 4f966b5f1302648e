"""``/ws/frames``: every client has its own queue, so a slow one never delays another."""

import asyncio
import json
import math
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Literal, TypedDict

from fastapi import WebSocket, WebSocketDisconnect

from drivers.source import now_s
from service.live import Outgoing
from service.live.messages import strict_json
from service.web.guard import ROLE

LAG_S = 5.0
"""A client further behind loses the oldest frames, and is told how many."""
QUEUED_MESSAGES = 200
STUCK_S = 30.0
"""A client that takes nothing for this long is let go."""
RECEIPTS = "crico.receipts"
"""The ASGI extension whose ``after_send`` returns once the client has nearly caught up."""
PARTICIPANT_KEYS = ("type", "seq", "time_s", "cue", "feedback")
"""With ``latency_ms``, all of a frame that the participant's link gets."""

_WAITS_AHEAD = 2.0
"""A message can lie in a client's own queue for about twice as long as that client made us wait."""
_WAIT_MEMORY_S = 10.0
_FRESH_S = 0.1


class DroppedMessage(TypedDict):
    """How many `messages` this client has missed by reading too slowly."""

    type: Literal["dropped"]
    messages: int


def _for_participant(outgoing: Outgoing) -> Outgoing | None:
    if outgoing.message["type"] != "frame":
        return None
    shown = {key: outgoing.message[key] for key in PARTICIPANT_KEYS if key in outgoing.message}
    return replace(outgoing, message=shown, encoded=strict_json(shown))


class _Client:
    def __init__(self, *, is_participant: bool) -> None:
        self.is_participant = is_participant
        self.queue: deque[tuple[float, Outgoing]] = deque(maxlen=QUEUED_MESSAGES)
        self.dropped = 0
        self.ready = asyncio.Event()
        self.stuck = asyncio.Event()
        self.sending_since_s = math.inf
        self._waited_s = self._waited_at_s = 0.0

    def next_text(self) -> str:
        """Return the next message, or the number of those that it would be too late to send."""
        oldest_s = now_s() - max(LAG_S - _WAITS_AHEAD * self._waited_s, _FRESH_S)
        queue = self.queue
        while len(queue) > 1 and queue[0][0] < oldest_s and queue[0][1].message["type"] == "frame":
            queue.popleft()
            self.dropped += 1
        dropped, self.dropped = self.dropped, 0
        if dropped:
            return json.dumps(DroppedMessage(type="dropped", messages=dropped))
        return queue.popleft()[1].text()

    def sent(self) -> None:
        """Remember the longest recent wait for this client."""
        time_s, since_s, self.sending_since_s = now_s(), self.sending_since_s, math.inf
        if time_s - since_s > self._waited_s or time_s - self._waited_at_s > _WAIT_MEMORY_S:
            self._waited_s, self._waited_at_s = time_s - since_s, time_s


class FrameHub:
    """Carries the engine's messages to the sockets."""

    def __init__(self) -> None:
        self._clients: set[_Client] = set()
        self._loop: asyncio.AbstractEventLoop | None = None

    def __len__(self) -> int:
        return len(self._clients)

    def offer(self, outgoing: Outgoing) -> None:
        """Queue a message for every client. Any thread may call this, and it never waits."""
        if self._clients and self._loop is not None:
            with suppress(RuntimeError):  # the server has just shut down
                self._loop.call_soon_threadsafe(self._queue, outgoing)

    def _queue(self, outgoing: Outgoing) -> None:
        time_s = now_s()
        for client in self._clients:
            if client.sending_since_s < time_s - STUCK_S:
                client.stuck.set()
            if shown := _for_participant(outgoing) if client.is_participant else outgoing:
                client.dropped += len(client.queue) == QUEUED_MESSAGES
                client.queue.append((time_s, shown))
                client.ready.set()

    async def serve(self, socket: WebSocket) -> None:
        """Send messages until the client leaves. What it sends is ignored."""
        self._loop = asyncio.get_running_loop()
        client = _Client(is_participant=socket.scope.get(ROLE) != "operator")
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
    receipts = socket.scope.get("extensions", {}).get(RECEIPTS)
    with suppress(WebSocketDisconnect, RuntimeError, OSError):
        while True:
            await client.ready.wait()
            client.ready.clear()
            while client.queue:
                client.sending_since_s = now_s()
                await socket.send_text(client.next_text())
                if receipts:
                    await receipts["after_send"]()
                client.sent()
