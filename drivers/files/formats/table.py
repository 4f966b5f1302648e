"""CSV and TSV: samples in rows, channels in columns."""

import re
from pathlib import Path

import numpy as np

from drivers.files.channels.labels import microvolts_in
from drivers.files.options import ReadOptions
from drivers.files.safety import MAX_CHANNELS
from drivers.files.timestamps import SampleClock, fit_clock
from drivers.files.tracks import Column, Contents, Track, cut_off
from drivers.streams import Marker
from drivers.text import fold, parse_number, read_numbers
from realtime_core.arrays import Floats
from realtime_core.errors import InputError

_TIME = re.compile(r"t|time(_?stamps?)?|sec(ond)?s?|tiempo|temps|tempo|zeit")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6}
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs\b|\brate\b)\D{0,12}?(\d+(?:[.,]\d+)?)\s*(k?)", re.I
)
_SLOWEST_HZ = 20
"""Times with no unit that give a lower rate than this are more likely milliseconds."""


def read(path: Path, options: ReadOptions) -> Contents:
    table = read_numbers(path, MAX_CHANNELS + 1)
    columns = [_column(name, unit) for name, unit in zip(table.names, table.units, strict=True)]
    time = next((at for at, each in enumerate(columns) if _TIME.fullmatch(fold(each.label))), None)
    rate_hz = _stated_rate(table.titles) or options.rate_hz
    clock = None
    if time is not None and len(table.values) > 1:
        clock = _clock(path, table.values[:, time], columns[time], rate_hz)
        rate_hz = clock.rate_hz
    if rate_hz is None:
        raise InputError(
            f"{path} does not say its sampling rate. Give --rate, or add a column named time_s."
        )
    kept = [at for at in range(len(columns)) if at != time]
    named = [
        columns[at] if columns[at].label else Column(f"channel {number}", columns[at].unit)
        for number, at in enumerate(kept, 1)
    ]
    if len(kept) > 1 and not table.names[0] and any(table.names):
        named[0] = Column("index", kind="other")  # the row numbers that R and pandas add
    track = Track.from_array("", rate_hz, table.values[:, kept].astype(np.float32), named)
    markers = [
        Marker(int(clock.indices[row] if clock else row) / rate_hz, text)
        for row, text in table.texts
    ]
    notices = [cut_off(path)] if table.cut_off else []
    return Contents([clock.spread(track) if clock else track], markers, notices)


def _column(name: str, unit: str) -> Column:
    """A header's label and unit, from ``EMG 1 [uV]``, ``EMG 1 (uV)`` or ``emg1_uv``."""
    name = " ".join(name.split())
    if match := re.fullmatch(r"(.*?) ?[(\[]([^\d()\[\]]{1,16})[)\]]", name):
        return Column(match[1], match[2].strip())
    if match := re.fullmatch(r"(.+)[_ /](\w+)", name):
        ending = match[2].casefold()
        if microvolts_in(ending) or ending == "pa" or ending in _SECONDS:
            return Column(match[1].strip(), {"pa": "Pa"}.get(ending, match[2].replace("v", "V")))
    return Column(name, unit)


def _stated_rate(titles: list[str]) -> float | None:
    for title in titles:
        if (match := _RATE.search(title)) and not re.fullmatch(r"\d{1,3}[.,]\d{3}", match[1]):
            return parse_number(match[1]) * (1000 if match[2] else 1)
    return None


def _clock(path: Path, times: Floats, column: Column, given_hz: float | None) -> SampleClock:
    """The rate and the lost rows, from a column of times that may be rounded."""
    steps = np.diff(times)
    if not ((steps >= 0).all() and 0 < times[-1] - times[0] < np.inf):
        row = int(np.argmin(steps >= 0)) + 2
        raise InputError(
            f"{path}: its times do not rise, or one is missing, at row {row} of the numbers. "
            "Sort the rows by time, or remove that column and give --rate."
        )
    unit_s = _SECONDS.get(column.unit.casefold())
    rough_hz = len(steps) / (times[-1] - times[0])
    if unit_s is None and given_hz:
        unit_s = min(_SECONDS.values(), key=lambda each: abs(np.log(rough_hz / each / given_hz)))
        if abs(np.log(rough_hz / unit_s / given_hz)) > 0.5:  # it counts samples
            return SampleClock(0.0, given_hz, np.arange(len(times)), 0.0)
    elif unit_s is None and rough_hz < _SLOWEST_HZ:
        raise InputError(
            f"{path}: its column '{column.label}' may be in seconds, milliseconds or samples. "
            "Name it time_s or time_ms, or give --rate."
        )
    clock = fit_clock(times * (unit_s or 1), rough_hz / (unit_s or 1))
    # Printed times are rounded, so take the roundest rate that they allow.
    span_s = clock.indices[-1] / clock.rate_hz
    doubt_hz = clock.rate_hz * max(2 * clock.error_s / span_s, 1e-9)
    rounder = [given_hz or 0, *(round(clock.rate_hz, digits) for digits in range(7))]
    rate_hz = next(
        (each for each in rounder if abs(each - clock.rate_hz) <= doubt_hz), clock.rate_hz
    )
    return SampleClock(0.0, rate_hz, clock.indices, clock.error_s)
