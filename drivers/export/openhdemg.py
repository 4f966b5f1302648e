"""openhdemg's file: gzipped JSON whose values are JSON again."""

import gzip
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from drivers.export.results import GridUnits
from drivers.files.editors.openhdemg import LANDMARKS
from drivers.outputs import writing
from realtime_core.arrays import Array, Ints
from realtime_core.notices import Option, say

_ROWS = 4096
_EXTRAS = ("crico_unit", "crico_is_ct", "crico_simulated", "crico_first_sample", "crico_length")


def write_openhdemg(path: Path, grid: GridUnits, *, force: bool = False) -> list[str]:
    """Write the file that ``emg_from_json`` opens. Returns notices."""
    length, count = len(grid.samples_uv), len(grid.units)
    firing = np.zeros((length, count), np.uint8)
    for column, train in zip(firing.T, grid.discharges, strict=True):
        column[train] = 1
    units = [(unit["id"], unit["is_ct"]) for unit in grid.units] or [(-1, False)]
    extras = [
        (*unit, grid.simulated, grid.first_sample, length, *_landmarks(train))
        for unit, train in zip(units, grid.discharges or [np.zeros(0, int)], strict=True)
    ]
    names: tuple[str, ...] = (*_EXTRAS, *LANDMARKS)
    table = np.array(extras, int)
    if grid.edited:
        edited = np.array([json.dumps(train.tolist()) for train in grid.edited], object)
        table, names = np.column_stack([table.astype(object), edited]), (*names, "crico_edited")
    accuracy = np.array([unit.get("sil") for unit in grid.units], float).reshape(-1, 1)
    plain = {
        "SOURCE": "CUSTOMCSV",
        "FILENAME": grid.name,
        "FSAMP": float(grid.rate_hz),
        "IED": grid.spacing_mm or 0.0,
        "EMG_LENGTH": length,
        "NUMBER_OF_MUS": count,
        "MUPULSES": [train.tolist() for train in grid.discharges],
    }
    fields: dict[str, Iterable[str]] = {key: [json.dumps(value)] for key, value in plain.items()}
    fields |= {
        "RAW_SIGNAL": _table(np.nan_to_num(grid.samples_uv, posinf=0, neginf=0)),
        "REF_SIGNAL": _table(grid.reference.values[:, None]),
        "ACCURACY": _table(accuracy),
        "IPTS": _table(grid.pulses),
        "BINARY_MUS_FIRING": _table(firing),
        "EXTRAS": _table(table, names),
    }
    with (
        writing(path, force=force) as temporary,
        temporary.open("wb") as raw,
        gzip.GzipFile("", "wb", 1, raw, mtime=0) as file,
    ):
        for number, (key, pieces) in enumerate(fields.items()):
            file.write(f'{"," if number else "{"}"{key}":"'.encode())
            for piece in pieces:
                file.write(json.dumps(piece)[1:-1].encode())
            file.write(b'"')
        file.write(b"}")
    return (
        []
        if grid.spacing_mm
        else [say(t"The electrodes' spacing is unknown, so IED is 0. Give {Option.GRID}.")]
    )


def _landmarks(train: Ints) -> list[int]:
    """Pick discharges spread over a train, which identify its row.

    They are needed because openhdemg renumbers the units.
    """
    places = np.linspace(0, len(train), 2 * len(LANDMARKS) + 1)[1::2].astype(int)
    return train[places].tolist() if len(train) else [-1] * len(LANDMARKS)


def _table(values: Array, columns: Sequence[str] = ()) -> Iterator[str]:
    """Yield the JSON of a pandas table in its "split" layout, in pieces."""
    names = json.dumps(list(columns or range(values.shape[1])))
    length = len(values) if values.size else 0
    yield f'{{"columns":{names},"index":[{",".join(map(str, range(length)))}],"data":['
    for start in range(0, length, _ROWS):
        rows = values[start : start + _ROWS]
        rows = np.round(rows.astype(float), 5) if rows.dtype.kind == "f" else rows
        text = json.dumps(rows.tolist(), separators=(",", ":"))[1:-1].replace("NaN", "null")
        yield f",{text}" if start else text
    yield "]}"
