"""``/ws/signals``: traces, the microphone's level, a wire's sound and the voice map, on request.

The client sends a ``Request`` as JSON whenever it wants something else. Each answer is binary: a
little-endian uint32, a JSON header of that many bytes, and float32 values in the header's shape.
"""

import asyncio
import json
import math
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Literal, TypedDict, Unpack

import numpy as np
from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import Field, ValidationError

from drivers.streams import UNCALIBRATED, main_stream
from realtime_core.arrays import Floats
from service.live.console.state import ConsoleState
from service.web.routes.common import Body, CurrentConsole, Name

TICK_S = 1 / 40
TICKS_PER_LEVEL = 4
TICKS_PER_MAP = 20
STUCK_S = 30.0
MAX_SOUND_S = 0.25
"""Of a longer backlog only the end is played: sound that lags misleads the hand on the needle."""
CLIPPED_SHARE = 0.99
_INVALID_DATA = 1007
_REFERENCE_PA = 20e-6

Channel = Annotated[int, Field(ge=0)]

router = APIRouter()


class Traces(Body):
    channels: dict[Name, Annotated[list[Channel], Field(max_length=64)]] = Field(max_length=8)
    seconds: float = Field(ge=0.05, le=10)
    columns: int = Field(ge=1, le=8000)


class Listen(Body):
    stream: Name
    channel: Channel


class Request(Body):
    turn: int = Field(0, description="Repeated in every answer to this request.")
    traces: Traces | None = None
    level: bool = False
    listen: Listen | None = None
    voice_map: bool = False


SignalKind = Literal["traces", "sound", "level", "voice_map", "alive"]


class SignalDetails(TypedDict, total=False):
    """Traces have `stream`, `channels` and `first`, sound `rate_hz`, and a level `clipped`."""

    stream: str
    channels: list[int]
    first: int
    rate_hz: float
    clipped: bool


class SignalHeader(SignalDetails):
    """The JSON that precedes the values of a message on `/ws/signals`."""

    type: SignalKind
    turn: int
    shape: tuple[int, ...]


def extremes(first: int, samples: Floats, per_column: float, column: int) -> tuple[int, Floats]:
    """Find the least and greatest sample of each whole column, from ``column`` on.

    Column ``k`` begins at sample ``floor(k * per_column)``, and ``samples`` at sample ``first``.
    Returns the first column's number and (columns, channels, 2); a column with no sample is NaN.
    """
    column = max(column, math.ceil(first / per_column))
    stop = math.ceil((first + len(samples)) / per_column) + 1
    edges = np.floor(np.arange(column, stop) * per_column + 1e-9).astype(int) - first
    edges = edges[edges < len(samples)]
    if len(edges) < 2:
        return column, np.empty((0, samples.shape[1], 2), np.float32)
    reduced = [function.reduceat(samples, edges)[:-1] for function in (np.fmin, np.fmax)]
    return column, np.stack(reduced, axis=-1)


