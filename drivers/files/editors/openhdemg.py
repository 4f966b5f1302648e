"""openhdemg's files: gzipped JSON whose values are JSON again, and its module folders."""

import gzip
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.editors.units import FIRST_SAMPLE_S, auxiliary_column, firings
from drivers.files.options import ReadOptions
from drivers.files.registry import Reader
from drivers.files.safety import check_channels, check_expansion
from drivers.files.tracks import Column, Contents, Track, left_out
from drivers.text import read_text
from realtime_core.arrays import Array
from realtime_core.errors import InputError

LANDMARKS = tuple(f"crico_discharge_{number}" for number in range(1, 6))
"""Columns of ``EXTRAS`` with some of a unit's discharges, by which it is known after edits."""


@dataclass(frozen=True)
class OpenhdemgFile:
    """A file's fields. ``tables`` has those that were asked for, as (rows, columns)."""

    rate_hz: float
    length: Any
    trains: list[Array]
    extras: list[dict[str, Any]]
    """The rows of ``EXTRAS``, if crico wrote them."""
    tables: dict[str, Array]
    extra_names: list[str]
    """The columns of ``EXTRAS``, if it has rows that crico did not write."""

    @property
    def first_sample(self) -> int | None:
        """Where the file begins in the recording that crico exported; ``None`` once resized."""
        row = self.extras[0] if self.extras else {}
        resized = row.get("crico_length", self.length) != self.length
        return None if resized else int(row.get("crico_first_sample", 0))


def read(path: Path, options: ReadOptions) -> Contents:
    saved = load(path, ("RAW_SIGNAL", "REF_SIGNAL", "EXTRAS"))
    values = saved.tables.get("RAW_SIGNAL", np.empty(0))
    if not values.size:
        raise InputError(f"{path} holds no EMG. Save a file with its raw signal from openhdemg.")
    check_channels(path, values.shape[1])
    columns = [Column(f"grid {at + 1}", "uV", kind="emg") for at in range(values.shape[1])]
    tracks = [Track.from_array("", saved.rate_hz, values, columns)]
    reference = saved.tables.get("REF_SIGNAL", np.empty(0))
    if len(reference) == len(values) and np.isfinite(reference).any():
        described = [Column("reference", kind="other", group="force")] * reference.shape[1]
        tracks.append(Track.from_array("", saved.rate_hz, reference, described))
    unread = ["REF_SIGNAL"] if reference.size and len(reference) != len(values) else []
    if saved.extra_names and len(extras := saved.tables.get("EXTRAS", np.empty(0))) == len(values):
        described = [auxiliary_column(Column(name, group="aux")) for name in saved.extra_names]
        tracks.append(Track.from_array("", saved.rate_hz, extras, described))
    else:
        unread += [f"EXTRAS: {name}" for name in saved.extra_names]
    labels = [_label(saved, number) for number in range(len(saved.trains))]
    contents = Contents(tracks + firings(saved.trains, saved.rate_hz, len(values), labels))
    contents.notices += left_out(path, unread, "Only numbers as long as the EMG are channels.")
    if saved.extras:
        contents.simulated = bool(saved.extras[0].get("crico_simulated"))
        contents.meta[FIRST_SAMPLE_S] = (saved.first_sample or 0) / saved.rate_hz
    return contents


def _label(saved: OpenhdemgFile, number: int) -> str:
    """Label a unit by its number in openhdemg, and any id and muscle from crico's export."""
    train = saved.trains[number]
    for row in saved.extras:
        if 2 * np.isin([row.get(key, -1) for key in LANDMARKS], train).sum() > len(LANDMARKS):
            muscle = "CT" if row["crico_is_ct"] else "other"
            return f"MU {number} (crico unit {row['crico_unit']:.0f}, {muscle})"
    return f"MU {number}"


def load(path: Path, tables: tuple[str, ...] = ()) -> OpenhdemgFile:
    """Load an openhdemg JSON file, or the ``manifest.json`` of a module folder."""
    fields = (_module_fields if path.name == "manifest.json" else _json_fields)(path, tables)
    if "FSAMP" not in fields:
        raise InputError(
            f"{path} is not a file saved by openhdemg, the only JSON that crico reads as a "
            "recording. Give the file that holds the samples."
        )
    names, rows = fields.get("EXTRAS", ((), ()))
    return OpenhdemgFile(
        float(fields["FSAMP"]),
        fields.get("EMG_LENGTH"),
        [np.unique(np.asarray(train, float)) for train in fields.get("MUPULSES", ())],
        [dict(zip(names, row, strict=True)) for row in rows] if "crico_length" in names else [],
        {key: _as_numbers(key, fields[key][1]) for key in tables if key in fields},
        list(map(str, names)) if len(rows) and "crico_length" not in names else [],
    )


def _as_numbers(key: str, rows: Any) -> Array:
    try:
        return np.asarray(rows, np.float32)
    except ValueError, TypeError:
        if key != "EXTRAS":  # which may hold anything
            raise
        return np.empty(0)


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


def _json_fields(path: Path, tables: tuple[str, ...]) -> dict[str, Any]:
    """Read the fields of a JSON file, each table as its columns' names and its rows."""
    outer = json.loads(_unpacked(path))
    keys = ("MUPULSES", "FSAMP", "EMG_LENGTH", "EXTRAS", *tables)
    fields = {key: json.loads(outer[key]) for key in keys if key in outer}
    for key in fields.keys() & {"EXTRAS", *tables}:
        fields[key] = fields[key].get("columns", ()), fields[key].get("data", ())
    return fields


def _module_fields(path: Path, tables: tuple[str, ...]) -> dict[str, Any]:
    manifest = json.loads(read_text(path))

    def content(entry: dict[str, Any]) -> bytearray:
        name = entry["data_file_path"].replace("\\", "/").rpartition("/")[2]
        return _unpacked(path.parent / "files" / name)

    fields = {key: manifest[key]["value"] for key in ("FSAMP", "EMG_LENGTH") if key in manifest}
    if entry := manifest.get("MUPULSES"):
        raw = content(entry)
        parts = zip(entry["endian_dtypes"], entry["lengths"], entry["offsets"], strict=True)
        fields["MUPULSES"] = [np.frombuffer(raw, *part) for part in parts]
    for key in ("EXTRAS", *tables):
        entry = manifest.get(key, {})
        if "data_file_path" in entry and (key in tables or "crico_length" in entry["columns"]):
            rows = np.frombuffer(content(entry), entry["endian_dtype"])
            fields[key] = entry["columns"], rows.reshape(entry["shape"], order=entry["order"])
    return fields


OPENHDEMG = Reader("a file saved by openhdemg", read)
