"""Which reader a file needs, and running it."""

import math
import re
from importlib import import_module
from pathlib import Path

from drivers.files.kinds import suffix_by_content
from drivers.files.options import ReadOptions
from drivers.files.registry import READERS
from drivers.files.safety import check_channels, check_rate, parsing
from drivers.files.sound.suffixes import SOUND_SUFFIXES, how_to_convert, needs_converting
from drivers.files.tracks import Contents
from drivers.text import reading
from realtime_core.errors import InputError

_INTAN_PART = re.compile(
    r"(amplifier|auxiliary|supply|time|stim|dcamplifier|(analog|digital)(in|out))\.dat"
    r"|(amp|aux|vdd|stim|dc)-[A-H]-|board-",
    re.IGNORECASE,
)
"""The names of the files of samples in an Intan folder."""


def read_contents(path: Path, options: ReadOptions) -> Contents:
    """Run a file's own reader. The channels that it finds have no roles yet."""
    with reading(path):
        true_suffix, is_undecoded_sound = suffix_by_content(path), needs_converting(path)
        suffix = _suffix_to_read_as(path, true_suffix)
    try:
        return _read(path, suffix, options)
    except InputError as error:
        if is_undecoded_sound and suffix in (*SOUND_SUFFIXES, None):
            raise InputError(how_to_convert(path)) from error
        if true_suffix is None or (suffix and _may_hold(suffix, true_suffix)):
            raise
        raise InputError(
            f"{path} is {READERS[true_suffix].description} by its content. "
            f"Rename it to end in {true_suffix}."
        ) from error


def _may_hold(suffix: str, true_suffix: str) -> bool:
    """Tell whether a file may rightly begin as another kind does. A plug-in's format may."""
    return not READERS.is_built_in(suffix) or READERS[suffix].read is READERS[true_suffix].read


def _suffix_to_read_as(path: Path, true_suffix: str | None) -> str | None:
    """Return a key of ``READERS``, or ``None`` if no reader takes the file."""
    suffix = path.suffix.lower()
    if suffix == ".dat" and path.with_suffix(".vhdr").is_file():
        return ".vhdr"
    if suffix == ".dat" and not path.with_suffix(".hea").is_file() and _INTAN_PART.match(path.name):
        return ".rhd"
    if suffix in READERS:
        return suffix
    if suffix == ".smrx":
        raise InputError(
            f"{path} is in Spike2's 64-bit format, which only its maker's library reads. "
            "Export it from Spike2 as a 32-bit .smr file, as text or for MATLAB."
        )
    if true_suffix is None and import_module("drivers.files.sound.reader").recognises(path):
        return ".wav"
    return None


def _read(path: Path, suffix: str | None, options: ReadOptions) -> Contents:
    if suffix is None:
        others = ", ".join(each for each in READERS if each not in SOUND_SUFFIXES)
        raise InputError(
            f"{path} is not a kind of recording that crico reads. "
            f"Give a file that ends in {others}, or a sound file such as .wav or .flac."
        )
    try:
        reader = READERS[suffix]
    except InputError as error:
        raise InputError(t"{path}: {error}") from error
    with parsing(path, reader.description):
        contents = reader.read(path, options)
        for track in contents.tracks:
            check_channels(path, len(track.columns))
            check_rate(path, track.rate_hz)
            if not all(math.isfinite(each.scale + each.offset) for each in track.columns):
                raise ValueError("a channel's scale is not a number")
    if clash := READERS.describe_clash(suffix):
        contents.notices.append(clash)
    return contents
