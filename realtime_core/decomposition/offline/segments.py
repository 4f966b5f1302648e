"""The signal that a calibration is fitted to: clean, active segments of its trials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.model.noise import fade
from realtime_core.errors import InputError

SHORTEST_S = 2.0
LONGEST_S = 40.0
"""Longer trials are thinned to this, so that time and memory stay bounded."""
_FEWEST_COMPONENTS = 48
"""Beyond so many, principal components are kept only if they stand above the noise."""

_BLOCK_S = 0.125
_RUN_BLOCKS = 16
_FADE_S = 0.015


@dataclass(frozen=True, eq=False)
class CalibrationSegments:
    signal: Floats
    """(samples, components): the segments end to end, each faded in and out."""
    ranges: list[tuple[int, int, int]]
    """Trial, first sample and end of each."""
    good: Bools
    projection: Floats
    """(channels, components)."""

    @property
    def joins(self) -> Ints:
        """Where in ``signal`` one segment gives way to the next."""
        return np.cumsum([stop - start for _, start, stop in self.ranges[:-1]], dtype=np.int64)

    def locate(self, trains: Sequence[Ints]) -> Ints:
        """Convert one train for each trial into indices into ``signal``."""
        parts, offset = [np.zeros(0, np.int64)], 0
        for trial, start, stop in self.ranges:
            train = np.asarray(trains[trial], np.int64)
            parts.append(train[(train >= start) & (train < stop)] - start + offset)
            offset += stop - start
        return np.concatenate(parts)


def _block_powers(trial: Floats, channels: Ints, length: int) -> Floats:
    """Return the mean square of the first difference, (blocks, channels).

    In that difference, EMG outweighs artefacts.
    """
    powers = np.zeros((len(trial) // length, len(channels)))
    with np.errstate(invalid="ignore", over="ignore"):
        for index in range(len(powers)):
            block = trial[index * length : (index + 1) * length].take(channels, axis=1)
            steps = np.diff(block.astype(np.float64), axis=0)
            powers[index] = np.einsum("tc,tc->c", steps, steps) / length
    return powers


def _choose_blocks(levels: Floats) -> Bools:
    """Leave out gaps, silence, rests beside activity, and wild moments; thin what remains."""
    chosen = np.isfinite(levels) & (levels > 0)
    if not chosen.any():
        return chosen
    quiet, usual, loud = np.percentile(levels[chosen], [2, 75, 95])
    chosen &= levels < 100 * loud
    active = chosen & (levels > min(1.3 * quiet, 0.5 * usual))
    if active.sum() * _BLOCK_S >= SHORTEST_S:
        chosen &= np.convolve(active, np.ones(3), "same") > 0
    share = LONGEST_S / (chosen.sum() * _BLOCK_S)
    if share < 1:
        runs = (np.cumsum(chosen) - 1) // _RUN_BLOCKS
        # The golden ratio spreads the choice evenly, in step with no repeating protocol.
        chosen &= runs * 0.618034 % 1 < share
    return chosen


def select_segments(
    trials: Sequence[Floats], rate_hz: float, channels: Ints, good: Bools
) -> CalibrationSegments:
    """Select the segments to calibrate on, from these channels of the trials.

    ``good`` marks the channels to use.
    """
    length = round(_BLOCK_S * rate_hz)
    by_trial = [_block_powers(trial, channels, length) for trial in trials]
    powers = np.concatenate(by_trial)
    present = np.isfinite(powers)
    if len(powers) * _BLOCK_S < SHORTEST_S:
        raise InputError(
            f"{sum(map(len, trials)) / rate_hz:.2g} s of signal is too short to calibrate on. "
            f"Give at least {SHORTEST_S:g} s, and better 20 s."
        )
    # A channel that is often missing would cost every other one those moments.
    good = good & (present.sum(axis=0) >= 0.8 * present.any(axis=1).sum())
    good &= np.where(present, powers, 0).any(axis=0)
    chosen = _choose_blocks(powers[:, good].sum(axis=1))
    ranges = []
    for index, mine in enumerate(
        np.split(chosen, np.cumsum([len(each) for each in by_trial[:-1]]))
    ):
        edges = np.flatnonzero(np.diff(mine, prepend=False, append=False)).reshape(-1, 2) * length
        ranges += [(index, int(start), int(stop)) for start, stop in edges]
    if chosen.sum() * _BLOCK_S < SHORTEST_S:
        nothing = np.zeros((len(good), 0), np.float32)
        return CalibrationSegments(nothing[:0], [], good, nothing)

    scale = np.sqrt(np.median(powers[chosen][:, good]) or powers[chosen][:, good].mean())
    signal = _join_ranges(trials, ranges, channels[good], rate_hz)
    signal /= np.float32(scale)
    basis = np.eye(good.sum(), dtype=np.float32)
    if len(basis) > _FEWEST_COMPONENTS:
        steps = signal[1::3] - signal[:-1:3]
        strengths, vectors = np.linalg.eigh((steps.T @ steps).astype(float))
        n = max(int(np.sum(strengths > 2 * np.median(strengths))), _FEWEST_COMPONENTS)
        basis = vectors[:, -n:].astype(np.float32)
        signal = signal @ basis
    projection = np.zeros((len(good), basis.shape[1]), np.float32)
    projection[good] = basis / scale
    return CalibrationSegments(signal, ranges, good, projection)


def _join_ranges(
    trials: Sequence[Floats], ranges: list[tuple[int, int, int]], channels: Ints, rate_hz: float
) -> Floats:
    """Join these channels of the segments, end to end, in µV."""
    joined = np.empty((sum(stop - start for _, start, stop in ranges), len(channels)), np.float32)
    offset = 0
    for trial, start, stop in ranges:
        part = joined[offset : offset + stop - start]
        part[:] = trials[trial][start:stop, channels]
        part *= fade(len(part), _FADE_S * rate_hz, _FADE_S * rate_hz)
        offset += len(part)
    return joined
