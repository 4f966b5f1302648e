"""Decoding an unbroken stream of conditioned channels, and adapting to it."""

import numpy as np

from realtime_core.arrays import Bools, Floats
from realtime_core.decomposition.model import noise
from realtime_core.decomposition.model.firing import refractory_prices
from realtime_core.decomposition.model.kernels import ENERGY, TIME, subtract
from realtime_core.decomposition.model.pursuit import Pursuit, levels_for
from realtime_core.decomposition.model.shifting import Shifter
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.online.background import Background
from realtime_core.decomposition.online.follower import Follower
from realtime_core.decomposition.online.scoring import Scorer
from realtime_core.decomposition.online.tape import Tape
from realtime_core.decomposition.online.templates import Templates
from realtime_core.decomposition.online.watch import Watch
from realtime_core.decomposition.units import Decomposition

_TAPE_S = 0.7
_REVIEW_S = (0.073, 0.196)
"""How often to review and adapt: while the larynx is moving or sought, and otherwise."""


class Engine:
    """Whitens, scores and pursues each hop; reviews and adapts every few."""

    def __init__(self, found: Decomposition, watch: Watch, longest: int, *, adapt: bool) -> None:
        """``longest`` is the most samples that one ``push`` may bring."""
        self._found, self._watch, self._adapt = found, watch, adapt
        self._projection = np.ascontiguousarray(found.projection, np.float32)
        self._spans = Spans.at(found.rate_hz)
        shifter = Shifter.of(found.positions_mm, found.good, found.projection) if adapt else None
        self._background = Background(found)
        self._templates = Templates(found, self._background.taps, shifter)
        self._scorer = Scorer(self._templates.bank, longest)
        self._follower = (
            Follower(found, shifter, self._templates, self._background.taps) if shifter else None
        )
        self.larynx = self._follower.larynx if self._follower else None
        self._refractory = refractory_prices(len(found.counts), found.rate_hz, 0.012, 0.025, 5)
        self._review_every, self._moved = _REVIEW_S[0] * found.rate_hz, 0
        self.frozen = True
        """Whether no unit is being followed, so that nothing lasting is learnt."""
        self.restart(0, 0)
        self._rebuild()

    def restart(self, sample: int, skipped: int) -> None:
        """Begin a new unbroken stretch at this sample, ``skipped`` samples after the last ended."""
        spans, rate_hz = self._spans, self._found.rate_hz
        length, width = round(_TAPE_S * rate_hz), self._found.projection.shape[1]
        self._signal, self._residual = Tape(length, width, sample), Tape(length, width, sample)
        self._scorer.rewhiten(self._signal, self._background.taps)
        self._began = sample
        self._settled = sample - spans.match_after + 1
        self._pursuit = Pursuit(len(self._found.counts), spans, self._refractory, self._settled)
        self._tables: list[Floats] = []
        self._waiting: Floats = np.zeros((0, 5))
        self._studied: Floats = self._waiting
        self._reviewed, self.review_is_due = self._settled, False
        if self.larynx and skipped:
            self.larynx.advance(skipped / rate_hz)

    def leave_out(self, dead: Bools) -> None:
        self.tend()
        self._projection = np.ascontiguousarray(self._found.projection * ~dead[:, None], np.float32)
        self._background.leave_out(dead)
        self._rebuild()

    def _rebuild(self) -> None:
        taps = self._background.taps
        self._templates.rebuild(taps, self.larynx.apply() if self.larynx else None)
        self._scorer.rewhiten(self._signal, taps)
        self._set_levels()

    def _set_levels(self) -> None:
        doubt = self._watch.doubt if self._adapt else None
        self._levels = levels_for(self._templates.filters.energies, doubt)

    def push(self, piece: Floats, *, ending: bool = False) -> Floats:
        """Take contiguous float32 samples; returns the table of the discharges that became final.

        With ``ending`` the stretch is over, and what is still open is decided now.
        """
        self.tend()
        spans, filters, start = self._spans, self._templates.filters, self._signal.stop
        n, tapes, taps = len(piece), (self._signal, self._residual), self._background.taps
        # The steps at the ends of a stretch are no potentials.
        n_blank = n if ending else self._began + spans.order - start
        self._scorer.push(piece, self._projection, tapes, taps, n_blank, self._pursuit.extend(n))
        table, left = self._pursuit.decide(filters.gram, self._levels)
        self._settled += len(left)
        self._tables.append(table)
        self._watch.take_scores(left)
        self.review_is_due = self._settled - self._reviewed >= self._review_every and not ending
        if ending or start < self._began + spans.length:
            return table[
                (table[:, TIME] >= self._began) & (table[:, TIME] < start + n * (not ending))
            ]
        return table

    def tend(self) -> None:
        """Review and adapt if that is due. The next push does so unless it was done before."""
        if self.review_is_due:
            self.review_is_due = False
            self._review()

    def _review(self) -> None:
        """Judge the units, and adapt."""
        watch, templates, stop = self._watch, self._templates, self._signal.stop
        table = np.concatenate(self._tables)
        elapsed_s = (self._settled - self._reviewed) / self._found.rate_hz
        self._tables, self._reviewed = [], self._settled
        self._review_every = _REVIEW_S[1] * self._found.rate_hz
        active = (
            noise.step_power(self._signal[stop - 2 * self._spans.length : stop])
            > 0.5 * self._found.activity
        )
        trusted = watch.review(table, self._levels[ENERGY], self._settled, elapsed_s, active)
        if not self._adapt:
            return
        residual, spans = self._residual, self._spans
        waves, width = templates.waves.reshape(len(templates.waves), -1), residual.samples.shape[1]
        subtract(residual.samples.reshape(-1), waves, width, table, spans.before + residual.first)
        self.frozen = not watch.following
        # The residual is final only where every overlapping discharge has been subtracted.
        clean = self._settled - spans.before // 2
        self._learn(trusted[:0] if self.frozen else trusted, clean, elapsed_s)
        length = self._background.length
        changed = stop - self._began > 2 * length and self._background.update(
            elapsed_s,
            self._signal[stop - length : stop],
            residual[clean - length : clean],
            watch.mean_noise,
            not self.frozen,
        )
        if self.larynx and self.larynx.has_moved():
            changed, self._moved = True, stop
        if changed or templates.gains_moved:
            self._rebuild()
        else:
            self._set_levels()
        # A voice's onset moves the larynx too, so a rest is no time to relax.
        if self.larynx and (
            self.larynx.unseen_s > 0.25 or stop - self._moved < 0.5 * self._found.rate_hz
        ):
            self._review_every = _REVIEW_S[0] * self._found.rate_hz

    def _learn(self, table: Floats, clean: int, elapsed_s: float) -> None:
        """From trusted discharges, once the residual around them is final."""
        spans, residual, level = self._spans, self._residual, self._background.level
        waiting = np.concatenate([self._waiting, table])
        n_ripe = waiting[:, TIME].searchsorted(clean - spans.order - spans.match_after)
        table, self._waiting = waiting[:n_ripe], waiting[n_ripe:]
        if self._follower:
            self._follower.step(elapsed_s, residual, self._background.taps, table, self._watch)
        self._templates.learn(residual.samples, self._studied, residual.first)
        # A template reaches further than its filter, so these wait for one more review.
        self._studied = table if level < 2 else table[:0]
