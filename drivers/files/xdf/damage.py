"""Finding the intact chunks and time stamps of an XDF file that another program wrote."""

import io
import math
import os
import re
import struct
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element

import numpy as np

from drivers.files.safety import MAX_XML_BYTES, check_channels, parse_xml
from drivers.recorder import chunks
from realtime_core.arrays import Floats
from realtime_core.errors import InputError

_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
_CHUNK_HEAD = re.compile(rb"(?=(?:\x01.|\x04.{4}|\x08.{8})[\x02-\x06]\x00)", re.DOTALL)
_SEARCHED_BYTES = 2**20
_STRAY_S = 1.0
_FEW_STEPS = 4
_DAY_S = 86400


@dataclass
class Survey:
    """A file's stream headers, its ranges of intact bytes, and where each damaged part begins."""

    descriptions: dict[int, Element] = field(default_factory=dict)
    intact: list[tuple[int, int]] = field(default_factory=lambda: [(0, len(chunks.MAGIC))])
    damaged_at: list[int] = field(default_factory=list)

    def intact_copy(self, file: BinaryIO) -> BinaryIO:
        copy = io.BytesIO()
        for start, stop in self.intact:
            file.seek(start)
            copy.write(file.read(stop - start))
        copy.seek(0)
        return copy


def survey(path: Path, file: BinaryIO) -> Survey:
    """Check every chunk. After a damaged one, go on at the next that is intact."""
    found, begin, end = Survey(), len(chunks.MAGIC), file.seek(0, os.SEEK_END)
    untimed: set[int] = set()  # streams whose next samples need a stamp to be placed
    while begin < end:
        chunk = chunks.chunk_at(file, begin, end)
        if chunk is None or not _is_intact(path, file, chunk, found.descriptions):
            found.damaged_at.append(begin)
            begin = _next_intact(path, file, begin + 1, end, found.descriptions)
            lone = chunk and chunk.offset + chunk.size == begin and chunk.stream_id
            untimed |= {lone} if lone and lone in found.descriptions else set(found.descriptions)
            continue
        stop = chunk.offset + chunk.size
        if chunk.tag == chunks.STREAM_HEADER:
            found.descriptions[chunk.stream_id] = parse_xml(path, _xml(file, chunk))
        if chunk.tag == chunks.SAMPLES and chunk.stream_id in untimed:
            if chunk.head[chunks.read_count(chunk.head)[1] :][:1] != b"\x08":
                begin = stop
                continue
            untimed.remove(chunk.stream_id)
        first = found.intact.pop()[0] if found.intact[-1][1] == begin else begin
        found.intact.append((first, begin := stop))
    return found


def _xml(file: BinaryIO, chunk: chunks.Chunk) -> str:
    return chunk.content(file).decode(errors="replace")


def _is_intact(
    path: Path, file: BinaryIO, chunk: chunks.Chunk, descriptions: dict[int, Element]
) -> bool:
    known = chunk.stream_id in descriptions
    if not chunk.whole:
        return False
    if chunk.tag == chunks.BOUNDARY:
        return chunk.head == chunks.BOUNDARY_MARK
    if chunk.tag == chunks.CLOCK_OFFSET:
        return known and chunk.size == 16 and math.isfinite(sum(struct.unpack("<dd", chunk.head)))
    try:
        if chunk.tag == chunks.SAMPLES:
            return known and _holds_its_samples(chunk.content(file), descriptions[chunk.stream_id])
        if chunk.tag > chunks.STREAM_FOOTER or chunk.size > MAX_XML_BYTES:
            return False
        if chunk.tag != chunks.STREAM_HEADER:
            parse_xml(path, chunk.content(file))
            return known or chunk.tag == chunks.FILE_HEADER
        root = parse_xml(path, _xml(file, chunk))
        check_channels(path, int(root.findtext("channel_count", "")))
        return root.findtext("channel_format") in (*_VALUE_BYTES, "string")
    except InputError:
        raise
    except ValueError, LookupError, SyntaxError:
        return False


def _holds_its_samples(content: bytes, description: Element) -> bool:
    """Return whether the stated number of samples, stamped or not, fills the chunk."""
    count, at = chunks.read_count(content)
    width = int(description.findtext("channel_count", ""))
    row_bytes = width * _VALUE_BYTES.get(description.findtext("channel_format", ""), 0)
    for _ in range(count):
        if content[at] not in (0, 8):
            return False
        at += 1 + content[at] + row_bytes
        for _ in range(0 if row_bytes else width):
            at = sum(chunks.read_count(content, at))
    return at == len(content)


def _next_intact(
    path: Path, file: BinaryIO, position: int, end: int, descriptions: dict[int, Element]
) -> int:
    for start in range(position, end, _SEARCHED_BYTES):
        file.seek(start)
        for match in _CHUNK_HEAD.finditer(file.read(_SEARCHED_BYTES + 16)):
            chunk = chunks.chunk_at(file, start + match.start(), end)
            if chunk and _is_intact(path, file, chunk, descriptions):
                return chunk.begin
    return end


def mended_stamps(stamps_s: Floats, rate_hz: float) -> tuple[Floats, int]:
    """Return the stamps with each stray run put beside its neighbour, and how many moved.

    A run is stray if it is shorter than a second and lies outside the time between the runs on
    both sides of it: by a second, or by a sample if the stream is otherwise steady. At either end
    of the stream, it is stray if it is a second out of order or a day away.
    """
    counted_s = np.arange(len(stamps_s)) / rate_hz
    late_s = np.clip(np.nan_to_num(stamps_s, nan=np.inf), -1e15, 1e15) - counted_s
    steps_s = np.abs(np.diff(late_s))
    steady = np.count_nonzero(steps_s > 0.01 / rate_hz) <= _FEW_STEPS
    least_s = min(0.5 / rate_hz, _STRAY_S) if steady else _STRAY_S
    runs = list(pairwise([0, *(np.flatnonzero(steps_s > least_s) + 1).tolist(), len(late_s)]))
    mended, count = stamps_s.copy(), 0
    shortest_first = sorted(enumerate(runs), key=lambda each: each[1][1] - each[1][0])
    for at, (start, stop) in shortest_first[:-1]:
        before_s = late_s[start - 1] if start else late_s[stop] - _DAY_S
        after_s = late_s[stop] if stop < len(late_s) else before_s + _DAY_S
        margin_s = least_s if 0 < at < len(runs) - 1 else _STRAY_S
        inside = before_s - margin_s <= late_s[start] <= after_s + margin_s
        if stop - start < rate_hz and after_s > before_s - margin_s and not inside:
            late_s[start:stop] = before_s if start else after_s
            mended[start:stop] = counted_s[start:stop] + late_s[start:stop]
            count += stop - start
    return mended, count
