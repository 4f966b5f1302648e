"""From a time stamp a sample to a steady clock with gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from drivers.files.tracks import Track
from realtime_core.arrays import Array, Bools, Floats, Ints

_MAX_LOST_S = 7 * 86400
_STRAY_S = 4
"""Long enough to average the jitter of stamps away."""


@dataclass(frozen=True, eq=False)
class SampleClock:
    """Stored row ``i`` is sample ``indices[i]``, at ``origin_s + indices[i] / rate_hz``."""

    origin_s: float
    rate_hz: float
    indices: Ints
    error_s: float
    """How far the stamps lie from this clock, but for the worst hundredth."""

    def steadied(self, times_s: Floats, stamps_s: Floats) -> Floats:
        """Move times onto this clock, each beside the sample that was stamped at that time."""
        starts = np.arange(0, len(stamps_s), max(1, round(_STRAY_S * self.rate_hz)))
        starts = np.union1d(starts, np.flatnonzero(np.diff(self.indices) > 1) + 1)
        sizes = np.diff(starts, append=len(stamps_s))
        stray_s = stamps_s - self.origin_s - self.indices / self.rate_hz
        knots_s, strays_s = (np.add.reduceat(each, starts) / sizes for each in (stamps_s, stray_s))
        return np.asarray(times_s - np.interp(times_s, knots_s, strays_s))

    def spread(self, track: Track) -> Track:
        """Return a track of the stored rows, with gaps where samples were lost."""
        indices = self.indices
        jumps = np.flatnonzero(np.diff(indices) > 1)
        if not len(jumps):
            return track

        def counts(start: int, stop: int) -> Array:
            first, last = np.searchsorted(indices, (start, stop))
            rows = track.counts(int(first), int(last))
            spread = np.zeros((stop - start, rows.shape[1]), rows.dtype)
            spread[indices[first:last] - start] = rows
            return spread

        gaps = tuple((int(indices[at]) + 1, int(indices[at + 1])) for at in jumps)
        return replace(track, n_samples=int(indices[-1]) + 1, counts=counts, gaps=gaps)


def in_sequence(blocks: Sequence[Track]) -> Track:
    """Join blocks of the same channels into one track; pauses between them become gaps."""
    first = blocks[0]
    if len(blocks) == 1:
        return first
    edges = np.cumsum([0, *(block.n_samples for block in blocks)]).tolist()
    places: list[Ints] = []
    stop = 0
    for block in blocks:
        start = max(stop, round((block.start_s - first.start_s) * first.rate_hz))
        places.append(np.arange(start, stop := start + block.n_samples))

    def counts(start: int, stop: int) -> Array:
        parts = [
            block.counts(max(start, low) - low, min(stop, high) - low)
            for block, (low, high) in zip(blocks, pairwise(edges), strict=True)
            if start < high and stop > low
        ]
        return np.concatenate(parts) if parts else first.counts(0, 0)

    stored = replace(first, n_samples=edges[-1], counts=counts)
    return SampleClock(0.0, first.rate_hz, np.concatenate(places), 0.0).spread(stored)


def fit_clock(stamps_s: Floats, nominal_hz: float) -> SampleClock:
    """Find lost samples and the true rate. Stamps may jitter, be rounded or come late in bursts."""
    count = len(stamps_s)
    if not np.isfinite(stamps_s).all() or np.ptp(stamps_s) > _MAX_LOST_S + count / nominal_hz:
        raise ValueError("its time stamps are damaged")
    first_s = float(stamps_s[0])
    stamps_s = stamps_s - first_s
    lag = int(np.clip(count // 16, 1, max(nominal_hz, 1)))
    period_s = float(np.median(stamps_s[lag:] - stamps_s[:-lag])) / lag if count > 1 else 0.0
    indices = np.arange(count)
    if period_s <= 0:
        return SampleClock(first_s, nominal_hz, indices, 0.0)
    indices[1:] += np.cumsum(_measured(stamps_s, _losses(stamps_s, period_s, lag) > 0))
    slope, offset = np.polyfit(indices, stamps_s, 1)
    if slope <= 0:
        raise ValueError("its time stamps run backwards")
    error_s = np.quantile(np.abs(stamps_s - offset - slope * indices), 0.99)
    return SampleClock(first_s + float(offset), 1 / float(slope), indices, float(error_s))


def _measured(stamps_s: Floats, broken: Bools) -> Ints:
    """Estimate the samples lost at each break, from one rate fitted to all the runs."""
    lost = np.zeros(len(broken), np.int64)
    if broken.any() and not broken.all():
        runs, rows = np.r_[0, np.cumsum(broken)], np.arange(len(stamps_s))
        middles, means_s = (
            np.bincount(runs, each) / np.bincount(runs) for each in (rows, stamps_s)
        )
        within = rows - middles[runs]
        period_s = within @ (stamps_s - means_s[runs]) / (within @ within)
        lost[broken] = np.maximum(np.round(np.diff(means_s) / period_s - np.diff(middles)), 0)
    return lost


def _losses(stamps_s: Floats, period_s: float, lag: int) -> Ints:
    """Estimate how many samples were lost after each sample but the last."""
    steps = np.diff(stamps_s) / period_s
    long = steps > 1.5
    if (
        steps.min() > 0.25
        and long.mean() < 0.002 + 1 / len(steps)
        and _long_steps_stand_alone(steps, long)
    ):
        return np.where(long, np.round(steps / steps[~long].mean()) - 1, 0).astype(np.int64)

    from scipy.ndimage import minimum_filter1d

    # Lateness that passes is jitter. A loss lifts the least lateness for good.
    late = stamps_s / period_s - np.arange(len(stamps_s))
    blocks = late[: len(late) // lag * lag].reshape(-1, lag)
    wander = np.quantile(np.abs(np.diff(blocks.min(axis=1))), 0.75) if len(blocks) > 8 else 0
    least = max(1.5, 2 * np.median(np.ptp(blocks, axis=1)), 8 * wander)
    lost = np.zeros(len(steps), np.int64)
    width = 2 * lag + 1
    for _ in range(8):  # a pass finds one loss of those that lie within a window of each other
        before = minimum_filter1d(late, width, mode="nearest", origin=lag)[:-1]
        after = minimum_filter1d(late, width, mode="nearest", origin=-lag)[1:]
        edges = np.flatnonzero(np.diff(after - before > least, prepend=False, append=False))
        found = np.zeros_like(lost)
        for start, stop in edges.reshape(-1, 2):
            at = start + np.argmax(np.diff(late[start : stop + 1]))
            if 2 * (late[at + 1] - late[at]) > least:  # not a sender that slowly falls behind
                found[at] = round(after[at] - before[at])
        if not found.any():
            break
        lost += found
        late[1:] -= np.cumsum(found)
    return lost


def _long_steps_stand_alone(steps: Floats, long: Array) -> bool:
    """Return whether the long steps stand alone, with no short ones that make up for them."""
    return bool(abs(steps[~long].mean() - 1) * len(steps) < 0.5 * max(long.sum(), 1))
