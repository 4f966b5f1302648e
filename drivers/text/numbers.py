"""Tables of numbers, as acquisition programs and spreadsheets save them."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from drivers.text.decoding import read_text
from realtime_core.arrays import Floats
from realtime_core.errors import InputError

MAX_TABLE_BYTES = 2**30
_MAX_TITLES = 1000
_BLOCK = 4096
_ABSENT = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))
_NUMBER = re.compile(r"[-+−]?(?:(?:\d[\d.,'’\s]*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_REMARK = re.compile(r"#(?![A-Z/0]+[!?\t]|N/A)|%|//")
"""A spreadsheet's error, such as #DIV/0!, is no remark."""
_COMMENT = re.compile(r"\t *#[*\d]+ ((?:(?!\t[-+]?\d).)*)$")
"""LabChart's comment at the end of a row, as in ``#* swallow``."""
_UNIT = re.compile(
    r"[(\[]?(?:(?P<volts>[numµμ]?v|(micro|milli)?volts?)|[numµμ]?s|sec|pa|n|%|a\.?u\.?|-|)[)\]]?",
    re.IGNORECASE,
)
_RATE_OR_INTERVAL = re.compile(r"\d[\d.,'’ e+-]*(k?hz|m?s)", re.IGNORECASE)
_BLANK = ' \t,;|"\u00a0'

Line = tuple[int, str]


@dataclass
class NumberTable:
    """A table's columns of numbers, with NaN for an empty cell, and what stood around them."""

    values: Floats
    names: list[str]
    """One a column of ``values``; empty where the file has no header."""
    units: list[str]
    """From a row of units under the header."""
    titles: list[str]
    """The lines above the numbers, with tabs between their cells."""
    texts: list[tuple[int, str]] = field(default_factory=list)
    """The row and text wherever a column of words takes a new value."""
    cut_off: bool = False
    rates: list[str] = field(default_factory=list)
    """One a column, from a row of rates under the header, such as ``2000 Hz``."""
    cells: list[int] = field(default_factory=list)
    """Which cell of a line each column is."""
    raw_titles: list[str] = field(default_factory=list)
    """The titles as they were written, in which a comma may be part of a number."""


def read_numbers(path: Path, max_columns: int) -> NumberTable:
    lines, ended = read_lines(path)
    return parse_numbers(path, lines, max_columns, ended=ended)


def read_lines(path: Path) -> tuple[list[Line], bool]:
    """Return the non-blank lines with their numbers, and whether the last one was ended."""
    text = read_text(path, max_bytes=MAX_TABLE_BYTES)
    lines = [(at, line) for at, line in enumerate(text.split("\n"), 1) if line.strip(_BLANK)]
    return lines, text.endswith("\n")


