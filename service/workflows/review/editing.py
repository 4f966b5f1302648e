"""From what a reviewer asks for to the journal's entry, or to why it cannot be done."""

import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from drivers.recording import Recording
from realtime_core.arrays import Ints
from realtime_core.errors import InputError
from realtime_core.frames import HOP_S
from realtime_core.review.corrections import CorrectedUnit, is_near
from realtime_core.review.doubts import REFRACTORY_S
from realtime_core.review.potentials import merging_lag
from service.study.edits import entries
from service.study.edits.stored import save_stored
from service.study.edits.trials import added_trials, trials_of
from service.study.edits.units import Corrections
from service.workflows.review.units import DecodedUnits

UnitAction = Literal[
    "add", "delete", "confirm", "decline", "reassign", "merge", "split", "dropped", "reviewed"
]

_SHORTEST_TRIAL_S = 4 * HOP_S


def trial_edit(
    recording: Recording,
    number: int | None,
    *,
    task: str | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    rejected: bool | None = None,
    removed: bool = False,
) -> entries.TrialEdit:
    """Return a trial with the given fields changed; with no number, a new trial."""
    trials = {trial.number: trial for trial in trials_of(recording)}
    if number is None:
        number = max(trials) + 1
        trials[number] = entries.TrialEdit(
            number=number, task="", start_s=0, stop_s=0, rejected=False
        )
    if number not in trials:
        raise InputError(f"There is no trial {number}.")
    if removed:
        if number not in added_trials(recording):
            raise InputError("Only a trial that was added here can be deleted. Reject it instead.")
        return trials[number].model_copy(update={"removed": True})
    task = task and " ".join(task.encode(errors="replace").decode().split())
    changes = {"task": task, "start_s": start_s, "stop_s": stop_s, "rejected": rejected}
    trial = trials[number].model_copy(update={k: v for k, v in changes.items() if v is not None})
    end_s = math.ceil(recording.duration_s * 100) / 100
    if (start_s, stop_s) != (None, None) or trial.stop_s == 0:
        if not (trial.start_s >= 0 and trial.stop_s <= max(end_s, trials[number].stop_s)):
            raise InputError(f"A trial must lie within the recording, from 0 to {end_s:g} s.")
        if not trial.stop_s - trial.start_s >= _SHORTEST_TRIAL_S:
            raise InputError(f"A trial must end at least {_SHORTEST_TRIAL_S:g} s after its start.")
    return trial


