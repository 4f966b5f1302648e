"""Bursts of muscle activity, found causally against a noise floor that follows the signal."""

import math
from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.bipolar.band import SETTLING_S, Band, BandFilter

LONGEST_BURST_S = 4.0
"""Activity that lasts longer is given up on, and counts as background from then on."""

_FRAME_S = 0.008
_SMOOTHING_FRAMES = 3
_BLOCK_FRAMES = 16
_FLOOR_BLOCKS = 64
_FLOOR_QUANTILE = 0.25
_LEAST_POWER_UV2 = 1e-12
_ONSET = 4.0
"""Power over the noise floor, averaged across channels, that makes a burst."""
_OFFSET = 2.0
_OFFSET_OF_PEAK = 0.02
_QUIET_S = 0.032
_CLEAR_PEAK = 30.0
"""A burst this strong takes longer to fade from the filter, so one quiet frame less ends it."""
_TAIL_FRAMES = 2
"""By how much the comb and the smoothing prolong a burst."""
_SHORTEST_BURST_S = 0.12
"""Longer than a heartbeat's QRS complex."""


@dataclass(frozen=True)
class Burst:
    """Samples ``start`` to ``stop``, counted from the first sample pushed."""

    start: int
    stop: int
    strength: float
    """Power over the noise floor, summed over the burst's frames."""
    cut: bool
    """Samples were lost in it or just before it, so it may be only part of a burst."""


class BurstFinder:
    """Reports each burst of raw EMG about 60 ms after its end, for any chunking."""

    def __init__(self, band: Band, rate_hz: float, n_channels: int) -> None:
        self._filter = BandFilter(band, rate_hz, n_channels, brief=True)
        self._frame = max(1, round(_FRAME_S * rate_hz))
        frame_rate_hz = rate_hz / self._frame
        self._quiet_frames = round(_QUIET_S * frame_rate_hz)
        self._shortest_frames = round(_SHORTEST_BURST_S * frame_rate_hz)
        self._longest_frames = round(LONGEST_BURST_S * frame_rate_hz)
        self._settling_frames = math.ceil(SETTLING_S * frame_rate_hz)
        self._floors = np.full((_FLOOR_BLOCKS, n_channels), np.nan)
        self._weights = np.zeros(n_channels)
        self._n_blocks = 0
        self.restart(0)

    def restart(self, sample: int) -> None:
        """Go on from this sample after a gap. The noise floor is kept; an open burst is not."""
        n_channels = len(self._weights)
        self._filter.restart()
        self._origin = sample
        self._pending: Floats = np.empty((0, n_channels))
        self._block: Floats = np.empty((0, n_channels))
        self._recent: Floats = np.zeros(_SMOOTHING_FRAMES - 1)
        self._n_frames = 0
        self._last_lost = np.full(n_channels, -1)
        self._last_blind = -1
        self._start: int | None = None
        self._last_active = 0
        self._peak = self._strength = 0.0

    def push(self, raw_uv: Floats) -> list[Burst]:
        samples = np.concatenate([self._pending, self._filter.push(raw_uv)])
        n_frames = len(samples) // self._frame
        self._pending = samples[n_frames * self._frame :]
        if not n_frames:
            return []
        frames = samples[: n_frames * self._frame].reshape(n_frames, self._frame, -1)
        power = self._settled(np.einsum("fsc,fsc->fc", frames, frames) / self._frame)
        recent = np.concatenate([self._recent, self._over_floor(power)])
        self._recent = recent[n_frames:]
        level = np.convolve(recent, np.full(_SMOOTHING_FRAMES, 1 / _SMOOTHING_FRAMES), "valid")
        bursts = self._follow(level.tolist(), np.isnan(power.sum(axis=1)).tolist())
        self._n_frames += n_frames
        return bursts

    def _settled(self, power: Floats) -> Floats:
        """Return the powers with NaN while a channel's filter still rings from its start."""
        index = self._n_frames + np.arange(len(power))[:, None]
        last_lost = np.maximum.accumulate(np.where(np.isnan(power), index, self._last_lost))
        self._last_lost = last_lost[-1]
        return np.where(index - last_lost > self._settling_frames, power, np.nan)

    def _over_floor(self, power: Floats) -> Floats:
        """Return each frame's mean power ratio to the noise floor of the blocks before it."""
        known = np.nan_to_num(power)
        level = np.empty(len(power))
        start = 0
        while start < len(power):
            stop = start + _BLOCK_FRAMES - len(self._block)
            level[start:stop] = (known[start:stop] * self._weights).sum(axis=1)
            self._block = np.concatenate([self._block, power[start:stop]])
            if len(self._block) == _BLOCK_FRAMES:
                self._update_floor(self._block.mean(axis=0))
                self._block = self._block[:0]
            start = stop
        return level

    def _update_floor(self, power: Floats) -> None:
        self._floors[self._n_blocks % _FLOOR_BLOCKS] = np.where(
            power > _LEAST_POWER_UV2, power, np.nan
        )
        self._n_blocks += 1
        ranks = ((self._floors > 0).sum(axis=0) * _FLOOR_QUANTILE).astype(int)
        floor = np.sort(self._floors, axis=0)[ranks, np.arange(len(ranks))]
        alive = floor > 0
        self._weights = np.where(alive, 1 / floor, 0) / max(1, alive.sum())

    def _frames_until_closed(self) -> int:
        return self._quiet_frames - (self._peak > _CLEAR_PEAK)

    def _follow(self, levels: list[float], blind: list[bool]) -> list[Burst]:
        bursts = []
        for frame, level in enumerate(levels, self._n_frames):
            if blind[frame - self._n_frames]:
                self._last_blind = frame
            if level > max(_OFFSET, _OFFSET_OF_PEAK * self._peak):
                if self._start is None:
                    self._start = frame
                self._last_active = frame
                self._peak = max(self._peak, level)
                self._strength += level
            elif (
                self._start is not None and frame >= self._last_active + self._frames_until_closed()
            ):
                length = self._last_active - _TAIL_FRAMES - self._start
                if self._peak > _ONSET and self._shortest_frames <= length <= self._longest_frames:
                    start = self._origin + max(self._start - 1, 0) * self._frame
                    stop = self._origin + (self._start + length) * self._frame
                    cut = self._last_blind >= self._start - _SMOOTHING_FRAMES
                    bursts.append(Burst(start, stop, self._strength, cut))
                self._start = None
                self._peak = self._strength = 0.0
        return bursts
