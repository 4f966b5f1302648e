"""Opening any recording."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.files.channels.microphone import choose_microphone
from drivers.files.channels.plausibility import implausibilities, is_emg_rate
from drivers.files.channels.roles import assign_roles
from drivers.files.channels.signals import make_signals
from drivers.files.formats import npz
from drivers.files.kinds import RECORDING, expecting
from drivers.files.options import ReadOptions
from drivers.files.readers import read_contents
from drivers.files.safety import check_rate
from drivers.files.sound.pairing import pair, pair_with_sound_beside
from drivers.files.sound.suffixes import SOUND_SUFFIXES
from drivers.files.tracks import Contents
from drivers.joining import grid_signals
from drivers.recording import Recording, Signal
from drivers.streams import GRID
from realtime_core.errors import InputError
from realtime_core.notices import Option, say

_AS_SAVED = ReadOptions()


def open_recording(
    path: Path, options: ReadOptions = _AS_SAVED, *, listing: bool = False
) -> Recording:
    """Open a file's signals, lazily where its format allows.

    The analysed grid is named ``grid``.

    A file with nothing to analyse, or with EMG in no known unit, is refused with the option that
    would help. With ``listing`` that message is a notice instead.
    """
    path = Path(path)
    _check_numbers(path, options)
    path = _in_dataset(path)
    own = replace(options, mic=None) if options.audio else options  # --mic is then that file's
    with expecting(path, RECORDING):
        contents = read_contents(path, own)
    return _checked(_with_sound(_assembled(path, contents, own), options), options, listing)


def recording_from_arrays(name: Path, arrays: dict[str, Any], options: ReadOptions) -> Recording:
    """Build the recording that an ``.npz`` file of these arrays would give.

    Messages call it ``name``.
    """
    contents = npz.from_arrays(name, arrays, options)
    return _checked(_assembled(name, contents, options), options, listing=False)


def _checked(recording: Recording, options: ReadOptions, listing: bool) -> Recording:
    recording = replace(recording, notices=(*recording.notices, *_unused(recording, options)))
    if obstacle := _obstacle(recording):
        if not listing:
            raise InputError(obstacle)
        recording = replace(recording, notices=(*recording.notices, obstacle))
    return recording


def _check_numbers(path: Path, options: ReadOptions) -> None:
    for option, value in (
        (Option.RATE, options.rate_hz),
        (Option.AUDIO_SCALE, options.audio_scale_pa),
    ):
        if value is not None and not 0 < value < math.inf:
            raise InputError(t"{path}: {option} cannot be {value:g}. Give a number above zero.")
    if not math.isfinite(options.audio_offset_s or 0):
        raise InputError(t"{path}: {Option.AUDIO_OFFSET} must be a number of seconds.")


def _in_dataset(path: Path) -> Path:
    """Return the recording in an openhdemg module, or in a BIDS folder with just one.

    Any other path is returned as it is.
    """
    if (path / ".openhdemg_module").is_file():
        return path / "manifest.json"
    if not (path.is_dir() and (path.name.startswith("sub-") or any(path.glob("sub-*")))):
        return path
    found = sorted(path.glob("**/sub-*_emg.[eb]df"))
    if len(found) > 1:
        raise InputError(f"{path} holds {len(found)} recordings. Name one, such as {found[0]}.")
    return found[0] if found else path


def _with_sound(recording: Recording, options: ReadOptions) -> Recording:
    """Add the microphone file that was named, or else one of the same name, if it aligns."""
    if options.audio:
        return pair(recording, Path(options.audio), options)
    mute = not recording.main("audio") and (recording.main("emg") or recording.main("iemg"))
    if not mute or recording.path.suffix.lower() in SOUND_SUFFIXES:
        return recording
    return pair_with_sound_beside(recording, options)


def _unused(recording: Recording, options: ReadOptions) -> list[str]:
    """Return a notice for each option that was given and has nothing to apply to."""
    has_variables = recording.path.suffix.lower() == ".mat"
    wishes = (
        (Option.GRID, options.grid, recording.main("emg"), "surface EMG"),
        (Option.UNIT, options.unit, recording.main("emg") or recording.main("iemg"), "EMG"),
        (Option.AUDIO_SCALE, options.audio_scale_pa, recording.main("audio"), "microphone"),
        (
            Option.AUDIO_OFFSET,
            options.audio_offset_s,
            recording.meta.get("audio_file"),
            "sound file",
        ),
        (Option.VARIABLE, options.variable, has_variables, "MATLAB variables"),
        (Option.RATE_VARIABLE, options.rate_variable, has_variables, "MATLAB variables"),
    )
    return [
        say(t"{recording.path} has no {what}, so {option} is not used.")
        for option, given, present, what in wishes
        if given and not present
    ]


def _assembled(path: Path, contents: Contents, options: ReadOptions) -> Recording:
    _apply_rate(path, contents, options.rate_hz)
    signals = _signals(path, contents, options)
    for signal in signals:
        if signal.info.kind in ("emg", "iemg") and signal.n_samples:
            contents.notices += implausibilities(path, signal)
    markers = [marker for marker in contents.markers if math.isfinite(marker.time_s)]
    recording = Recording(
        path,
        tuple(signals),
        tuple(sorted(markers, key=lambda marker: marker.time_s)),
        contents.simulated,
        tuple(dict.fromkeys(contents.notices)),
        contents.meta,
        surface_is_chosen=bool(options.emg),
    )
    if options.emg or contents.roles_known:
        return recording
    return replace(recording, notices=(*recording.notices, *_several_grids(recording)))


def _several_grids(recording: Recording) -> list[str]:
    """Return a notice of which surface streams are decomposed, if there is more than one."""
    names = [each.info.name for each in recording.signals if each.info.kind == "emg"]
    if len(names) < 2:
        return []
    decomposed = ", ".join(each.info.name for each in grid_signals(recording))
    return [
        say(
            t"{recording.path} has several surface streams ({', '.join(names)}). "
            t"A calibration uses {decomposed}; {Option.EMG} chooses others."
        )
    ]


def _apply_rate(path: Path, contents: Contents, given_hz: float | None) -> None:
    """Replace the leading track's rate by ``given_hz``, unless a track has that or an EMG rate."""
    rates = [track.rate_hz for track in contents.tracks]
    if not given_hz or not rates or given_hz in rates:
        return
    if any(map(is_emg_rate, rates)):
        contents.notices.append(
            say(t"{path} says its rate is {rates[0]:g} Hz, so {Option.RATE} is not used.")
        )
        return
    contents.notices.append(
        say(t"{path} says {rates[0]:g} Hz, but {Option.RATE(given_hz):g} is used.")
    )
    contents.tracks = [
        replace(track, rate_hz=check_rate(path, given_hz), alignments=())
        if track.rate_hz == rates[0]
        else track
        for track in contents.tracks
    ]


