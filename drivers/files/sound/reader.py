"""Every sound file that libsndfile decodes."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from drivers.files.options import ReadOptions
from drivers.files.registry import Reader
from drivers.files.safety import check_expansion, parsing
from drivers.files.sound.headers import CorrectedFile, HeaderCheck, check_header
from drivers.files.sound.suffixes import how_to_convert
from drivers.files.tracks import Column, Contents, Track, cut_off
from drivers.streams import UNCALIBRATED
from realtime_core.arrays import Array
from realtime_core.errors import InputError

_BLOCK = 2**16
_LOSSLESS = re.compile(r"(?:PCM|DPCM|DWVW|ALAC)_[SU]?(?P<bits>\d+)|FLOAT|DOUBLE")
_LARGEST_VALUES = {"ULAW": 32124 / 32768, "ALAW": 32256 / 32768}
_UNKNOWN_CODING = re.compile("unimplemented format|Malformed 'fmt ' chunk")
_ENDS_EARLY = re.compile("truncated|lacks an end-of-stream|without an End-Of-Stream")
"""In libsndfile's log of a file."""


class _SoundFile(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Return whether the file is both seekable and lossless.

        soundfile seeks after each read where it can, which garbles the next frames of an MP3.
        """
        return bool(super().seekable() and _LOSSLESS.fullmatch(self.subtype))


@contextmanager
def _opened(path: Path, header: HeaderCheck) -> Iterator[soundfile.SoundFile]:
    # Through a file object, as libsndfile's own opening fails on some names on Windows.
    try:
        with CorrectedFile(path, header) as file, _SoundFile(file) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise ValueError(error.error_string) from error


def recognises(path: Path) -> bool:
    """Return whether libsndfile knows a file by its content.

    It has many formats that few people use.
    """
    with path.open("rb") as file:
        if file.read(1) == b"\xff":  # libsndfile would take UTF-16 text for MPEG sound
            return False
    try:
        with _opened(path, HeaderCheck()):
            return True
    except ValueError:
        return False


def read(path: Path, options: ReadOptions) -> Contents:
    header = check_header(path)
    try:
        with _opened(path, header) as sound:
            coding, coding_name, promised = sound.subtype, sound.subtype_info, sound.frames
            lossless, damaged = _LOSSLESS.fullmatch(coding), False
            if sound.seekable():
                track = _read_on_demand(path.absolute(), header, sound)
            else:
                values, damaged = _decoded(path, sound)
                track = Track.from_array("", sound.samplerate, values, [])
            width, ends_early = sound.channels, bool(_ENDS_EARLY.search(sound.extra_info))
    except ValueError as error:
        if not isinstance(error, InputError) and _UNKNOWN_CODING.search(str(error)):
            raise InputError(how_to_convert(path)) from error
        raise
    notices, is_short = [], track.n_samples < promised and not header.length_is_guessed
    if header.unfinished:
        notices.append(
            f"{path}: its header was never finished, as when a recorder is not stopped properly. "
            f"All {track.n_samples / track.rate_hz:.1f} s that the file holds have been read."
        )
    elif header.cut_off or ends_early or damaged or is_short:
        notices.append(cut_off(path))
    if not lossless:
        notices.append(
            f"{path} has lossy coding ({coding_name}), which changes the waveform and may delay "
            "it. Pitch and level suffer little, but record as WAV or FLAC where you can."
        )
    step = 2.0 ** (1 - int(lossless["bits"])) if lossless and lossless["bits"] else None
    limit = _full_scale(track, coding)
    columns = [
        Column(f"audio {number + 1}", UNCALIBRATED, kind="audio", full_scale=limit, step=step)
        for number in range(width)
    ]
    return Contents([replace(track, columns=columns)], notices=notices)


def _read_on_demand(path: Path, header: HeaderCheck, sound: soundfile.SoundFile) -> Track:
    """Return a track of the readable samples, which are fetched from the file when needed."""
    width, held = sound.channels, sound.frames

    def counts(start: int, stop: int) -> Array:
        if start == stop:
            return np.empty((0, width), np.float32)
        with parsing(path, "a sound file"), _opened(path, header) as again:
            again.seek(start)
            values: Array = again.read(stop - start, dtype="float32", always_2d=True)
            if len(values) < stop - start:
                raise ValueError("samples are missing")
        return values

    def unreadable(index: int) -> bool:
        try:
            counts(index, index + 1)
        except ValueError:
            return True
        return False

    if held and unreadable(held - 1):  # a cut-off FLAC file still promises its length
        held = bisect_left(range(held), True, key=unreadable)
    return Track("", sound.samplerate, held, counts, [])


def _decoded(path: Path, sound: soundfile.SoundFile) -> tuple[Array, bool]:
    """Return all samples up to any damage, and whether there was damage.

    A lossy file is decoded whole, as seeking in it is slow, inexact or impossible.
    """
    blocks: list[Array] = []
    while not blocks or len(blocks[-1]):
        block = np.full((_BLOCK, sound.channels), np.nan, np.float32)
        check_expansion(path, len(blocks) * block.nbytes)
        try:
            blocks.append(sound.read(out=block))
        except soundfile.LibsndfileError:
            return np.concatenate([*blocks, block[np.isfinite(block).all(axis=1)]]), True
    return np.concatenate(blocks), False


def _full_scale(track: Track, coding: str) -> float | None:
    """Return the magnitude at which the sound was clipped, if it was.

    Floats usually come from a converter whose limit is 1. Those that pass 1 have no known limit.
    """
    if coding in ("FLOAT", "DOUBLE"):
        for start in range(0, track.n_samples, 16 * _BLOCK):
            if (abs(track.counts(start, min(start + 16 * _BLOCK, track.n_samples))) > 1).any():
                return None
    return _LARGEST_VALUES.get(coding, 1.0)


WAV = Reader("a WAV file", read)
FLAC = Reader("a FLAC file", read)
AIFF = Reader("an AIFF file", read)
CAF = Reader("a CAF file", read)
AU = Reader("an AU file", read)
SPHERE = Reader("a NIST Sphere file", read)
OGG = Reader("an Ogg file", read)
MPEG = Reader("an MPEG sound file", read)
