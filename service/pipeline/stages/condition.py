"""The first stage: the grid through the causal filters, and its artefacts removed."""

import math
from typing import NamedTuple

import numpy as np

from drivers.streams import Alignment, StreamInfo
from realtime_core.arrays import Bools, Floats
from realtime_core.conditioning import (
    ArtefactCounts,
    ArtefactRemover,
    Conditioner,
    ConditioningSettings,
)
from realtime_core.conditioning.conditioner import conditioned_rate_hz
from realtime_core.conditioning.quality import rms_of
from realtime_core.conditioning.vibration import SMOOTHING_S, voice_reference
from realtime_core.frames import frame_time_s, samples_before
from service.pipeline.feeds import Feed, window_end
from service.pipeline.hops import Hop


class ConditionedHop(NamedTuple):
    """One hop of the grid, at about 2048 Hz."""

    seq: int
    first: int
    """The index of the first sample at the conditioned rate."""
    samples_uv: Floats
    alignment: Alignment
    """Of the conditioned samples."""
    good: Bools
    """The channels that may be used."""
    repaired: Bools
    rms_uv: Floats
    """NaN for a channel that is not good."""


class ConditionStage:
    """Live use, processing, calibration and the review all see the grid through this."""

    def __init__(self, info: StreamInfo, settings: ConditioningSettings) -> None:
        self._info, self._settings = info, settings
        self.rate_hz = conditioned_rate_hz(info.rate_hz)
        self.artefacts = ArtefactCounts.none(info.n_channels)
        self._remover = ArtefactRemover(self.rate_hz, info.positions_mm, self.artefacts)
        self._filters: Conditioner | None = None
        self._next_index = self._start = 0

    def use(self, settings: ConditioningSettings) -> None:
        """Start the filters anew if these are other settings."""
        if settings != self._settings:
            self._settings, self._filters = settings, None

    def step(self, hop: Hop, good: Bools, microphone: Feed | None) -> ConditionedHop:
        """Condition a hop. The voice's vibration is cancelled against the microphone's sound."""
        raw_rate_hz = self._info.rate_hz
        if self._filters is None or hop.restarts:
            self._filters = Conditioner(raw_rate_hz, self._info.n_channels, self._settings)
            # Begin where a raw and a conditioned sample coincide.
            self._next_index = samples_before(hop.first / raw_rate_hz, self.rate_hz)
            self._start = round(self._next_index * raw_rate_hz / self.rate_hz)
        samples = hop.samples[max(self._start - hop.first, 0) :]
        samples_uv, first = self._filters.push(samples), self._next_index
        self._next_index += len(samples_uv)
        alignment, voice = hop.alignment.resampled(raw_rate_hz, self.rate_hz), None
        if microphone is not None and microphone.holds(window_end(microphone, hop.seq)):
            times_s = alignment.times_s(np.arange(first, self._next_index))
            voice = _voice_at(microphone, microphone.alignment_at(frame_time_s(hop.seq)), times_s)
        self._remover.clean(samples_uv, voice, good)
        repaired, rms_uv = self._remover.repaired, rms_of(samples_uv, good)
        return ConditionedHop(hop.seq, first, samples_uv, alignment, good, repaired, rms_uv)


def _voice_at(microphone: Feed, alignment: Alignment, times_s: Floats) -> Floats:
    """Return the ``voice_reference`` at these rising times, from the sound up to the last."""
    if not len(times_s):
        return times_s
    positions = (times_s - alignment.origin_s) * alignment.rate_hz
    start = max(0, math.floor(positions[0] - SMOOTHING_S * alignment.rate_hz) - 1)
    sound = microphone.read(start, max(start, math.floor(positions[-1]) + 1))[:, 0]
    return voice_reference(sound, alignment.rate_hz, positions - start)
