"""A calibration's units in one recording, with the journal's edits applied."""

import hashlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial

import numpy as np

from drivers.joining import joined_grids
from drivers.recording import Recording, Signal
from realtime_core.arrays import Ints
from realtime_core.errors import InputError
from realtime_core.review.corrections import CorrectedUnit, UnitDraft, no_samples
from service.study.calibration import Calibration
from service.study.edits import entries
from service.study.edits.journal import Journal
from service.study.edits.stored import load_trains

TrainsOf = Callable[[str], dict[int, Ints]]
"""From the name of a stored decoding to its discharges by unit id."""

_METHODS: dict[str, Callable[[UnitDraft, list[int]], None]] = {
    "add": UnitDraft.add,
    "delete": UnitDraft.delete,
    "confirm": UnitDraft.confirm,
    "decline": UnitDraft.decline,
}


def channels_key(signal: Signal) -> str:
    """Return a digest of a signal's rate, its length and a few stretches of it."""
    digest = hashlib.sha256(f"{signal.info.rate_hz:.3f} {signal.n_samples}".encode())
    for start in np.linspace(0, signal.n_samples, 4, endpoint=False, dtype=int).tolist():
        digest.update(np.nan_to_num(signal.read(start, start + 256)).astype("<f4").tobytes())
    return digest.hexdigest()[:8]


def units_key(recording: Recording, calibration: Calibration) -> str:
    """Return a digest of a calibration's templates and their channels; empty with none.

    Edits of units hold under this name alone.
    """
    decomposition = calibration.decomposition
    signal = joined_grids(recording, decomposition.n_channels)
    if signal is None or not decomposition.n_units:
        return ""
    units = (
        decomposition.templates_uv.astype("<f4").tobytes()
        + decomposition.unit_ids.astype("<i8").tobytes()
    )
    return f"{hashlib.sha256(units).hexdigest()[:16]}-{channels_key(signal)}"


def unused_edits_notices(journal: Journal, key: str) -> list[str]:
    """Return a notice for each calibration, except that of ``key``, whose units have edits."""
    notices = []
    for other in journal.edited_units():
        if other != key:
            kept = journal.calibration_path(other)
            notices.append(
                f"{journal.recording.name}: {len(journal.unit_edits(other))} of the review's edits "
                "of units are not used, as they were made with another calibration or other "
                "channels. They are not lost"
                + (
                    f": their calibration is {kept.parent.name}/{kept.name}."
                    if kept.is_file()
                    else "."
                )
            )
    return notices


class _Drafts(dict[int, UnitDraft]):
    """The units that edits have touched. A unit's draft is begun when it is first asked for."""

    def __init__(self, units: dict[int, CorrectedUnit]) -> None:
        self._units = units

    def __missing__(self, unit_id: int) -> UnitDraft:
        self[unit_id] = UnitDraft(self._units[unit_id])
        return self[unit_id]


