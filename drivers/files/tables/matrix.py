"""From a matrix of samples, some of whose columns may be times, to tracks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files.channels.labels import kind_of
from drivers.files.tables import times
from drivers.files.tables.rates import StatedRate
from drivers.files.timestamps import SampleClock
from drivers.files.tracks import TIME, Column, Contents, Track, side_by_side
from drivers.streams import Marker
from drivers.text import fold
from realtime_core.arrays import Array
from realtime_core.errors import InputError
from realtime_core.notices import Option, say


def from_matrix(
    path: Path,
    values: Array,
    columns: Sequence[Column],
    stated: Sequence[Sequence[StatedRate]],
    given_hz: float | None,
    texts: Sequence[tuple[int, str]] = (),
) -> Contents:
    """Build tracks from a matrix, in which each column of times governs those after it.

    ``stated`` has each column's rates.

    ``texts`` are rows with words, which become markers.
    """
    columns = list(columns)
    timed = _time_columns(values, columns)
    # A lone time column that is not plainly named stays listed, so that channel numbers are those
    # that the user counts in the file.
    listed = len(timed) == 1 and not times.TIME_NAME.fullmatch(fold(columns[timed[0]].label))
    kept = [at for at in range(len(columns)) if listed or at not in timed]
    if not set(kept) - set(timed):
        raise InputError(f"{path} holds times but no samples. Save it again with its channels.")
    groups: dict[tuple[int | None, tuple[float, ...]], list[int]] = {}
    for number, at in enumerate(kept, 1):
        columns[at] = replace(columns[at], label=columns[at].label or f"channel {number}")
        time = max((each for each in timed if each <= at), default=min(timed, default=None))
        rates = stated[at + 1 if at in timed and at + 1 < len(columns) else at]
        groups.setdefault((time, tuple(rate.hz for rate in rates)), []).append(at)
    contents, clocks = Contents([]), []
    for (time, _), members in groups.items():
        rows = _filled_rows(values, time, members) if len(groups) > 1 else len(values)
        # Beside EMG, --rate is not meant for the slower channels of a sensor.
        is_other = len(groups) > 1 and all(kind_of(columns[at].label) == "other" for at in members)
        wanted_hz, rates = None if is_other else given_hz, stated[members[-1]]
        if time is None or rows < 2:
            clock = SampleClock(0.0, times.choose_rate(path, rates, wanted_hz), np.arange(rows), 0)
        else:
            column = values[:rows, time].astype(float)
            clock = times.clock_from_times(path, column, columns[time], rates, wanted_hz)
        if wanted_hz == clock.rate_hz and rates and wanted_hz not in [rate.hz for rate in rates]:
            contents.notices = [
                say(t"{path} says {rates[0]}, but {Option.RATE(wanted_hz):g} is used.")
            ]
        own = [
            replace(columns[at], kind="other", group=TIME) if at in timed else columns[at]
            for at in members
        ]
        samples = values[:rows, members].astype(np.float32, copy=False)
        contents.tracks.append(clock.spread(Track.from_array("", clock.rate_hz, samples, own)))
        clocks.append(clock)
    contents.tracks = side_by_side(
        [
            track.starting_at(clock.origin_s - clocks[0].origin_s)
            for track, clock in zip(contents.tracks, clocks, strict=True)
        ]
    )
    longest = max(clocks, key=lambda clock: len(clock.indices))
    contents.markers = [
        Marker(int(longest.indices[row]) / longest.rate_hz, text)
        for row, text in texts
        if row < len(longest.indices)
    ]
    return contents


def _time_columns(values: Array, columns: list[Column]) -> list[int]:
    """Return the columns of times; those that count rows or repeat the times lose any role."""
    timed = [at for at, each in enumerate(columns) if times.named_as_time(each, values[:, at])]
    for at, column in enumerate(columns if len(columns) > 1 else ()):
        # Unnamed times come first, after a row number, or before each channel of a table.
        expected = at == 0 or (at == 1 and columns[0].group == TIME) or at - 2 in timed
        if at in timed or not (expected and times.looks_like_time(column, values[:, at])):
            continue
        if times.counts_rows(values[:, at]) or any(columns[each].label for each in timed):
            columns[at] = replace(column, kind="other", group=TIME)
        else:
            timed.append(at)
    timed.sort()
    if len(timed) > 1 and (len(timed) == timed[-1] - timed[0] + 1 or timed[-1] == len(columns) - 1):
        # These are several clocks for the same rows, not one for each channel.
        plain = [at for at in timed if times.TIME_NAME.fullmatch(fold(columns[at].label))]
        chosen = (plain or timed)[0]
        for at in set(timed) - {chosen}:
            columns[at] = replace(columns[at], kind="other", group=TIME)
        return [chosen]
    return timed


def _filled_rows(values: Array, time: int | None, members: list[int]) -> int:
    """Count the rows that these channels fill.

    Slower channels end sooner. Their further cells are empty, or their times are zero.
    """
    if time is None:
        filled = np.isfinite(values[:, members]).any(axis=1)
    else:
        filled = np.nan_to_num(values[:, time]) != 0
    return int(np.flatnonzero(filled).max(initial=-1)) + 1
