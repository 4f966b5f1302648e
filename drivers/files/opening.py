"""Opening any recording."""

import math
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from drivers.files.channels.roles import assign_roles
from drivers.files.channels.signals import make_signals
from drivers.files.options import ReadOptions
from drivers.files.pairing import SOUND_SUFFIXES, pair, sound_beside
from drivers.files.safety import check_channels, check_rate, parsing
from drivers.files.tracks import Contents
from drivers.recording import Recording
from drivers.streams import GRID
from drivers.text import reading
from realtime_core.errors import InputError

# Suffix: the module that reads it, imported only when needed, and what such a file is.
_FORMATS = {
    ".npz": ("formats.npz", "a NumPy .npz recording"),
    ".xdf": ("xdf.labrecorder", "an XDF file"),
    ".otb+": ("otb.plus", "an OT BioLab+ archive"),
    ".otb4": ("otb.four", "an OT BioLab 4 archive"),
    ".mat": ("otb.matlab", "a MATLAB file"),
    ".edf": ("formats.edf", "an EDF file"),
    ".bdf": ("formats.edf", "a BDF file"),
    ".abf": ("formats.abf", "an Axon file"),
    ".hea": ("formats.wfdb", "a WFDB record"),
    ".dat": ("formats.wfdb", "a WFDB record"),
    ".csv": ("formats.table", "a table of samples"),
    ".tsv": ("formats.table", "a table of samples"),
    ".txt": ("formats.table", "a table of samples"),
    ".wav": ("formats.sound", "a WAV file"),
    ".flac": ("formats.sound", "a FLAC file"),
}
SUFFIXES = tuple(_FORMATS)
_AS_SAVED = ReadOptions()


def open_recording(
    path: Path, options: ReadOptions = _AS_SAVED, *, listing: bool = False
) -> Recording:
    """A file's signals, read lazily where its format allows. The analysed grid is named ``grid``.

    A file with nothing to analyse, or with EMG in no known unit, is refused with the option that
    would help. With ``listing`` that message is a notice instead.
    """
    path = Path(path)
    _check_numbers(path, options)
    recording = _with_sound(_open(_in_dataset(path), options), options)
    if obstacle := _obstacle(recording):
        if not listing:
            raise InputError(obstacle)
        recording = replace(recording, notices=(*recording.notices, obstacle))
    return recording


def _check_numbers(path: Path, options: ReadOptions) -> None:
    for flag, value in (("--rate", options.rate_hz), ("--audio-scale", options.audio_scale_pa)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{path}: {flag} cannot be {value:g}. Give a number above zero.")
    if not math.isfinite(options.audio_offset_s or 0):
        raise InputError(f"{path}: --audio-offset must be a number of seconds.")


def _in_dataset(path: Path) -> Path:
    """A BIDS folder stands for its recording, if it has just one."""
    if not (path.is_dir() and (path.name.startswith("sub-") or any(path.glob("sub-*")))):
        return path
    found = sorted(path.glob("**/sub-*_emg.[eb]df"))
    if len(found) > 1:
        raise InputError(f"{path} holds {len(found)} recordings. Name one, such as {found[0]}.")
    return found[0] if found else path


def _with_sound(recording: Recording, options: ReadOptions) -> Recording:
    """Add the microphone file that was named, or else one of the same name, if it aligns."""
    alone = ReadOptions(audio_scale_pa=options.audio_scale_pa)
    if options.audio:
        return pair(recording, _open(Path(options.audio), alone), options)
    mute = not recording.main("audio") and (recording.main("emg") or recording.main("iemg"))
    if not mute or recording.path.suffix.lower() in SOUND_SUFFIXES:
        return recording
    beside = sound_beside(recording.path)
    try:
        return pair(recording, _open(beside, alone), options) if beside else recording
    except InputError as error:
        return replace(recording, notices=(*recording.notices, f"The sound is not used. {error}"))


def _open(path: Path, options: ReadOptions) -> Recording:
    contents = _read(path, options)
    rates = [track.rate_hz for track in contents.tracks]
    if options.rate_hz and rates and options.rate_hz not in rates:
        contents.notices.append(f"{path} says its rate is {rates[0]:g} Hz, so --rate is not used.")
    signals = make_signals(path, assign_roles(path, contents, options), options)
    markers = [marker for marker in contents.markers if math.isfinite(marker.time_s)]
    return Recording(
        path,
        tuple(signals),
        tuple(sorted(markers, key=lambda marker: marker.time_s)),
        contents.simulated,
        tuple(contents.notices),
        contents.meta,
    )


def _read(path: Path, options: ReadOptions) -> Contents:
    with reading(path):
        if path.suffix.lower() not in _FORMATS:
            raise InputError(
                f"{path} is not a kind of recording that crico reads. "
                f"Give a file that ends in {_either(SUFFIXES)}."
            )
    module, what = _FORMATS[path.suffix.lower()]
    reader = import_module(f"drivers.files.{module}")
    with parsing(path, what):
        contents: Contents = reader.read(path, options)
        for track in contents.tracks:
            check_channels(path, len(track.columns))
            check_rate(path, track.rate_hz)
            if not all(math.isfinite(each.scale + each.offset) for each in track.columns):
                raise ValueError("a channel's scale is not a number")
    return contents


def _either(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} or {words[-1]}"


def _obstacle(recording: Recording) -> str | None:
    path = recording.path
    filled = [signal.info for signal in recording.signals if signal.n_samples]
    if not filled:
        return f"{path} holds no samples. Record or save it again."
    for info in filled:
        if (info.name == GRID or info.kind == "iemg") and info.unit != "uV":
            said = f"is in '{info.unit}', which is no voltage" if info.unit else "has no unit"
            return (
                f"{path}: its EMG {said}. Give --unit uV, mV or V, or the size of one count, "
                "as in --unit 0.5086uV."
            )
    if not any(info.kind in ("emg", "iemg", "audio") for info in filled):
        return (
            f"{path} does not say that any channel is EMG or sound. "
            "Choose channels with --emg, --wire or --mic."
        )
    return None
