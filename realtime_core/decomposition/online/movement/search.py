"""Finding a larynx that has moved too fast or too far for the tracker's small steps."""

import math

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model.evidence import STEP_PITCHES, LinearFilters, evidence_in
from realtime_core.decomposition.model.movement.shifting import Shifter, share_of_movement
from realtime_core.decomposition.model.movement.travel import CENTRE, SCALE, Travel, mode_weights
from realtime_core.decomposition.model.sliding import slide
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.online.settings import SearchSettings


class HeightSearch:
    """Matches the clearest moving units at every height at once, with nothing subtracted."""

    def __init__(
        self, model: GridModel, travel: Travel, shifter: Shifter, settings: SearchSettings
    ) -> None:
        self._settings = settings
        spans, step_mm = Spans.at(model.rate_hz), STEP_PITCHES * shifter.pitch_mm
        beyond_mm = settings.beyond_pitches * shifter.pitch_mm
        low_mm, high_mm = travel.heights_mm + beyond_mm * np.array([-1, 1])
        self.heights_mm = np.arange(low_mm, high_mm + step_mm / 2, step_mm)
        templates = model.sources_uv[: model.n_units] @ model.projection
        filters = LinearFilters(templates, model.counts[: model.n_units], travel.covariances, spans)
        made = []
        for unit in self._choose(model, travel, filters.energies):
            shifts_mm = np.outer(self.heights_mm, travel.axis) - model.origins_mm[unit]
            copies = np.repeat(templates[unit, None], len(shifts_mm), axis=0)
            waves = shifter.move(copies, share_of_movement(model.mobility[unit]) * shifts_mm)
            weights = mode_weights(self.heights_mm, travel.ranges_mm[unit])
            waves += np.tensordot(weights, travel.modes_uv[unit] @ model.projection, 1)
            made.append(filters.of(unit, waves))
        self._taps = np.ascontiguousarray(np.concatenate([taps for taps, _ in made], axis=2))
        self._energies = np.concatenate([energies for _, energies in made])
        self._evidence = np.zeros(len(self.heights_mm))
        self.overlap = len(self._taps) + 1
        """How many samples each ``push`` must repeat of the last."""

    def _choose(self, model: GridModel, travel: Travel, energies: Floats) -> list[int]:
        """Choose the moving units that tell most about the heights, for each height in turn."""
        n = model.n_units
        centres_mm, scales_mm = travel.ranges_mm[:n, [CENTRE, SCALE]].T
        nearness = np.exp(-0.5 * ((self.heights_mm[:, None] - centres_mm) / (scales_mm + 1)) ** 2)
        worth = nearness * energies * model.counts[:n] / (scales_mm + 1) * (model.mobility[:n] > 0)
        ranked = np.argsort(-worth, axis=1).T.ravel().tolist()
        moving = [unit for unit in dict.fromkeys(ranked) if model.mobility[unit] > 0]
        return moving[: self._settings.n_units]

    def push(self, signal: Floats, elapsed_s: float, height_mm: float) -> float | None:
        """Score the newest (samples, components); return any height that fits clearly better."""
        evidence = evidence_in(slide(signal, self._taps), self._energies)
        self._evidence *= math.exp(-elapsed_s / self._settings.memory_s)
        self._evidence += evidence.reshape(-1, len(self.heights_mm)).sum(axis=0)
        lead = self._evidence.max() - np.interp(height_mm, self.heights_mm, self._evidence)
        if lead < max(self._settings.least_lead, self._settings.lead_share * self._evidence.max()):
            return None
        best = int(self._evidence.argmax())
        near = slice(max(best - 1, 0), best + 2)
        return float(np.average(self.heights_mm[near], weights=self._evidence[near] ** 3))
