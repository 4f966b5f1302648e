"""A set of units fitted to a signal: templates, discharges and noise, each refined in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from realtime_core.arrays import Floats, Ints
from realtime_core.decomposition.model import noise
from realtime_core.decomposition.model.firing import (
    RECOVERED_S,
    refractory_penalty,
    refractory_violations,
)
from realtime_core.decomposition.model.kernels import SIZE, TIME, UNIT, subtract
from realtime_core.decomposition.model.matching import (
    Filters,
    denoisers,
    make_filters,
    match_window,
    template_fade,
    whiten_templates,
)
from realtime_core.decomposition.model.movement.shifting import Shifter, share_of_movement
from realtime_core.decomposition.model.movement.travel import N_MODES, NO_RANGE, mode_weights
from realtime_core.decomposition.model.pursuit import Pursuit, levels_for
from realtime_core.decomposition.model.sliding import Spectra, whiten
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.offline.movement.modes import fit_modes, height_range
from realtime_core.decomposition.offline.search import strongest_instant, sums_around, table_of

_LOCAL = 0.6
"""How much of the noise at a place is its own, and not the mean of all."""
_NOISE_PITCHES = 0.25
"""How far along the travel the places share their noise."""
_CONFINED_ODDS = 4.0
_PIECES = 3


@dataclass(eq=False)
class FittedSource:
    """A potential that recurs: one unit, or a few that are not yet told apart."""

    table: Floats
    """Its discharges, in order of time."""
    template: Floats
    modes: Floats
    """(2, samples, components): how the template changes with the larynx's height."""
    range_mm: Floats = field(default_factory=lambda: np.array(NO_RANGE))
    """The heights at which the modes hold."""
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
        self.sources: list[FittedSource] = []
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
        self.axis: Floats = np.array([0.0, 1.0])
        """The direction in which the places lie, from the lowest to the highest."""
        self.labels: Ints = np.zeros(n_blocks, int)
        """Each block's place."""
        self.learns_modes = False
        """Whether templates may change with height. Too early, one would span several units."""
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

    @property
    def heights_mm(self) -> Floats:
        """Each place's height along the axis of movement."""
        return self.places_mm @ self.axis

    def violations(self, source: FittedSource) -> float:
        return refractory_violations(source.train, self.rate_hz)

    def merit(self, source: FittedSource) -> float:
        """Return a score that ranks sources by their refractory period first, then by height."""
        return float(np.log(source.height + 1e-9) - 3 * self.violations(source))

    def prior_mobility(self, source: FittedSource) -> float:
        """Return the log odds that a source moves, from only the heights at which it is seen.

        One that moves is found at a single height at first.
        """
        if len(self.places_mm) <= 2 or not len(source.table):
            return 0.0
        heights_mm = self.heights_mm[self.labels]
        own_mm = heights_mm[self.blocks_of(source.table)]
        return _CONFINED_ODDS if own_mm.std() < 0.5 * heights_mm.std() else 0.0

    def blocks_of(self, table: Floats) -> Ints:
        return np.clip(table[:, TIME].astype(int) // self._spectra.step, 0, len(self.labels) - 1)

    def add(self, table: Floats) -> FittedSource:
        """Add a source with these discharges; ``fit_templates`` then gives it a template."""
        shape = (self.spans.length, self.signal.shape[1])
        source = FittedSource(
            table, np.zeros(shape, np.float32), np.zeros((N_MODES, *shape), np.float32)
        )
        if len(table):
            source.origin_mm = self.places_mm[self.labels[self.blocks_of(table)]].mean(axis=0)
        source.mobility = self.prior_mobility(source)
        self.sources.append(source)
        return source

    def lags_of(self, trains: Sequence[Ints]) -> list[int]:
        """Return how long after each train its whitened potential is strongest."""
        reach = self.spans.length
        sums = sums_around(
            whiten(self.signal, self.taps), table_of(list(trains)), len(trains), reach, 2 * reach
        )
        lags = strongest_instant(sums) - reach
        return [
            int(lag) if len(train) and abs(lag) > 3 else 0
            for lag, train in zip(lags, trains, strict=True)
        ]

    def shifts_mm(self, source: FittedSource) -> Floats:
        """Return how far the source's template is moved at each place, (places, 2)."""
        if self.shifter is None or len(self.places_mm) == 1:
            return np.zeros((1, 2))
        return self.shifter.rounded(
            share_of_movement(np.array(source.mobility)) * (self.places_mm - source.origin_mm)
        )

    def moved(self, waves: Floats, shifts_mm: Floats) -> Floats:
        """Return one wave moved by each shift, or several waves each by its own."""
        waves = np.broadcast_to(waves, (len(shifts_mm), *waves.shape[-2:]))
        return self.shifter.move(waves, shifts_mm) if self.shifter else waves.copy()

    def waves(self, source: FittedSource) -> Floats:
        """Return the source's potential at each place, (places, samples, components)."""
        waves = self.moved(source.template, self.shifts_mm(source))
        if source.modes.any():
            waves += np.tensordot(mode_weights(self.heights_mm, source.range_mm), source.modes, 1)
        return waves

    def by_place(self, source: FittedSource) -> Floats:
        """Return the source's table with each discharge's place in the unit's column."""
        table = source.table.copy()
        table[:, UNIT] = self.labels[self.blocks_of(table)]
        return table

    def _subtract(self, signal: Floats, waves: Floats, table: Floats) -> None:
        flat, width = waves.reshape(len(waves), -1), self.signal.shape[1]
        subtract(signal.reshape(-1), flat, width, table, self.spans.before)

    def rebuild(self) -> None:
        """Recompute the residual after the discharges have changed."""
        self.residual[:] = self.signal
        self.subtract_from(self.residual, self.sources)

    def subtract_from(self, signal: Floats, sources: list[FittedSource]) -> None:
        """Take these sources' discharges out of a copy of the signal, in place."""
        for source in sources:
            self._subtract(signal, self.waves(source), self.by_place(source))

    def fit_templates(self, sources: list[FittedSource] | None = None) -> None:
        """Take one sweep towards the joint least-squares templates, updating the residual."""
        spans, n_places = self.spans, len(self.places_mm)
        for source in self.sources if sources is None else sources:
            table, before = self.by_place(source), self.waves(source)
            # Alternate discharges are summed apart, so that each half can test the other.
            halved = table.copy()
            halved[1::2, UNIT] += n_places
            left = sums_around(self.residual, halved, 2 * n_places, spans.before, spans.length)
            left = left.reshape(2, n_places, *left.shape[1:])
            squares = np.bincount(halved[:, UNIT].astype(int), table[:, SIZE] ** 2, 2 * n_places)
            weights = squares.reshape(2, n_places).astype(np.float32)
            total = left[0] + left[1]
            if n_places > 2 and self.learns_modes and sources is None:
                total -= weights.sum(axis=0)[:, None, None] * self._fit_modes(source, left, weights)
            weight = max(float(weights.sum()), 1)
            change = self.moved(total, -self.shifts_mm(source)).sum(axis=0) / weight
            source.template = (source.template + change) * self._fade
            self._subtract(self.residual, self.waves(source) - before, table)

    def _fit_modes(self, source: FittedSource, left: Floats, weights: Floats) -> Floats:
        """Renew the source's modes; returns how that changed its potential at each place."""
        assert self.shifter is not None
        old = np.tensordot(mode_weights(self.heights_mm, source.range_mm), source.modes, 1)
        source.range_mm = height_range(self.heights_mm, weights.sum(axis=0), self.shifter.pitch_mm)
        basis = mode_weights(self.heights_mm, source.range_mm)
        sums = left + weights[..., None, None] * old
        modes = fit_modes(basis, sums, weights, source.template, self.taps, self.spans)
        source.modes = modes * self._fade
        return np.tensordot(basis, source.modes, 1) - old

    def fit_noise(self) -> None:
        order, step, parts = self.spans.order, self._spectra.step, []
        if self.shifter is None or len(self.places_mm) == 1:
            left: Floats = noise.lagged_products(self.residual, order) / len(self.signal)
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
            # One place alone holds too few samples, so its neighbours help.
            apart = (self.heights_mm[:, None] - self.heights_mm) / self.shifter.pitch_mm
            near = np.exp(-0.5 * (apart / _NOISE_PITCHES) ** 2)
            near /= (near @ np.bincount(self.labels) * step)[:, None]
            parts = list(np.tensordot(near.astype(np.float32), sums, 1))
        self.covariances = noise.blend(left, self.total)
        self.taps = noise.whitening_taps(self.covariances, self._floor)
        self._place_taps = [
            noise.whitening_taps(self.covariances + _LOCAL * (part - left), self._floor)
            for part in parts
        ] or [self.taps]

    def bare_heights(self) -> Floats:
        """Return each source's height with no other subtracted, as a linear filter sees it."""
        taps = noise.whitening_taps(self.total, self._floor)
        whitened = whiten_templates(self.templates, taps)[:, match_window(self.spans)]
        return np.linalg.norm(denoisers(whitened, self.counts) @ whitened, axis=(1, 2))

    def _filters(self) -> list[Filters]:
        """Return the matched filters for each place."""
        window, templates = match_window(self.spans), self.templates
        whitened = whiten_templates(templates, self.taps)
        denoising = denoisers(whitened[:, window], self.counts)
        self._peaks = strongest_instant(whitened) - self.spans.before
        waves = np.stack([self.waves(source) for source in self.sources], axis=1)
        return [
            make_filters(waves[place], taps, denoising, self.spans)
            for place, taps in enumerate(self._place_taps)
        ]

    def decode(self) -> None:
        """Find every source's discharges anew. The residual is then out of date."""
        n, step, filters = len(self.sources), self._spectra.step, self._filters()
        scores = np.empty((len(self.labels), step, n), np.float32)
        for place, (taps, each) in enumerate(zip(self._place_taps, filters, strict=True)):
            which = self.labels == place if len(filters) > 1 else slice(None)
            scores[which] = self._spectra.slide_blocks(which, taps, each.taps)
        pursuit = Pursuit(n, self.spans, refractory_penalty(np.zeros(n), self.rate_hz, RECOVERED_S))
        levels, tables = [levels_for(each.energies) for each in filters], []
        powers = np.zeros((len(scores), n))
        for block, place in enumerate(self.labels):
            # The pursuit's work grows with the square of a piece's length.
            for start, stop in pairwise(step * piece // _PIECES for piece in range(_PIECES + 1)):
                pursuit.extend(stop - start)[:] += scores[block, start:stop]
                final, left = pursuit.decide(filters[place].gram, levels[place])
                tables.append(final)
                powers[block] += np.einsum("tk,tk->k", left, left)
            powers[block] /= step * levels[place][0] ** 2
        table = np.concatenate(tables)
        table = table[(table[:, TIME] >= 0) & (table[:, TIME] < len(self.signal))]
        self.grams = [each.gram.reshape(n, -1, n) for each in filters]
        for index, source in enumerate(self.sources):
            source.table = mine = table[table[:, UNIT] == index]
            source.height = 0.0
            if len(mine):
                size = float(mine[:, SIZE].mean())
                source.height = 1 / np.sqrt(np.median(powers[self.blocks_of(mine), index]) + 1e-12)
                source.template = source.template * np.float32(size)
                source.modes = source.modes * np.float32(size)
                mine[:, SIZE] /= size

    def recentre(self, sources: list[FittedSource]) -> None:
        """Put each discharge where its whitened potential is strongest; then keep only these."""
        for source, move in zip(self.sources, self._peaks, strict=True):
            if abs(move) > 3:
                source.table[:, TIME] += move
                source.template = np.roll(source.template, -move, axis=0) * self._fade
                source.modes = np.roll(source.modes, -move, axis=1) * self._fade
        self.sources = sources
