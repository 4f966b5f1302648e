"""What a stream of samples is, whether it comes from a device or a file."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from realtime_core.arrays import Array, Floats

Kind = Literal["emg", "iemg", "audio", "sync", "other"]
"""Surface EMG, intramuscular EMG, sound, a sync pulse, or anything else."""

GRID = "grid"
"""Name of the surface stream that is analysed when there are several."""

UNCALIBRATED = "FS"
"""Unit of sound with no known sensitivity: fractions of full scale."""


@dataclass(frozen=True, eq=False)
class StreamInfo:
    """Channels sampled together. ``counts * scale`` is in ``unit``."""

    name: str
    kind: Kind
    rate_hz: float
    labels: tuple[str, ...]
    unit: str
    """``uV`` for EMG of both kinds; ``Pa`` or ``UNCALIBRATED`` for sound; free otherwise."""
    scale: float = 1.0
    dtype: str = "float32"
    """NumPy type of the raw counts: int16, int32, float32 or float64."""
    positions_mm: Floats | None = None
    """(channels, 2), for a grid whose layout is known."""
    muscles: tuple[str, ...] = ()
    """For wires, one a channel: ``CT``, ``TA``, ``LCA`` or ``""`` when unknown. May be empty."""
    full_scale: float | None = None
    """The magnitude, in ``unit``, at which the converter rails."""
    meta: Mapping[str, str] = field(default_factory=dict)

    @property
    def n_channels(self) -> int:
        return len(self.labels)

    @property
    def wire_muscles(self) -> tuple[str, ...]:
        """Each wire's muscle. The first wire is the CT's if none is labelled."""
        return self.muscles if any(self.muscles) else ("CT", *[""] * (self.n_channels - 1))

    def in_unit(self, counts: Array) -> Floats:
        """Convert raw counts to float32 in ``unit``, for live and stored samples alike."""
        return np.multiply(counts, np.float32(self.scale), dtype=np.float32)


def main_stream(streams: Iterable[StreamInfo], kind: Kind) -> StreamInfo | None:
    """Return the analysed stream of a kind: the one named ``grid``, or else the first."""
    candidates = [info for info in streams if info.kind == kind]
    return min(candidates, key=lambda info: info.name != GRID, default=None)


@dataclass(frozen=True)
class Marker:
    """A moment with a text."""

    time_s: float
    text: str


@dataclass(frozen=True)
class Alignment:
    """From ``from_s`` on, a stream's sample ``i`` lies at ``origin_s + i / rate_hz``."""

    from_s: float
    origin_s: float
    rate_hz: float

    def time_s(self, index: float) -> float:
        """Return when one sample lies on the recording's clock."""
        return self.origin_s + index / self.rate_hz

    def times_s(self, indices: Array) -> Floats:
        """Return when these samples lie on the recording's clock."""
        return self.origin_s + indices / self.rate_hz

    def resampled(self, nominal_hz: float, new_hz: float) -> Alignment:
        """Return the alignment after resampling from the stream's nominal rate. Drift is kept."""
        return Alignment(self.from_s, self.origin_s, new_hz * (self.rate_hz / nominal_hz))


def alignment_at(alignments: Sequence[Alignment], time_s: float, rate_hz: float) -> Alignment:
    """Return the alignment in force at a time; the first also holds before it.

    With none, time is the plain count of samples.
    """
    if not alignments:
        return Alignment(0.0, 0.0, rate_hz)
    return alignments[max(0, bisect_right(alignments, time_s, key=lambda each: each.from_s) - 1)]
