"""Intan's ``.rhd`` and ``.rhs`` files, and its folders of ``.dat`` files, through neo."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.channels.labels import kind_of
from drivers.files.options import ReadOptions
from drivers.files.recorders.adapter import neo_readers, read_with
from drivers.files.registry import Reader
from drivers.files.timestamps import SampleClock
from drivers.files.tracks import Contents, Track, cut_off
from realtime_core.arrays import Ints
from realtime_core.errors import InputError

_SUFFIXES = {b"\x02\x27\x91\xc6": ".rhd", b"\xac\x27\x91\xd6": ".rhs"}
_FOLDER_HEADERS = ("info.rhd", "info.rhs")


def read(path: Path, options: ReadOptions) -> Contents:
    header = _header_beside(path) if path.suffix.lower() == ".dat" else path
    with header.open("rb") as file:
        if (suffix := _SUFFIXES.get(file.read(4))) is None:
            raise ValueError("it lacks Intan's signature")
    with neo_readers(path) as rawio:
        if header.name in _FOLDER_HEADERS:
            contents, stamps = _read_folder(path, header.absolute(), rawio)
        else:
            contents, stamps = _read_file(path, suffix, rawio)
    if (np.diff(stamps) != 1).any():
        stamps, rate_hz = stamps.astype(np.int64), max(each.rate_hz for each in contents.tracks)
        contents.tracks = [
            _with_gaps(each, stamps - stamps[0], rate_hz) for each in contents.tracks
        ]
    for at, track in enumerate(contents.tracks):
        # Only the amplifiers' channels are in microvolts; the board's inputs are no EMG.
        columns = [
            each if each.unit == "uV" else replace(each, kind=kind_of(each.label) or "other")
            for each in track.columns
        ]
        contents.tracks[at] = replace(track, columns=columns)
    return contents


def _header_beside(path: Path) -> Path:
    if header := next(filter(Path.is_file, map(path.with_name, _FOLDER_HEADERS)), None):
        return header
    raise InputError(f"{path} is read through Intan's header, info.rhd. Put that beside it.")


def _read_file(path: Path, suffix: str, rawio: Any) -> tuple[Contents, Ints]:
    """Read the whole blocks of a file with a header, and their time stamps.

    neo refuses a file that ends within a block. So it is given a copy of the header and the first
    block, and then the file's whole blocks in place of that one.
    """
    read_header = getattr(rawio.intanrawio, f"read_{suffix[1:]}")
    _, _, fields, header_bytes, *_ = read_header(path, "header-attached")
    block = np.dtype(fields)
    n_blocks, rest = divmod(path.stat().st_size - header_bytes, block.itemsize)
    if not n_blocks:
        raise InputError(
            f"{path} holds no samples. If they are in .dat files beside it, name it info{suffix}."
        )

    class Reader(rawio.IntanRawIO):
        def _parse_header(self) -> None:
            super()._parse_header()
            self._raw_data = np.memmap(path.absolute(), block, "r", header_bytes, (n_blocks,))

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, path.open("rb") as file:
        copy = Path(folder, f"start{suffix}")
        copy.write_bytes(file.read(header_bytes + block.itemsize))
        reader = Reader(str(copy), ignore_integrity_checks=True)
        contents = read_with(path, reader, "{} {}".format)
    if rest:
        contents.notices.append(cut_off(path))
    return contents, reader.get_intan_timestamps()


def _read_folder(path: Path, header: Path, rawio: Any) -> tuple[Contents, Ints]:
    """Read a folder's signals and the time stamps that they share.

    It has a file for each kind of signal or for each channel.
    """
    reader = rawio.IntanRawIO(str(header), ignore_integrity_checks=True)
    try:
        contents = read_with(path, reader, "{} {}".format)
    except KeyError as error:
        lacking = "time.dat" if error.args == ("timestamp",) else f"the .dat file of {error}"
        raise InputError(f"{path}: {lacking} is missing. Copy Intan's whole folder.") from error
    stamps, rate_hz = reader.get_intan_timestamps(), max(each.rate_hz for each in contents.tracks)
    for at, track in enumerate(contents.tracks):
        # In a folder, Intan repeats each sample of a slow channel to keep pace with the stamps.
        if track.n_samples / track.rate_hz > 2 * len(stamps) / rate_hz:
            contents.tracks[at] = replace(track, rate_hz=rate_hz)
    lengths = {each.n_samples for each in contents.tracks if each.rate_hz == rate_hz}
    if lengths != {len(stamps)}:
        contents.notices.append(cut_off(path))
    unstamped = np.arange(1, max(lengths) - len(stamps) + 1)
    return contents, np.r_[stamps, stamps[-1] + unstamped]


def _with_gaps(track: Track, stamps: Ints, rate_hz: float) -> Track:
    """Return the track with gaps where the time stamps jump.

    The stamps count samples at ``rate_hz``. Slower channels have every few of them.
    """
    if (np.diff(stamps) < 1).any() or stamps[-1] > 100 * len(stamps):
        raise ValueError("its time stamps are out of order")
    every = round(rate_hz / track.rate_hz)
    indices = stamps[::every][: track.n_samples] // every
    return SampleClock(0.0, track.rate_hz, indices, 0.0).spread(track)


INTAN = Reader("an Intan file", read)
