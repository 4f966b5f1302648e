"""What a calibration knows of its motor units."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from realtime_core.arrays import Array, Bools, Floats, Ints
from realtime_core.decomposition.grid_model import CheckedArrays, GridModel, damaged
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.quality import Quality
from realtime_core.errors import refuse_newer

RATE_LIMITS_HZ = (900.0, 2700.0)

_FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The motor units of one or more grids, grid by grid. Having no unit is a valid result."""

    grids: tuple[GridModel, ...]
    unit_ids: Ints
    next_id: int
    """Above every id that this calibration or an earlier one gave out."""
    discharges: tuple[tuple[Ints, ...], ...]
    """``[trial][unit]``: sample indices in that trial."""
    quality: tuple[Quality, ...]

    @property
    def rate_hz(self) -> float:
        return self.grids[0].rate_hz

    @property
    def n_channels(self) -> int:
        return sum(len(grid.channels) for grid in self.grids)

    @property
    def n_units(self) -> int:
        return len(self.unit_ids)

    @property
    def unit_grids(self) -> Ints:
        """Each unit's index into ``grids``."""
        return np.repeat(np.arange(len(self.grids)), [grid.n_units for grid in self.grids])

    @cached_property
    def good(self) -> Bools:
        """The channels that are used."""
        good = np.zeros(self.n_channels, bool)
        for grid in self.grids:
            good[grid.channels] = grid.good
        return good

    @cached_property
    def templates_uv(self) -> Floats:
        """(units, samples, channels), zero on other grids than a unit's own.

        The discharge lies at ``discharge_sample``.
        """
        shape = (self.n_units, Spans.at(self.rate_hz).length, self.n_channels)
        templates = np.zeros(shape, np.float32)
        for index, grid in enumerate(self.grids):
            own = np.ix_(self.unit_grids == index, np.arange(shape[1]), grid.channels)
            templates[own] = grid.sources_uv[: grid.n_units]
        return templates

    @property
    def discharge_sample(self) -> int:
        return Spans.at(self.rate_hz).before

    def quality_of(self, index: int) -> dict[str, float | None]:
        """Return one unit's quality and its grid, counted from 1, for strict JSON."""
        return self.quality[index].to_dict() | {"grid": int(self.unit_grids[index]) + 1}

    def to_arrays(self) -> dict[str, Array]:
        trains = [train for trial in self.discharges for train in trial]
        lengths = np.array([len(train) for train in trains], np.int64)
        return {
            "format_version": np.array(_FORMAT_VERSION),
            "rate_hz": np.array(self.rate_hz),
            "unit_ids": self.unit_ids,
            "next_id": np.array(self.next_id),
            "discharges": np.concatenate([np.zeros(0, np.int64), *trains]),
            "train_lengths": lengths.reshape(len(self.discharges), self.n_units),
            "quality": np.array(self.quality, float).reshape(self.n_units, len(Quality._fields)),
            "n_grids": np.array(len(self.grids)),
            **{
                f"grid{index}_{name}": each
                for index, grid in enumerate(self.grids)
                for name, each in grid.to_arrays().items()
            },
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Decomposition:
        """Rebuild from ``to_arrays``; raise ``InputError`` if they are inconsistent."""
        version = int(CheckedArrays(arrays).take("format_version", int))
        refuse_newer("Its set of units", version, _FORMAT_VERSION)
        if version < _FORMAT_VERSION:
            arrays = _from_version_1(arrays)
        take = CheckedArrays(arrays).take
        rate_hz = float(take("rate_hz", float))
        if not RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1]:
            raise damaged(f"its rate is {rate_hz:g} Hz")
        lengths = take("train_lengths", np.int64, "trials", "units")
        if (lengths < 0).any():
            raise damaged("a train has a negative length")
        trains = np.split(take("discharges", np.int64, int(lengths.sum())), lengths.cumsum())
        n = lengths.shape[1]
        quality = take("quality", float, n, len(Quality._fields), finite=False)
        decomposition = cls(
            grids=tuple(
                GridModel.from_arrays(CheckedArrays(arrays, f"grid{index}_"), rate_hz)
                for index in range(max(int(take("n_grids", np.int64)), 1))
            ),
            unit_ids=take("unit_ids", np.int64, n),
            next_id=int(take("next_id", np.int64)),
            discharges=tuple(tuple(trains[i * n : (i + 1) * n]) for i in range(len(lengths))),
            quality=tuple(Quality(*row) for row in quality.tolist()),
        )
        channels = np.sort(np.concatenate([grid.channels for grid in decomposition.grids]))
        if (channels != np.arange(len(channels))).any():
            raise damaged("its grids do not share out the channels")
        if not len(set(decomposition.unit_ids)) == len(decomposition.unit_grids) == n:
            raise damaged("its units' ids are impossible")
        return decomposition


def _from_version_1(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Upgrade arrays of version 1, which has a single grid and no expected accuracy."""
    take = CheckedArrays(arrays).take
    quality = take("quality", float, "units", 5, finite=False)
    return {
        **arrays,
        **{f"grid0_{name}": each for name, each in arrays.items()},
        "grid0_channels": np.arange(len(take("good", bool, "channels"))),
        "grid0_n_units": np.array(len(quality)),
        "n_grids": np.array(1),
        "quality": np.column_stack([quality, np.full(len(quality), np.nan)]),
    }
