"""A calibration's hops, sorted by pitch, and the grid's covariance in each kind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from models.surface.pattern import Pattern, filtered, spread_power
from models.surface.settings import SurfaceSettings
from realtime_core.arrays import Bools, Floats, Ints

REST, LOW, MIDDLE, HIGH = KINDS = range(4)

_HOPS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Phonation:
    """One trial's conditioned grid, cut into hops, with the pitch in each."""

    samples_uv: Floats
    edges: Ints
    """Where each hop begins, and where the last ends."""
    f0_hz: Floats
    vibration_uv: Floats | None = None
    """What was cancelled as the voice's vibration, in some or all of the trial."""


def _hop_means(values: Floats, edges: Ints) -> Floats:
    return np.diff(np.concatenate([[0], np.cumsum(values, dtype=float)])[edges]) / np.diff(edges)


class PitchBinnedEmg:
    """The hops of all trials, end to end. ``kind`` is one of ``KINDS``, or -1 for none."""

    def __init__(self, parts: Sequence[Phonation], good: Bools, settings: SurfaceSettings) -> None:
        self.good, self._parts, self.settings = good, parts, settings
        self._lags = settings.filters.lags
        self._samples = [self._cleared(part.samples_uv) for part in parts]
        self.f0_hz = np.concatenate([part.f0_hz for part in parts])
        powers = [np.einsum("tc,tc->t", each, each) / good.sum() for each in self._samples]
        self.grid_power = self._per_hop(powers)
        """The channels' mean power in µV²."""
        self.kind = self._kinds()
        rows = self._rows(self.kind > REST, self._samples, (0,))
        self.covariance = (rows.T @ rows).astype(float) / max(len(rows), 1)
        count = min(int(good.sum()), settings.binning.most_components)
        self.basis = np.linalg.eigh(self.covariance)[1][:, -count:] * good[:, None]
        """(channels, components): the filters are sought among the strongest components."""

    @property
    def has_rest(self) -> bool:
        return bool((self.kind == REST).any())

    def _cleared(self, samples: Floats) -> Floats:
        """Put zeros for lost samples and bad channels, in a copy if there are any."""
        if self.good.all() and np.isfinite(samples.sum(dtype=float)):
            return samples
        return np.where(self.good & np.isfinite(samples), samples, np.float32(0))

    def _per_hop(self, values: Sequence[Floats]) -> Floats:
        pairs = zip(values, self._parts, strict=True)
        return np.concatenate([_hop_means(each, part.edges) for each, part in pairs])

    def _kinds(self) -> Ints:
        settings = self.settings.binning
        voiced, octaves = np.isfinite(self.f0_hz), np.log2(self.f0_hz)
        lowest, highest = np.percentile(octaves[voiced], settings.range_percentiles)
        edges = lowest + (highest - lowest) * np.array(settings.pitch_edges)
        kind = np.where(voiced, LOW + np.searchsorted(edges, octaves), -1)
        lost = self._per_hop([np.where(each.any(axis=1), 0.0, 1.0) for each in self._samples]) > 0
        kind[lost] = -1
        # The muscles also work just before and after the voice, so rest is the quietest silence.
        silent = np.flatnonzero(~voiced & ~lost)
        power = uniform_filter1d(self.grid_power, settings.rest_smoothing_hops)
        quietest = silent[np.argsort(power[silent], kind="stable")]
        if (count := round(settings.rest_share * len(silent))) >= settings.fewest_rest_hops:
            kind[quietest[:count]] = REST
        for each in np.unique(kind):
            members = kind == each
            most_power = settings.artefact_power * np.median(self.grid_power[members])
            kind[members & (self.grid_power > most_power)] = -1
        return kind

    def folds(self, n_folds: int, block_hops: int) -> Ints:
        """Return each hop's fold. Blocks are dealt within each kind, so a fold has all kinds."""
        fold = np.zeros(len(self.kind), np.int64)
        for kind in (-1, *KINDS):
            count = int(np.count_nonzero(self.kind == kind))
            length = max(1, min(block_hops, count // n_folds))
            fold[self.kind == kind] = np.arange(count) // length % n_folds
        return fold

    def _rows(self, chosen: Bools, samples: Sequence[Floats], lags: Sequence[int]) -> Floats:
        """Return samples spread over the chosen hops, as (rows * lags, channels)."""
        per_part = np.split(chosen, np.cumsum([len(part.f0_hz) for part in self._parts])[:-1])
        indices = [
            part.edges[0] + np.flatnonzero(np.repeat(own, np.diff(part.edges)))
            for own, part in zip(per_part, self._parts, strict=True)
        ]
        step = 1 + sum(map(len, indices)) // self.settings.binning.most_rows
        rows = [
            each[(at[(at >= self._lags[-1]) & (at < len(each))][::step, None] - lags).ravel()]
            for each, at in zip(samples, indices, strict=True)
        ]
        return np.concatenate(rows)

    def _products(self, chosen: Bools, samples: Sequence[Floats]) -> tuple[Floats, int]:
        """Return the summed products of the delayed components, and how many rows they rest on."""
        rows = self._rows(chosen, samples, self._lags) @ self.basis.astype(np.float32)
        rows = rows.reshape(-1, len(self._lags) * self.basis.shape[1])
        return (rows.T @ rows).astype(float), len(rows)

    def lagged_products(self, fold: Ints, n_folds: int) -> tuple[Floats, Ints]:
        """Sum the delayed components' products into (folds, kinds, n, n), and count their rows."""
        cells = [
            [self._products((fold == index) & (self.kind == kind), self._samples) for kind in KINDS]
            for index in range(n_folds)
        ]
        sums, counts = (np.array([[cell[k] for cell in row] for row in cells]) for k in (0, 1))
        return sums, counts

    def vibration_covariance(self) -> Floats:
        """Return the covariance of the cancelled vibration, whose rest the filters must reject."""
        samples = [
            self._cleared(part.samples_uv[:0] if part.vibration_uv is None else part.vibration_uv)
            for part in self._parts
        ]
        products, count = self._products(self.kind > REST, samples)
        return products / max(count, 1)

    def _covariances(self, filters: Floats) -> Iterator[Floats]:
        """Yield the outputs' covariances, (hops, filters, filters), a batch of hops at a time."""
        for samples, part in zip(self._samples, self._parts, strict=True):
            output = np.pad(filtered(samples, filters, self._lags), ((self._lags[-1], 0), (0, 0)))
            length = int(np.diff(part.edges).min())
            for starts in np.array_split(part.edges[:-1], 1 + len(part.edges) // _HOPS_AT_ONCE):
                pieces = output[starts[:, None] + np.arange(length)]
                yield pieces.transpose(0, 2, 1) @ pieces / length

    def power(self, filters: Floats) -> Floats:
        """Return the ``spread_power`` of each hop."""
        return np.concatenate([spread_power(each) for each in self._covariances(filters)])

    def amplitude(self, pattern: Pattern) -> Floats:
        """Return the pattern's amplitude in each hop."""
        return pattern.amplitude(self.power(pattern.filters), self.grid_power)[0]

    def shapes(self, pattern: Pattern, weights: Floats) -> Floats:
        """Average the outputs' covariance over its trace, by (hops, means) ``weights``."""
        sums, done = np.zeros(1), 0
        for batch in self._covariances(pattern.filters):
            traces = np.trace(batch, axis1=1, axis2=2)[:, None] + 1e-30
            sums = sums + np.tensordot(weights[done : done + len(batch)] / traces, batch, (0, 0))
            done += len(batch)
        return sums / (np.trace(sums, axis1=1, axis2=2)[:, None, None] + 1e-30)
