"""LabChart's text export: blocks of rows, each under lines such as ``Interval=``."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files.channels.labels import microvolts_in
from drivers.files.options import ReadOptions
from drivers.files.safety import MAX_CHANNELS, check_members
from drivers.files.tables.matrix import from_matrix
from drivers.files.tables.rates import rates_in
from drivers.files.timestamps import in_sequence
from drivers.files.tracks import Column, Contents, Track, cut_off
from drivers.streams import Marker
from drivers.text.numbers import Line, parse_numbers, with_tabs
from realtime_core.errors import InputError

_FIELD = re.compile(r' *"?([A-Za-z]+)="? *([\t;,| ]?)')


def recognises(lines: list[Line]) -> bool:
    keys = {match[1].casefold() for _, line in lines if (match := _FIELD.match(line))}
    return keys >= {"interval", "channeltitle"}


def read(path: Path, lines: list[Line], options: ReadOptions, *, ended: bool) -> Contents:
    headers: list[dict[str, list[str]]] = []
    bodies: list[list[Line]] = []
    for number, line in lines:
        if match := _FIELD.match(line):
            if not bodies or bodies[-1]:
                headers.append(dict(headers[-1]) if headers else {})
                bodies.append([])
            cells = with_tabs(line, match[2] or "\t").rstrip().split("\t")[1:]
            headers[-1][match[1].casefold()] = [cell.strip() for cell in cells]
        elif bodies:
            bodies[-1].append((number, line))
    check_members(path, len(bodies))
    blocks = [
        _block(path, header, body, options, ended=ended or body is not bodies[-1])
        for header, body in zip(headers, bodies, strict=True)
        if body or len(bodies) == 1
    ]
    return blocks[0] if len(blocks) == 1 else end_to_end(path, blocks)


def _block(
    path: Path, header: dict[str, list[str]], body: list[Line], options: ReadOptions, *, ended: bool
) -> Contents:
    table = parse_numbers(path, body, MAX_CHANNELS + 1, ended=ended)
    titles, width = header["channeltitle"], table.values.shape[1]
    if width - len(titles) not in (0, 1):
        raise InputError(
            f"{path}, line {body[0][0]}: there are {width} columns of numbers for {len(titles)} "
            "channel titles. Export it again, with the time in seconds and no date."
        )
    # A channel's values are in the unit of its range, unless it was calibrated to another.
    units = [re.sub(r"^[\d.,\s]*", "", cell) for cell in header.get("range", ())]
    units += [""] * (len(titles) - len(units))
    for at, unit in enumerate(header.get("unitname", [])[: len(titles)]):
        units[at] = units[at] if unit in ("*", "") else unit
    columns = [Column("time", "s")] * (width - len(titles)) + list(
        map(Column, titles, units, strict=False)
    )
    stated = rates_in(f"Interval= {' '.join(header['interval'])}")
    contents = from_matrix(
        path, table.values, columns, [stated] * width, options.rate_hz, table.texts
    )
    if table.cut_off:
        contents.notices.append(cut_off(path))
    return contents


def end_to_end(path: Path, blocks: list[Contents]) -> Contents:
    """Join all blocks in the first one's units, with a marker where each further one begins."""
    first = blocks[0].tracks[0]
    contents, tracks, start_s = Contents([]), [], 0.0
    for number, block in enumerate(blocks, 1):
        track = block.tracks[0]
        if len(block.tracks) > 1 or _layout(track) != _layout(first):
            raise InputError(
                f"{path}: block {number} has other channels or another rate than block 1, or "
                "several rates. Export each block as a file of its own."
            )
        factors = [
            (microvolts_in(own.unit) or 1) / (microvolts_in(wanted.unit) or 1)
            for own, wanted in zip(track.columns, first.columns, strict=True)
        ]
        values = track.counts(0, track.n_samples) * np.array(factors, np.float32)
        for start, stop in track.gaps:
            values[start:stop] = np.nan
        tracks.append(Track.from_array("", first.rate_hz, values, first.columns))
        if number > 1:
            contents.markers.append(Marker(start_s, f"block {number}"))
        contents.markers += [replace(each, time_s=each.time_s + start_s) for each in block.markers]
        contents.notices += block.notices
        start_s += track.n_samples / first.rate_hz
    contents.tracks.append(in_sequence(tracks))
    contents.notices.append(
        f"{path} has {len(blocks)} blocks, which are joined end to end with a marker at each join. "
        "Any time between them is not counted."
    )
    return contents


def _layout(track: Track) -> tuple[object, ...]:
    kinds = ((each.label, bool(microvolts_in(each.unit)) or each.unit) for each in track.columns)
    return f"{track.rate_hz:.4g}", *kinds
