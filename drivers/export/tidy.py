"""CSV with a row an observation and a column a variable."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from drivers.export.results import Excerpt, Results, markers_in
from drivers.outputs import check_output, writing
from drivers.text import safe_name, write_csv
from drivers.trials import Trial

Table = tuple[Sequence[str], Iterable[Sequence[Any]]]


def write_tables(
    path: Path, trial: Trial | None, results: Results, *, force: bool = False
) -> list[Path]:
    """Write the frames at ``path``, and any discharges, units and markers beside it."""
    columns = [np.round(column, 6).tolist() for column in results.frames.values()]
    tables: dict[str, Table] = {"": (list(results.frames), zip(*columns, strict=True))}
    if results.units:
        keys = [key for key in results.units[0] if key != "id"]
        rows = [(unit["id"], *(unit.get(key) for key in keys)) for unit in results.units]
        tables["units"] = (("unit", *keys), rows)
        tables["discharges"] = _discharges(results)
    if trial and (markers := markers_in(trial)):
        texts = [(round(each.time_s + trial.start_s, 7), each.text) for each in markers]
        tables["markers"] = (("time_s", "text"), texts)
    if results.simulated:
        tables = {
            name: ((*header, "simulated"), ((*row, True) for row in rows))
            for name, (header, rows) in tables.items()
        }
    return _write(path, tables, force=force)


def _discharges(results: Results) -> Table:
    columns: dict[str, list[Any]] = {
        "time_s": [np.round(train, 7) for train in results.discharges_s]
    }
    if results.edited:
        columns["edited"] = list(results.edited)
    rows = (
        (unit["id"], unit["is_ct"], *cells)
        for unit, *own in zip(results.units, *columns.values(), strict=True)
        for cells in zip(*(each.tolist() for each in own), strict=True)
    )
    return ("unit", "is_ct", *columns), rows


def write_samples(path: Path, trial: Trial, *, force: bool = False) -> list[Path]:
    """Write the leading stream at ``path``, and each other stream beside it."""
    tables: dict[str, Table] = {}
    for number, signal in enumerate(trial.recording.signals):
        info = signal.info
        labels = [f"{label} [{info.unit}]" if info.unit else label for label in info.labels]
        name = safe_name(info.name) if number else ""
        name += f"_{number}" if name.casefold() in map(str.casefold, tables) else ""
        tables[name] = (("time_s", *labels), _rows(Excerpt.of(signal, trial)))
    return _write(path, tables, force=force)


def _rows(excerpt: Excerpt) -> Iterator[Sequence[Any]]:
    for start in range(0, len(excerpt), 2048):
        block = excerpt.read(start, min(start + 2048, len(excerpt)))
        for index, row in enumerate(block, excerpt.first + start):
            yield (round(index / excerpt.rate_hz, 9), *row)


def is_exported_table(path: Path) -> bool:
    """Return whether a file is a table of units or discharges that ``write_tables`` wrote."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.read(10) == "unit,is_ct"
    except OSError:
        return False


def _table_path(path: Path, name: str) -> Path:
    """Return ``NAME_units.csv``, or ``NAME_export_units.csv`` if a report's table has that name."""
    plain, apart = (path.with_stem(f"{path.stem}_{each}{name}") for each in ("", "export_"))
    has_report = any(path.with_suffix(suffix).is_file() for suffix in (".html", ".htm"))
    taken = has_report and name in ("units", "discharges") and plain.is_file()
    return apart if apart.is_file() or (taken and not is_exported_table(plain)) else plain


def _write(path: Path, tables: Mapping[str, Table], *, force: bool) -> list[Path]:
    """Write all the tables, or none, and return their paths."""
    paths = [_table_path(path, name) if name else path for name in tables]
    for each in paths:
        check_output(each, force=force)
    with ExitStack() as stack:
        for each, (header, rows) in zip(paths, tables.values(), strict=True):
            write_csv(stack.enter_context(writing(each, force=force)), header, rows)
    return paths
