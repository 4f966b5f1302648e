"""CSV, TSV and text exports: samples in rows, channels in columns."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files.channels.labels import grid_in, microvolts_in
from drivers.files.options import ReadOptions
from drivers.files.otb.matlab import described_column
from drivers.files.registry import Reader
from drivers.files.safety import MAX_CHANNELS
from drivers.files.tables import delsys, labchart, noraxon, spike2
from drivers.files.tables.matrix import from_matrix
from drivers.files.tables.rates import SECONDS, rates_in, stated_rates
from drivers.files.tracks import Column, Contents, cut_off
from drivers.text import fold
from drivers.text.numbers import NumberTable, parse_numbers, read_lines

_HEAD_LINES = 500
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_NOTES = re.compile(r"activity|(marker|event|comment|note)s?(_names?)?")


def read(path: Path, options: ReadOptions) -> Contents:
    lines, ended = read_lines(path)
    if labchart.recognises(lines[:_HEAD_LINES]):
        return labchart.read(path, lines, options, ended=ended)
    if spike2.recognises(lines[:_HEAD_LINES]):
        return spike2.read(path, lines)
    markers = delsys.take_markers(path, lines)
    table = parse_numbers(path, lines, MAX_CHANNELS + 1, ended=ended)
    del lines
    columns = [_column(name, unit) for name, unit in zip(table.names, table.units, strict=True)]
    if len(columns) > 1 and not table.names[0] and any(table.names):
        columns[0] = _first_unnamed(table)
    general = stated_rates(table)
    stated = [rates_in(cell) or general for cell in table.rates]
    delsys.describe(table, columns, stated)
    if noraxon.recognises(table):
        columns = noraxon.described(path, table, columns)
    kept = [
        at
        for at, column in enumerate(columns)
        if not (_NOTES.fullmatch(fold(column.label)) and np.isnan(table.values[:, at]).all())
    ]
    contents = from_matrix(
        path,
        table.values[:, kept] if len(kept) < len(columns) else table.values,
        [columns[at] for at in kept],
        [stated[at] for at in kept],
        options.rate_hz,
        table.texts,
    )
    if markers and columns[0].unit == "s":  # they count as the first column of times does
        markers = [
            replace(each, time_s=each.time_s - table.values[0, 0].item()) for each in markers
        ]
    contents.markers += markers
    if table.cut_off:
        contents.notices.append(cut_off(path))
    return contents


def _first_unnamed(table: NumberTable) -> Column:
    """Describe the unnamed index that R and pandas write: row numbers, or else times."""
    index = table.values[:, 0]
    return Column("index", kind="other") if (index == np.round(index)).all() else Column("")


def _column(name: str, unit: str) -> Column:
    """Parse a label and unit from ``EMG 1 [uV]``, ``EMG 1 (uV)``, ``EMG,uV`` or ``emg1_uv``."""
    name = " ".join(name.translate(_WIDE_BRACKETS).split())
    if grid_in(name) and name.endswith("]"):
        return described_column(name)
    if match := re.fullmatch(r"(.*?) ?[(\[]([^\d()\[\]]{1,16})[)\]](?:\.\d+)?", name):
        return Column(match[1], match[2].strip())
    if match := re.fullmatch(r"(.+?)(?:, ?|[_ /])([^\W_]+)", name):
        ending = match[2].casefold()
        if microvolts_in(ending) or ending == "pa" or ending in SECONDS:
            return Column(match[1].strip(), {"pa": "Pa"}.get(ending, match[2].replace("v", "V")))
    return Column(name, unit, kind="other" if _NOTES.fullmatch(fold(name)) else None)


TABLE = Reader("a table of samples", read)
