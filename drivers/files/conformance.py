"""Checking that a file reader does what the rest of crico relies on."""

import json
import math
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import get_args

import numpy as np

from drivers.conformance import checking, require
from drivers.files.opening import open_recording
from drivers.files.options import ReadOptions
from drivers.files.readers import read_contents
from drivers.files.registry import READERS
from drivers.files.tracks import Contents, Track
from drivers.streams import Kind
from realtime_core.arrays import Array
from realtime_core.errors import InputError

_COMPARED_SAMPLES = 20_000
"""So many are read at each end of a track."""


def check_reader(path: str | os.PathLike[str]) -> None:
    """Check the reader that is registered for a file's suffix, on that file and on damaged copies.

    Give a short, intact recording. Raises ``AssertionError`` that names the first broken rule.
    It cannot know the true amplitudes: compare those with the maker's program yourself.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    subject = f"The reader '{suffix}'"
    with checking(subject, "it is registered once, and loads"):
        require(suffix in READERS, "no installed package has it in the group crico.readers")
        require(not (clash := READERS.describe_clash(suffix)), clash or "")
        require(READERS[suffix].description, "it has no description")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        with checking(subject, "it reads an intact file, and leaves it as it is"):
            copy, original = _copy_with_companions(path, Path(folder), "intact"), path.read_bytes()
            contents = read_contents(copy, ReadOptions())
            require(any(track.n_samples for track in contents.tracks), "it found no samples")
            require(copy.read_bytes() == original, "the file was changed")
        with checking(subject, "it gives the same samples however they are asked for"):
            again = read_contents(copy, ReadOptions())
            for track, other in zip(contents.tracks, again.tracks, strict=True):
                _compare_pieces(track, other)
        with checking(subject, "it says what its channels and markers are"):
            _check_description(contents)
            open_recording(copy, listing=True)
        for damage, content in {
            "cut": original[: len(original) // 2],
            "foreign": b"?" * 99,
        }.items():
            with checking(subject, f"a {damage} file is refused, or gives all that it promises"):
                damaged = _copy_with_companions(path, Path(folder), damage)
                damaged.write_bytes(content)
                with suppress(InputError):
                    for track in read_contents(damaged, ReadOptions()).tracks:
                        _read_piece(track, max(track.n_samples - 100, 0), track.n_samples)


def _copy_with_companions(path: Path, root: Path, name: str) -> Path:
    """Copy a file and those of the same stem, such as its header, into a new folder."""
    (folder := root / name).mkdir()
    for each in path.parent.iterdir():
        if each.name.startswith(f"{path.stem}.") and each.is_file():
            shutil.copyfile(each, folder / each.name)
    return folder / path.name


def _read_piece(track: Track, start: int, stop: int) -> Array:
    counts, wanted = track.counts(start, stop), (stop - start, len(track.columns))
    require(counts.shape == wanted, f"counts({start}, {stop}) is {counts.shape}, not {wanted}")
    require(counts.dtype.kind in "biuf", f"counts are {counts.dtype}, not numbers")
    return np.array(counts)  # a copy, in case the reader reuses its buffer


def _compare_pieces(track: Track, other: Track) -> None:
    """Read each end of a track whole, and of another opening in pieces, the last piece first."""
    n_samples = track.n_samples
    _read_piece(track, 0, 0)
    for start in {0, max(n_samples - _COMPARED_SAMPLES, 0)}:
        stop = min(start + _COMPARED_SAMPLES, n_samples)
        whole = _read_piece(track, start, stop)
        middle = (start + stop) // 2
        for low, high in ((middle, stop), (start, min(start + 1, stop)), (start, middle)):
            piece, expected = _read_piece(other, low, high), whole[low - start : high - start]
            same = np.array_equal(piece, expected, equal_nan=True)
            require(same, f"counts({low}, {high}) differs from that part of a longer piece")


def _check_description(contents: Contents) -> None:
    json.dumps(contents.meta, allow_nan=False)
    for marker in contents.markers:
        is_valid = isinstance(marker.text, str) and math.isfinite(marker.time_s)
        require(is_valid, f"{marker} needs a time in seconds and a text")
    for track in contents.tracks:
        for column in track.columns:
            require(isinstance(column.label, str), f"the label {column.label!r} is no text")
            require(column.kind in (None, *get_args(Kind)), f"there is no kind {column.kind!r}")
            require(column.scale, f"'{column.label}' has a scale of zero")
        for first, last in track.gaps:
            require(0 <= first <= last <= track.n_samples, f"the gap {first}-{last} lies outside")
