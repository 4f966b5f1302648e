"""One decoding of a recording with the journal's corrections: evidence, doubts and relearning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from drivers.joining import grid_signals
from drivers.recording import Recording
from drivers.trials import Trial
from realtime_core.arrays import Array, Ints
from realtime_core.decomposition import Decomposition
from realtime_core.review.corrections import CorrectedUnit
from realtime_core.review.doubts import SuggestedEdit, UnitEvidence, UnitSuggestions, likeliest
from realtime_core.review.potentials import Overlay, overlay
from realtime_core.review.refitting import CorrectedFit, Member, Stretch
from service.pipeline.conditioning import conditioned, conditioned_alignment, with_first_grid
from service.study.calibration import Calibration
from service.study.edits.calibration import with_units
from service.study.edits.entries import Merge, Split
from service.study.edits.stored import Decoding
from service.study.edits.units import Corrections

_LEARNT_S, _STRETCH_S = 60, 10
"""Templates are learnt from at most so many seconds, taken in stretches of this length."""
_SETTLING_S = 1.5
_DECISION_WEIGHT = 100
"""In choosing the stretches, an instant that the reviewer ruled on counts as so many discharges."""


class ConditionedGrid:
    """A recording's grid as the decoder sees it, made piece by piece, and its clock."""

    def __init__(self, recording: Recording, calibration: Calibration) -> None:
        self._calibration, decomposition = calibration, calibration.decomposition
        self._trial = Trial(recording, 0, recording.duration_s)
        grid = grid_signals(recording)[0]
        if decomposition.n_channels == grid.info.n_channels:
            self._trial = with_first_grid(self._trial)
        self._alignment = conditioned_alignment(self._trial, decomposition.rate_hz)
        self.times_s, self.rate_hz = self._alignment.times_s, self._alignment.rate_hz
        self.duration_s = grid.stop_s
        self.between = lru_cache(_LEARNT_S // _STRETCH_S + 4)(self._between)

    def samples_at(self, times_s: Array) -> Ints:
        return np.ceil((times_s - self._alignment.origin_s) * self.rate_hz).astype(np.int64)

    def _between(self, start_s: float, stop_s: float) -> Stretch:
        trial = replace(self._trial, start_s=max(start_s - _SETTLING_S, 0), stop_s=stop_s)
        good = self._calibration.decomposition.good
        samples_uv, _, first, _ = conditioned(trial, self._calibration.conditioning, good)
        skipped = max(int(self.samples_at(np.array(start_s))) - first, 0)
        return Stretch(first + skipped, samples_uv[skipped:])

    def around(self, sample: int) -> Stretch:
        second = int(self.times_s(np.array(sample)))
        return self.between(max(second - 0.1, 0), second + 1.1)

    def busiest(self, units: Sequence[CorrectedUnit]) -> list[Stretch]:
        """Return all of a short recording, or else where these units were edited or fire most."""
        if self.duration_s <= _LEARNT_S:
            return [self.between(0, self.duration_s)]
        edges_s = np.arange(0, self.duration_s + _STRETCH_S, _STRETCH_S)
        edges, weights = self.samples_at(edges_s), np.zeros(len(edges_s) - 1)
        for unit in units:
            weights += np.diff(unit.train.searchsorted(edges))
            weights += _DECISION_WEIGHT * np.diff(unit.decided.searchsorted(edges))
        chosen = np.sort(np.argsort(-weights, kind="stable")[: _LEARNT_S // _STRETCH_S])
        return [self.between(float(edges_s[at]), float(edges_s[at + 1])) for at in chosen]


@dataclass(eq=False)
class DecodedUnits:
    """A decoding with its pulse trains. The methods take the corrections that rest on it."""

    decoding: Decoding
    pulse_trains: Array
    grid: ConditionedGrid
    _evidence: dict[int, UnitEvidence] = field(default_factory=dict)
    _doubts: dict[int, tuple[bytes, UnitSuggestions]] = field(default_factory=dict)

    def origin(self, corrections: Corrections, unit_id: int) -> int:
        """Return the unit whose template stands for this one: itself, unless split off since."""
        return corrections.origin(unit_id, self.decoding.templates)

    def template(self, corrections: Corrections, unit_id: int) -> tuple[int, int]:
        """Return a unit's grid, and its template there."""
        return self.decoding.templates[self.origin(corrections, unit_id)]

    def evidence(self, corrections: Corrections, unit_id: int) -> UnitEvidence:
        origin, decomposition = self.origin(corrections, unit_id), self.decoding.decomposition
        if origin not in self._evidence:
            grid, template = self.decoding.templates[origin]
            pulse_train = self.pulse_trains[decomposition.unit_ids.tolist().index(origin)]
            trace = self.decoding.traces[grid]
            self._evidence[origin] = UnitEvidence(
                pulse_train, trace, template, decomposition.rate_hz
            )
        return self._evidence[origin]

    def known_doubts(self, unit: CorrectedUnit, skipped: Ints) -> UnitSuggestions | None:
        """Return a unit's suggestions, if they were worked out since it last changed."""
        state, doubts = self._doubts.get(unit.id, (b"", None))
        return doubts if doubts and doubts.unit is unit and state == skipped.tobytes() else None

    def doubts_of(
        self, corrections: Corrections, unit: CorrectedUnit, skipped: Ints
    ) -> UnitSuggestions:
        if (doubts := self.known_doubts(unit, skipped)) is None:
            doubts = UnitSuggestions.of(unit, self.evidence(corrections, unit.id), skipped)
            self._doubts[unit.id] = skipped.tobytes(), doubts
        return doubts

    def doubts(
        self, corrections: Corrections, skipped: Ints, count: int, only: int | None
    ) -> list[SuggestedEdit]:
        """Return the likeliest errors of unreviewed units, outside the ``skipped`` samples."""
        units = [unit for unit in corrections.units.values() if unit.is_open]
        templates = {unit.id: self.template(corrections, unit.id) for unit in units}
        doubts = [self.doubts_of(corrections, unit, skipped) for unit in units]
        return likeliest(doubts, templates, count, only)

    def _members(self, corrections: Corrections, grid: int) -> Mapping[int, Member]:
        regrouped = {
            unit_id
            for edit in corrections.since_refit
            if isinstance(edit, Split | Merge)
            for unit_id in (edit.unit, edit.to)
        }
        return {
            unit.id: Member(place[1], unit.train, unit.id in regrouped)
            for unit in corrections.units.values()
            if unit.merged_into is None
            and (place := self.template(corrections, unit.id))[0] == grid
        }

    def overlay(self, corrections: Corrections, unit_id: int, sample: int) -> Overlay:
        grid = self.template(corrections, unit_id)[0]
        members, model = self._members(corrections, grid), self.decoding.decomposition.grids[grid]
        own, stretch = list(members).index(unit_id), self.grid.around(sample)
        trace = self.decoding.traces[grid]
        return overlay(model, trace, list(members.values()), own, sample, stretch)

    def fit(
        self, corrections: Corrections, grid: int, stretches: Sequence[Stretch]
    ) -> tuple[CorrectedFit, list[int]]:
        """Return a grid's signal less the corrected discharges, and its members' ids."""
        members, model = self._members(corrections, grid), self.decoding.decomposition.grids[grid]
        fit = CorrectedFit(model, self.decoding.traces[grid], list(members.values()), stretches)
        return fit, list(members)

    def relearnt(self, corrections: Corrections) -> Decomposition:
        """Return the units not merged away, with templates from their corrected discharges."""
        units = [unit for unit in corrections.units.values() if unit.merged_into is None]
        decomposition = with_units(
            self.decoding.decomposition, [unit.id for unit in units], corrections
        )
        stretches = self.grid.busiest(units)
        grids = (
            self.fit(corrections, index, stretches)[0].relearn() if grid.n_units else grid
            for index, grid in enumerate(decomposition.grids)
        )
        return replace(decomposition, grids=tuple(grids))
