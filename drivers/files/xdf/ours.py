"""Our own recordings: indexed once by their chunk heads, then read piece by piece."""

import json
import struct
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from drivers.files.arrays import read_into
from drivers.files.safety import check_channels, check_rate, check_xml_size, parse_xml, parsing
from drivers.files.tracks import Contents, Track, event_stream
from drivers.recorder import chunks, headers
from drivers.recording import Recording, Signal
from drivers.streams import Alignment, Marker, StreamInfo
from realtime_core.arrays import Array
from realtime_core.errors import InputError, refuse_newer
from realtime_core.frames import samples_before
from realtime_core.notices import Code, say

_MAX_GAP_S = 7 * 86400
"""A stamp further on than this is damaged."""


def _numbers() -> array[int]:
    return array("q")


@dataclass
class _Index:
    """Where a signal's chunks lie: their sample indices in the run, and their file offsets."""

    path: Path
    info: StreamInfo
    alignments: list[Alignment] = field(default_factory=list)
    starts: array[int] = field(default_factory=_numbers)
    stops: array[int] = field(default_factory=_numbers)
    offsets: array[int] = field(default_factory=_numbers)

    @property
    def stride(self) -> int:
        return 1 + self.info.n_channels * np.dtype(self.info.dtype).itemsize

    def add_chunk(self, chunk: chunks.Chunk, zero_s: float) -> None:
        """Add a chunk of samples to the index.

        The first sample's stamp gives its index, by the alignment that was last written.
        """
        count, at = chunks.read_count(chunk.head)
        (stamp,) = struct.unpack_from("<d", chunk.head, at + 1)
        held, extra = divmod(chunk.size - at - 8, self.stride)
        if chunk.whole and (held != count or extra):
            raise ValueError("a chunk is damaged")
        now = self.alignments[-1] if self.alignments else Alignment(0, 0, self.info.rate_hz)
        start = round((stamp + zero_s - now.origin_s) * now.rate_hz)
        self.add(start, held, chunk.offset + at + 9)

    def add(self, start: int, count: int, offset: int) -> None:
        jump = start - self.stops[-1] if self.stops else 0
        if not (0 <= jump <= _MAX_GAP_S * self.info.rate_hz and 0 <= start < 2**53):
            raise ValueError("a time stamp is damaged")
        self.starts.append(start)
        self.stops.append(start + count)
        self.offsets.append(offset)

    def counts(self, start: int, stop: int) -> Array:
        dtype, stride = np.dtype(self.info.dtype).newbyteorder("<"), self.stride
        counts = np.zeros((stop - start, self.info.n_channels), self.info.dtype)
        for at in range(bisect_right(self.stops, start), bisect_right(self.starts, stop - 1)):
            first, last = max(start, self.starts[at]), min(stop, self.stops[at])
            if last > first:
                rows = np.empty((last - first) * stride - 1, np.uint8)
                read_into(self.path, self.offsets[at] + (first - self.starts[at]) * stride, rows)
                shape, strides = (last - first, self.info.n_channels), (stride, dtype.itemsize)
                counts[first - start : last - start] = np.ndarray(shape, dtype, rows, 0, strides)
        return counts

    def signal(self, start_s: float) -> Signal:
        """Return the signal on a clock that begins at ``start_s`` of the run."""
        rate_hz, alignments = self.info.rate_hz, self.alignments
        if alignments:
            base = self.starts[0] if self.starts and start_s else 0
        else:
            base = samples_before(start_s, rate_hz)
            if abs(base / rate_hz - start_s) > 1e-9:
                alignments = [Alignment(start_s, 0.0, rate_hz)]
        rebased = (
            Alignment(each.from_s - start_s, each.time_s(base) - start_s, each.rate_hz)
            for each in alignments
        )
        gaps: list[tuple[int, int]] = []
        for stop, start in zip([base, *self.stops], self.starts, strict=False):
            first, last = max(stop - base, 0), start - base
            if last > first:
                first = gaps.pop()[0] if gaps and gaps[-1][1] == first else first
                gaps.append((first, last))
        return Signal(
            self.info,
            max(self.stops[-1] - base, 0) if self.stops else 0,
            lambda start, stop: self.counts(start + base, stop + base),
            tuple(gaps),
            tuple(rebased),
        )


