"""A microphone recording that was saved apart, put on the EMG's clock by their sync pulse."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files.channels.microphone import choose_microphone
from drivers.files.channels.roles import Channel, assign_roles, select
from drivers.files.channels.signals import signal_of
from drivers.files.kinds import RECORDING, expecting
from drivers.files.options import ReadOptions
from drivers.files.readers import read_contents
from drivers.files.sound.suffixes import SOUND_SUFFIXES, UNREAD_SOUND
from drivers.files.tracks import listed
from drivers.recording import Recording, Signal
from drivers.streams import Alignment
from realtime_core.arrays import Floats
from realtime_core.clock import PulseFinder, align_pulses
from realtime_core.errors import InputError
from realtime_core.notices import Option, say

_PIECE_S = 0.02
_PIECES_IN_PULSE = 8
"""A pulse stirs a few pieces of 20 ms, at its edges. A voice stirs twenty or more an onset."""


def pair_with_sound_beside(recording: Recording, options: ReadOptions) -> Recording:
    """Pair the sound file of the same name in the same folder, or say why it cannot be."""
    suffixes = (*SOUND_SUFFIXES, *UNREAD_SOUND)
    endings = (ending for suffix in suffixes for ending in (suffix, suffix.upper()))
    beside = next(filter(Path.is_file, map(recording.path.with_suffix, endings)), None)
    try:
        return pair(recording, beside, options) if beside else recording
    except InputError as error:
        return replace(
            recording, notices=(*recording.notices, say(t"The sound is not used. {error}"))
        )


def pair(recording: Recording, path: Path, options: ReadOptions) -> Recording:
    """Return the recording with the microphone in ``path`` as its stream ``audio``."""
    alone = ReadOptions(audio_scale_pa=options.audio_scale_pa)
    with expecting(path, RECORDING):
        contents = read_contents(path, alone)
    channels = assign_roles(path, contents, alone)
    named = select(path, channels, options.mic, Option.MIC)[:1] if options.mic else []
    pulsed, pulses_s = _sync_channel(
        [each for each in channels if each not in named] if len(channels) > 1 else []
    )
    to_name = "" if options.audio else path.name
    mic, notices = choose_microphone(path, named or _voices(path, channels, pulsed), to_name)
    how: str
    if options.audio_offset_s is not None:
        offset_s, scale, how = options.audio_offset_s, 1.0, say(t"by {Option.AUDIO_OFFSET}")
    else:
        offset_s, scale, how = _fit(recording, path, pulses_s)
    as_sound = assign_roles(path, contents, replace(alone, mic=str(mic.number)))
    signal = signal_of([each for each in as_sound if each.number == mic.number])
    own = signal.alignment_at(0)
    audio = replace(
        signal,
        info=replace(signal.info, name="audio"),
        alignments=(Alignment(0.0, offset_s + scale * own.origin_s, own.rate_hz / scale),),
    )
    notice = (
        t"{recording.path}: the microphone is '{mic.column.label}' of {path.name}, "
        t"which begins at {offset_s:.4f} s {how}."
    )
    if unused := [each.column.label for each in channels if each is not mic]:
        option = t"{Option.AUDIO(to_name)} {Option.MIC}" if to_name else t"{Option.MIC}"
        notice += t" Not taken from that file: {listed(unused)}; {option} chooses another channel."
    if replaced := recording.main("audio"):
        notice += t" The recording's own {listed(replaced.info.labels)} is kept but not analysed."
    return replace(
        recording,
        signals=(*map(_as_auxiliary, recording.signals), audio),
        notices=(*recording.notices, *dict.fromkeys(contents.notices), *notices, say(notice)),
        meta={**recording.meta, "audio_file": path.name},
    )


def _as_auxiliary(signal: Signal) -> Signal:
    """Keep sound that another file's replaces as an auxiliary stream, so that exports hold it."""
    if signal.info.kind != "audio":
        return signal
    return replace(signal, info=replace(signal.info, name=f"own {signal.info.name}", kind="other"))


def _sync_channel(channels: list[Channel]) -> tuple[Channel | None, Floats]:
    """Return the first channel that holds pulses, and their times.

    Channels labelled as sync are tried first.
    """
    for channel in sorted(channels, key=lambda each: each.column.kind != "sync"):
        if len(times_s := _pulse_times_s(signal_of([channel]), 0)):
            return channel, times_s
    return None, np.empty(0)


def _voices(path: Path, channels: list[Channel], pulsed: Channel | None) -> list[Channel]:
    """Return the possible microphones: the sound channels, or else the first of any kind."""
    rest = [each for each in channels if each is not pulsed and each.column.kind != "sync"]
    if not rest:
        raise InputError(t"{path} has no microphone channel. Give another {Option.AUDIO} file.")
    return [each for each in rest if each.column.kind == "audio"] or rest[:1]


def _fit(recording: Recording, path: Path, pulses_s: Floats) -> tuple[float, float, str]:
    """Return the offset and scale of the sound's clock, and how they were found."""
    marked = [signal for signal in recording.signals if signal.info.kind == "sync"]
    trains_s = (_pulse_times_s(each, at) for each in marked for at in range(each.info.n_channels))
    lead_s = next(filter(len, trains_s), np.empty(0))
    fit = align_pulses(lead_s, pulses_s)
    if fit is None:
        cause = f"its {len(lead_s)} sync pulses do not match the {len(pulses_s)} of that file"
        if not len(lead_s):
            cause = say(t"it has no channel with a sync pulse ({Option.SYNC} names one)")
        elif not len(pulses_s):
            cause = "that file has no second channel with a sync pulse"
        raise InputError(
            t"{recording.path} cannot be aligned with {path.name}: {cause}. "
            t"Give {Option.AUDIO_OFFSET} with the second at which the sound begins."
        )
    how = f"by {fit.n_pairs} sync pulses (clock drift {(fit.scale - 1) * 1e6:.0f} ppm)"
    if fit.n_pairs == 1:
        how = "by one sync pulse, which cannot show clock drift"
    if len(lead_s) != len(pulses_s):
        how += f"; the files hold {len(lead_s)} and {len(pulses_s)} pulses, so check the pairing"
    return fit.offset_s, fit.scale, how


def _pulse_times_s(signal: Signal, at: int) -> Floats:
    """Return when pulses begin in a channel; none if it holds anything else of their size."""
    size = max(2, round(_PIECE_S * signal.info.rate_hz))
    swings, last = [0.0], np.empty(0, np.float32)
    for block in signal.blocks():
        values = np.concatenate([last, block[:, at]])
        starts, last = np.arange(0, len(values), size), values[-1:]
        swings += np.fmax.reduceat(np.abs(np.diff(values, prepend=values[0])), starts).tolist()
    largest = np.nanmax(swings)
    if not largest > 0:
        return np.empty(0)
    finder = PulseFinder(signal.info.rate_hz, min_step=0.3 * largest)
    edges = np.concatenate([finder.push(block[:, at]) for block in signal.blocks()])
    stirred = np.count_nonzero(np.array(swings) > 0.1 * largest)
    if signal.info.kind != "sync" and stirred > _PIECES_IN_PULSE * len(edges):
        return np.empty(0)
    alignment = signal.alignment_at(0)
    return alignment.times_s(edges)
