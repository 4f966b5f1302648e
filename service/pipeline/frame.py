"""One frame of results, and its message."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from realtime_core.columns import COLUMN_NAMES, AnalysedKind, columns_of
from realtime_core.frames import WARNINGS, Measures, frame_time_s


class Discharge(NamedTuple):
    unit_id: int
    sample: int
    """The index of the conditioned sample."""
    time_s: float


class Readings(NamedTuple):
    """What a stage gives for one frame."""

    values: Mapping[str, float]
    """By the name of their column."""
    reasons: Mapping[str, str]
    """Why a column is absent, should its value be missing or NaN."""
    flags: tuple[str, ...] = ()

    @classmethod
    def absent(cls, stream: AnalysedKind, reason: str) -> Readings:
        """Return readings in which all the columns of a stream are absent."""
        return cls({}, dict.fromkeys(columns_of(stream), reason))


def json_number(value: float | None, digits: int = 6) -> float | None:
    """Round a number for strict JSON, which has None where there is none."""
    return round(float(value), digits) if value is not None and math.isfinite(value) else None


@dataclass(slots=True)
class Frame:
    """The results of one 50 ms window."""

    seq: int
    values: dict[str, float]
    """Every declared column; NaN where it is absent."""
    absent: dict[str, str]
    """The reason for each absent column."""
    flags: list[str] = field(default_factory=list)
    ct_source: str | None = None
    """``"model"`` or ``"surface"``; None if neither is in use."""
    units_id: str | None = None
    """Names the calibration's units. Under another name, the same ids may be other units."""
    wires_uv: list[float] = field(default_factory=list)
    discharges: list[Discharge] = field(default_factory=list)
    """Decided since the previous frame."""
    out_of_range: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Why ``ct`` is doubtful, as keys of ``WARNINGS`` in its order."""
    measures: Measures | None = None
    gestures: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, seq: int, *parts: Readings, **rest: Any) -> Frame:
        """Join the stages' readings. For a column that several explain, the first reason holds."""
        values, reasons = dict.fromkeys(COLUMN_NAMES, math.nan), dict[str, str]()
        for part in reversed(parts):
            values.update(part.values)
            reasons.update(part.reasons)
        absent = {
            name: reasons.get(name, "not measured")
            for name in COLUMN_NAMES
            if math.isnan(values[name])
        }
        return cls(seq, values, absent, [flag for part in parts for flag in part.flags], **rest)

    @classmethod
    def empty(cls, seq: int, reason: str) -> Frame:
        """Return a frame in which every column is absent."""
        return cls.of(seq, Readings({}, dict.fromkeys(COLUMN_NAMES, reason)))

    @property
    def time_s(self) -> float:
        return frame_time_s(self.seq)

    def message(self) -> dict[str, Any]:
        """Return the frame as clients get it, but for ``latency_ms``."""
        return {
            "type": "frame",
            "seq": self.seq,
            "time_s": self.time_s,
            **{name: json_number(self.values[name]) for name in COLUMN_NAMES},
            "ct_source": self.ct_source,
            "units_id": self.units_id,
            "doubtful": bool(self.warnings),
            "doubtful_reason": WARNINGS[self.warnings[0]] if self.warnings else None,
            "warnings": list(self.warnings),
            "wires_uv": [json_number(value, 3) for value in self.wires_uv],
            "spikes": [
                {"unit": each.unit_id, "time_s": round(each.time_s, 6)} for each in self.discharges
            ],
            "absent": self.absent,
            "flags": self.flags,
            "out_of_range": list(self.out_of_range),
        }
