"""Feeding the larynx tracker from the residual."""

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model.kernels import TIME, UNIT
from realtime_core.decomposition.model.movement.shifting import Shifter
from realtime_core.decomposition.model.noise import adjoint
from realtime_core.decomposition.model.sliding import slide
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.online.history import SampleHistory
from realtime_core.decomposition.online.monitor import UnitQualityMonitor
from realtime_core.decomposition.online.movement.tracker import ShiftTracker
from realtime_core.decomposition.online.settings import TrackingSettings
from realtime_core.decomposition.online.templates import AdaptiveTemplates


class ShiftReader:
    """Reads from each trusted discharge how far its unit lies from its template."""

    def __init__(
        self,
        model: GridModel,
        shifter: Shifter,
        templates: AdaptiveTemplates,
        taps: Floats,
        settings: TrackingSettings,
    ) -> None:
        self.tracker, self._settings = ShiftTracker(model, shifter, settings), settings
        self._shifter, self._templates = shifter, templates
        self._spans = Spans.at(model.rate_hz)
        self._uncertainty = shifter.uncertainty(templates.calibrated, taps, self._spans)
        self._tried_s = 0.0
        # Reading nothing loads the kernels, for which the first discharge would otherwise wait.
        none, nothing = np.zeros(0, np.int64), np.zeros((0, 0), np.float32)
        readings = shifter.read(nothing, none, none, templates.slopes, self._uncertainty)
        self.tracker.observe(none, readings, np.zeros(0))

    def step(
        self,
        elapsed_s: float,
        residual: SampleHistory,
        taps: Floats,
        table: Floats,
        monitor: UnitQualityMonitor,
    ) -> None:
        """Update the tracked shift from trusted discharges.

        They must be in order of time, and the residual around them must be final.
        """
        spans, tracker, settings = self._spans, self.tracker, self._settings
        tracker.advance(elapsed_s)
        self._tried_s += elapsed_s
        if self._tried_s > settings.trial_s and tracker.unseen_s < settings.trial_s:
            monitor.reset_suspicion(tracker.try_other_position(~monitor.confirmed))
            self._tried_s = 0.0
        if not len(table):
            return
        table = table[-settings.most_readings :]
        units, times = table[:, UNIT].astype(np.int64), table[:, TIME].astype(np.int64)
        first, last = int(times[0]), int(times[-1])
        around = residual[
            first - spans.match_before - spans.order : last + spans.match_after + spans.order
        ]
        templates = self._templates
        covariances = self._uncertainty / (templates.filters.energies[:, None, None] + 1e-6)
        weighted = slide(slide(around, taps), adjoint(taps))
        readings = self._shifter.read(weighted, times - first, units, templates.slopes, covariances)
        tracker.observe(units, readings, monitor.noise)