@dataclass(frozen=True, eq=False)
class Corrections:
    """The units by id: the calibration's in its order, then those that were split off."""

    units: dict[int, CorrectedUnit]
    decoding: str
    """The name of the decoding that the automatic discharges come from."""
    edits: list[entries.UnitsEdit] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        journal: Journal,
        key: str,
        calibration: Calibration,
        trains_of: TrainsOf | None = None,
    ) -> Corrections:
        """Apply a journal's edits to the calibration's decoded units.

        ``trains_of`` gives a stored decoding's discharges; by default from the folder.
        """
        trains_of = trains_of or partial(load_trains, journal.folder)
        rate_hz, dropped = calibration.decomposition.rate_hz, calibration.unit_dropped.tolist()
        trains = trains_of(key)
        units = {
            unit_id: CorrectedUnit(unit_id, rate_hz, trains[unit_id], dropped=is_dropped)
            for unit_id, is_dropped in zip(calibration.unit_ids, dropped, strict=True)
        }
        try:
            return cls(units, key).with_edits(journal.unit_edits(key), trains_of)
        except KeyError as error:
            raise InputError(
                f"{journal.path} edits a unit {error} that there is not. Restore the file "
                f"from a backup, or move the folder {journal.folder.name} away."
            ) from error

    def with_edits(self, edits: Sequence[entries.UnitsEdit], trains_of: TrainsOf) -> Corrections:
        """Return a copy with these further edits.

        Units that they do not touch stay the same objects.
        """
        drafts, decoding = _Drafts(self.units), self.decoding
        for edit in edits:
            match edit:
                case entries.DischargeEdit():
                    _METHODS[edit.edit](drafts[edit.unit], edit.samples)
                case entries.Reassignment():
                    drafts[edit.unit].move_out(edit.samples)
                    drafts[edit.to].move_in(edit.to_samples)
                case entries.Merge():
                    drafts[edit.unit].mark(merged_into=edit.to)
                    drafts[edit.to].move_in(edit.to_samples)
                case entries.Split():
                    drafts[edit.unit].move_out(edit.samples)
                    rate_hz = next(iter(self.units.values())).rate_hz
                    new = CorrectedUnit(edit.to, rate_hz, no_samples(), split_from=edit.unit)
                    drafts[edit.to] = UnitDraft(new)
                    drafts[edit.to].move_in(edit.samples)
                case entries.UnitMark():
                    drafts[edit.unit].mark(**{edit.edit: edit.value})
                case entries.Refit():
                    decoding = edit.decoding
                    for unit_id, train in trains_of(decoding).items():
                        drafts[unit_id].decode_anew(train)
        units = self.units | {unit_id: draft.finished() for unit_id, draft in drafts.items()}
        return Corrections(units, decoding, [*self.edits, *edits])

    def with_edit(self, edit: entries.UnitsEdit) -> Corrections:
        """Return a copy with one more edit, which must not be a refit."""
        return self.with_edits([edit], lambda name: {})

    def keeping_unchanged(self, earlier: Corrections) -> Corrections:
        """Return a copy that reuses unchanged units, so that their suggestions stay cached."""

        def kept(unit: CorrectedUnit) -> CorrectedUnit:
            old = earlier.units.get(unit.id, unit)
            pairs = ((getattr(old, each.name), getattr(unit, each.name)) for each in fields(unit))
            return old if all(a is b or np.array_equal(a, b) for a, b in pairs) else unit

        return replace(self, units={key: kept(unit) for key, unit in self.units.items()})

    @property
    def since_refit(self) -> list[entries.UnitsEdit]:
        refits = [at for at, edit in enumerate(self.edits) if isinstance(edit, entries.Refit)]
        return self.edits[refits[-1] + 1 :] if refits else self.edits

    @cached_property
    def state(self) -> str:
        """A digest of the edits that change any result; empty if there are none."""
        text = "".join([edit.result_text for edit in self.edits])
        return hashlib.sha256(text.encode()).hexdigest()[:16] if text else ""

    def origin(self, unit_id: int, among: Collection[int]) -> int:
        """Return the unit itself or, if it is not among these, the one it was split from."""
        while unit_id not in among and (parent := self.units[unit_id].split_from) is not None:
            unit_id = parent
        return unit_id

    def summary(self) -> str:
        """Summarise the edits in a few words."""
        units = self.units.values()
        present = [unit for unit in units if unit.merged_into is None]
        marks = [edit for edit in self.edits if isinstance(edit, entries.UnitMark)]
        moves = [edit for edit in self.edits if isinstance(edit, entries.Reassignment)]
        dropped = {edit.unit for edit in marks if edit.edit == "dropped"}
        counts = {
            "discharges added": sum(unit.n_added for unit in units),
            "discharges deleted": sum(unit.n_deleted for unit in units),
            "discharges reassigned": sum(len(edit.samples) for edit in moves),
            "units merged": len(units) - len(present),
            "units split": sum(unit.split_from is not None for unit in units),
            "units dropped": sum(unit.dropped and unit.id in dropped for unit in units),
            "units marked as reviewed": sum(unit.reviewed for unit in present),
            "refits": sum(isinstance(edit, entries.Refit) for edit in self.edits),
        }
        return ", ".join(f"{what}: {n}" for what, n in counts.items() if n) or "nothing changed"
