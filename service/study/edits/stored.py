"""The arrays in a journal's folder. Their suffixes keep them from being taken for recordings."""

import zipfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drivers.outputs import write_arrays
from realtime_core.arrays import Array, Ints
from realtime_core.decomposition import Decomposition
from realtime_core.errors import InputError, refuse_newer
from realtime_core.review.trace import GridTrace
from service import __version__

FORMAT_VERSION = 1
_UNITS = "decomposition_"


def save_stored(folder: Path, name: str, arrays: Mapping[str, Any]) -> None:
    about = {"review_format_version": FORMAT_VERSION, "crico_version": __version__}
    write_arrays(folder / f"{name}.arrays", {**arrays, **about}, force=True)


def load_stored(folder: Path, name: str, keys: Collection[str] = ()) -> dict[str, Array]:
    """Load these arrays of a file, or all of them."""
    path = folder / f"{name}.arrays"
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            refuse_newer(path, int(arrays["review_format_version"]), FORMAT_VERSION)
            return {key: arrays[key] for key in keys or arrays}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is missing or damaged, and the edits rest on it. Restore it from a backup, "
            f"or move the folder {folder.name} away to do without the edits."
        ) from error


def stored_version(folder: Path, name: str) -> str:
    """Return the version of crico that wrote a file."""
    return str(load_stored(folder, name, ("crico_version",))["crico_version"])


def load_trains(folder: Path, name: str) -> dict[int, Ints]:
    """Load a stored decoding's discharges by unit id, without the rest of it."""
    ids, lengths, samples = load_stored(folder, name, ("ids", "lengths", "samples")).values()
    trains = np.split(samples.astype(np.int64), lengths.cumsum())
    return dict(zip(ids.tolist(), trains, strict=False))


@dataclass(frozen=True, eq=False)
class Decoding:
    """One pass of the decoder over a whole recording. Edits are changes to its discharges."""

    name: str
    decomposition: Decomposition
    """The templates that were used, and each unit's quality in this recording."""
    traces: tuple[GridTrace, ...]
    crico_version: str = __version__

    @property
    def templates(self) -> dict[int, tuple[int, int]]:
        """For each unit id, its grid and its place among that grid's templates."""
        grids = self.decomposition.unit_grids
        places = np.arange(len(grids)) - grids.searchsorted(grids)
        pairs = zip(grids.tolist(), places.tolist(), strict=True)
        return dict(zip(self.decomposition.unit_ids.tolist(), pairs, strict=True))

    def save(self, folder: Path) -> None:
        trains = [self.traces[grid].train(place) for grid, place in self.templates.values()]
        arrays = {_UNITS + key: each for key, each in self.decomposition.to_arrays().items()}
        for index, trace in enumerate(self.traces):
            arrays |= trace.to_arrays(f"trace{index}_")
        arrays["ids"] = self.decomposition.unit_ids
        arrays["lengths"] = np.array([len(train) for train in trains], np.int64)
        arrays["samples"] = np.concatenate([np.zeros(0, int), *trains]).astype(np.int32)
        save_stored(folder, self.name, arrays)

    @classmethod
    def load(cls, folder: Path, name: str) -> Decoding:
        arrays = load_stored(folder, name)
        own = {key.removeprefix(_UNITS): arrays[key] for key in arrays if key.startswith(_UNITS)}
        decomposition = Decomposition.from_arrays(own)
        grids = range(len(decomposition.grids))
        traces = tuple(GridTrace.from_arrays(arrays, f"trace{index}_") for index in grids)
        return cls(name, decomposition, traces, str(arrays["crico_version"]))
