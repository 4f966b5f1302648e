"""Which of several channels of sound holds the voice."""

from collections.abc import Sequence
from pathlib import Path

from drivers.files.channels.plausibility import window_rms
from drivers.files.channels.roles import Channel
from drivers.files.channels.signals import signal_of
from realtime_core.notices import Option, say

_SILENT = 3e-4
"""An RMS of -70 dB of full scale or, where that is not known, of 24 dB SPL."""
_MUCH_LOUDER = 30
_LOUDER = 3


def choose_microphone(
    path: Path, candidates: Sequence[Channel], file: str = ""
) -> tuple[Channel, list[str]]:
    """Choose the first channel, or the loudest if the first is silent.

    A notice says if another is louder. ``file`` is the sound file that the user would have to name
    before choosing a channel of it.
    """
    first = candidates[0]
    if len(candidates) < 2 or first.track.n_samples < 2:
        return first, []
    levels = [float(window_rms(signal_of([each]), 100).max()) for each in candidates]
    if max(levels) <= _LOUDER * levels[0]:
        return first, []
    loudest = candidates[levels.index(max(levels))]
    is_silent = levels[0] < _SILENT * (first.column.full_scale or 1)
    option = t"{Option.MIC(loudest.number)}"
    if file:
        option = t"{Option.AUDIO(file)} {option}"
    if is_silent and max(levels) > _MUCH_LOUDER * levels[0]:
        return loudest, [
            say(
                t"{path}: '{first.column.label}' is silent, so '{loudest.column.label}' is "
                t"taken for the microphone, as with {option}."
            )
        ]
    return first, [
        say(
            t"{path}: '{first.column.label}' is taken for the microphone, but "
            t"'{loudest.column.label}' is louder. If that is the voice, give {option}."
        )
    ]
