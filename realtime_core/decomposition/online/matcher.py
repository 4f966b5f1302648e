"""Decoding an unbroken stream of conditioned channels, and adapting to it."""

from collections.abc import Callable

import numpy as np

from realtime_core.arrays import Bools, Floats
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model import noise
from realtime_core.decomposition.model.firing import refractory_penalty
from realtime_core.decomposition.model.kernels import ENERGY, TIME, subtract
from realtime_core.decomposition.model.matching import Filters
from realtime_core.decomposition.model.movement.shifting import Shifter
from realtime_core.decomposition.model.pursuit import Pursuit, levels_for
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.online.history import SampleHistory
from realtime_core.decomposition.online.monitor import UnitQualityMonitor
from realtime_core.decomposition.online.movement.reader import ShiftReader
from realtime_core.decomposition.online.movement.search import HeightSearch
from realtime_core.decomposition.online.movement.tracker import ShiftTracker
from realtime_core.decomposition.online.scoring import Scorer
from realtime_core.decomposition.online.settings import DecodeSettings
from realtime_core.decomposition.online.templates import AdaptiveTemplates
from realtime_core.decomposition.online.whitening import AdaptiveWhitening

_HISTORY_S = 0.7

Observer = Callable[[int, Floats, Floats, Filters, ShiftTracker | None], None]
"""Is told of each stretch that became final: its first sample, what its discharges leave of the
scores, their table, and the filters and the tracker in use. It must alter none of them."""


