"""A set of units fitted to a signal: templates, discharges and noise, each refined in turn."""

import numpy as np

from realtime_core.agreement import PAUSE_S, rate_of_agreement
from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.model import noise
from realtime_core.decomposition.model.firing import irregularity, refractory_prices
from realtime_core.decomposition.model.kernels import SIZE, TIME, UNIT, subtract
from realtime_core.decomposition.model.matching import (
    denoise,
    make_filters,
    match_window,
    whiten_templates,
)
from realtime_core.decomposition.model.pursuit import LONGEST_PUSH, Pursuit, levels_for
from realtime_core.decomposition.model.sliding import Spectra, whiten
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.offline.search import (
    find_candidates,
    strongest_instant,
    sums_around,
    table_of,
)
from realtime_core.decomposition.offline.splitting import split

TUNE = dict(dmin=4.5, spl=0.3, rf=4.0, dup=0.4, cmin=3.9)


class Mixture:
    def __init__(self, signal: Floats, rate_hz: float) -> None:
        self.signal, self.rate_hz = signal, rate_hz
        self.spans = spans = Spans.at(rate_hz)
        self.residual = signal.copy()
        self.templates = np.zeros((0, spans.length, signal.shape[1]), np.float32)
        self.tables: list[Floats] = []
        self.heights = np.zeros(0)
        """Each unit's score at its discharges, in standard deviations of what is left."""
        self.total = noise.lagged_products(signal, spans.order) / len(signal)
        self.floor = noise.white_floor(self.total)
        self.covariances = self.total
        self.taps = noise.whitening_taps(self.total, self.floor)
        self._spectra = Spectra(signal, spans.match_before + spans.order, spans.match_after)
        self._tried = np.zeros(len(signal), bool)
        corners = [1, spans.before // 2, spans.length - 0.4 * spans.after, spans.length - 2]
        fade = np.interp(np.arange(spans.length), corners, [0, 1, 1, 0])
        self._taper = (np.sin(np.pi / 2 * fade) ** 2).astype(np.float32)[:, None]

    @property
    def trains(self) -> list[Ints]:
        return [table[:, TIME].astype(np.int64) for table in self.tables]

    @property
    def counts(self) -> Floats:
        return np.array([len(table) for table in self.tables], np.float32)

    def irregularities(self) -> Floats:
        return np.array([irregularity(train, self.rate_hz) for train in self.trains])

    def add(self, trains: list[Ints]) -> None:
        self.tables += [table_of([train]) for train in trains]
        blank = np.zeros((len(trains), *self.templates.shape[1:]), np.float32)
        self.templates = np.concatenate([self.templates, blank])

    def keep(self, kept: Bools) -> None:
        self.tables = [table for table, keep in zip(self.tables, kept, strict=True) if keep]
        self.templates, self.heights = self.templates[kept], self.heights[kept]

    def _subtract(self, wave: Floats, table: Floats) -> None:
        width = self.signal.shape[1]
        subtract(self.residual.reshape(-1), wave.reshape(1, -1), width, table, self.spans.before)

    def rebuild(self) -> None:
        """The residual afresh, after the discharges have changed."""
        self.residual[:] = self.signal
        for template, table in zip(self.templates, self.tables, strict=True):
            self._subtract(template, table)

    def fit_templates(self, units: list[int] | None = None) -> None:
        """One sweep towards the joint least-squares templates. It keeps the residual true."""
        spans = self.spans
        for unit in range(len(self.tables)) if units is None else units:
            table, template = self.tables[unit], self.templates[unit]
            left = sums_around(self.residual, table, 1, spans.before, spans.length)[0]
            # An abrupt end would be whitened into a sharp false potential.
            weight = np.float32(max(table[:, SIZE] @ table[:, SIZE], 1))
            change = (template + left / weight) * self._taper - template
            self._subtract(change, table)
            template += change

    def fit_noise(self) -> None:
        left = noise.lagged_products(self.residual, self.spans.order) / len(self.signal)
        self.covariances = left + noise.TUNE["lam"] * (self.total - left)
        self.taps = noise.whitening_taps(self.covariances, self.floor)

    def decode(self) -> None:
        """Find every unit's discharges anew; drop the units that fade, and join the twins."""
        if not self.tables:
            return
        spans, n_units = self.spans, len(self.tables)
        whitened, window = whiten_templates(self.templates, self.taps), match_window(spans)
        whitened[:, window] = denoise(whitened[:, window], self.counts)
        filters = make_filters(whitened, spans)
        scores = self._spectra.slide(self.taps, filters.taps)
        pursuit = Pursuit(
            n_units, spans, refractory_prices(n_units, self.rate_hz, 0.005, 0.025, TUNE["rf"])
        )
        levels, found, power = levels_for(filters.energies), [], np.zeros(n_units)
        for first in range(0, len(scores), LONGEST_PUSH):
            final, left = pursuit.push(scores[first : first + LONGEST_PUSH], filters.gram, levels)
            found.append(final)
            power += np.einsum("tk,tk->k", left, left)
        table = np.concatenate(found)
        table = table[np.argsort(table[:, TIME])]
        self.tables = [table[table[:, UNIT] == unit] for unit in range(n_units)]
        self.heights = filters.energies / np.sqrt(power / len(scores) + 1e-12)
        moves = strongest_instant(whitened) - spans.before
        for template, table in zip(self.templates, self.tables, strict=True):
            table[:, UNIT] = 0
            if len(table):
                template *= table[:, SIZE].mean()
                table[:, SIZE] /= table[:, SIZE].mean()
        kept = (self.heights > TUNE["dmin"]) & [self._recurs(train) for train in self.trains]
        self._join_twins(filters.gram.reshape(n_units, -1, n_units), kept)
        for unit in np.flatnonzero(abs(moves) > 3):
            self.tables[unit][:, TIME] += moves[unit]
            self.templates[unit] = np.roll(self.templates[unit], -moves[unit], axis=0) * self._taper
        self.keep(kept)
        self.rebuild()
        self.fit_templates()

    def _recurs(self, train: Ints) -> bool:
        return len(train) >= 20 and np.median(np.diff(train)) < PAUSE_S * self.rate_hz

    def _join_twins(self, gram: Floats, kept: Bools) -> None:
        """Two templates that are alike, and fire more regularly together, are one unit's."""
        energies = gram[:, self.spans.reach].diagonal()
        likeness = (gram.max(axis=1) + gram.max(axis=1).T) / (energies[:, None] + energies + 1e-12)
        lags = gram.argmax(axis=1) - self.spans.reach
        irregular = self.irregularities()
        for pair in sorted(np.argwhere(np.triu(likeness, 1) > 0.65), key=lambda p: -likeness[*p]):
            small, large = sorted(pair, key=lambda unit: len(self.tables[unit]))
            if not (kept[large] and len(self.tables[small])):
                continue
            moved = self.tables[small].copy()
            moved[:, TIME] += lags[small, large]
            both = np.concatenate([self.tables[large], moved])
            both = both[np.argsort(both[:, TIME])]
            together = irregularity(both[:, TIME], self.rate_hz)
            apart = np.average(irregular[[small, large]], weights=self.counts[[small, large]])
            if together < min(apart + 0.03, 0.45):
                self.tables[large], irregular[large] = both, together
                self.tables[small], kept[small] = moved[:0], False

    def grow(self, search: bool = True) -> int:
        """Split the units that fire like several, and look for new ones. Returns how many came."""
        spans, n_before = self.spans, len(self.tables)
        left = whiten(self.residual, self.taps)
        new: list[Ints] = []
        if search:
            candidates = find_candidates(left, self._tried, self.rate_hz)
            known, lag = self.trains, round(0.02 * self.rate_hz)
            candidates.sort(key=lambda c: irregularity(c.train, self.rate_hz) - 0.02 * c.height)
            for train, height in candidates:
                if (
                    height > TUNE["cmin"]
                    and self._recurs(train)
                    and not any(
                        rate_of_agreement(train, other, tolerance=2, max_lag=lag).common
                        > TUNE["dup"] * len(train) * (1 + 5 * len(other) / len(left))
                        for other in new + known
                    )
                ):
                    new.append(train)
        waves = whiten_templates(self.templates, self.taps)[:, match_window(spans)]
        changed = []
        for unit in np.flatnonzero((self.irregularities() > TUNE["spl"]) & (self.counts > 60)):
            table = self.tables[unit]
            side = split(
                left, table[:, TIME].astype(int), waves[unit], spans.match_before, self.rate_hz
            )
            if side is not None:
                changed += [int(unit), len(self.tables)]
                self.tables[unit] = table[~side]
                self.tables.append(table[side])
                self.templates = np.concatenate([self.templates, self.templates[unit, None]])
        changed += range(len(self.tables), len(self.tables) + len(new))
        self.add(new)
        self.fit_templates(changed)
        return len(self.tables) - n_before