def parse_numbers(
    path: Path, lines: list[Line], max_columns: int, *, ended: bool = True
) -> NumberTable:
    """Parse the table in these lines of a file.

    The list is changed in place, to save memory.
    """
    delimiter = _delimiter(path, lines)
    written = [line for _, line in lines[:_MAX_TITLES]]
    comments: dict[int, str] = {}
    for index, (number, line) in enumerate(lines):
        line = with_tabs(line, delimiter)
        if "#" in line and line[0].isdecimal() and (comment := _COMMENT.search(line)):
            line, comments[number] = line[: comment.start()], " ".join(comment[1].split())
        lines[index] = number, line
    sample = [line.split("\t") for _, line in _sample(lines)]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if width > max_columns:
        raise InputError(
            f"{path} has {width} columns; up to {max_columns} can be read. "
            "Save it with samples in rows and channels in columns."
        )
    numeric = [
        at
        for at in range(width)
        if 2 * sum(_is_number(row[at]) for row in sample if at < len(row)) >= len(sample)
    ]
    start = _first_data_line(path, lines, numeric)
    above, body = [line for _, line in lines[:start]], lines[start:]
    repeats = set(above)
    body = [each for each in body if each[1] not in repeats and not _REMARK.match(each[1])]
    while body and not _fits(body[-1][1], numeric) and not _is_number(body[-1][1].split("\t")[0]):
        body.pop()  # a total, or a remark below the table
    cut_off = bool(body) and not ended and not _fits(body[-1][1], numeric, filled=True)
    body = body[:-1] if cut_off else body
    names, units, rates = _header(above, numeric)
    width = max(width, len(names))
    values, texts = _parse(path, body, width, numeric)
    names, units, rates = ([*row, *[""] * (width - len(row))] for row in (names, units, rates))
    worded = Counter(column for _, column, _ in texts)
    # A column that changes in nearly every row, as dates and times do, marks nothing.
    texts = [each for each in texts if worded[each[1]] <= max(100, len(values) // 4)]
    # A slow channel fills few of the rows, so it is not among the numeric columns.
    sparse = {at for at in range(width) if at not in numeric and at not in worded}
    slow = {at for at in sparse if names[at] or np.isfinite(values[:, at]).any()}
    kept = sorted({*numeric, *slow})
    commented = [(row, comments[at]) for row, (at, _) in enumerate(body) if at in comments]
    return NumberTable(
        values[:, kept] if len(kept) < width else values,
        [names[at] for at in kept],
        [units[at] for at in kept],
        above,
        [(row, word) for row, _, word in texts] + commented,
        cut_off,
        [rates[at] for at in kept],
        kept,
        written[:start],
    )


def _sample(lines: list[Line]) -> list[Line]:
    """Return a sample of lines that are surely past the titles."""
    later = lines[min(len(lines) // 2, _MAX_TITLES) :]
    spread = later[:: max(1, len(later) // 40)]
    rows = [each for each in spread if re.fullmatch(r"[-+−\d.,;|eE\s\"]+", each[1])]
    if rows and rows[-1] == spread[-1]:  # in a short file, titles may reach past the middle
        spread = spread[spread.index(rows[0]) :] if len(rows) > 1 else spread
    return [each for each in spread if re.search(r"\d", each[1])] or spread


def _is_number(cell: str) -> bool:
    return len(cell) < 64 and _NUMBER.fullmatch(cell.strip()) is not None


def with_tabs(line: str, delimiter: str) -> str:
    """Return a line with tabs between its cells, and no quotes around them."""
    if delimiter == " " and '"' not in line:
        return "\t".join(line.split())
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return "\t".join(cell.replace("\t", " ") for cell in cells)
    return line if delimiter == "\t" else line.replace("\t", " ").replace(delimiter, "\t")


def _delimiter(path: Path, lines: list[Line]) -> str:
    """Return what separates the cells; a tab if there is only one column."""
    sample = [line.strip(" ") for _, line in _sample(lines)]
    if not sample:
        raise InputError(f"{path} holds no numbers. Save or copy it again.")
    for delimiter in "\t;|, ":
        if 2 * sum(delimiter in line for line in sample) <= len(sample):
            continue
        if delimiter == "," and all(map(_blanks_and_decimal_commas, sample)):
            continue
        if delimiter == "," and all(re.fullmatch(r'"?-?\d+(,\d+)?"?', each) for each in sample):
            return _lone_comma(path, lines, sample)
        return delimiter
    return "\t"


def _blanks_and_decimal_commas(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", c) for c in cells)


def _lone_comma(path: Path, lines: list[Line], sample: list[str]) -> str:
    """Return the delimiter for rows such as ``12,5``, or raise ``InputError``.

    That is two columns or one decimal number, and only a header can tell.
    """
    headers = [line for _, line in lines[:_MAX_TITLES] if not _is_number(line.strip('"'))]
    if headers or any('"' in line or "," not in line for line in sample):
        return "," if headers and "," in headers[-1].strip(",") else "\t"
    raise InputError(
        f"{path}: a row such as {sample[0]} may be two columns or one number with a decimal comma. "
        "Add a header that names each column."
    )


def _fits(line: str, numeric: list[int], *, filled: bool = False) -> bool:
    """Return whether a line has numbers, or at least no words, where the table has numbers."""
    cells = line.split("\t")
    if len(cells) <= numeric[-1]:
        return False
    numbers = [_is_number(cells[at]) for at in numeric]
    if filled:
        return numbers[-1]
    absent = sum(cells[at].strip().casefold() in _ABSENT for at in numeric)
    return any(numbers) and sum(numbers) + absent == len(numeric)


def _first_data_line(path: Path, lines: list[Line], numeric: list[int]) -> int:
    for start, (_, line) in enumerate(lines[:_MAX_TITLES] if numeric else ()):
        cells = [cell.strip() for cell in line.split("\t")]
        numbers = [cell for cell in cells if _is_number(cell)]
        # Channel numbers in a header count up, from 0 or 1 unless a word stands before them.
        worded = len(numbers) < sum(map(bool, cells))
        firsts = [int(numbers[0])] if worded and numbers and numbers[0].isdecimal() else [0, 1]
        counting = len(numbers) > (1 if worded else 2) and any(
            numbers == [str(first + at) for at in range(len(numbers))] for first in firsts
        )
        numbered = _fits(line, numeric) or 2 * len(numbers) > len(numeric)
        if numbered and not counting and not _header_follows(lines, start, numeric):
            return start
    raise InputError(
        f"{path} holds no table of numbers. Save samples in rows and channels in columns."
    )


def _header_follows(lines: list[Line], start: int, numeric: list[int]) -> bool:
    """Return whether a line with numbers is a title, as a new header comes before any row."""
    above = {line for _, line in lines[:start]}
    for _, line in lines[start + 1 : start + 20] if len(numeric) > 1 else ():
        cells = line.split("\t")
        if _fits(line, numeric) or line in above:
            return False
        if len(cells) > numeric[-1] and not _REMARK.match(line):
            words = [cells[at].strip().casefold() for at in numeric]
            if not any(word in _ABSENT or word[0] == "#" or _is_number(word) for word in words):
                return True
    return False


def _header(above: list[str], numeric: list[int]) -> tuple[list[str], list[str], list[str]]:
    """Return names, units and rates from the last rows above the numbers, if they span them."""
    rows = [[cell.strip() for cell in line.lstrip("#% ").split("\t")] for line in above[-4:]]

    def spans(row: list[str]) -> bool:
        return len(row) > numeric[-1] and 2 * sum(bool(row[at]) for at in numeric) >= len(numeric)

    def are_units(row: list[str]) -> bool:
        known = [_UNIT.fullmatch(cell) for cell in row]
        volts = any(each and each["volts"] for each in known)
        return len(row) > numeric[-1] and (all(known) or (volts and max(map(len, row)) <= 8))

    units: list[str] = []
    rates: list[str] = []
    while len(rows) > 1:
        if all(_RATE_OR_INTERVAL.fullmatch(cell) for cell in rows[-1] if cell):
            rates = rows[-1] if "hz" in "".join(rows[-1]).casefold() else rates
        elif not units and are_units(rows[-1]) and spans(rows[-2]):
            units = [cell.strip("()[]") for cell in rows[-1]]
        else:
            break
        rows.pop()
    return (rows[-1], units, rates) if rows and spans(rows[-1]) else ([], [], [])


def _marks(path: Path, body: list[Line], numeric: list[int]) -> dict[int, int | None]:
    """Return a ``str.translate`` table that gives decimal points and no thousands marks."""
    table: dict[int, int | None] = {ord("−"): ord("-"), ord("'"): None, ord("’"): None}
    commas = [each for each in body if "," in each[1]]
    if not commas:
        return table

    def marks_decimals(mark: str, other: str, lines: list[Line]) -> bool:
        sure = (
            rf"(?<![\w.,'’])(0|\d{{4,}})?\{mark}\d|\d\{mark}(\d\d?|\d{{4,}})(?![\d.,])"
            rf"|\{mark}\d+[eE]|\d[{other}'’\s]\d{{3}}\{mark}\d"
        )
        cells = (line.split("\t") for _, line in lines[:_BLOCK])
        return any(re.search(sure, row[at]) for row in cells for at in numeric if at < len(row))

    by_comma = marks_decimals(",", ".", commas)
    by_point = marks_decimals(".", ",", [each for each in body if "." in each[1]])
    if by_comma:
        return table | {ord(","): ord(".")} | ({} if by_point else {ord("."): None})
    for number, line in () if by_point else commas:
        for at, cell in enumerate(line.split("\t")):
            if "," in cell and at in numeric:
                raise InputError(
                    f"{path}, line {number}: in {cell[:40]} the comma may mark decimals or "
                    "thousands. Save it with decimal points and no thousands separator."
                )
    return table | {ord(","): None}


def _parse(
    path: Path, body: list[Line], width: int, numeric: list[int]
) -> tuple[Floats, list[tuple[int, int, str]]]:
    """Return all cells as numbers, and the row, column and text where a word column changes."""
    marks = _marks(path, body, numeric)
    values = np.full((len(body), width), np.nan)
    texts: list[tuple[int, int, str]] = []
    previous = [""] * width
    for start in range(0, len(body), _BLOCK):
        block = body[start : start + _BLOCK]
        try:
            plain = [line.translate(marks).rstrip("\t") for _, line in block]
            numbers = np.loadtxt(plain, delimiter="\t", comments=None, ndmin=2)
            if numeric[-1] < numbers.shape[1] <= width:
                values[start : start + _BLOCK, : numbers.shape[1]] = numbers
                previous = [""] * width
                continue
        except ValueError:
            pass
        for row, (number, line) in enumerate(block, start):
            cells = [cell.strip() for cell in line.split("\t")]
            if len(cells) <= numeric[-1] or any(cells[width:]):
                raise InputError(
                    f"{path}, line {number}: it has {len(cells)} cells where other rows have "
                    f"{width}. Mend or remove the row."
                )
            for column, cell in enumerate([*cells, *[""] * width][:width]):
                word = ""
                try:
                    values[row, column] = float("".join(cell.translate(marks).split()))
                except ValueError:
                    word = "" if cell.casefold() in _ABSENT else cell
                if word and column in numeric:
                    raise InputError(
                        f"{path}, line {number}: '{word[:40]}' is not a number. "
                        "Correct it, or leave the cell empty."
                    )
                if word and word != previous[column]:
                    texts.append((row, column, word))
                previous[column] = word
    return values, texts
