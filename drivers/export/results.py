"""What is exported: a trial's signals on one clock, and what was found in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drivers.recording import Signal
from drivers.streams import Marker
from drivers.trials import Trial
from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.errors import InputError
from realtime_core.frames import samples_before
from realtime_core.notices import Option, say

MAX_VALUES = 250_000_000
"""In a format that is held in memory whole. A MATLAB variable takes this many doubles."""
NO_MODEL = say(
    t"The electrodes match no known model of grid, so none is named and MUedit2 will not open "
    t"this export. Name the model with {Option.GRID}, and choose that grid's channels with "
    t"{Option.EMG}."
)


@dataclass(frozen=True, eq=False)
class Results:
    """Times are seconds from the start of the recording."""

    frames: Mapping[str, Floats] = field(default_factory=dict)
    """Columns by name, ``time_s`` first."""
    units: Sequence[Mapping[str, Any]] = ()
    """Facts of each unit, ``id`` and ``is_ct`` among them."""
    discharges_s: Sequence[Floats] = ()
    simulated: bool = False
    version: str = ""
    edited: Sequence[Bools] = ()
    """For each discharge, whether a reviewer put it there. Empty if no unit was edited."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A channel with a value for each sample of a grid."""

    label: str
    unit: str
    values: Floats
    muscle: str | None = None
    """Of a wire, and empty if unknown. ``None`` for any other channel."""


@dataclass(frozen=True, eq=False)
class GridUnits:
    """A stretch of a grid with its units, for the programs in which discharges are edited."""

    name: str
    samples_uv: Floats
    rate_hz: float
    first_sample: int
    """Of the stretch, counted from the file's start."""
    positions_mm: Floats | None
    good: Bools
    units: Sequence[Mapping[str, Any]]
    discharges: Sequence[Ints]
    """Indices into the stretch."""
    pulses: Floats
    """(samples, units), near 1 at a discharge."""
    reference: Trace
    """Shown behind the units: the force, or else the CT estimate or the like."""
    simulated: bool
    edited: Sequence[Ints] = ()
    """Those of ``discharges`` that a reviewer put there. Empty if no unit was edited."""
    model: str | None = None
    """The grid's, as its maker names it."""
    auxiliary: Sequence[Trace] = ()
    """Further channels, for a format that has a place for them."""

    @property
    def spacing_mm(self) -> float | None:
        """The usual distance from an electrode to its nearest neighbour."""
        if self.positions_mm is None or len(self.positions_mm) < 2:
            return None
        apart = np.linalg.norm(self.positions_mm[:, None] - self.positions_mm, axis=2)
        return float(np.median(np.sort(apart, axis=1)[:, 1])) or None


def check_size(trial: Trial, signals: Sequence[Signal]) -> None:
    per_second = sum(each.info.rate_hz * each.info.n_channels for each in signals)
    if per_second * (trial.stop_s - trial.start_s) > MAX_VALUES:
        raise InputError(
            t"{trial.recording.path}: this format takes {MAX_VALUES / per_second:.0f} s of these "
            t"signals at most. Choose a part with {Option.START} and {Option.STOP}, or export to "
            t"EDF or BDF."
        )


@dataclass(frozen=True)
class Excerpt:
    """A signal from a trial's start, at a steady rate on the recording's clock.

    A stream with a clock of its own gives its nearest sample, so its values stay as recorded.
    """

    signal: Signal
    trial: Trial
    rate_hz: float

    @classmethod
    def of(cls, signal: Signal, trial: Trial) -> Excerpt:
        return cls(signal, trial, signal.info.rate_hz)

    @property
    def first(self) -> int:
        return samples_before(self.trial.start_s, self.rate_hz)

    def __len__(self) -> int:
        return samples_before(self.trial.stop_s, self.rate_hz) - self.first

    def read(self, start: int, stop: int) -> Floats:
        """Read values in the stream's unit; NaN where it has none, and past the trial's end."""
        values = np.full((stop - start, self.signal.info.n_channels), np.nan, np.float32)
        step = max(1, round(self.rate_hz))
        for first in range(start, min(stop, len(self)), step):
            rows = np.arange(first, min(first + step, stop, len(self)))
            times_s = (self.first + rows) / self.rate_hz
            alignment = self.signal.alignment_at(times_s[0])
            indices = np.round((times_s - alignment.origin_s) * alignment.rate_hz).astype(np.int64)
            held = (indices >= 0) & (indices < self.signal.n_samples)
            if held.any():
                low, high = int(indices[held][0]), int(indices[held][-1])
                values[rows[held] - start] = self.signal.read(low, high + 1)[indices[held] - low]
        return values


def markers_in(trial: Trial) -> list[Marker]:
    """Return the markers within a trial, timed from its start."""
    return [
        Marker(marker.time_s - trial.start_s, marker.text)
        for marker in trial.recording.markers
        if trial.start_s <= marker.time_s <= trial.stop_s
    ]
