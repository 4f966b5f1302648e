"""XDF's container: the bytes ``XDF:``, then chunks of a length, a tag and their content."""

import os
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
DAMAGE = 0
"""Not a tag of the format: ``walk`` reports with it bytes that it had to pass over."""

_OF_A_STREAM = (STREAM_HEADER, SAMPLES, CLOCK_OFFSET, STREAM_FOOTER)
_HEAD_BYTES = 48


def pack_count(count: int) -> bytes:
    return struct.pack("<BB", 1, count) if count < 256 else struct.pack("<BI", 4, count)


def read_count(content: bytes, offset: int = 0) -> tuple[int, int]:
    """Return a number coded as an XDF length, and the offset after it.

    Raises ``ValueError`` if it is damaged.
    """
    width = content[offset] if offset < len(content) else 0
    stop = offset + 1 + width
    if width not in (1, 4, 8) or stop > len(content):
        raise ValueError("a length is damaged")
    return int.from_bytes(content[offset + 1 : stop], "little"), stop


def pack_stamp(time_s: float) -> bytes:
    return struct.pack("<Bd", 8, time_s)


def pack_head(tag: int, stream_id: int | None, size: int) -> bytes:
    """Return the chunk header that precedes ``size`` bytes of content."""
    head = struct.pack("<H", tag) if stream_id is None else struct.pack("<HI", tag, stream_id)
    return pack_count(len(head) + size) + head


def pack_chunk(tag: int, stream_id: int | None, content: bytes) -> bytes:
    return pack_head(tag, stream_id, len(content)) + content


class Chunk(NamedTuple):
    tag: int
    stream_id: int
    begin: int
    """Offset of the chunk's first byte."""
    offset: int
    """Offset of its content, which follows the stream id."""
    size: int
    """Bytes of content that the file holds."""
    whole: bool
    head: bytes
    """The content's first bytes: enough for a sample count and a time stamp."""

    def content(self, file: BinaryIO) -> bytes:
        file.seek(self.offset)
        return file.read(self.size)


def walk(file: BinaryIO) -> Iterator[Chunk]:
    """Yield a file's chunks, unread; after damage, go on at the next boundary mark."""
    end = file.seek(0, os.SEEK_END)
    file.seek(0)
    if file.read(len(MAGIC)) != MAGIC:
        raise ValueError("it does not begin with XDF:")
    begin = len(MAGIC)
    while begin < end:
        chunk = chunk_at(file, begin, end)
        if chunk is None or not chunk.whole:
            resume = _after_boundary(file, begin, end)
            if chunk is None or resume < end:
                chunk = Chunk(DAMAGE, 0, begin, begin, resume - begin, False, b"")
        yield chunk
        begin = chunk.offset + chunk.size


def chunk_at(file: BinaryIO, begin: int, end: int) -> Chunk | None:
    """Return the chunk at an offset of a file of ``end`` bytes, if one can begin there."""
    file.seek(begin)
    head = file.read(_HEAD_BYTES)
    try:
        length, start = read_count(head)
        (tag,) = struct.unpack_from("<H", head, start)
        owned = tag in _OF_A_STREAM
        stream_id = struct.unpack_from("<I", head, start + 2)[0] if owned else 0
    except ValueError, struct.error:
        return None
    skip = 6 if owned else 2
    if length < skip or tag == DAMAGE:
        return None
    offset = begin + start + skip
    size = min(length - skip, end - offset)
    whole = size == length - skip
    return Chunk(tag, stream_id, begin, offset, size, whole, head[start + skip :][:size])


def _after_boundary(file: BinaryIO, position: int, end: int) -> int:
    step = 2**20
    for start in range(position, end, step):
        file.seek(start)
        found = file.read(step + len(BOUNDARY_MARK)).find(BOUNDARY_MARK)
        if found >= 0:
            return start + found + len(BOUNDARY_MARK)
    return end
