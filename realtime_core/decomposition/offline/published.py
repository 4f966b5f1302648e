"""The published method (Martínez 2026, after Negro et al. 2016), with its settings.

Convolutive FastICA with a log cosh contrast on about 1000 extended channels; discharges by
two-class k-means; re-estimation while the interval CoV falls. Candidates run in batches.
"""

import numpy as np

from realtime_core.agreement import SAME_UNIT_ROA, interval_cov, rate_of_agreement
from realtime_core.arrays import Floats, Ints, Progress
from realtime_core.decomposition.model.noise import lagged_products
from realtime_core.decomposition.model.sliding import Spectra
from realtime_core.decomposition.offline.mixture import Mixture
from realtime_core.decomposition.offline.search import find_peaks, sums_around, table_of
from realtime_core.decomposition.quality import decomposability, distinctness

LOWEST_SIL = 0.9
HIGHEST_COV = 0.5
LOWEST_DI = 3.0

_EXTENDED_CHANNELS = 1000
_MOST_DELAYS = 48
_ITERATIONS = 150
_TOLERANCE = 1e-4
_BATCHES, _BATCH = 6, 16
_FEWEST = 10


class _Extended:
    """The extended and whitened signal, which is never held in memory."""

    def __init__(self, signal: Floats) -> None:
        self.signal, width = signal, signal.shape[1]
        self.delays = delays = min(max(round(_EXTENDED_CHANNELS / width), 2), _MOST_DELAYS)
        lagged = lagged_products(signal, delays - 1).astype(np.float64) / len(signal)
        rows = [
            [lagged[i - j] if i >= j else lagged[j - i].T for j in range(delays)]
            for i in range(delays)
        ]
        powers, vectors = np.linalg.eigh(np.block(rows))
        kept = powers > max(powers[: len(powers) // 2].mean(), 1e-7 * powers[-1])
        self.whitening = (vectors[:, kept] / np.sqrt(powers[kept])).astype(np.float32)
        self._spectra = Spectra(signal, 0, delays)

    def sources(self, vectors: Floats) -> Floats:
        return self._spectra.slide(
            (self.whitening @ vectors).reshape(self.delays, -1, vectors.shape[1])
        )

    def correlate(self, values: Floats) -> Floats:
        """Return the mean of each whitened sample times ``values``, (samples, n)."""
        n = len(self.signal)
        lags = [self.signal[lag:].T @ values[: n - lag] for lag in range(self.delays)]
        return self.whitening.T @ np.concatenate(lags) / n

    def at(self, trains: list[Ints]) -> Floats:
        """Return the sum of the whitened samples at each train."""
        sums = sums_around(self.signal, table_of(trains), len(trains), 0, self.delays)
        return self.whitening.T @ sums.reshape(len(trains), -1).T


def _fixed_points(extended: _Extended, vectors: Floats, earlier: Floats) -> Floats:
    """Iterate until each vector settles, keeping it orthogonal to those before it."""
    vectors = np.linalg.qr(vectors - earlier @ (earlier.T @ vectors))[0]
    moving = np.ones(vectors.shape[1], bool)
    for _ in range(_ITERATIONS):
        slopes = np.tanh(extended.sources(vectors[:, moving]))
        stepped = vectors.copy()
        stepped[:, moving] = (
            extended.correlate(slopes) - (1 - np.mean(slopes**2, axis=0)) * vectors[:, moving]
        )
        order = np.argsort(moving, kind="stable")
        stepped = np.linalg.qr((stepped - earlier @ (earlier.T @ stepped))[:, order])[0]
        moving = 1 - abs(np.sum(stepped * vectors[:, order], axis=0)) > _TOLERANCE
        vectors = stepped
        if not moving.any():
            break
    return vectors


def _discharges(source: Floats, rate_hz: float) -> tuple[Ints, float]:
    """Return the upper of two classes of peaks of the squared source, and their silhouette."""
    source = source if np.mean(source**3) > 0 else -source
    peaks = find_peaks(source, 0.0, round(0.01 * rate_hz))
    if len(peaks) < 2 * _FEWEST:
        return peaks[:0], 0.0
    heights = source[peaks].astype(np.float64) ** 2
    # In one dimension the best two-means split is found exactly, so it needs no seeding.
    ranked = np.sort(heights)
    below, sums = np.arange(1, len(ranked)), np.cumsum(ranked - ranked.mean())[:-1]
    upper = heights > ranked[np.argmax(sums**2 / (below * below[::-1]))]
    if upper.sum() < _FEWEST:
        return peaks[:0], 0.0
    within = np.sum((heights[upper] - heights[upper].mean()) ** 2)
    between = np.sum((heights[upper] - heights[~upper].mean()) ** 2)
    return peaks[upper], float((between - within) / max(between, within))


def _refined(extended: _Extended, vectors: Floats, rate_hz: float) -> list[tuple[Ints, float]]:
    """Re-estimate each vector while its CoV falls; return its discharges and silhouette."""
    trains = [_discharges(source.copy(), rate_hz) for source in extended.sources(vectors).T]
    falling = [index for index, (train, _) in enumerate(trains) if len(train)]
    while falling:
        sources = extended.sources(extended.at([trains[index][0] for index in falling])).T
        tried = {
            index: _discharges(s / s.std(), rate_hz)
            for index, s in zip(falling, sources, strict=True)
        }
        falling = [
            index
            for index, (train, _) in tried.items()
            if interval_cov(train, rate_hz) < interval_cov(trains[index][0], rate_hz)
        ]
        for index in falling:
            trains[index] = tried[index]
    return trains


def published_trains(mixture: Mixture, seed: int, progress: Progress) -> list[Ints]:
    """Find the distinct trains that pass the published gates, as indices into the signal."""
    signal, rate_hz, rng = mixture.signal, mixture.rate_hz, np.random.default_rng(seed)
    extended = _Extended(signal)
    size = extended.whitening.shape[1]
    sketch = extended.sources(rng.standard_normal((size, 64), np.float32))
    activity = np.einsum("tk,tk->t", sketch, sketch)
    peaks = find_peaks(activity, 0.0, round(0.01 * rate_hz))
    starts = peaks[np.argsort(-activity[peaks])[: min(_BATCHES * _BATCH, size // 2)]]
    earlier, passed = np.zeros((size, 0), np.float32), []
    for first in range(0, len(starts), _BATCH):
        progress(first / len(starts), "Finding motor units")
        vectors = _fixed_points(
            extended, extended.at(list(starts[first : first + _BATCH, None])), earlier
        )
        earlier = np.hstack([earlier, vectors])
        passed += [
            (train, sil)
            for train, sil in _refined(extended, vectors, rate_hz)
            if sil > LOWEST_SIL and interval_cov(train, rate_hz) <= HIGHEST_COV
        ]
    trains: list[Ints] = []
    for train, _ in sorted(passed, key=lambda each: -each[1]):
        if all(rate_of_agreement(train, other).roa < SAME_UNIT_ROA for other in trains):
            trains.append(train)
    trains = [train + lag for train, lag in zip(trains, mixture.lags_of(trains), strict=True)]
    reach = round(0.015 * rate_hz)
    templates = sums_around(signal, table_of(trains), len(trains), reach, 2 * reach + 1)
    templates /= np.array([len(train) for train in trains], np.float32)[:, None, None]
    indices = decomposability(distinctness(templates), signal.std(axis=0))
    return [train for train, di in zip(trains, indices, strict=True) if di >= LOWEST_DI]
