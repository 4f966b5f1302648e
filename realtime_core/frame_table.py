"""The frame table: a recording's frames as arrays, a row a frame."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from realtime_core.arrays import Array, Bools, Floats
from realtime_core.columns import COLUMN_NAMES
from realtime_core.frames import FRAME_RATE_HZ, WARNINGS


@dataclass(eq=False)
class FrameTable:
    """``table["ct"]`` gives a declared column, with NaN where it is absent."""

    time_s: Floats
    columns: Mapping[str, Floats]
    envelopes_uv: Floats
    """(frames, wires)."""
    out_of_range: Bools
    """Frames in which an input of the model lay outside its training range."""
    warnings: Bools
    """(frames, ``WARNINGS``): which of them apply."""
    other_participant: Bools
    """Frames made with another participant's calibration, model or normalisation."""
    spl_clipped: Bools
    """Frames whose sound is clipped, so that their SPL is too low."""
    ct_source: str
    """``"model"`` or ``"surface"``; ``"mixed"`` if it changed meanwhile, and empty if neither."""
    wire_muscles: tuple[str, ...]
    spl_calibrated: bool

    @classmethod
    def empty(cls, seqs: range, wire_muscles: tuple[str, ...], spl_calibrated: bool) -> FrameTable:
        """Return a table in which all of these frames are absent."""
        n = len(seqs)
        return cls(
            time_s=(np.array(seqs) + 1) / FRAME_RATE_HZ,
            columns={name: np.full(n, np.nan) for name in COLUMN_NAMES},
            envelopes_uv=np.full((n, len(wire_muscles)), np.nan),
            out_of_range=np.zeros(n, bool),
            warnings=np.zeros((n, len(WARNINGS)), bool),
            other_participant=np.zeros(n, bool),
            spl_clipped=np.zeros(n, bool),
            ct_source="",
            wire_muscles=wire_muscles,
            spl_calibrated=spl_calibrated,
        )

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    @property
    def doubtful(self) -> Bools:
        return np.any(self.warnings, axis=1)

    def by_name(self) -> dict[str, Any]:
        """Return the declared columns and all else that the table holds, each under its name."""
        return {**self.columns, **{name: getattr(self, name) for name in _BESIDE_COLUMNS}}

    @classmethod
    def from_names(cls, values: Mapping[str, Any]) -> FrameTable:
        """Rebuild from ``by_name`` or ``to_arrays``; raise ``KeyError`` if anything is missing."""
        rest: dict[str, Any] = {name: values[name] for name in _BESIDE_COLUMNS} | {
            "ct_source": str(values["ct_source"]),
            "wire_muscles": tuple(map(str, values["wire_muscles"])),
            "spl_calibrated": bool(values["spl_calibrated"]),
        }
        return cls(columns={name: values[name] for name in COLUMN_NAMES}, **rest)

    def to_arrays(self) -> dict[str, Array]:
        """Return the table's part of the output of ``crico process``."""
        return {name: np.asarray(each) for name, each in self.by_name().items()} | {
            "wire_muscles": np.array(self.wire_muscles, str),
            "doubtful": self.doubtful,
            "warning_names": np.array(list(WARNINGS)),
        }


_BESIDE_COLUMNS = [each.name for each in fields(FrameTable) if each.name != "columns"]
