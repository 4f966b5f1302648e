"""Looking for new units in a whitened residual, many candidates at a time.

This is the fixed point of convolutive FastICA with a sparse, one-sided contrast: a filter becomes
the weighted mean of the signal at its own highest peaks.
"""

from typing import NamedTuple

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.model.kernels import SIZE, TIME, UNIT, gather
from realtime_core.decomposition.model.sliding import Spectra

_CANDIDATES = 24
_STEPS = 7
_PEAKS_HZ = 5.0
"""How many peaks a second shape a filter. With few, a mixture of units narrows to one."""
_RANK = 8
_CLASS_EDGE = 0.62
_STARTS_HZ = 9


class Candidate(NamedTuple):
    train: Ints
    height: float
    """The mean peak of its source, in standard deviations."""


def table_of(trains: list[Ints], sizes: list[Floats] | None = None) -> Floats:
    """Build a table of discharges from one train for each unit."""
    table = np.zeros((sum(map(len, trains)), 5))
    if trains:
        table[:, TIME] = np.concatenate(trains)
        table[:, UNIT] = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
        table[:, SIZE] = np.concatenate(sizes) if sizes else 1
    return table


def sums_around(signal: Floats, table: Floats, n_units: int, before: int, length: int) -> Floats:
    """Sum the signal around each unit's discharges, weighted by their sizes."""
    sums = np.zeros((n_units, length * signal.shape[1]), np.float32)
    gather(signal.reshape(-1), sums, signal.shape[1], table, before)
    return sums.reshape(n_units, length, signal.shape[1])


def strongest_instant(waves: Floats) -> Ints:
    """Return where each of the whitened (units, samples, channels) has most energy."""
    energy = np.einsum("ktc,ktc->kt", waves, waves)
    return np.array([np.convolve(each, np.hanning(9), "same").argmax() for each in energy], int)


def find_peaks(source: Floats, lowest: float, apart: int) -> Ints:
    """Return the peaks above ``lowest`` with no higher neighbour within ``apart`` samples."""
    at = np.flatnonzero(source[1:-1] > lowest) + 1
    at = at[(source[at] >= source[at - 1]) & (source[at] > source[at + 1])]
    while len(close := np.flatnonzero(np.diff(at) < apart)):
        at = np.delete(at, close + (source[at[close]] >= source[at[close + 1]]))
    return at


def _starts(whitened: Floats, tried: Bools, rate_hz: float, rng: np.random.Generator) -> list[int]:
    """Pick untried instants whose energy stands out, and mark them in ``tried``."""
    energy = np.convolve(np.einsum("tc,tc->t", whitened, whitened), np.hanning(11), "same")
    width = round(0.2 * rate_hz)
    sums = np.cumsum(np.pad(energy, (width // 2, width - width // 2), "edge"))
    energy /= np.maximum((sums[width:] - sums[:-width]) / width, 0.7 * energy.mean() + 1e-12)
    apart = round(0.01 * rate_hz)
    peaks = find_peaks(np.where(tried, 0, energy), 1.0, apart)
    # The very highest all belong to the same few units, so draw from further down as well.
    pool = peaks[
        np.argsort(-energy[peaks])[: max(_CANDIDATES, round(_STARTS_HZ * len(energy) / rate_hz))]
    ]
    starts = rng.permutation(pool)[:_CANDIDATES]
    for start in starts:
        tried[max(start - apart, 0) : start + apart] = True
    return list(starts)


def _low_rank(waves: Floats, rank: int) -> Floats:
    shapes = np.linalg.eigh(waves @ waves.transpose(0, 2, 1))[1][:, :, -rank:]
    return shapes @ (shapes.transpose(0, 2, 1) @ waves)


def _highest(heights: Floats, count: int) -> tuple[Ints, Floats]:
    """Return the highest peaks and their weights, the very highest clipped in case of artefacts."""
    chosen = np.argsort(-heights)[:count]
    clipped = np.minimum(heights[chosen], heights[chosen[min(8, len(chosen) - 1)]])
    return chosen, (clipped - 0.9 * clipped[-1]) ** 2


def _upper_class(heights: Floats, count: int) -> tuple[Ints, Floats]:
    """Return the peaks that are nearer the discharges' mean height than the noise."""
    ranked = np.sort(heights)[::-1]
    centre = ranked[min(3, len(ranked) - 1) : max(20, count // 6)].mean()
    for _ in range(5):
        bar = min(max(_CLASS_EDGE * centre, 0.5 * centre + 4 / centre), 0.85 * centre)
        chosen = np.flatnonzero(heights > bar)
        centre = heights[chosen].mean()
    return chosen, np.ones(len(chosen))


def find_candidates(
    whitened: Floats, tried: Bools, rate_hz: float, rng: np.random.Generator
) -> list[Candidate]:
    """Find trains of recurring potentials, marking in ``tried`` the instants started from."""
    before, length, apart = (round(ms * rate_hz / 1000) for ms in (4, 16, 10))
    spectra = Spectra(whitened, before, length - before)
    trains = [np.array([start]) for start in _starts(whitened, tried, rate_hz, rng)]
    weights: list[Floats] = [np.ones(1) for _ in trains]
    count = max(30, round(_PEAKS_HZ * len(whitened) / rate_hz))
    candidates: list[Candidate] = []
    for step in range(_STEPS):
        if not trains:
            break
        waves = sums_around(whitened, table_of(trains, weights), len(trains), before, length)
        if step in (2, 4):
            moves = strongest_instant(waves) - before
            trains = [
                np.clip(t + move, 1, len(whitened) - 2)
                for t, move in zip(trains, moves, strict=True)
            ]
            waves = sums_around(whitened, table_of(trains, weights), len(trains), before, length)
        rank = min(2 + step, _RANK, whitened.shape[1])
        sources = np.ascontiguousarray(spectra.slide(_low_rank(waves, rank).transpose(1, 2, 0)).T)
        # What a peak owes to its own noise having been averaged into the filter.
        own = min(1.3 * rank * (whitened.shape[1] + 0.6 * length), 0.7 * waves[0].size)
        candidates, following = [], list[Floats]()
        for source, train, weight in zip(sources, trains, weights, strict=True):
            spread = float(source[::3].std()) + 1e-12
            if step == 0:
                source[max(train[0] - apart, 0) : train[0] + apart] = 0
            for offset, share in ((-1, 0.7), (0, 1.0), (1, 0.7)):
                source[train + offset] -= share * own * weight
            peaks = find_peaks(source, 2 * spread, apart)
            if len(peaks) < 10:
                continue
            heights = source[peaks] / spread
            chosen, weight = (_highest if step < _STEPS - 2 else _upper_class)(heights, count)
            order = np.argsort(chosen)
            candidates.append(Candidate(peaks[chosen[order]], float(heights[chosen].mean())))
            following.append(weight[order] / weight.sum())
        trains, weights = [each.train for each in candidates], following
    return candidates