@dataclass
class _Scan:
    """What one pass over a file's chunks has found."""

    path: Path
    zero_s: float = 0.0
    simulated: bool = False
    closed: bool = False
    signals: dict[int, _Index] = field(default_factory=dict)
    events: dict[int, dict[str, Any]] = field(default_factory=dict)
    markers: list[Marker] = field(default_factory=list)
    meta: dict[str, Any] = field(default_factory=dict)

    def take(self, chunk: chunks.Chunk, file: BinaryIO) -> None:
        if chunk.tag == chunks.SAMPLES and chunk.stream_id in self.signals:
            self.signals[chunk.stream_id].add_chunk(chunk, self.zero_s)
        elif not chunk.whole:
            raise ValueError("a chunk is cut off")
        elif chunk.tag == chunks.SAMPLES:
            self._take_events(chunk, file)
        elif chunk.tag in (chunks.FILE_HEADER, chunks.STREAM_HEADER):
            self._take_header(chunk, file)
        elif chunk.tag == chunks.STREAM_FOOTER:
            self.closed = True

    def _take_header(self, chunk: chunks.Chunk, file: BinaryIO) -> None:
        check_xml_size(self.path, chunk.size)
        root = parse_xml(self.path, chunk.content(file))
        if chunk.tag == chunks.FILE_HEADER:
            version = int(root.findtext("crico/format_version", ""))
            refuse_newer(self.path, version, headers.FORMAT_VERSION)
            self.simulated = root.findtext("crico/simulated") == "true"
        elif info := headers.parse_signal_header(root):
            check_channels(self.path, info.n_channels)
            check_rate(self.path, info.rate_hz)
            self.signals[chunk.stream_id] = _Index(self.path.absolute(), info)
        else:
            self.events[chunk.stream_id] = event_stream(root, 0)

    def _take_events(self, chunk: chunks.Chunk, file: BinaryIO) -> None:
        stream = self.events[chunk.stream_id]
        if stream["name"] in ("markers", "meta", headers.TIMING):
            for stamp, text in _texts(chunk.content(file)):
                if stream["name"] == "markers":
                    self.markers.append(Marker(stamp, text))
                elif stream["name"] == "meta":
                    self.meta |= json.loads(text)
                else:
                    self._take_timing(json.loads(text))
        stream["samples"] += chunks.read_count(chunk.head)[0]

    def _take_timing(self, fields: dict[str, Any]) -> None:
        self.zero_s = float(fields.get("zero_s", self.zero_s))
        for index in self.signals.values():
            if index.info.name == fields.get("stream") and "alignment" in fields:
                index.alignments.append(Alignment(*map(float, fields["alignment"])))
            elif index.info.name == fields.get("stream"):
                index.add(int(fields["reached"]), 0, 0)


def read(path: Path) -> Contents:
    scan, faults = _Scan(path), []
    with path.open("rb", buffering=0) as file:
        for chunk in chunks.walk(file):
            try:
                scan.take(chunk, file)
            except InputError:
                raise
            except ValueError, LookupError, ArithmeticError, SyntaxError, struct.error:
                faults.append(chunk.offset + chunk.size)
        end = chunk.offset + chunk.size
    lead = next(iter(scan.signals.values()), None)
    start_s = scan.zero_s
    if lead and lead.starts and not lead.alignments:
        start_s = lead.starts[0] / lead.info.rate_hz
    shift_s = scan.zero_s - start_s
    notices: list[str] = []
    if faults and faults[0] < end:
        notices.append(
            say(
                t"{path} is damaged in places. Samples that cannot be read count as lost.",
                Code.DAMAGED,
            )
        )
    if not scan.closed:
        notices.append(
            say(
                t"{path} has no end: it is still being recorded, or was cut off. It is read as "
                t"far as it goes.",
                Code.NO_END,
            )
        )
    return Contents(
        [Track.from_signal(index.signal(start_s)) for index in scan.signals.values()],
        [Marker(marker.time_s + shift_s, marker.text) for marker in scan.markers],
        notices,
        scan.meta
        | {"run_start_s": start_s, "stamp_shift_s": shift_s, "events": [*scan.events.values()]},
        simulated=scan.simulated,
        roles_known=True,
    )


def read_notes(recording: Recording, channel: str) -> Iterator[Marker]:
    """Yield the texts that the recorder kept under ``channel``, on the recording's clock.

    They come in the order in which they were written.

    Any other kind of recording has none.
    """
    path, shift_s = recording.path, recording.meta.get("stamp_shift_s")
    if shift_s is None:
        return
    with parsing(path, "an XDF file"), path.open("rb", buffering=0) as file:
        wanted = None
        for chunk in chunks.walk(file):
            if chunk.whole and chunk.tag == chunks.STREAM_HEADER and wanted is None:
                root = parse_xml(path, chunk.content(file))
                if (root.findtext("name"), root.findtext("channel_format")) == (channel, "string"):
                    wanted = chunk.stream_id
            elif chunk.whole and chunk.tag == chunks.SAMPLES and chunk.stream_id == wanted:
                for stamp, text in _texts(chunk.content(file)):
                    yield Marker(stamp + shift_s, text)


def _texts(content: bytes) -> Iterator[tuple[float, str]]:
    count, at = chunks.read_count(content)
    for _ in range(count):
        (stamp,) = struct.unpack_from("<d", content, at + 1)
        size, at = chunks.read_count(content, at + 9)
        yield stamp, content[at : at + size].decode(errors="replace")
        at += size
