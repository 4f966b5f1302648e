"""Telling the pitch tracker's slips from the voice, wherever a spread or a range is given.

A run is a series of voiced frames, each within ``_STEP_SEMITONES`` of the one before. A run of
``_HELD_FRAMES`` or more is the voice, at any pitch. A frame of a shorter run is a slip, unless it
lies within ``_NEAR_SEMITONES`` of where the last long run ended or the next one begins.
"""

import math
from collections import deque

import numpy as np

from realtime_core.arrays import Bools, Floats
from realtime_core.frames import HOP_S

_STEP_SEMITONES = 4.0
_HELD_FRAMES = 4
_NEAR_SEMITONES = 5.0
_MOST_WAITING = 400  # so that hours of noise with no voice take no memory
_GAP_SEMITONES = 4.5


def _semitones_apart(a_hz: float, b_hz: float) -> float:
    return abs(12 * math.log2(a_hz / b_hz))


class SlipFilter[Item]:
    """Takes frame after frame, and hands back those that are no slips once that is known."""

    def __init__(self) -> None:
        self._last_hz = self._held_hz = self._first_hz = math.nan
        self._run_frames = 0
        self._waiting: deque[tuple[int, float, Item]] = deque(maxlen=_MOST_WAITING)
        self._count = 0

    def push(self, f0_hz: float, item: Item) -> list[Item]:
        """Take a frame's f0, NaN if unvoiced. Return the items of the frames now accepted."""
        last_hz, self._last_hz = self._last_hz, f0_hz
        self._count += 1
        if math.isnan(f0_hz):
            return []
        if _semitones_apart(f0_hz, last_hz) <= _STEP_SEMITONES:
            self._run_frames += 1
        else:
            self._run_frames, self._first_hz = 1, f0_hz
        if self._run_frames < _HELD_FRAMES:
            if _semitones_apart(f0_hz, self._held_hz) <= _NEAR_SEMITONES:
                return [item]
            self._waiting.append((self._count, f0_hz, item))
            return []
        accepted = [
            earlier
            for count, earlier_hz, earlier in self._waiting
            if count > self._count - self._run_frames
            or _semitones_apart(earlier_hz, self._first_hz) <= _NEAR_SEMITONES
        ]
        self._waiting.clear()
        self._held_hz = f0_hz
        return [*accepted, item]


def without_slips(f0_hz: Floats) -> Floats:
    """Return a copy of consecutive frames' f0, NaN where unvoiced, with NaN for slips too."""
    slips: SlipFilter[int] = SlipFilter()
    kept = [at for index, each in enumerate(f0_hz.tolist()) for at in slips.push(each, index)]
    cleaned = np.full(len(f0_hz), np.nan)
    cleaned[kept] = f0_hz[kept]
    return cleaned


def is_stray(pitches_hz: Floats, seconds: Floats, least_share: float = 0.0) -> Bools:
    """Return which pitches of a histogram, in rising order, are probably slips.

    This is for frames whose order in time is lost. A group of neighbouring pitches is stray if a
    gap parts it from the others, and it holds less time than one long run or than ``least_share``
    of the whole.
    """
    gaps = np.diff(12 * np.log2(pitches_hz), prepend=math.inf) > _GAP_SEMITONES
    groups = np.cumsum(gaps)
    least_s = max((_HELD_FRAMES - 0.5) * HOP_S, least_share * float(seconds.sum()))
    return np.bincount(groups, seconds)[groups] < least_s
