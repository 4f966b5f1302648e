"""What Delsys EMGworks and Trigno Discover write around their samples."""

import re
from dataclasses import replace
from pathlib import Path

from drivers.files.tables.rates import StatedRate, rates_in
from drivers.files.tracks import Column
from drivers.streams import Marker
from drivers.text import fold, parse_number
from drivers.text.numbers import Line, NumberTable, with_tabs
from realtime_core.errors import InputError

_HEAD_LINES = 100
_EMGWORKS = re.compile(r'"?Label: (.+?) (Sampling frequency: \S+) .*?Unit: (.*?) ?Domain Unit')
_MARKER_HEADER = re.compile(r'([,;|\t])[ "]*Type[ "]*\1[ "]*Name[ "]*\1[ "]*Label\W+Time\b', re.I)


def take_markers(path: Path, lines: list[Line]) -> list[Marker]:
    """Remove from the lines the table of markers that Trigno Discover puts right of the samples.

    Its columns are Type, Name, Label and Time (s). Its rows have nothing to do with the samples
    beside them.
    """
    searched = (
        (at, _MARKER_HEADER.search(line)) for at, (_, line) in enumerate(lines[:_HEAD_LINES])
    )
    header_at, header = next(((at, match) for at, match in searched if match), (0, None))
    if header is None:
        return []
    delimiter = header[1]
    before = with_tabs(header.string[: header.start()], delimiter).split("\t")
    width = len(before) - (not before[-1].strip())  # an empty column lies between the tables
    markers, kept = [], []
    for at, (number, line) in enumerate(lines):
        cells = with_tabs(line, delimiter).split("\t")
        described = [" ".join(cell.split()) for cell in cells[len(before) :]]
        if at > header_at and any(described[:4]):
            markers.append(_marker(f"{path}, line {number}", described))
        if (samples := "\t".join(cells[:width])).strip():
            kept.append((number, samples))
    lines[:] = kept
    return markers


def _marker(where: str, cells: list[str]) -> Marker:
    """Parse a marker from a row's cells.

    The time is the first number after the label, which may itself hold commas.
    """
    for at in range(3, len(cells)):
        try:
            time_s = parse_number(cells[at])
        except ValueError:
            continue
        return Marker(time_s, ", ".join(filter(None, cells[2:at])) or cells[1] or cells[0])
    raise InputError(f"{where}: the marker has no time. Write its second, or remove the marker.")


def describe(table: NumberTable, columns: list[Column], stated: list[list[StatedRate]]) -> None:
    """Complete the columns and their rates from the titles.

    EMGworks gives each channel a title. Trigno Discover names the sensors above their modes.
    """
    titles = (" ".join(title.split()) for title in table.raw_titles)
    described = {fold(match[1]): match for title in titles if (match := _EMGWORKS.match(title))}
    for at, name in enumerate(table.names):
        if match := described.get(fold(name)):
            columns[at], stated[at] = Column(match[1], match[3]), rates_in(match[2])
    modes = [at for at, title in enumerate(table.titles) if title.startswith("sensor mode")]
    sensors = table.titles[modes[0] - 1].split("\t") if modes and modes[0] else []
    for at, cell in enumerate(table.cells):
        if named := [sensor.strip() for sensor in sensors[: cell + 1] if sensor.strip()]:
            columns[at] = replace(columns[at], label=f"{named[-1]}: {columns[at].label}")