@dataclass(frozen=True)
class UnitEditor:
    """Makes the entries that edit units. It changes nothing itself."""

    key: str
    decoded: DecodedUnits
    corrections: Corrections

    def unit(self, unit_id: int) -> CorrectedUnit:
        unit = self.corrections.units.get(unit_id)
        if unit is None:
            raise InputError(f"There is no unit {unit_id}.")
        if unit.merged_into is not None:
            raise InputError(f"Unit {unit_id} was merged into unit {unit.merged_into}.")
        return unit

    def _changeable(self, unit_id: int) -> CorrectedUnit:
        if (unit := self.unit(unit_id)).reviewed:
            raise InputError(
                f"Unit {unit_id} is marked as reviewed, so its discharges stay as they are. "
                "Take the mark off to change them."
            )
        return unit

    def _check_move(self, unit_id: int, to: int) -> None:
        self._changeable(unit_id)
        if self._changeable(to).dropped:
            raise InputError(
                f"Unit {to} is dropped, so discharges moved to it would be left out. "
                "Restore it first, or choose another unit."
            )

    def inside(self, samples: Sequence[int]) -> Ints:
        if (
            not samples
            or not 0 <= min(samples) <= max(samples) < self.decoded.pulse_trains.shape[1]
        ):
            raise InputError("Choose at least one instant, and none outside the recording.")
        return np.unique(np.array(samples, np.int64))

    def _own(self, unit_id: int, samples: Sequence[int]) -> Ints:
        own = np.intersect1d(self.inside(samples), self.unit(unit_id).train)
        if not len(own):
            raise InputError(f"Unit {unit_id} has no discharge there. Select some of its marks.")
        return own

    def _free(self, unit_id: int, samples: Ints) -> Ints:
        """Return the samples clear of the unit's discharges; of two close ones, the higher."""
        unit, evidence = self.unit(unit_id), self.decoded.evidence(self.corrections, unit_id)
        samples = np.unique(samples[(samples >= 0) & (samples < len(evidence.pulse_train))])
        samples = samples[~is_near(samples, unit.train, unit.tolerance)]
        kept: list[int] = []
        for sample in samples.tolist():
            if not kept or sample - kept[-1] > REFRACTORY_S * unit.rate_hz / 2:
                kept.append(sample)
            elif evidence.pulse_train[sample] > evidence.pulse_train[kept[-1]]:
                kept[-1] = sample
        return np.array(kept, np.int64)

    def discharges(
        self,
        edit: Literal["add", "delete", "confirm", "decline"],
        unit: int,
        samples: Sequence[int],
    ) -> entries.DischargeEdit:
        if edit in ("add", "delete"):
            self._changeable(unit)
        if edit in ("delete", "confirm"):
            chosen = self._own(unit, samples)
        elif not len(chosen := self._free(unit, self.inside(samples))):
            raise InputError(f"Unit {unit} already has a discharge there.")
        return entries.DischargeEdit(units=self.key, edit=edit, unit=unit, samples=chosen.tolist())

    def _lag(self, unit: int, to: int) -> int:
        trains = self.unit(unit).train, self.unit(to).train
        (grid, own), (other_grid, other) = (
            self.decoded.template(self.corrections, each) for each in (unit, to)
        )
        if unit == to:
            raise InputError("Choose another unit than this one.")
        if grid == other_grid:
            return merging_lag(
                self.decoded.decoding.decomposition.grids[grid], (own, other), trains
            )
        raise InputError(
            f"Units {unit} and {to} are on different grids. If they are one unit, drop either."
        )

    def reassign(
        self, unit: int, samples: Sequence[int], to: int, to_samples: Sequence[int] = ()
    ) -> entries.Reassignment:
        """Return the edit that moves discharges to another unit.

        ``to_samples`` are the same discharges on the other unit's instant, if that is known.
        """
        self._check_move(unit, to)
        own, lag = self._own(unit, samples), self._lag(unit, to)
        moved = self._free(to, self.inside(to_samples) if to_samples else own + lag)
        return entries.Reassignment(
            units=self.key, unit=unit, samples=own.tolist(), to=to, to_samples=moved.tolist()
        )

    def merge(self, unit: int, to: int) -> entries.Merge:
        self._check_move(unit, to)
        moved = self._free(to, self.unit(unit).train + self._lag(unit, to))
        return entries.Merge(units=self.key, unit=unit, to=to, to_samples=moved.tolist())

    def mark(
        self, edit: Literal["dropped", "reviewed"], unit: int, value: bool
    ) -> entries.UnitMark:
        return entries.UnitMark(units=self.key, edit=edit, unit=self.unit(unit).id, value=value)

    def split(self, unit: int, samples: Sequence[int], folder: Callable[[], Path]) -> entries.Split:
        """Make a new unit of these discharges, or of those that differ most in shape.

        Both units' templates are learnt and saved in the folder that ``folder`` then gives.
        """
        decoded, corrections, whole = self.decoded, self.corrections, self._changeable(unit)
        grid = decoded.template(corrections, unit)[0]
        if samples:
            moved = self._own(unit, samples)
            stretches = decoded.grid.busiest(
                [
                    replace(
                        whole,
                        confirmed=np.union1d(whole.confirmed, np.setdiff1d(moved, whole.added)),
                    )
                ]
            )
        else:
            fit, ids = decoded.fit(corrections, grid, stretches := decoded.grid.busiest([whole]))
            if not len(moved := np.intersect1d(fit.second_unit(ids.index(unit)), whole.train)):
                raise InputError(
                    f"Unit {unit}'s discharges do not fall into two shapes. To split it all the "
                    "same, select the discharges of the new unit first."
                )
        if len(moved) == len(whole.train):
            raise InputError("Leave some of the unit's discharges unselected.")
        to = max(decoded.decoding.decomposition.next_id, max(corrections.units) + 1)
        name = f"split-{secrets.token_hex(6)}"
        split = entries.Split(
            units=self.key, unit=unit, samples=moved.tolist(), to=to, templates=name
        )
        fit, ids = decoded.fit(corrections.with_edit(split), grid, stretches)
        templates_uv = fit.relearn().sources_uv[[ids.index(unit), ids.index(to)]]
        save_stored(folder(), name, {"templates_uv": templates_uv})
        return split
