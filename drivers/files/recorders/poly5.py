"""TMSi's Poly5 files, version 2.03, with samples as 32-bit floats."""

import struct
from pathlib import Path

import numpy as np

from drivers.files.arrays import read_into
from drivers.files.options import ReadOptions
from drivers.files.registry import Reader
from drivers.files.safety import check_channels
from drivers.files.tracks import Column, Contents, Track, cut_off
from realtime_core.arrays import Array
from realtime_core.errors import InputError

# Signature, version, rate, 16-bit words a frame, samples, samples a block, compression.
_HEADER = struct.Struct("<31sH81xH3xHi22xH2xH64x")
# Name and unit. A channel has two of these, for its low and its high word.
_DESCRIPTION = struct.Struct("<41p4x11p80x")
_BLOCK_HEAD_BYTES = 86
_VERSION = 203


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        fields = _HEADER.unpack(file.read(_HEADER.size))
        signature, version, rate_hz, n_words, promised, per_block, compressed = fields
        if not signature.startswith(b"POLY SAMPLE FILE"):
            raise ValueError("it lacks Poly5's signature")
        described = list(_DESCRIPTION.iter_unpack(file.read(n_words * _DESCRIPTION.size)))
        first = file.tell()
    paired = not n_words % 2 and all(name.startswith(b"(Lo)") for name, _ in described[::2])
    if version != _VERSION or compressed or not paired:
        raise InputError(
            f"{path} is not an uncompressed Poly5 file of version 2.03 with 32-bit samples. "
            "Convert it to EDF with TMSi's software."
        )
    check_channels(path, width := n_words // 2)
    columns = [Column(_text(name[4:]), _text(unit)) for name, unit in described[::2]]
    frame_bytes, absolute = 4 * width, path.absolute()
    block_bytes = _BLOCK_HEAD_BYTES + per_block * frame_bytes
    n_blocks, rest = divmod(path.stat().st_size - first, block_bytes)
    held = n_blocks * per_block + max(rest - _BLOCK_HEAD_BYTES, 0) // frame_bytes

    def counts(start: int, stop: int) -> Array:
        values = np.empty((stop - start, width), "<f4")
        for block in range(start // per_block, -(-stop // per_block)):
            low, high = max(start, block * per_block), min(stop, (block + 1) * per_block)
            offset = first + block * block_bytes + _BLOCK_HEAD_BYTES + low % per_block * frame_bytes
            read_into(absolute, offset, values[low - start : high - start])
        return values

    # The last block may be padded. After a crash, the header's count is zero or out of date.
    whole = 0 <= held - promised <= per_block
    track = Track("", float(rate_hz), promised if whole else held, counts, columns)
    return Contents([track], notices=[] if whole else [cut_off(path)])


def _text(field: bytes) -> str:
    try:
        return field.decode().strip("\x00 ")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip("\x00 ")


POLY5 = Reader("a Poly5 file", read)
