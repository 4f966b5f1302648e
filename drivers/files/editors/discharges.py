"""The discharges in another program's file, to rebuild a calibration from."""

from pathlib import Path

import numpy as np

from drivers.files.editors import bids, openhdemg
from drivers.files.editors.units import FIRST_SAMPLE_S
from drivers.files.kinds import DISCHARGES, expecting
from drivers.files.matlab.variables import cells, load_variables, numbers
from drivers.files.options import ReadOptions
from drivers.files.readers import read_contents
from drivers.files.safety import parsing
from drivers.files.tracks import FIRINGS, Track
from drivers.recording import Recording
from realtime_core.arrays import Array, Ints
from realtime_core.errors import InputError
from realtime_core.notices import Option

MAX_UNITS = 1000
_BLOCK = 2**16


def read_discharges(path: Path, recording: Recording | None = None) -> tuple[list[Ints], float]:
    """Read the trains and their rate from openhdemg, MUedit, DEMUSE, OT BioLab or BIDS.

    They count from the start of the recording, also when crico exported only a part of it. If the
    ``recording`` that they are meant for is itself such a part, they count from its start.
    """
    if path.is_dir():
        manifest = path / "manifest.json"
        path = manifest if manifest.is_file() else bids.table_in(path, recording)
    what, read = {
        ".mat": ("a MATLAB file", _from_matlab),
        ".tsv": ("a BIDS table of discharges", lambda table: bids.read(table, recording)),
    }.get(path.suffix.lower(), ("a file saved by openhdemg", _from_openhdemg))
    with expecting(path, DISCHARGES), parsing(path, what):
        trains, rate_hz, start_s = read(path)
        trains = [train for train in trains if len(train)]
        if not trains:
            raise InputError(
                f"{path} holds no discharges. Save a decomposed file from openhdemg, MUedit or "
                "DEMUSE."
            )
        if len(trains) > MAX_UNITS:
            raise InputError(f"{path} has over {MAX_UNITS} units. Delete those you do not need.")
        if not (0 < rate_hz < np.inf and all(0 <= each[0] <= each[-1] < 2**53 for each in trains)):
            raise ValueError("a rate or a discharge is out of range")
        start_s -= recording.meta.get(FIRST_SAMPLE_S, 0.0) if recording else 0.0
        first = round(start_s * rate_hz)
        return [np.round(train).astype(np.int64) + first for train in trains], rate_hz


def _from_openhdemg(path: Path) -> tuple[list[Array], float, float]:
    saved = openhdemg.load(path)
    if saved.first_sample is None:
        raise InputError(
            t"{path} was resized after its export, so its discharges no longer fit the recording. "
            t"Export the part you want with {Option.START} and {Option.STOP}, and edit that."
        )
    return saved.trains, saved.rate_hz, saved.first_sample / saved.rate_hz


def _from_matlab(path: Path) -> tuple[list[Array], float, float]:
    contents = read_contents(path, ReadOptions())
    start_s = contents.meta.get(FIRST_SAMPLE_S, 0.0)
    for track in contents.tracks:
        if units := [at for at, column in enumerate(track.columns) if column.group == FIRINGS]:
            return _trains(track, units), track.rate_hz, start_s
    rate_hz = contents.tracks[0].rate_hz
    times_s = cells(load_variables(path).get("discharge_times_s"))  # as we export them
    return [np.unique(np.round(numbers(each) * rate_hz)) for each in times_s], rate_hz, start_s


def _trains(track: Track, columns: list[int]) -> list[Array]:
    firing = np.concatenate(
        [
            track.counts(start, min(start + _BLOCK, track.n_samples))[:, columns] > 0
            for start in range(0, track.n_samples, _BLOCK)
        ]
    )
    return [np.flatnonzero(column) for column in firing.T]
