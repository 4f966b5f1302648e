"""Discharges as a BIDS derivative: a table of events with a row a discharge."""

import json
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from drivers.recording import Recording
from drivers.text import Row, fold, read_table, read_text, reading
from realtime_core.arrays import Array
from realtime_core.errors import InputError

SPIKE = "motor-unit-spike"
ENDING = "_events.tsv"
DESCRIBED_ENDING = "_desc-decomposition_events.tsv"
"""As MUedit2 and the first crico name the table. BIDS 1.11 allows no ``desc`` in EMG events."""
EXPORTED_FROM = "ExportedFromSecond"
"""In the table's sidecar: the second of the original recording at which onset 0 lies."""

_DEFAULT_RATE_HZ = 10240.0
_ROUNDED_ONSET_S = 0.006
_LARGEST_BYTES = 500 * 2**20


def _entities(path: Path) -> str:
    return re.sub(r"(_desc-[^_]+)?_(events|emg)$", "", path.stem)


def _lists_discharges(path: Path) -> bool:
    """Return whether a table of events lists discharges, and not a recording's trials."""
    if path.name.endswith(DESCRIBED_ENDING) or not path.stat().st_size:
        return path.name.endswith(DESCRIBED_ENDING)
    with reading(path), path.open("rb") as file:
        return b"unit_id" in file.readline(4096).lower()


def table_in(folder: Path, recording: Recording | None) -> Path:
    """Return a dataset's only table of discharges, or else the one named as the recording."""
    found = sorted(filter(_lists_discharges, folder.rglob(f"*{ENDING}")))
    own = [path for path in found if recording and _entities(path) == _entities(recording.path)]
    if len(chosen := own or found) == 1:
        return chosen[0]
    if not found:
        raise InputError(f"{folder} holds no table of discharges. Give one with a column unit_id.")
    raise InputError(f"{folder} holds {len(found)} decompositions. Name one, such as {found[0]}.")


def _is_discharge(row: Row) -> bool:
    texts = [row[key] for key in ("event_type", "description") if key in row]
    has_unit = row["unit_id"].casefold() not in ("", "n/a")
    return has_unit and (not texts or fold(SPIKE) in map(fold, texts))


def _exported_from_s(path: Path, recording: Recording | None) -> float:
    """Return the second of the recording at which an exported table begins.

    It is zero if the recording is the dataset's own, which begins where the table does.
    """
    sidecar = path.with_suffix(".json")
    if not sidecar.is_file() or (recording and _entities(recording.path) == _entities(path)):
        return 0.0
    try:
        return float(json.loads(read_text(sidecar)).get(EXPORTED_FROM, 0))
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{sidecar} is damaged. Export it again, or remove it.") from error


def read(path: Path, recording: Recording | None) -> tuple[list[Array], float, float]:
    """Read the trains, their rate, and the second of the recording from which they count."""
    grid = recording.main("emg") if recording else None
    rate_hz = grid.info.rate_hz if grid else _DEFAULT_RATE_HZ
    units: dict[tuple[str, str], list[tuple[float, float, bool]]] = defaultdict(list)
    for row in filter(_is_discharge, read_table(path, ("onset", "unit_id"), (), _LARGEST_BYTES)):
        onset_s, sample = _number(row, "onset"), _number(row, "sample")
        if not onset_s >= 0:
            raise InputError(f"{row.where}: the onset must be 0 s or more.")
        # The sample is the more exact, but may count at another rate than the recording's.
        fits = abs(sample / rate_hz - onset_s) < _ROUNDED_ONSET_S
        units[fold(row.get("group", "")), row["unit_id"]].append((onset_s, sample, fits))
    tables = [np.array(units[key]) for key in sorted(units, key=lambda k: (k[0], len(k[1]), k[1]))]
    by_sample = all(table[:, 2].all() for table in tables)
    trains = [np.unique(np.round(t[:, 1] if by_sample else t[:, 0] * rate_hz)) for t in tables]
    return trains, rate_hz, _exported_from_s(path, recording)


def _number(row: Row, column: str) -> float:
    """Return a cell as a number, NaN if absent.

    A comma in an onset can only mark decimals.
    """
    if column == "onset":
        row[column] = row[column].replace(",", ".")
    return float("nan") if (value := row.number(column)) is None else value
