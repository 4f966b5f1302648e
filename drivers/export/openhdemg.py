"""openhdemg's files: gzipped JSON whose values are JSON again, and its module folders."""

import gzip
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drivers.export.results import GridUnits
from drivers.files.safety import check_expansion, parsing
from drivers.outputs import writing
from drivers.text import read_text
from realtime_core.arrays import Array, Ints
from realtime_core.errors import InputError

_ROWS = 4096
_EXTRAS = ("crico_unit", "crico_is_ct", "crico_simulated", "crico_first_sample", "crico_length")
_WHAT = "a file saved by openhdemg"
MAX_UNITS = 1000


def write_openhdemg(path: Path, grid: GridUnits, *, force: bool = False) -> list[str]:
    """Write the file that ``emg_from_json`` opens. Returns notices."""
    length, count = len(grid.samples_uv), len(grid.units)
    firing = np.zeros((length, count), np.uint8)
    for column, train in zip(firing.T, grid.discharges, strict=True):
        column[train] = 1
    units = [(unit["id"], unit["is_ct"]) for unit in grid.units] or [(-1, False)]
    extras = np.array([(*unit, grid.simulated, grid.first_sample, length) for unit in units], int)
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
        "REF_SIGNAL": _table(grid.reference[:, None]),
        "ACCURACY": _table(accuracy),
        "IPTS": _table(grid.pulses),
        "BINARY_MUS_FIRING": _table(firing),
        "EXTRAS": _table(extras, _EXTRAS),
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
        [] if grid.spacing_mm else ["The electrodes' spacing is unknown, so IED is 0. Give --grid."]
    )


def _table(values: Array, columns: Sequence[str] = ()) -> Iterator[str]:
    """A pandas table in its "split" layout, in pieces."""
    names = json.dumps(list(columns or range(values.shape[1])))
    length = len(values) if values.size else 0
    yield f'{{"columns":{names},"index":[{",".join(map(str, range(length)))}],"data":['
    for start in range(0, length, _ROWS):
        rows = values[start : start + _ROWS]
        rows = np.round(rows.astype(float), 5) if rows.dtype.kind == "f" else rows
        text = json.dumps(rows.tolist(), separators=(",", ":"))[1:-1].replace("NaN", "null")
        yield f",{text}" if start else text
    yield "]}"


def read_discharges(path: Path) -> tuple[list[Ints], float]:
    """The trains in an openhdemg JSON file or module folder, and their rate.

    They count from the start of the recording, also when crico exported only a part of it.
    """
    path = path / "manifest.json" if path.is_dir() else path
    with parsing(path, _WHAT):
        fields = _read_module(path) if path.name == "manifest.json" else _read_json(path)
        if not any(map(len, fields.get("MUPULSES", ()))):
            raise InputError(f"{path} holds no discharges. Save a decomposed file from openhdemg.")
        extras, rate_hz = fields.get("EXTRAS", {}), float(fields["FSAMP"])
        if extras.get("crico_length", fields.get("EMG_LENGTH")) != fields.get("EMG_LENGTH"):
            raise InputError(
                f"{path} was resized after its export, so its discharges no longer fit the "
                "recording. Export the part you want with --start and --stop, and edit that."
            )
        trains = [np.unique(np.asarray(train, float)) for train in fields["MUPULSES"] if len(train)]
        if len(trains) > MAX_UNITS:
            raise InputError(f"{path} has over {MAX_UNITS} units. Delete those you do not need.")
        if not (0 < rate_hz < np.inf and all(0 <= each[0] <= each[-1] < 2**53 for each in trains)):
            raise ValueError("a rate or a discharge is out of range")
        first = int(extras.get("crico_first_sample", 0))
        return [np.round(train).astype(np.int64) + first for train in trains], rate_hz


def _unpacked(path: Path) -> bytearray:
    content = bytearray()
    with path.open("rb") as raw:
        packed = raw.read(2) == b"\x1f\x8b"
        raw.seek(0)
        file = gzip.GzipFile(fileobj=raw) if packed else raw
        while piece := file.read(2**24):
            content += piece
            check_expansion(path, len(content))
    return content


def _read_json(path: Path) -> dict[str, Any]:
    outer = json.loads(_unpacked(path))
    keys = ("MUPULSES", "FSAMP", "EMG_LENGTH", "EXTRAS")
    fields = {key: json.loads(outer[key]) for key in keys if key in outer}
    table = fields.pop("EXTRAS", {})
    if table.get("data"):
        fields["EXTRAS"] = dict(zip(table["columns"], table["data"][0], strict=True))
    return fields


def _read_module(path: Path) -> dict[str, Any]:
    manifest = json.loads(read_text(path))

    def content(entry: dict[str, Any]) -> bytearray:
        name = entry["data_file_path"].replace("\\", "/").rpartition("/")[2]
        return _unpacked(path.parent / "files" / name)

    fields = {key: manifest[key]["value"] for key in ("FSAMP", "EMG_LENGTH") if key in manifest}
    if entry := manifest.get("MUPULSES"):
        raw = content(entry)
        parts = zip(entry["endian_dtypes"], entry["lengths"], entry["offsets"], strict=True)
        fields["MUPULSES"] = [np.frombuffer(raw, *part) for part in parts]
    entry = manifest.get("EXTRAS", {})
    if "crico_length" in entry.get("columns", ()) and "data_file_path" in entry:
        row = np.frombuffer(content(entry), entry["endian_dtype"], len(entry["columns"]))
        fields["EXTRAS"] = dict(zip(entry["columns"], row.tolist(), strict=True))
    return fields
