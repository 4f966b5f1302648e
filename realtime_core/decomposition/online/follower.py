"""Feeding the larynx tracker from the residual."""

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.decomposition.model.kernels import TIME, UNIT
from realtime_core.decomposition.model.noise import adjoint
from realtime_core.decomposition.model.shifting import Shifter
from realtime_core.decomposition.model.sliding import slide
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.online.larynx import Larynx
from realtime_core.decomposition.online.tape import Tape
from realtime_core.decomposition.online.templates import Templates
from realtime_core.decomposition.online.watch import Watch
from realtime_core.decomposition.units import Decomposition

_TRIAL_S = 0.55
_MOST_READINGS = 16


class Follower:
    """Reads from each trusted discharge how far its unit lies from its template."""

    def __init__(
        self, found: Decomposition, shifter: Shifter, templates: Templates, taps: Floats
    ) -> None:
        self.larynx = Larynx(found, shifter)
        self._shifter, self._templates = shifter, templates
        self._spans = Spans.at(found.rate_hz)
        self._uncertainty = shifter.uncertainty(templates.calibrated, taps, self._spans)
        self._tried_s, self._n_rebuilds = 0.0, -1
        # Reading nothing loads the kernels, for which the first discharge would otherwise wait.
        none, nothing = np.zeros(0, np.int64), np.zeros((0, 0), np.float32)
        readings = shifter.read(nothing, none, none, templates.slopes, self._uncertainty)
        self.larynx.observe(none, readings, np.zeros(0))

    def step(
        self, elapsed_s: float, residual: Tape, taps: Floats, table: Floats, watch: Watch
    ) -> None:
        """Take trusted discharges, in order of time, around which the residual is final."""
        spans, larynx = self._spans, self.larynx
        larynx.advance(elapsed_s)
        self._tried_s += elapsed_s
        if self._tried_s > _TRIAL_S and larynx.unseen_s < _TRIAL_S:
            watch.forgive(larynx.try_otherwise(~watch.steady))
            self._tried_s = 0.0
        if not len(table):
            return
        table = table[-_MOST_READINGS:]
        units, times = table[:, UNIT].astype(np.int64), table[:, TIME].astype(np.int64)
        first, last = int(times[0]), int(times[-1])
        around = residual[
            first - spans.match_before - spans.order : last + spans.match_after + spans.order
        ]
        templates = self._templates
        if templates.n_rebuilds != self._n_rebuilds:
            self._n_rebuilds, self._adjoint = templates.n_rebuilds, adjoint(taps)
            energies = templates.filters.energies[:, None, None]
            self._covariances = self._uncertainty / (energies + 1e-6)
        weighted = slide(slide(around, taps), self._adjoint)
        readings = self._shifter.read(
            weighted, times - first, units, templates.slopes, self._covariances
        )
        larynx.observe(units, readings, watch.noise)
