"""Whether discharges from another program are those of this signal, and at which offset."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from realtime_core.arrays import Bools, Floats, Ints

MIN_DISCHARGES = 10
"""A unit with fewer cannot be judged."""
MIN_CLARITY = 10.0
"""In standard deviations of what chance gives. Unrelated trains stay below about 7."""
MIN_SHARE = 0.25
"""Of the units that can be judged, so many must fit for the discharges to be this signal's."""

_POTENTIAL_S, _LEVEL_S = 0.005, 0.25
_LAG_S = 0.04
"""Programs date a discharge at different instants of its potential."""
_CHANCE_LAGS = 60
_SEARCHED_UNITS, _SEARCHED_COMPONENTS = 8, 24
_MOST_DISCHARGES = 400


@dataclass(frozen=True)
class TrainFit:
    """How the trains fit once ``offset`` samples are added to them."""

    offset: int
    clarities: Floats

    @property
    def n_fitting(self) -> int:
        return int((self.clarities >= MIN_CLARITY).sum())

    @property
    def unfitting(self) -> Ints:
        """The units that have discharges enough, and leave no potential."""
        return np.flatnonzero(self.clarities < MIN_CLARITY)

    @property
    def is_good(self) -> bool:
        return self.n_fitting >= max(1, MIN_SHARE * (self.n_fitting + len(self.unfitting)))


def fit_of_trains(samples: Floats, rate_hz: float, good: Bools, trains: Sequence[Ints]) -> TrainFit:
    """Return how well the trains fit the signal, as given or at a better offset.

    The likeliest offset is used only if it makes more of them fit.
    """
    matcher = _TrainMatcher(samples, rate_hz, good)

    def at(offset: int) -> TrainFit:
        return TrainFit(offset, np.array([matcher.clarity(train + offset) for train in trains]))

    as_given = at(0)
    if as_given.is_good and not len(as_given.unfitting):
        return as_given
    offset = matcher.likeliest_offset([train for train in trains if len(train)])
    if abs(offset) < _LAG_S / 2 * rate_hz:
        return as_given
    moved = at(offset)
    return moved if moved.is_good and moved.n_fitting > as_given.n_fitting else as_given


class _TrainMatcher:
    """A train fits if the signal's average round its discharges is more than chance leaves."""

    def __init__(self, samples: Floats, rate_hz: float, good: Bools) -> None:
        self._width, self._reach = round(_POTENTIAL_S * rate_hz), round(_LAG_S * rate_hz)
        self._white = _whitened(samples[:, good], round(_LEVEL_S * rate_hz))

    def _powers(self, train: Ints, lags: Ints) -> Floats:
        """Return the power of the signal's sum over the discharges at each lag; chance gives 1."""
        n_samples, sums = len(self._white), np.zeros((len(lags), self._white.shape[1]))
        for sample in train:
            sums += self._white[(sample + lags) % n_samples]
        return np.square(sums).mean(axis=1) / len(train)

    def clarity(self, train: Ints) -> float:
        """Return how far a train's potential stands above chance.

        NaN with too few discharges in the signal.
        """
        train = train[(train >= 0) & (train < len(self._white))]
        if len(train) < MIN_DISCHARGES:
            return np.nan
        train = train[:: -(-len(train) // _MOST_DISCHARGES)]
        near = self._powers(train, np.arange(-self._reach, self._reach + 1))
        far = np.linspace(0.05, 0.95, _CHANCE_LAGS) * len(self._white)
        lags = far.astype(int)[:, None] + np.arange(self._width)
        chance = self._powers(train, lags.ravel()).reshape(lags.shape).mean(axis=1)
        peak = uniform_filter1d(near, self._width).max()
        return float((peak - np.median(chance)) / max(_spread(chance), 1e-9))

    def likeliest_offset(self, trains: Sequence[Ints]) -> int:
        """Return the offset in samples at which the trains fit best.

        Every offset at which they overlap the signal is tried.
        """
        trains = sorted(trains, key=len, reverse=True)[:_SEARCHED_UNITS]
        white, first = self._white[:, :_SEARCHED_COMPONENTS], min(each[0] for each in trains)
        trains = [each[each - first < max(len(white), 2**20)] - first for each in trains]
        span = max(each.max(initial=0) for each in trains) + 1
        size = fft.next_fast_len(int(span + len(white)), real=True)
        spectra, inside = fft.rfft(white.T, size), fft.rfft(np.ones(len(white)), size)
        total = np.zeros(size)
        for train in trains:
            pulses = np.conj(fft.rfft(np.bincount(train, minlength=size).astype(np.float32)))
            counts = fft.irfft(inside * pulses, size)
            power = sum(np.square(fft.irfft(each * pulses, size)) for each in spectra)
            power = power / len(spectra) / np.maximum(counts, 3 * MIN_DISCHARGES)
            total += maximum_filter1d(uniform_filter1d(power, self._width), self._reach)
        best = np.flatnonzero(total >= 0.98 * total.max())
        lag = int(np.median(best[abs(best - total.argmax()) <= self._reach]))
        return int((lag if lag < len(white) else lag - size) - first)


def _spread(values: Floats) -> float:
    """Estimate the standard deviation from the median absolute deviation."""
    return 1.4826 * float(np.median(abs(values - np.median(values))))


def _whitened(samples: Floats, level_samples: int) -> Floats:
    """Return the slopes' principal components, strongest first, scaled to a constant level."""
    slopes = np.diff(samples, axis=0, prepend=samples[:1]).astype(np.float32)
    variances, axes = np.linalg.eigh(slopes.T @ slopes / len(slopes))
    white = slopes @ (axes / np.sqrt(abs(variances) + 1e-6 * variances[-1] + 1e-12))[:, ::-1]
    level = uniform_filter1d(np.square(white).mean(axis=1), level_samples)
    return np.clip(white / np.sqrt(np.maximum(level, 1e-12))[:, None], -4, 4).astype(np.float32)
