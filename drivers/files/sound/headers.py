"""Sound files whose header gives the wrong length.

A recorder writes the length when it stops, so after a crash the header says zero, an earlier
length or the largest number. libsndfile believes it. Here the true length is found, and libsndfile
is shown a corrected header. The file itself is never changed.
"""

import io
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

_MAX_CHUNKS = 1000
_MAX_PADDING_BYTES = 2**16
_LARGEST_32_BITS = 2**32 - 1
_BIT_RATE_RANGE = 40
"""MP3's highest bit rate over its lowest."""
_UNKNOWN_SIZES = (2**31 - 1, _LARGEST_32_BITS, 2**63 - 1, 2**64 - 1)
_METADATA = re.compile(rb"LIST|JUNK|bext|iXML|cue |id3 |ID3[ \x02-\x04]|TAG[\w \x00]{4}")


@dataclass(frozen=True)
class _Layout:
    """How a format stores its chunks: each is a name, a size and that many bytes."""

    first_chunk: int
    size_format: str
    samples_chunk: bytes = b"data"
    name_bytes: int = 4
    alignment: int = 2
    counted_head: int = 0
    """The bytes of a chunk's name and size, where its size includes them."""

    @property
    def head_bytes(self) -> int:
        return self.name_bytes + struct.calcsize(self.size_format)


_LAYOUTS = {
    b"RIFF": _Layout(12, "<I"),
    b"RIFX": _Layout(12, ">I"),
    b"RF64": _Layout(12, "<I"),
    b"riff": _Layout(40, "<Q", name_bytes=16, alignment=8, counted_head=24),
    b"FORM": _Layout(12, ">I", b"SSND"),
    b"caff": _Layout(8, ">Q", alignment=1),
}


@dataclass(frozen=True)
class HeaderCheck:
    """What is wrong with the length in a header. ``corrections`` are new bytes by their offset."""

    unfinished: bool = False
    cut_off: bool = False
    corrections: dict[int, bytes] = field(default_factory=dict)
    length_is_guessed: bool = False
    """An MP3 file may state no length. libsndfile then guesses it from the first frame's bit rate
    and the file's size, and stops there even if more follows."""


class CorrectedFile(io.FileIO):
    """A file that is read as if its header held the corrections.

    If its length is guessed, it reports a size so large that the guess cannot be too short.
    """

    def __init__(self, path: Path, header: HeaderCheck) -> None:
        super().__init__(path)
        self.name = ""  # soundfile would take the format from a suffix such as .raw
        self._corrections, self._size = header.corrections, path.stat().st_size
        self._added_bytes = _BIT_RATE_RANGE * self._size if header.length_is_guessed else 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        try:
            return super().seek(offset + self._added_bytes * (whence == io.SEEK_END), whence)
        except OSError:  # a damaged header points before the start, and libsndfile notices
            return self.tell()

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer)
        if self._added_bytes and start > self._size:  # the decoder looks for a tag at the end
            view[:] = bytes(len(view))
            return len(view)
        count = super().readinto(view) or 0
        for offset, content in self._corrections.items():
            low, high = max(offset, start), min(offset + len(content), start + count)
            if low < high:
                view[low - start : high - start] = content[low - offset : high - offset]
        return count


def check_header(path: Path) -> HeaderCheck:
    """Compare the stated length of a WAV, RF64, W64, AIFF, CAF or AU file with what it holds."""
    end = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(4)
        layout = _LAYOUTS.get(magic)
        if magic == b".snd":
            start, size_at, size_format = _number(file, 4, ">I"), 8, ">I"
        elif layout and (start := _samples_start(file, layout, end)):
            size_format = "<Q" if magic == b"RF64" else layout.size_format
            size_at = 28 if magic == b"RF64" else start - struct.calcsize(size_format)
        else:
            return HeaderCheck(length_is_guessed=_is_mpeg_without_length(file))
        counted_head = layout.counted_head if layout else 0
        size = _number(file, size_at, size_format)
        stop = start + max(size - counted_head, 0)
        if start > end or (stop <= end and _no_samples_follow(file, layout, stop, end)):
            return HeaderCheck()
    held = end - start + counted_head
    if magic == b"RIFF" and held > _LARGEST_32_BITS:
        # No size can say this. Given these two, libsndfile reads to the end of the file.
        corrections = {4: struct.pack("<I", 8), size_at: bytes(4)}
    else:
        corrections = {size_at: struct.pack(size_format, held)}
    cut_off = stop > end and size not in _UNKNOWN_SIZES
    return HeaderCheck(not cut_off, cut_off, corrections)


def _is_mpeg_without_length(file: BinaryIO) -> bool:
    """Return whether MPEG frames follow any ID3 tags, and the first lacks their count."""
    offset = file.seek(0)
    while (head := file.read(64)).startswith(b"ID3"):
        tag_bytes = sum(
            byte << shift for byte, shift in zip(head[6:10], (21, 14, 7, 0), strict=True)
        )
        offset = file.seek(offset + 10 + tag_bytes)
    return bool(re.match(rb"\xff[\xe0-\xff]", head)) and not re.search(rb"Xing|Info", head)


def _number(file: BinaryIO, offset: int, size_format: str) -> int:
    file.seek(offset)
    return int(struct.unpack(size_format, file.read(struct.calcsize(size_format)))[0])


def _chunk(file: BinaryIO, layout: _Layout, offset: int) -> tuple[bytes, int]:
    """Return the name of the chunk at an offset, and where the next begins."""
    size = max(
        _number(file, offset + layout.name_bytes, layout.size_format) - layout.counted_head, 0
    )
    file.seek(offset)
    return file.read(4), offset + layout.head_bytes + size + -size % layout.alignment


def _samples_start(file: BinaryIO, layout: _Layout, end: int) -> int:
    """Return where the content of the chunk of samples begins; 0 if there is none."""
    offset = layout.first_chunk
    for _ in range(_MAX_CHUNKS):
        if offset + layout.head_bytes > end:
            break
        name, following = _chunk(file, layout, offset)
        if name == layout.samples_chunk:
            return offset + layout.head_bytes
        offset = following
    return 0


def _no_samples_follow(file: BinaryIO, layout: _Layout | None, stop: int, end: int) -> bool:
    """Return whether only chunks, tags or padding follow the stated end of the samples."""
    # Some programs leave out the padding that should follow a chunk of odd size.
    offsets = {stop, stop + -stop % layout.alignment} if layout else {stop}
    return any(_is_metadata(file, layout, offset, end) for offset in offsets)


def _is_metadata(file: BinaryIO, layout: _Layout | None, offset: int, end: int) -> bool:
    for _ in range(_MAX_CHUNKS):
        file.seek(offset)
        rest = file.read(_MAX_PADDING_BYTES)
        is_padding = len(rest) < _MAX_PADDING_BYTES and not any(rest)
        if len(rest) < 8 or is_padding or _METADATA.match(rest):
            return True
        if layout is None or len(rest) < layout.head_bytes:
            break
        name, offset = _chunk(file, layout, offset)
        if not re.fullmatch(rb"[ -~]{4}", name) or offset >= end + layout.alignment:
            break
    return False
