"""The pipeline with a review's corrected discharges in place of the decoder's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.recording import Recording
from drivers.trials import Trial
from realtime_core.arrays import Array, Ints
from realtime_core.decomposition import DecodeSettings, Decomposition
from realtime_core.review.corrections import CorrectedUnit
from service.pipeline.setup import SetupHistory, last_calibration
from service.pipeline.stages.condition import ConditionedHop
from service.pipeline.stages.decode import Decoded, DecodeStage
from service.study.calibration import Calibration
from service.study.edits.calibration import MADE_IN_REVIEW, apply_corrections, calibration_of_edits
from service.study.edits.journal import Journal, find_review_folder
from service.study.edits.units import Corrections, units_key, unused_edits_notices
from service.study.fitted import KINDS, FittedFiles, by_kind, fitted_for


def fitted_for_review(recording: Recording, given: FittedFiles) -> FittedFiles:
    """Return the files given; with no calibration, that of earlier edits or else the visit's."""
    chosen = by_kind(given.get(kind) for kind in KINDS)
    if "calibration" in chosen or recording.main("emg") is None:
        return chosen
    edited = calibration_of_edits(recording)
    return fitted_for(recording) | by_kind([edited]) | chosen


def with_calibration(timeline: SetupHistory, calibration: Calibration | None) -> SetupHistory:
    return [(time_s, replace(setup, calibration=calibration)) for time_s, setup in timeline]


class _GivenDischarges(DecodeStage):
    """Reports given discharges when the decoder would. That still says which units to trust."""

    def __init__(
        self,
        decomposition: Decomposition,
        settings: DecodeSettings,
        adapt: bool,
        trains: Sequence[Ints],
    ) -> None:
        super().__init__(decomposition, settings, adapt)
        samples = np.concatenate(trains)
        order = samples.argsort(kind="stable")
        self._units = np.repeat(np.arange(len(trains)), [len(train) for train in trains])[order]
        self._samples = samples[order]
        self._delay = round(self.decoder.delay_s * decomposition.rate_hz) - 1
        self._reported: int | None = None

    def _until(self, stop: float) -> Decoded:
        start = self._reported or 0
        self._reported = max(start, int(self._samples.searchsorted(stop)))
        return Decoded(self._units[start : self._reported], self._samples[start : self._reported])

    def step(self, hop: ConditionedHop) -> Decoded:
        if self._reported is None:
            self._until(hop.first)
        super().step(hop)
        return self._until(hop.first + len(hop.samples_uv) - self._delay)

    def flush(self) -> Decoded:
        return Decoded(self._units[:0], self._samples[:0])


@dataclass(frozen=True, eq=False)
class UnitEdits:
    """A recording's edits of the units of the calibration in use."""

    corrections: Corrections
    given: Calibration
    described: Calibration
    """Has the units of the results, those that were split off among them."""

    def _families(self) -> list[list[CorrectedUnit]]:
        """Return each of the calibration's units together with those split off it."""
        ids, units = self.given.unit_ids, self.corrections.units.values()
        origins = [self.corrections.origin(unit.id, ids) for unit in units]
        return [[u for u, of in zip(units, origins, strict=True) if of == each] for each in ids]

    def _counts(self, unit: CorrectedUnit) -> bool:
        while unit.merged_into is not None:
            unit = self.corrections.units[unit.merged_into]
        return not unit.dropped

    def timeline(self, timeline: SetupHistory) -> SetupHistory:
        """Return the set-ups with the review's dropped units marked.

        The CST keeps the calibration's units and scale, so that a model still fits.
        """
        dropped = [not any(map(self._counts, family)) for family in self._families()]
        units = self.given.unit_table.with_column("dropped", dropped)
        return with_calibration(timeline, replace(self.given, unit_table=units))

    def make_decoder(
        self, decomposition: Decomposition, settings: DecodeSettings, adapt: bool
    ) -> DecodeStage:
        trains = [
            np.concatenate([unit.train for unit in list(filter(self._counts, family)) or family])
            for family in self._families()
        ]
        return _GivenDischarges(decomposition, settings, adapt, trains)

    def units(self, start: float = 0, stop: float = math.inf) -> list[CorrectedUnit]:
        """Return the corrected units in the order of ``described``, cut to these samples."""
        units = (self.corrections.units[unit_id] for unit_id in self.described.unit_ids)
        return [unit.between(start, stop) for unit in units]


def find_unit_edits(
    recording: Recording, journal: Journal, timeline: SetupHistory, key: str = ""
) -> tuple[UnitEdits | None, list[str]]:
    """Return the edits that were made with this calibration, if any, and notices to say so.

    ``key`` is the calibration's ``units_key``, if that is known already.
    """
    name = recording.path.name
    calibration = last_calibration(timeline)
    if not (keys := journal.edited_units()):
        if calibration and calibration.name == MADE_IN_REVIEW:
            return None, [f"{name}: the {MADE_IN_REVIEW} is used."]
        return None, []
    key = key or (units_key(recording, calibration) if calibration else "")
    unused = unused_edits_notices(journal, key)
    if calibration is None or key not in keys:
        return None, unused
    corrections = Corrections.of(journal, key, calibration)
    edits = UnitEdits(
        corrections, calibration, apply_corrections(calibration, corrections, journal.folder)
    )
    used = f"{name}: the review's edits of units are used ({corrections.summary()})."
    return edits, [used, *unused]


def part_notices(trial: Trial) -> list[str]:
    """Return a notice if part of a recording that has a review is analysed on its own."""
    path = trial.recording.path
    is_part = trial.start_s > 0 or trial.stop_s < trial.recording.duration_s
    if not (is_part and path.is_file() and find_review_folder(path).is_dir()):
        return []
    return [
        f"{path.name}: this part is analysed on its own, so its results can differ from those in "
        "the review, which analyses the whole recording. To get those, export the part there."
    ]


def arrays_of(corrected: Sequence[CorrectedUnit]) -> dict[str, Array]:
    """Return the arrays on a review's edits for the output of ``crico process``."""
    arrays: dict[str, Array] = {}
    for index, unit in enumerate(corrected):
        arrays[f"edited_{index}"], arrays[f"deleted_{index}"] = unit.is_edited, unit.removed
    if corrected:
        arrays["unit_reviewed"] = np.array([unit.reviewed for unit in corrected])
    return arrays
