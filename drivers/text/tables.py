"""Small tables: manifests in, results out."""

import csv
import difflib
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from drivers.text.decoding import read_text
from drivers.text.names import fold
from realtime_core.errors import InputError

DELIMITERS = (",", ";", "\t", "|")
_TITLE_ROWS = 50
_ROWS_SEEN_FIRST = 5000
_FORMULA = re.compile(r"^(?=\s*[=+\-@]|[\t\r])|(?<=[;\t\r\n])(?=[=+\-@])")


def parse_number(text: str) -> float:
    """Parse a number with a decimal point or comma, or raise ``ValueError``."""
    if "_" in text:
        raise ValueError(text)
    return float(text.replace(",", ".").replace("−", "-"))


class Row(dict[str, str]):
    """One row's trimmed cells by lower-case column name. ``where`` names its file and line."""

    def __init__(self, cells: Mapping[str, str], path: Path, line: int) -> None:
        super().__init__(cells)
        self.line = line
        self.where = f"{path}, line {line}"

    def number(self, column: str) -> float | None:
        """Return a cell as a finite number; ``None`` if it is empty or the column is absent."""
        text = self.get(column, "")
        if text.casefold() in ("", "n/a", "na"):
            return None
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
            raise InputError(
                f"{self.where}: {column} is {text}, where the comma may mark decimals or "
                "thousands. Write decimals with a point, and no thousands separator."
            )
        try:
            if math.isfinite(value := parse_number(text)):
                return value
        except ValueError:
            pass
        raise InputError(f"{self.where}: {column} is '{text[:40]}'. Write a number.")


def read_table(
    path: Path,
    required_columns: Sequence[str],
    optional_columns: Sequence[str] = (),
    max_bytes: int | None = None,
) -> list[Row]:
    """Read the rows below the header, the first row that names all required columns.

    Titles, blank rows and repeated headers are skipped. Other columns are kept, but one that
    looks like a misspelt optional column is refused.
    """
    text = read_text(path, max_bytes=max_bytes) if max_bytes else read_text(path)
    required = [fold(column) for column in required_columns]
    splits = [_split(text, delimiter) for delimiter in DELIMITERS]
    candidates = [
        (rows, index, [fold(cell) for cell in cells])
        for rows in splits
        for index, (_, cells) in enumerate(rows[:_TITLE_ROWS])
    ]
    if not candidates:
        raise InputError(f"{path} holds no table. It needs the columns {', '.join(required)}.")
    rows, index, header = max(
        candidates,
        key=lambda each: (len(set(required) & set(each[2])), sum(map(bool, each[2])), -each[1]),
    )
    _check_header(path, header, required, [fold(column) for column in optional_columns])
    table = []
    for line, cells in rows[index + 1 :]:
        if [fold(cell) for cell in cells] == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: there are more cells than columns. "
                'Put "quotes" around a cell that holds the separator or a decimal comma.'
            )
        named = zip(header, cells + [""] * len(header), strict=False)
        table.append(Row({name: cell for name, cell in named if name}, path, line))
    return table


def _split(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """Return the non-empty rows with their line numbers; none if the text does not parse."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                rows.append((reader.line_num, cells))
    except csv.Error:
        return []
    return rows


def _check_header(path: Path, header: list[str], required: list[str], optional: list[str]) -> None:
    strangers = [name for name in header if name and name not in required + optional]
    for name in required + optional:
        if header.count(name) > 1:
            raise InputError(f"{path}: there are two columns named '{name}'. Remove one.")
        if name in header:
            continue
        near = difflib.get_close_matches(name, strangers, 1, 0.6 if name in required else 0.8)
        if near:
            raise InputError(f"{path}: '{near[0]}' is not a known column. Did you mean '{name}'?")
        if name in required:
            raise InputError(
                f"{path}: no column is named '{name}'. The header needs {', '.join(required)}."
            )


def safe_cell(value: Any) -> Any:
    """Return a spreadsheet cell in which text starts no formula and an absent number is empty."""
    if isinstance(value, str):
        return _FORMULA.sub("'", value)
    if value is None or value != value:
        return ""
    return value if hasattr(value, "__float__") else safe_cell(str(value))


def write_csv(target: Path | TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table to a path, replacing it, or to a text file opened with ``newline=""``."""
    if isinstance(target, Path):
        rows = iter(rows)
        early = list(islice(rows, _ROWS_SEEN_FIRST))
        plain = all(
            cell.isascii() for row in (header, *early) for cell in row if isinstance(cell, str)
        )
        # Excel needs the byte-order mark to show accents; other programs are happier without it.
        encoding = "utf-8" if plain else "utf-8-sig"
        with target.open("w", encoding=encoding, errors="replace", newline="") as file:
            write_csv(file, header, chain(early, rows))
        return
    writer = csv.writer(target)
    writer.writerow(map(safe_cell, header))
    writer.writerows(map(safe_cell, row) for row in rows)
