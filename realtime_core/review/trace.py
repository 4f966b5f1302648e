"""What the decoder saw while it decoded a recording: each unit's pulse train, and every discharge.

A unit's *pulse train* is its matched filter's score with all other potentials subtracted, over the
score of its template. It is near 1 at a discharge and near 0 between them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Array, Floats, Ints
from realtime_core.compiling import kernel
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model.kernels import FRACTION, SIZE, TIME, UNIT
from realtime_core.decomposition.model.matching import Filters
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.online.movement.tracker import ShiftTracker

PULSE_STEPS = 50
"""Pulse trains are kept as int8, in so many steps from 0 to 1."""

DISCHARGE = np.dtype(
    [
        ("sample", "<i4"),
        ("size", "<f4"),
        ("fraction", "<f4"),
        ("rival_share", "<f4"),
        ("template", "<i2"),
        ("rival", "<i2"),
        ("rival_lag", "<i2"),
    ],
    align=True,
)
"""``template`` and ``rival`` count within the grid. The rival is the unit whose template is most
like this one, or -1. Its pulse train would be ``rival_share`` higher, ``rival_lag`` samples later,
had this discharge not been subtracted."""

_TRACKER_LAG_S = 0.12
"""The decoder learns of a shift of the larynx so much later."""


@dataclass(frozen=True, eq=False)
class GridTrace:
    """Of one grid. It also covers the potentials that are subtracted but not reported."""

    discharges: Array
    """Of dtype ``DISCHARGE``, in order of time."""
    path: Floats
    """Rows of a sample, and the larynx's shift along x and y in mm."""

    def train(self, template: int) -> Ints:
        own = self.discharges["sample"][self.discharges["template"] == template]
        return np.unique(own).astype(np.int64)

    def between(self, start: int, stop: int) -> Array:
        return self.discharges[slice(*np.searchsorted(self.discharges["sample"], [start, stop]))]

    def shifts_mm(self, samples: Array) -> Floats:
        """Return where the larynx was, (samples, 2); zero if it was not followed."""
        if not len(self.path):
            return np.zeros((len(samples), 2))
        return np.column_stack([np.interp(samples, self.path[:, 0], mm) for mm in self.path.T[1:]])

    def to_arrays(self, prefix: str) -> dict[str, Array]:
        return {prefix + name: each for name, each in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], prefix: str) -> GridTrace:
        discharges = arrays[f"{prefix}discharges"].astype(DISCHARGE, copy=False)
        return cls(discharges, arrays[f"{prefix}path"])


class GridTracer:
    """An ``Observer`` of the decoder, which fills in the pulse trains of one grid's units."""

    def __init__(self, model: GridModel, pulse_trains: Array) -> None:
        """``pulse_trains`` is int8 zeros of shape (units, samples)."""
        self._pulse_trains, self._near = pulse_trains, Spans.at(model.rate_hz).near
        self._lag = _TRACKER_LAG_S * model.rate_hz
        self._discharges = bytearray()
        self._path: list[tuple[float, float, float]] = []

    def __call__(
        self,
        first: int,
        left: Floats,
        table: Floats,
        filters: Filters,
        tracker: ShiftTracker | None,
    ) -> None:
        rows, energies = np.zeros(len(table), DISCHARGE), np.maximum(filters.energies, 1e-6)
        gram = filters.gram.reshape(len(energies), -1, len(energies))
        _add_scores(self._pulse_trains, first, left, table, gram, energies)
        _describe(rows, table, gram, energies, len(self._pulse_trains), self._near)
        self._discharges += rows.tobytes()
        if tracker is not None:
            x_mm, y_mm = tracker.shift_mm.tolist()
            self._path.append((first + len(left) - self._lag, x_mm, y_mm))

    def trace(self) -> GridTrace:
        rows = np.frombuffer(self._discharges, DISCHARGE)
        rows = rows[(rows["sample"] >= 0) & (rows["sample"] < self._pulse_trains.shape[1])]
        path = np.array(self._path).reshape(-1, 3)
        return GridTrace(
            rows[np.argsort(rows["sample"], kind="stable")], path[np.argsort(path[:, 0])]
        )


@kernel
def _add_scores(
    pulse_trains: Array, first: int, left: Floats, table: Floats, gram: Floats, energies: Floats
) -> None:
    """Add what is left of each unit's score, and put its own discharges back."""
    n_units, length = pulse_trains.shape
    for unit in range(n_units):
        scale = PULSE_STEPS / energies[unit]
        for t in range(max(first, 0), min(first + len(left), length)):
            value = pulse_trains[unit, t] + scale * left[t - first, unit]
            pulse_trains[unit, t] = round(min(max(value, -127.0), 127.0))
    middle = gram.shape[1] // 2
    for i in range(len(table)):
        unit, time, f = int(table[i, UNIT]), int(table[i, TIME]), table[i, FRACTION]
        if unit >= n_units:
            continue
        own, scale = gram[unit, :, unit], PULSE_STEPS * table[i, SIZE] / energies[unit]
        for t in range(max(time - middle + 1, 0), min(time + middle, length)):
            at = middle + t - time
            peak = (1 - f * f) * own[at] + f / 2 * ((f + 1) * own[at - 1] + (f - 1) * own[at + 1])
            pulse_trains[unit, t] = round(
                min(max(pulse_trains[unit, t] + scale * peak, -127.0), 127.0)
            )


@kernel
def _describe(
    rows: Array, table: Floats, gram: Floats, energies: Floats, n_units: int, near: int
) -> None:
    """Copy the table's discharges, and find each one's rival."""
    middle = gram.shape[1] // 2
    for i in range(len(table)):
        row, own, best = rows[i], int(table[i, UNIT]), 0.0
        row["sample"], row["template"], row["rival"] = table[i, TIME], own, -1
        row["size"], row["fraction"] = table[i, SIZE], table[i, FRACTION]
        for lag in range(-near, near + 1):
            for unit in range(n_units):
                product = gram[own, middle + lag, unit]
                if unit != own and product > best * (energies[own] + energies[unit]):
                    best = product / (energies[own] + energies[unit])
                    row["rival"], row["rival_lag"] = unit, lag
                    row["rival_share"] = table[i, SIZE] * product / energies[unit]