class TemplateMatcher:
    """Whitens, scores and pursues each hop; judges the units and adapts every few."""

    def __init__(
        self,
        model: GridModel,
        monitor: UnitQualityMonitor,
        longest: int,
        settings: DecodeSettings,
        *,
        adapt: bool,
        observer: Observer | None,
    ) -> None:
        """``longest`` is the most samples that one ``push`` may bring."""
        self._model, self._monitor, self._adapts = model, monitor, adapt
        self._projection = np.ascontiguousarray(model.projection, np.float32)
        self._settings, self._spans = settings.matching, Spans.at(model.rate_hz)
        shifter = Shifter.of(model.positions_mm, model.good, model.projection) if adapt else None
        self._whitening = AdaptiveWhitening(model, settings.whitening)
        self._templates = AdaptiveTemplates(
            model, self._whitening.taps, shifter, settings.templates
        )
        self._scorer = Scorer(self._templates.bank, longest)
        self._reader = (
            ShiftReader(model, shifter, self._templates, self._whitening.taps, settings.tracking)
            if shifter
            else None
        )
        self.tracker = self._reader.tracker if self._reader else None
        self._search = None
        if shifter and model.travel and (model.mobility[: model.n_units] > 0).any():
            self._search = HeightSearch(model, model.travel, shifter, settings.search)
        self._refractory = refractory_penalty(
            monitor.usual_intervals, model.rate_hz, self._settings.recovery_s
        )
        self._adapt_every, self._moved = self._settings.adapt_every_s[0] * model.rate_hz, 0
        self.frozen = True
        """Whether no unit is being followed, so that nothing lasting is learnt."""
        self._observer = observer
        self.restart(0, 0)
        self._rebuild()

    def restart(self, sample: int, skipped: int) -> None:
        """Begin a new unbroken stretch at this sample, ``skipped`` samples after the last ended."""
        spans, rate_hz = self._spans, self._model.rate_hz
        length, width = round(_HISTORY_S * rate_hz), self._model.projection.shape[1]
        self._signal, self._residual = (
            SampleHistory(length, width, sample),
            SampleHistory(length, width, sample),
        )
        self._scorer.rewhiten(self._signal, self._whitening.taps)
        self._began = sample
        self._settled = sample - spans.match_after + 1
        self._pursuit = Pursuit(len(self._model.counts), spans, self._refractory, self._settled)
        self._tables: list[Floats] = []
        self._waiting: Floats = np.zeros((0, 5))
        self._studied: Floats = self._waiting
        self._adapted, self.adaptation_is_due = self._settled, False
        if self.tracker and skipped:
            self.tracker.advance(skipped / rate_hz)

    def leave_out(self, dead: Bools) -> None:
        self.update_adaptation()
        self._projection = np.ascontiguousarray(self._model.projection * ~dead[:, None], np.float32)
        self._whitening.leave_out(dead)
        self._rebuild()

    def _rebuild(self) -> None:
        taps = self._whitening.taps
        if self.tracker:
            self._templates.rebuild(taps, self.tracker.apply(), self.tracker.applied_height_mm)
        else:
            self._templates.rebuild(taps)
        self._scorer.rewhiten(self._signal, taps)
        self._set_levels()

    def _set_levels(self) -> None:
        noise_scale = self._monitor.noise_scale if self._adapts else None
        self._levels = levels_for(self._templates.filters.energies, noise_scale)

    def push(self, piece: Floats, *, ending: bool = False) -> Floats:
        """Take contiguous float32 samples; returns the table of the discharges that became final.

        With ``ending`` the stretch is over, and what is still open is decided now.
        """
        self.update_adaptation()
        spans, filters, start = self._spans, self._templates.filters, self._signal.stop
        n, histories, taps = len(piece), (self._signal, self._residual), self._whitening.taps
        # The steps at the ends of a stretch are no potentials.
        n_blank = n if ending else self._began + spans.order - start
        self._scorer.push(
            piece, self._projection, histories, taps, n_blank, self._pursuit.extend(n)
        )
        table, left = self._pursuit.decide(filters.gram, self._levels)
        self._settled += len(left)
        self._tables.append(table)
        self._monitor.take_scores(left)
        self.adaptation_is_due = self._settled - self._adapted >= self._adapt_every and not ending
        if ending or start < self._began + spans.length:
            table = table[
                (table[:, TIME] >= self._began) & (table[:, TIME] < start + n * (not ending))
            ]
        if self._observer:
            self._observer(self._settled - len(left), left, table, filters, self.tracker)
        return table

    def update_adaptation(self) -> None:
        """Adapt if that is due. The next push does so unless it was done before."""
        if self.adaptation_is_due:
            self.adaptation_is_due = False
            self._adapt()

    def _adapt(self) -> None:
        """Judge the units, and adapt."""
        monitor, templates, stop = self._monitor, self._templates, self._signal.stop
        table = np.concatenate(self._tables)
        elapsed_s = (self._settled - self._adapted) / self._model.rate_hz
        self._tables, self._adapted = [], self._settled
        self._adapt_every = (
            self._settings.adapt_every_s[1 if self._search else 2] * self._model.rate_hz
        )
        active = (
            noise.step_power(self._signal[stop - 2 * self._spans.length : stop])
            > 0.5 * self._model.activity
        )
        trusted = monitor.review(table, self._levels[ENERGY], self._settled, elapsed_s, active)
        if not self._adapts:
            return
        residual, spans = self._residual, self._spans
        waves, width = templates.waves.reshape(len(templates.waves), -1), residual.samples.shape[1]
        subtract(residual.samples.reshape(-1), waves, width, table, spans.before + residual.first)
        self.frozen = not monitor.following
        usual = monitor.usual_intervals * monitor.confirmed
        self._refractory[:] = refractory_penalty(
            usual, self._model.rate_hz, self._settings.recovery_s
        )
        # The residual is final only where every overlapping discharge has been subtracted.
        clean = self._settled - spans.before // 2
        self._learn(trusted[:0] if self.frozen else trusted, clean, elapsed_s)
        self._search_height(elapsed_s)
        length = self._whitening.length
        changed = stop - self._began > 2 * length and self._whitening.update(
            elapsed_s,
            self._signal[stop - length : stop],
            residual[clean - length : clean],
            monitor.mean_noise,
            not self.frozen,
        )
        if self.tracker and self.tracker.has_moved():
            changed, self._moved = True, stop
        if changed or templates.gains_moved:
            self._rebuild()
        else:
            self._set_levels()
        # A voice's onset moves the larynx too, so a rest is no time to relax.
        if self.tracker and (
            self.tracker.unseen_s > 0.25 or stop - self._moved < 0.5 * self._model.rate_hz
        ):
            self._adapt_every = self._settings.adapt_every_s[0] * self._model.rate_hz

    def _search_height(self, elapsed_s: float) -> None:
        """Put the tracker where the newest samples fit clearly better, if there is such a place."""
        if self._search is None or self.tracker is None:
            return
        stop, n = self._signal.stop, round(elapsed_s * self._model.rate_hz) + self._search.overlap
        height_mm = self._search.push(
            self._signal[stop - n : stop], elapsed_s, self.tracker.height_mm
        )
        if height_mm is not None:
            self.tracker.jump_to(height_mm)
            self._monitor.reset_suspicion(self.tracker.mobility > 0)
            self._waiting, self._studied = self._waiting[:0], self._studied[:0]

    def _learn(self, table: Floats, clean: int, elapsed_s: float) -> None:
        """Learn from trusted discharges, once the residual around them is final."""
        spans, residual, level = self._spans, self._residual, self._whitening.level
        waiting = np.concatenate([self._waiting, table])
        n_ripe = waiting[:, TIME].searchsorted(clean - spans.order - spans.match_after)
        table, self._waiting = waiting[:n_ripe], waiting[n_ripe:]
        if self._reader:
            self._reader.step(elapsed_s, residual, self._whitening.taps, table, self._monitor)
        self._templates.learn(residual.samples, self._studied, residual.first)
        # A template reaches further than its filter, so these wait for one more adaptation.
        self._studied = table if level < 2 else table[:0]
