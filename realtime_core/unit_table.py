"""The table of motor units: a row a unit, with all that is known or was said of it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, cast, get_args

import numpy as np

from realtime_core.arrays import Array, Bools
from realtime_core.decomposition.quality import Quality
from realtime_core.errors import InputError

type Muscle = Literal["ct", "strap", "unknown"]
type Side = Literal["left", "right"]
type Origin = Literal["calibration", "imported", "split", "later"]
"""Found by the calibration, read from another program's table, split off in a review, or found
after the calibration."""

MUSCLE_TITLES: dict[Muscle, str] = {"ct": "CT", "strap": "other", "unknown": "other"}
"""What tables and figures call a unit's muscle."""

_LABELS: dict[str, tuple[Muscle, Side | None]] = {
    f"{muscle}_{side}" if side else muscle: (muscle, side)
    for muscle in get_args(Muscle.__value__)
    for side in (None, *get_args(Side.__value__))
}


@dataclass(frozen=True)
class Unit:
    """One motor unit."""

    id: int
    """The number that users see. Unrelated calibrations use the same numbers."""
    key: str
    """The same in two calibrations only for the same unit."""
    muscle: Muscle
    quality: Quality
    """As measured when it was found."""
    side: Side | None = None
    origin: Origin = "calibration"
    dropped: bool = False
    """Whether the user took it out of the CST."""
    overruled: bool = False
    """Whether the user chose its muscle."""

    @property
    def label(self) -> str:
        """The muscle with its side, such as ``ct_left``."""
        return f"{self.muscle}_{self.side}" if self.side else self.muscle

    def in_ct(self, is_ct: bool) -> Unit:
        """Return a copy in or outside the cricothyroid. One that is there already is unchanged."""
        if is_ct == (self.muscle == "ct"):
            return self
        return replace(self, muscle="ct" if is_ct else "unknown", side=None)


@dataclass(frozen=True, eq=False)
class UnitTable:
    """Rows are in the decoder's order. A dropped unit keeps its row, and a new one goes last."""

    rows: tuple[Unit, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Unit]:
        return iter(self.rows)

    @property
    def ids(self) -> list[int]:
        return [unit.id for unit in self.rows]

    @cached_property
    def keys_by_id(self) -> dict[int, str]:
        return {unit.id: unit.key for unit in self.rows}

    @property
    def kept(self) -> Bools:
        """Which units were not dropped."""
        return np.array([not unit.dropped for unit in self.rows], bool)

    @property
    def calibrated(self) -> Bools:
        """Which units set the scale of the CSTs and of a model: all but those found later."""
        return np.array([unit.origin != "later" for unit in self.rows], bool)

    def in_muscle(self, muscle: Muscle) -> Bools:
        """Return which units are of a muscle, on either side."""
        return np.array([unit.muscle == muscle for unit in self.rows], bool)

    def count(self, muscle: Muscle) -> int:
        """Count a muscle's units, dropped ones included."""
        return int(self.in_muscle(muscle).sum())

    def calibrated_in(self, muscle: Muscle) -> Bools:
        """Return which units make up a muscle's CST and its part in a model."""
        return self.in_muscle(muscle) & self.calibrated

    def index_of(self, unit_id: int) -> int:
        if unit_id not in self.keys_by_id:
            known = ", ".join(map(str, self.ids)) or "none"
            raise InputError(f"There is no unit {unit_id}. The calibration's units: {known}.")
        return self.ids.index(unit_id)

    def unit(self, unit_id: int) -> Unit:
        return self.rows[self.index_of(unit_id)]

    def without_dropped(self) -> UnitTable:
        """Return the units that count. Their rows are no longer the decoder's."""
        return UnitTable(tuple(unit for unit in self.rows if not unit.dropped))

    def with_unit(self, unit: Unit) -> UnitTable:
        """Return a copy with this unit in place of the one with its id, or else as a last row."""
        if unit.id not in self.keys_by_id:
            return UnitTable((*self.rows, unit))
        return UnitTable(tuple(unit if each.id == unit.id else each for each in self.rows))

    def with_choices_of(self, earlier: UnitTable) -> UnitTable:
        """Return a copy with what the user said of the earlier units that have the same ids."""
        table = self
        for old in earlier:
            if old.id in self.keys_by_id:
                unit = replace(self.unit(old.id), dropped=old.dropped)
                if old.overruled:
                    unit = replace(unit, muscle=old.muscle, side=old.side, overruled=True)
                table = table.with_unit(unit)
        return table

    def with_ct(self, is_ct: Iterable[bool]) -> UnitTable:
        """Return a copy in which these units, and no others, are cricothyroid."""
        pairs = zip(self.rows, is_ct, strict=True)
        return UnitTable(tuple(unit.in_ct(bool(each)) for unit, each in pairs))

    def with_column(self, name: str, values: Iterable[object]) -> UnitTable:
        """Return a copy with one field of ``Unit`` set to these values, row by row."""
        pairs = zip(self.rows, values, strict=True)
        return UnitTable(tuple(replace(unit, **{name: each}) for unit, each in pairs))  # type: ignore[arg-type]

    def with_keys(self, keys_by_id: Mapping[int, str]) -> UnitTable:
        """Return a copy whose units have the keys of earlier ones with the same ids."""
        return self.with_column("key", (keys_by_id.get(unit.id, unit.key) for unit in self.rows))

    def to_arrays(self) -> dict[str, Array]:
        """Return the table as calibrations and results store it, but for the quality."""
        return {
            "unit_ids": np.array(self.ids, np.int64),
            "unit_keys": np.array([unit.key for unit in self.rows], str),
            "unit_muscle": np.array([unit.label for unit in self.rows], str),
            "unit_is_ct": self.in_muscle("ct"),
            "unit_origin": np.array([unit.origin for unit in self.rows], str),
            "unit_dropped": ~self.kept,
            "unit_overruled": np.array([unit.overruled for unit in self.rows], bool),
        }

    def with_labels(self, labels: Iterable[str], origins: Iterable[str]) -> UnitTable:
        """Return a copy with a stored ``unit_muscle`` and ``unit_origin``.

        A label that contradicts whether its unit is cricothyroid is passed over, as programs that
        edit the files know only ``unit_is_ct``. Raises ``ValueError`` for an unknown word.
        """
        rows = []
        for unit, label, origin in zip(self.rows, labels, origins, strict=True):
            if label not in _LABELS or origin not in get_args(Origin.__value__):
                raise ValueError(f"there is no muscle {label!r} or no origin {origin!r}")
            muscle, side = _LABELS[label]
            labelled = replace(unit, muscle=muscle, side=side, origin=cast(Origin, origin))
            rows.append(labelled.in_ct(unit.muscle == "ct"))
        return UnitTable(tuple(rows))