class Subscription:
    """One request, and how far each of its streams has been sent."""

    def __init__(self, console: ConsoleState, request: Request) -> None:
        self._console, self._engine, self._request = console, console.engine, request
        self._ticks = 0
        self._columns: dict[str, int] = {}
        self._cursors: dict[str, int] = {}

    def tick(self) -> list[bytes]:
        """Encode what is new since the last call. Absent streams and channels give nothing."""
        request = self._request
        messages: list[bytes] = []
        if request.listen:
            messages += self._sound(request.listen)
        if request.traces:
            messages += self._traces(request.traces)
        if request.level and self._ticks % TICKS_PER_LEVEL == 0:
            messages += self._level()
        if self._ticks % TICKS_PER_MAP == 0:
            # Either shows the client that the socket is alive while no samples come.
            if request.voice_map:
                messages.append(self._encode("voice_map", self._console.voice_map.cells()))
            else:
                messages.append(self._encode("alive", np.empty(0)))
        self._ticks += 1
        return messages

    def _encode(self, kind: SignalKind, values: Floats, **details: Unpack[SignalDetails]) -> bytes:
        turn = self._request.turn
        fields: SignalHeader = {**details, "type": kind, "turn": turn, "shape": values.shape}
        header = json.dumps(fields, allow_nan=False).encode()
        header += b" " * (-len(header) % 4)
        return struct.pack("<I", len(header)) + header + values.astype("<f4").tobytes()

    def _new_samples(self, purpose: str, stream: str) -> Floats:
        cursor = self._cursors.get(purpose)
        first, samples = self._engine.recent(stream, cursor)
        self._cursors[purpose] = first + len(samples)
        return samples[:0] if cursor is None else samples

    def _traces(self, traces: Traces) -> Iterator[bytes]:
        streams = self._engine.streams()
        for name, wanted in traces.channels.items():
            if (info := streams.get(name)) is None:
                continue
            channels = [channel for channel in wanted if channel < info.n_channels]
            per_column = traces.seconds * info.rate_hz / traces.columns
            if name not in self._columns:
                first, samples = self._engine.recent(name)
                newest = int((first + len(samples)) / per_column)
                self._columns[name] = max(0, newest - traces.columns)
            column = self._columns[name]
            first, samples = self._engine.recent(name, max(0, int(column * per_column) - 1))
            column, values = extremes(first, samples[:, channels], per_column, column)
            self._columns[name] = column + len(values)
            if len(values):
                yield self._encode("traces", values, stream=name, channels=channels, first=column)

    def _sound(self, listen: Listen) -> Iterator[bytes]:
        info = self._engine.streams().get(listen.stream)
        if info is not None and listen.channel < info.n_channels:
            samples = self._new_samples("sound", info.name)[-round(MAX_SOUND_S * info.rate_hz) :]
            if len(samples):
                yield self._encode("sound", samples[:, listen.channel], rate_hz=info.rate_hz)

    def _level(self) -> Iterator[bytes]:
        """Send the level in dB as frames give it, and the peak as a share of any full scale."""
        info = main_stream(self._engine.streams().values(), "audio")
        if info is None:
            return
        sound = self._new_samples("level", info.name)[:, 0]
        sound = sound[np.isfinite(sound)]
        if len(sound) > 1:
            full_scale = info.full_scale or (1.0 if info.unit == UNCALIBRATED else math.nan)
            rms = float(sound.std(dtype=float))
            level_db = 20 * math.log10(rms / _REFERENCE_PA) if rms > 0 else math.nan
            peak = float(np.abs(sound).max()) / full_scale
            yield self._encode("level", np.array([level_db, peak]), clipped=peak >= CLIPPED_SHARE)


@router.websocket("/ws/signals")
async def serve_signals(socket: WebSocket, console: CurrentConsole) -> None:
    await socket.accept()
    subscription: Subscription | None = None
    receiving = asyncio.create_task(socket.receive())
    clock = asyncio.get_running_loop().time
    due_s = clock()
    try:
        with suppress(WebSocketDisconnect, RuntimeError, OSError):
            while True:
                due_s = max(due_s + TICK_S, clock() + TICK_S / 4)
                await asyncio.sleep(due_s - clock())
                if receiving.done():
                    message = receiving.result()
                    if message["type"] == "websocket.disconnect":
                        return
                    request = Request.model_validate_json(message.get("text") or "")
                    subscription = Subscription(console, request)
                    receiving = asyncio.create_task(socket.receive())
                # Off the event loop, which also carries the frames.
                for answer in await asyncio.to_thread(subscription.tick) if subscription else ():
                    async with asyncio.timeout(STUCK_S):
                        await socket.send_bytes(answer)
    except ValidationError:
        await socket.close(_INVALID_DATA, "That is not a request for signals.")
    finally:
        receiving.cancel()
