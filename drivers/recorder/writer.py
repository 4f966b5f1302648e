"""One XDF file, written in batches that each appear whole or not at all."""

import contextlib
import json
import math
import os
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from drivers.recorder import chunks, headers
from drivers.streams import Alignment, StreamInfo
from realtime_core.arrays import Array
from realtime_core.columns import later_columns
from realtime_core.frames import FRAME_RATE_HZ

_RELEASED = (
    *("ct", "cst", "cst_other", "f0_hz", "spl_db", "reference", "latency_ms"),
    *("ct_low", "ct_high", "doubtful"),
)
FRAME_COLUMNS = _RELEASED + later_columns(_RELEASED)
_MAX_CHUNK_BYTES = 16 * 2**20


@dataclass
class _Stream:
    id: int
    count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0


@dataclass
class _Batch:
    """What becomes one chunk. Each part is a time on the caller's clock and what follows it."""

    stream: _Stream
    parts: list[tuple[float, list[bytes]]] = field(default_factory=list)
    count: int = 0
    size: int = 0
    last_s: float = 0.0


@dataclass
class _Signal:
    info: StreamInfo
    stream: _Stream
    alignment: Alignment
    next_index: int | None = None
    batch: _Batch | None = None


class XdfWriter:
    """Collects samples and notes in memory; ``flush`` puts them in the file. For one thread.

    Indices and times are those of the run. The first stream added leads: its first sample in
    this file is time 0 of the file's stamps. Raises ``FileExistsError`` rather than overwrite.
    """

    def __init__(self, path: Path, *, simulated: bool = False) -> None:
        self.path = path
        self.size_bytes = 0
        self._streams: dict[str, _Stream] = {}
        self._signals: dict[str, _Signal] = {}
        self._queue: list[bytes | _Batch] = []
        self._events: dict[str, _Batch] = {}
        self._zero_s: float | None = None
        self._file = path.open("x+b", buffering=0)
        head = chunks.pack_chunk(chunks.FILE_HEADER, None, headers.file_header(simulated=simulated))
        try:
            self._put(chunks.MAGIC + head)
        except OSError:
            self._file.close()
            path.unlink()
            raise
        self.size_bytes = self._file.tell()

    def add_stream(self, info: StreamInfo) -> None:
        """Announce a stream, at any time before its first samples."""
        stream = self._declare(info.name, headers.signal_header(info))
        self._signals[info.name] = _Signal(info, stream, Alignment(0.0, 0.0, info.rate_hz))

    def write(self, name: str, first_index: int, counts: Array) -> None:
        """Add (samples, channels) raw counts, which are copied. A jump in index is a gap.

        With no samples, it records that the stream has got as far as ``first_index``.
        """
        signal, first_index = self._signals[name], int(first_index)
        info, alignment = signal.info, signal.alignment
        if counts.shape[1:] != (info.n_channels,) or first_index < (signal.next_index or 0):
            raise ValueError(f"{name}: samples of another width, or that were already written")
        start_s = alignment.time_s(first_index)
        if self._zero_s is None and signal is next(iter(self._signals.values())):
            self._set_zero(start_s)
        if first_index != signal.next_index:
            signal.batch = None
            if not len(counts):
                self._timing(start_s, stream=name, reached=first_index)
        signal.next_index = first_index + len(counts)
        if not len(counts):
            return
        values = np.ascontiguousarray(counts, np.dtype(info.dtype).newbyteorder("<")).view(np.uint8)
        rows = np.empty((len(values), 1 + values.shape[1]), np.uint8)
        rows[:, 0], rows[:, 1:] = 0, values  # a zero says that the sample has no stamp of its own
        packed = rows.reshape(-1)
        if signal.batch is None or signal.batch.size > _MAX_CHUNK_BYTES:
            signal.batch = _Batch(signal.stream, [(start_s, [])])
            self._queue.append(signal.batch)
            packed = packed[1:]
        signal.batch.parts[0][1].append(packed.tobytes())
        signal.batch.count += len(rows)
        signal.batch.size += len(packed)
        signal.batch.last_s = start_s + (len(rows) - 1) / alignment.rate_hz

    def align(self, name: str, alignment: Alignment) -> None:
        """Keep a stream's new alignment, which also stamps the samples written from now on."""
        signal = self._signals[name]
        signal.alignment, signal.batch = alignment, None
        numbers = [float(alignment.from_s), float(alignment.origin_s), float(alignment.rate_hz)]
        self._timing(alignment.from_s, stream=name, alignment=numbers)

    def note(self, channel: str, time_s: float, text: str) -> None:
        """Add a text. ``markers`` come back as markers, JSON objects in ``meta`` as its meta."""
        if channel not in self._streams:
            kind = "Markers" if channel == "markers" else "Notes"
            columns = [{"label": channel}]
            self._declare(channel, headers.stream_header(channel, kind, 0, "string", columns))
        content = text.encode(errors="replace")
        self._event(channel, time_s, chunks.pack_count(len(content)) + content)

    def frame(self, message: Mapping[str, Any], text: str | None = None) -> None:
        """Keep a frame message whole in ``frames_json``, as ``text`` if that is at hand already.

        Its numbers also go to the numeric streams ``frames`` and ``discharges``.
        """
        self.note("frames_json", message["time_s"], text or json.dumps(message, allow_nan=False))
        values = [math.nan if message.get(key) is None else message[key] for key in FRAME_COLUMNS]
        self._row("frames", FRAME_RATE_HZ, FRAME_COLUMNS, message["time_s"], values)
        for spike in message.get("spikes") or ():
            self._row("discharges", 0, ("unit",), spike["time_s"], [spike["unit"]])

    def flush(self) -> None:
        """Hand everything to the system, so that it outlives this process.

        After an ``OSError`` the file is as the last flush left it, and closed.
        """
        if self._zero_s is None:
            batches = [item for item in self._queue if isinstance(item, _Batch)]
            if batches:
                self._set_zero(min(batch.parts[0][0] for batch in batches))
        pieces = [piece for item in self._queue for piece in self._packed(item)]
        self._queue.clear()
        self._events.clear()
        for signal in self._signals.values():
            signal.batch = None
        if pieces:
            self._commit(pieces)

    def close(self) -> None:
        """Flush and finish the file. Safe to call twice, and after an error."""
        if self._file.closed:
            return
        with self._file:
            self.flush()
            for stream in self._streams.values():
                footer = {
                    "first_timestamp": stream.first_s,
                    "last_timestamp": stream.last_s,
                    "sample_count": stream.count,
                }
                content = headers.to_xml(footer)
                self._queue.append(chunks.pack_chunk(chunks.STREAM_FOOTER, stream.id, content))
            self.flush()
            os.fsync(self._file.fileno())

    def _declare(self, name: str, header: bytes) -> _Stream:
        if name in self._streams:
            raise ValueError(f"the recording already has a stream named {name}")
        stream = self._streams[name] = _Stream(len(self._streams) + 1)
        self._queue.append(chunks.pack_chunk(chunks.STREAM_HEADER, stream.id, header))
        # The stamps share one clock already, but readers warn about a stream with no offset.
        self._queue.append(chunks.pack_chunk(chunks.CLOCK_OFFSET, stream.id, bytes(16)))
        return stream

    def _set_zero(self, zero_s: float) -> None:
        self._zero_s = float(zero_s)
        self._timing(zero_s, zero_s=self._zero_s)

    def _timing(self, time_s: float, **fields: Any) -> None:
        # In a chunk of its own, as a reader must meet it before the samples that it stamps.
        self._events.pop(headers.TIMING, None)
        self.note(headers.TIMING, time_s, json.dumps(fields))

    def _row(
        self, name: str, rate_hz: float, columns: Sequence[str], time_s: float, values: list[Any]
    ) -> None:
        if name not in self._streams:
            channels = [{"label": column} for column in columns]
            self._declare(
                name, headers.stream_header(name, name.title(), rate_hz, "double64", channels)
            )
        self._event(name, time_s, struct.pack(f"<{len(values)}d", *values))

    def _event(self, name: str, time_s: float, content: bytes) -> None:
        if name not in self._events:
            self._events[name] = _Batch(self._streams[name])
            self._queue.append(self._events[name])
        batch = self._events[name]
        batch.parts.append((time_s, [content]))
        batch.count += 1
        batch.last_s = time_s

    def _packed(self, item: bytes | _Batch) -> list[bytes]:
        if isinstance(item, bytes):
            return [item]
        zero_s, stream = self._zero_s or 0.0, item.stream
        pieces = [chunks.pack_count(item.count)]
        for time_s, content in item.parts:
            pieces += [chunks.pack_stamp(time_s - zero_s), *content]
        if not stream.count:
            stream.first_s = float(item.parts[0][0] - zero_s)
        stream.count += item.count
        stream.last_s = float(item.last_s - zero_s)
        return [chunks.pack_head(chunks.SAMPLES, stream.id, sum(map(len, pieces))), *pieces]

    def _commit(self, pieces: list[bytes]) -> None:
        """Append chunks, their first byte last.

        A kill can end a write at any byte, and pyxdf fails on some half-written chunks. Until
        its first byte is in place the batch is no chunk at all, and readers pass over it.
        """
        boundary = chunks.pack_chunk(chunks.BOUNDARY, None, chunks.BOUNDARY_MARK)
        content = b"".join([b"\x00", pieces[0][1:], *pieces[1:], boundary])
        try:
            self._put(content)
            self._file.seek(self.size_bytes)
            self._put(pieces[0][:1])
            self.size_bytes = self._file.seek(0, os.SEEK_END)
        except OSError:
            with contextlib.suppress(OSError), self._file:
                self._file.truncate(self.size_bytes)
            raise

    def _put(self, content: bytes) -> None:
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]