def _signals(path: Path, contents: Contents, options: ReadOptions) -> list[Signal]:
    channels = assign_roles(path, contents, options)
    sound = [each for each in channels if each.column.kind == "audio"]
    if sound and not (options.mic or options.audio):
        together = [each for each in sound if each.stream == sound[0].stream]
        mic, notices = choose_microphone(path, together)
        contents.notices += notices
        if mic is not sound[0]:
            channels = assign_roles(path, contents, replace(options, mic=str(mic.number)))
    return make_signals(path, channels, options, contents.notices)


def _obstacle(recording: Recording) -> str | None:
    path = recording.path
    filled = [signal.info for signal in recording.signals if signal.n_samples]
    if not filled:
        return f"{path} holds no samples. Record or save it again."
    for info in filled:
        if (info.name == GRID or info.kind == "iemg") and info.unit != "uV":
            said = f"is in '{info.unit}', which is no voltage" if info.unit else "has no unit"
            return say(
                t"{path}: its EMG {said}. Give {Option.UNIT('uV')}, mV or V, or the size of one "
                t"count, as in {Option.UNIT('0.5086uV')}."
            )
    if not any(info.kind in ("emg", "iemg", "audio") for info in filled):
        return say(
            t"{path} does not say that any channel is EMG or sound. "
            t"Choose channels with {Option.EMG}, {Option.WIRE} or {Option.MIC}."
        )
    return None
