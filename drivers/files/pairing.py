"""A microphone recording that was saved apart, put on the EMG's clock by their sync pulse."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files.options import ReadOptions
from drivers.recording import Recording, Signal
from drivers.streams import UNCALIBRATED, Alignment
from realtime_core.arrays import Floats
from realtime_core.clock import PulseFinder, align_pulses
from realtime_core.errors import InputError

SOUND_SUFFIXES = (".wav", ".flac")
_PIECE_S = 0.02
_PIECES_IN_PULSE = 8
"""A pulse stirs a few pieces of 20 ms, at its edges. A voice stirs twenty or more an onset."""


def sound_beside(path: Path) -> Path | None:
    """The sound file of the same name in the same folder."""
    endings = (ending for suffix in SOUND_SUFFIXES for ending in (suffix, suffix.upper()))
    beside = (path.with_suffix(ending) for ending in endings)
    return next((each for each in beside if each.is_file()), None)


def pair(recording: Recording, sound: Recording, options: ReadOptions) -> Recording:
    """The recording with the other file's microphone as its stream ``audio``."""
    channels = [(signal, at) for signal in sound.signals for at in range(signal.info.n_channels)]
    channels.sort(key=lambda channel: channel[0].info.kind != "sync")
    pulsed, pulses_s = _first_with_pulses(channels if len(channels) > 1 else [])
    voices = [each for each in channels if each != pulsed and each[0].info.kind != "sync"]
    if not voices:
        raise InputError(f"{sound.path} has no microphone channel. Give another --audio file.")
    signal, at = min(voices, key=lambda channel: channel[0].info.kind != "audio")
    if options.audio_offset_s is not None:
        offset_s, scale, how = options.audio_offset_s, 1.0, "by --audio-offset"
    else:
        offset_s, scale, how = _fit(recording, sound, pulses_s)
    info, own = signal.info, signal.alignment_at(0)
    if info.kind != "audio":
        unit = "Pa" if options.audio_scale_pa else UNCALIBRATED
        info = replace(info, unit=unit, scale=info.scale * (options.audio_scale_pa or 1))
    audio = replace(
        signal,
        info=replace(info, name="audio", kind="audio", labels=info.labels[at : at + 1]),
        counts=lambda start, stop: signal.counts(start, stop)[:, at : at + 1],
        alignments=(Alignment(0.0, offset_s + scale * own.origin_s, own.rate_hz / scale),),
    )
    others = [each for each in recording.signals if each.info.kind != "audio"]
    notice = (
        f"{recording.path}: the microphone is '{audio.info.labels[0]}' of {sound.path.name}, "
        f"which begins at {offset_s:.4f} s {how}."
    )
    return replace(
        recording,
        signals=(*others, audio),
        notices=(*recording.notices, *sound.notices, notice),
        meta={**recording.meta, "audio_file": sound.path.name},
    )


def _fit(recording: Recording, sound: Recording, pulses_s: Floats) -> tuple[float, float, str]:
    """Offset and scale of the sound's clock, and how they were found."""
    marked = [signal for signal in recording.signals if signal.info.kind == "sync"]
    _, lead_s = _first_with_pulses(
        [(each, at) for each in marked for at in range(each.info.n_channels)]
    )
    fit = align_pulses(lead_s, pulses_s)
    if fit is None:
        cause = f"its {len(lead_s)} sync pulses do not match the {len(pulses_s)} of that file"
        if not len(lead_s):
            cause = "it has no channel with a sync pulse (--sync names one)"
        elif not len(pulses_s):
            cause = "that file has no second channel with a sync pulse"
        raise InputError(
            f"{recording.path} cannot be aligned with {sound.path.name}: {cause}. "
            "Give --audio-offset with the second at which the sound begins."
        )
    how = f"by {fit.n_pairs} sync pulses (clock drift {(fit.scale - 1) * 1e6:.0f} ppm)"
    if fit.n_pairs == 1:
        how = "by one sync pulse, which cannot show clock drift"
    if len(lead_s) != len(pulses_s):
        how += f"; the files hold {len(lead_s)} and {len(pulses_s)} pulses, so check the pairing"
    return fit.offset_s, fit.scale, how


def _first_with_pulses(
    channels: list[tuple[Signal, int]],
) -> tuple[tuple[Signal, int] | None, Floats]:
    for channel in channels:
        if len(times_s := _pulse_times_s(*channel)):
            return channel, times_s
    return None, np.empty(0)


def _pulse_times_s(signal: Signal, at: int) -> Floats:
    """When pulses begin in a channel; never, if it holds anything else of their size."""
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
    return np.asarray(alignment.origin_s + edges / alignment.rate_hz)
