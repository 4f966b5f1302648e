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
        self._tried_s = 0.0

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
        units, starts = table[:, UNIT].astype(int), table[:, TIME].astype(int) - spans.match_before
        around = residual[starts[0] - spans.order : starts[-1] + spans.match_length + spans.order]
        weighted = slide(slide(around, taps), adjoint(taps))
        energies = self._templates.filters.energies[units, None, None]
        offsets, weights = self._shifter.read(
            weighted,
            starts - starts[0],
            self._templates.slopes[units],
            self._uncertainty[units] / (energies + 1e-6),
        )
        weights = weights / np.maximum(watch.noise[units, None], 1)
        larynx.observe(units, larynx.applied_mm[units] + offsets, weights)
