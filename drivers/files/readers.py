"""Which reader a file needs, and running it."""

import math
import re
from importlib import import_module
from pathlib import Path

from drivers.files.kinds import suffix_by_content
from drivers.files.options import ReadOptions
from drivers.files.safety import check_channels, check_rate, parsing
from drivers.files.sound.suffixes import SOUND_FORMATS, how_to_convert, needs_converting
from drivers.files.tracks import Contents
from drivers.text import reading
from realtime_core.errors import InputError

# Suffix: the module that reads it, imported only when needed, and what such a file is.
READERS = {
    ".npz": ("formats.npz", "a NumPy .npz recording"),
    ".xdf": ("xdf.labrecorder", "an XDF file"),
    ".otb+": ("otb.plus", "an OT BioLab+ archive"),
    ".otb4": ("otb.four", "an OT BioLab 4 archive"),
    ".mat": ("matlab.reader", "a MATLAB file"),
    ".edf": ("formats.edf", "an EDF file"),
    ".bdf": ("formats.edf", "a BDF file"),
    ".abf": ("formats.abf", "an Axon file"),
    ".hea": ("formats.wfdb", "a WFDB record"),
    ".dat": ("formats.wfdb", "a WFDB record"),
    ".csv": ("tables.reader", "a table of samples"),
    ".tsv": ("tables.reader", "a table of samples"),
    ".txt": ("tables.reader", "a table of samples"),
    ".json": ("editors.openhdemg", "a file saved by openhdemg"),
    ".smr": ("recorders.spike2", "a Spike2 file"),
    ".vhdr": ("recorders.brainvision", "a BrainVision recording"),
    ".vmrk": ("recorders.brainvision", "a BrainVision recording"),
    ".eeg": ("recorders.brainvision", "a BrainVision recording"),
    ".rhd": ("recorders.intan", "an Intan file"),
    ".rhs": ("recorders.intan", "an Intan file"),
    ".poly5": ("recorders.poly5", "a Poly5 file"),
    **{suffix: ("sound.reader", what) for suffix, what in SOUND_FORMATS.items()},
}
SUFFIXES = tuple(READERS)
_INTAN_PART = re.compile(
    r"(amplifier|auxiliary|supply|time|stim|dcamplifier|(analog|digital)(in|out))\.dat"
    r"|(amp|aux|vdd|stim|dc)-[A-H]-|board-",
    re.IGNORECASE,
)
"""The names of the files of samples in an Intan folder."""


def read_contents(path: Path, options: ReadOptions) -> Contents:
    """What a file's own reader finds in it, before its channels are given roles."""
    with reading(path):
        true_suffix, is_undecoded_sound = suffix_by_content(path), needs_converting(path)
        suffix = _suffix_to_read_as(path, true_suffix)
    try:
        return _read(path, suffix, options)
    except InputError as error:
        if is_undecoded_sound and suffix in (*SOUND_FORMATS, None):
            raise InputError(how_to_convert(path)) from error
        if true_suffix is None or (suffix and READERS[suffix][0] == READERS[true_suffix][0]):
            raise
        raise InputError(
            f"{path} is {READERS[true_suffix][1]} by its content. "
            f"Rename it to end in {true_suffix}."
        ) from error


def _suffix_to_read_as(path: Path, true_suffix: str | None) -> str | None:
    """A key of ``READERS``, or ``None`` if no reader takes the file."""
    suffix = path.suffix.lower()
    if suffix == ".smrx":
        raise InputError(
            f"{path} is in Spike2's 64-bit format, which only its maker's library reads. "
            "Export it from Spike2 as a 32-bit .smr file, as text or for MATLAB."
        )
    if suffix == ".dat" and path.with_suffix(".vhdr").is_file():
        return ".vhdr"
    if suffix == ".dat" and not path.with_suffix(".hea").is_file() and _INTAN_PART.match(path.name):
        return ".rhd"
    if suffix in READERS:
        return suffix
    if true_suffix is None and import_module("drivers.files.sound.reader").recognises(path):
        return ".wav"
    return None


def _read(path: Path, suffix: str | None, options: ReadOptions) -> Contents:
    if suffix is None:
        others = ", ".join(each for each in SUFFIXES if each not in SOUND_FORMATS)
        raise InputError(
            f"{path} is not a kind of recording that crico reads. "
            f"Give a file that ends in {others}, or a sound file such as .wav or .flac."
        )
    module, what = READERS[suffix]
    reader = import_module(f"drivers.files.{module}")
    with parsing(path, what):
        contents: Contents = reader.read(path, options)
        for track in contents.tracks:
            check_channels(path, len(track.columns))
            check_rate(path, track.rate_hz)
            if not all(math.isfinite(each.scale + each.offset) for each in track.columns):
                raise ValueError("a channel's scale is not a number")
    return contents
