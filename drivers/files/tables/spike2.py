"""Spike2's text export: a summary, then one channel after another."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from drivers.files.safety import check_members, check_rate
from drivers.files.timestamps import in_sequence
from drivers.files.tracks import Column, Contents, Track, left_out, side_by_side
from drivers.streams import Marker
from drivers.text import parse_number
from drivers.text.numbers import Line, with_tabs
from realtime_core.errors import InputError

_CHANNEL = re.compile(r' *"?CHANNEL"? *([\t,;| ]) *"?\d', re.IGNORECASE)
_WAVES = ("waveform", "realwave")


def recognises(lines: list[Line]) -> bool:
    return any(
        _CHANNEL.match(line)
        and re.match(r"\W*(waveform|realwave|evt|\w*mark)", kind, re.IGNORECASE)
        for (_, line), (_, kind) in pairwise(lines)
    )


def read(path: Path, lines: list[Line]) -> Contents:
    heads = {at: match[1] for at, (_, line) in enumerate(lines) if (match := _CHANNEL.match(line))}
    check_members(path, len(heads))
    first, delimiter = next(iter(heads.items()))
    lines = [(number, with_tabs(line, delimiter).strip()) for number, line in lines]
    summary = {cells[0]: cells for cells in map(_cells, lines[:first])}
    channels: list[list[tuple[float, Track]]] = []
    markers: list[Marker] = []
    unread: list[str] = []
    for start, stop in pairwise([*heads, len(lines)]):
        section = lines[start:stop]
        number = _cells(section[0])[1]
        if _cells(section[1])[0].casefold() in _WAVES:
            channels.append(_blocks(path, section, summary.get(number, [])))
        elif "wavemark" in section[1][1].casefold():
            unread.append(f"channel {number}")
        else:
            markers += _markers(section)
    zero_s = min((start_s for blocks in channels for start_s, _ in blocks), default=0.0)
    tracks = [
        in_sequence([track.starting_at(start_s - zero_s) for start_s, track in blocks])
        for blocks in channels
        if blocks
    ]
    return Contents(
        side_by_side(tracks),
        [Marker(each.time_s - zero_s, each.text) for each in markers],
        left_out(path, unread, "WaveMark channels are read from the .smr file only."),
    )


def _cells(line: Line) -> list[str]:
    return [cell.strip() for cell in line[1].split("\t")]


def _blocks(path: Path, section: list[Line], summary: list[str]) -> list[tuple[float, Track]]:
    """Return a waveform's runs of samples, each with the time of its line ``START``."""
    starts = [at for at, (_, line) in enumerate(section) if line.upper().startswith("START\t")]
    if not starts:
        return []
    *titles, scale = map(_cells, section[2 : starts[0]])
    unit, ideal = ["", *scale][-2:]
    label = summary[2] if len(summary) > 2 else titles[-1][0] if titles else ""
    columns = [Column(label or f"channel {_cells(section[0])[1]}", unit)]
    rate_hz = check_rate(path, _rate_hz(_cells(section[starts[0]])[2], [*summary[5:6], ideal]))
    blocks = []
    for start, stop in pairwise([*starts, len(section)]):
        if rows := [each for each in section[start + 1 : stop] if each[1][:3].upper() != "GAP"]:
            values = np.array([_number(path, line, cell) for line in rows for cell in _cells(line)])
            track = Track.from_array("", rate_hz, values.astype(np.float32)[:, None], columns)
            blocks.append((parse_number(_cells(section[start])[1]), track))
    return blocks


def _number(path: Path, line: Line, cell: str) -> float:
    try:
        return parse_number(cell)
    except ValueError:
        raise InputError(
            f"{path}, line {line[0]}: '{cell[:40]}' is not a number. Correct it, or export again."
        ) from None


def _rate_hz(interval: str, rates: list[str]) -> float:
    """Return a stated rate that fits the printed interval, or else the interval's inverse.

    The interval is printed with few digits.
    """
    interval_s, digits = parse_number(interval), len(re.split("[.,]", interval)[-1])
    stated = (hz for hz in map(parse_number, filter(None, rates)) if hz > 0)
    fitting = (hz for hz in stated if abs(1 / hz - interval_s) <= 0.51 * 10**-digits)
    return next(fitting, 0.0) or 1 / interval_s


def _markers(section: list[Line]) -> list[Marker]:
    """Parse a channel's events: one time a line, perhaps with a key or a text."""
    rows = list(map(_cells, section[2:]))
    timed = [at for at, cells in enumerate(rows) if re.fullmatch(r"\d+[.,]\d+", cells[0])]
    title = rows[timed[0] - 1][0] if timed and timed[0] else "event"
    words = (
        [cell.strip("?") for cell in rows[at][1:] if cell.strip("?") and not cell.isdecimal()]
        for at in timed
    )
    return [
        Marker(parse_number(rows[at][0]), texts[-1] if texts else title)
        for at, texts in zip(timed, words, strict=True)
    ]
