"""A set of units fitted to a signal: templates, discharges and noise, each refined in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from realtime_core.arrays import Floats, Ints
from realtime_core.decomposition.model import noise
from realtime_core.decomposition.model.firing import irregularity, refractory_prices
from realtime_core.decomposition.model.kernels import SIZE, TIME, UNIT, subtract
from realtime_core.decomposition.model.matching import (
    Filters,
    denoisers,
    make_filters,
    match_window,
    template_fade,
    whiten_templates,
)
from realtime_core.decomposition.model.pursuit import Pursuit, levels_for
from realtime_core.decomposition.model.shifting import Shifter, share_of_movement
from realtime_core.decomposition.model.sliding import Spectra, whiten
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.offline.search import strongest_instant, sums_around, table_of

_LOCAL = 0.6
"""How much of the noise at a place is its own, and not the mean of all."""


@dataclass(eq=False)
class Source:
    """A potential that recurs: one unit, or a few that are not yet told apart."""

    table: Floats
    """Its discharges, in order of time."""
    template: Floats
    mobility: float = 0.0
    origin_mm: Floats = field(default_factory=lambda: np.zeros(2))
    height: float = 0.0
    """Its score at a discharge, in standard deviations of what is left."""

    @property
    def train(self) -> Ints:
        return self.table[:, TIME].astype(np.int64)


class Mixture:
    """The signal is cut into blocks, each at one of a few places of the larynx.

    Every place has its own noise, and sees the moving sources' templates shifted.
    """

    def __init__(
        self, signal: Floats, rate_hz: float, joins: Ints, shifter: Shifter | None
    ) -> None:
        """``joins`` are the samples at which the signal leaps in time."""
        self.signal, self.rate_hz, self.shifter = signal, rate_hz, shifter
        self.spans = spans = Spans.at(rate_hz)
        self.residual = signal.copy()
        self.sources: list[Source] = []
        self.total: Floats = noise.lagged_products(signal, spans.order) / len(signal)
        self.covariances: Floats = self.total
        self._floor = noise.white_floor(self.total)
        self.taps = noise.whitening_taps(self.total, self._floor)
        self._spectra = Spectra(signal, spans.match_before + spans.order, spans.match_after)
        self._fade = template_fade(spans)
        n_blocks = -(-len(signal) // self._spectra.step)
        self.joined = ~np.isin(np.arange(1, n_blocks), np.round(joins / self._spectra.step))
        """Whether each block and the next followed one another in time."""
        self.places_mm: Floats = np.zeros((1, 2))
        self.labels: Ints = np.zeros(n_blocks, int)
        """Each block's place."""
        self._place_taps = [self.taps]
        self._peaks: Ints = np.zeros(0, int)
        self.grams: list[Floats] = []
        """For each place, from the last ``decode``: (sources, lags, sources)."""

    @property
    def counts(self) -> Floats:
        return np.array([len(source.table) for source in self.sources], np.float32)

    @property
    def templates(self) -> Floats:
        shape = (len(self.sources), self.spans.length, self.signal.shape[1])
        return np.array([source.template for source in self.sources], np.float32).reshape(shape)

    def irregularity(self, source: Source) -> float:
        return irregularity(source.train, self.rate_hz)

    def promise(self, source: Source) -> float:
        """Ranks sources: regular ones first, and among them the clear ones."""
        return float(np.log(source.height + 1e-9) - 4 * self.irregularity(source))

    def blocks_of(self, table: Floats) -> Ints:
        return np.clip(table[:, TIME].astype(int) // self._spectra.step, 0, len(self.labels) - 1)

    def add(self, table: Floats) -> Source:
        """A new source with these discharges; ``fit_templates`` then gives it a template."""
        source = Source(table, np.zeros((self.spans.length, self.signal.shape[1]), np.float32))
        if len(table):
            source.origin_mm = self.places_mm[self.labels[self.blocks_of(table)]].mean(axis=0)
        self.sources.append(source)
        return source

    def lags_of(self, trains: Sequence[Ints]) -> list[int]:
        """How long after each train its whitened potential is strongest."""
        reach = self.spans.length
        sums = sums_around(
            whiten(self.signal, self.taps), table_of(list(trains)), len(trains), reach, 2 * reach
        )
        lags = strongest_instant(sums) - reach
        return [
            int(lag) if len(train) and abs(lag) > 3 else 0
            for lag, train in zip(lags, trains, strict=True)
        ]

    def _shifts_mm(self, source: Source) -> Floats:
        """(places, 2): how far the source's template is moved at each."""
        if self.shifter is None or len(self.places_mm) == 1:
            return np.zeros((1, 2))
        return self.shifter.rounded(
            share_of_movement(np.array(source.mobility)) * (self.places_mm - source.origin_mm)
        )

    def moved(self, waves: Floats, shifts_mm: Floats) -> Floats:
        waves = np.broadcast_to(waves, (len(shifts_mm), *waves.shape[-2:]))
        return self.shifter.move(waves, shifts_mm) if self.shifter else waves.copy()

    def by_place(self, source: Source) -> tuple[Floats, Floats]:
        """The source's table with a place in the unit's column, and the shift at each place."""
        table, shifts_mm = source.table.copy(), self._shifts_mm(source)
        moves = shifts_mm.any()
        table[:, UNIT] = self.labels[self.blocks_of(table)] if moves else 0
        return table, shifts_mm if moves else shifts_mm[:1]

    def _subtract(self, wave: Floats, table: Floats, shifts_mm: Floats) -> None:
        waves = self.moved(wave, shifts_mm).reshape(len(shifts_mm), -1)
        subtract(self.residual.reshape(-1), waves, self.signal.shape[1], table, self.spans.before)

    def rebuild(self) -> None:
        """The residual afresh, after the discharges have changed."""
        self.residual[:] = self.signal
        for source in self.sources:
            self._subtract(source.template, *self.by_place(source))

    def fit_templates(self, sources: list[Source] | None = None) -> None:
        """One sweep towards the joint least-squares templates. It keeps the residual true."""
        for source in self.sources if sources is None else sources:
            table, shifts_mm = self.by_place(source)
            left = sums_around(
                self.residual, table, len(shifts_mm), self.spans.before, self.spans.length
            )
            weight = np.float32(max(float(table[:, SIZE] @ table[:, SIZE]), 1))
            fitted = (
                source.template + self.moved(left, -shifts_mm).sum(axis=0) / weight
            ) * self._fade
            self._subtract(fitted - source.template, table, shifts_mm)
            source.template = fitted

    def fit_noise(self) -> None:
        order, step, parts = self.spans.order, self._spectra.step, []
        if len(self.places_mm) == 1:
            left = noise.lagged_products(self.residual, order) / len(self.signal)
        else:
            sums = np.zeros((len(self.places_mm), *self.total.shape), np.float32)
            edges = np.flatnonzero(np.diff(self.labels, prepend=-1, append=-1))
            ramp = step // 6
            for first, stop in pairwise(edges):
                run = self.residual[max(first * step - ramp // 2, 0) : stop * step + ramp // 2]
                if len(run) > 3 * ramp:
                    sums[self.labels[first]] += noise.lagged_products(
                        run * noise.fade(len(run), ramp, ramp), order
                    )
            left = sums.sum(axis=0) / np.float32(len(self.signal))
            parts = [
                each / np.float32(n * step)
                for each, n in zip(sums, np.bincount(self.labels), strict=True)
            ]
        self.covariances = noise.blend(left, self.total)
        self.taps = noise.whitening_taps(self.covariances, self._floor)
        self._place_taps = [
            noise.whitening_taps(self.covariances + _LOCAL * (part - left), self._floor)
            for part in parts
        ] or [self.taps]

    def bare_heights(self) -> Floats:
        """Each source's height if no other were subtracted, as a linear filter would have it."""
        taps = noise.whitening_taps(self.total, self._floor)
        whitened = whiten_templates(self.templates, taps)[:, match_window(self.spans)]
        return np.linalg.norm(denoisers(whitened, self.counts) @ whitened, axis=(1, 2))

    def _filters(self) -> list[Filters]:
        """For each place."""
        window, templates = match_window(self.spans), self.templates
        whitened = whiten_templates(templates, self.taps)
        cleaners = denoisers(whitened[:, window], self.counts)
        self._peaks = strongest_instant(whitened) - self.spans.before
        shifts_mm = np.array([self._shifts_mm(source) for source in self.sources])
        return [
            make_filters(self.moved(templates, shifts_mm[:, place]), taps, cleaners, self.spans)
            for place, taps in enumerate(self._place_taps)
        ]

    def decode(self) -> None:
        """Find every source's discharges anew. The residual is then out of date."""
        n, step, filters = len(self.sources), self._spectra.step, self._filters()
        scores = np.empty((len(self.labels), step, n), np.float32)
        for place, (taps, each) in enumerate(zip(self._place_taps, filters, strict=True)):
            which = self.labels == place if len(filters) > 1 else slice(None)
            scores[which] = self._spectra.slide_blocks(which, taps, each.taps)
        pursuit = Pursuit(n, self.spans, refractory_prices(n, self.rate_hz, 0.005, 0.025, 4))
        levels, found = [levels_for(each.energies) for each in filters], []
        powers = np.zeros((len(scores), n))
        for block, place in enumerate(self.labels):
            pursuit.extend(step)[:] += scores[block]
            final, left = pursuit.decide(filters[place].gram, levels[place])
            found.append(final)
            powers[block] = np.einsum("tk,tk->k", left, left) / step / levels[place][0] ** 2
        table = np.concatenate(found)
        table = table[(table[:, TIME] >= 0) & (table[:, TIME] < len(self.signal))]
        self.grams = [each.gram.reshape(n, -1, n) for each in filters]
        for index, source in enumerate(self.sources):
            source.table = mine = table[table[:, UNIT] == index]
            source.height = 0.0
            if len(mine):
                size = float(mine[:, SIZE].mean())
                source.height = 1 / np.sqrt(np.median(powers[self.blocks_of(mine), index]) + 1e-12)
                source.template = source.template * np.float32(size)
                mine[:, SIZE] /= size

    def recentre(self, sources: list[Source]) -> None:
        """Put each discharge where its whitened potential is strongest; then keep only these."""
        for source, move in zip(self.sources, self._peaks, strict=True):
            if abs(move) > 3:
                source.table[:, TIME] += move
                source.template = np.roll(source.template, -move, axis=0) * self._fade
        self.sources = sources
