"""Columns of times: finding them, and checking them against the stated rate."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files.channels.labels import kind_of
from drivers.files.channels.plausibility import is_emg_rate
from drivers.files.tables.rates import SECONDS, StatedRate
from drivers.files.timestamps import SampleClock, fit_clock
from drivers.files.tracks import Column
from drivers.text import fold
from realtime_core.arrays import Floats
from realtime_core.errors import InputError
from realtime_core.notices import Option

TIME_NAME = re.compile(r"t|time(_?stamps?)?|sec(ond)?s?|tiempo|temps|tempo|zeit")
"""Matches a name after ``fold``."""
MAX_JUMP_S = 3600
"""Rows may be missing for this long in all, or for ten times as long as those that are there."""
_SLOWEST_HZ = 20
"""Times with no unit that give a lower rate than this are more likely milliseconds."""
_AGREEMENT = 0.01
"""How far the clock that stamped the rows may run from the stated rate."""


def named_as_time(column: Column, values: Floats) -> bool:
    """Return whether a column's name, or its unit and rising values, mark it as times."""
    name = fold(column.label)
    if TIME_NAME.fullmatch(re.sub(r"[._]?\d+$", "", name)):
        return TIME_NAME.fullmatch(name) is not None or _rises(values)
    timed = column.unit.casefold() in SECONDS or re.search(r"(?<![a-z])time", name)
    return bool(timed) and _rises(values)


def looks_like_time(column: Column, values: Floats) -> bool:
    """Return whether a column that has no role rises in even steps, as no signal does."""
    if column.kind or column.unit or kind_of(column.label) or len(values) < 4:
        return False
    values = values[np.isfinite(values)]
    spans = np.diff(values[:: max(1, len(values) // 50)])
    if len(spans) < 3 or not np.median(spans) > 0:
        return False
    even = np.mean(np.abs(spans / np.median(spans) - 1) < 0.34)
    return bool(even > 0.8 and np.mean(np.diff(values) >= 0) > 0.9)


def counts_rows(values: Floats) -> bool:
    """Return whether values go up by one from row to row, but for lost rows."""
    return bool((values == np.round(values)).all() and np.median(np.diff(values)) == 1)


def _rises(values: Floats) -> bool:
    held = values[np.isfinite(values)]
    steps = np.diff(held)
    return bool(len(steps) > 0 and np.mean(steps > 0) > 0.02 and np.mean(steps >= 0) > 0.9)


def choose_rate(path: Path, stated: Sequence[StatedRate], given_hz: float | None) -> float:
    """Return the rate of samples that have no times.

    A rate given by the user settles what the file leaves open.
    """
    if len(stated) == 1 and (is_emg_rate(stated[0].hz) or not given_hz):
        return stated[0].hz
    if given_hz:
        return given_hz
    if stated:
        raise InputError(
            t"{path} gives its sampling rate as {' and as '.join(map(str, stated[:4]))}. "
            t"Give the right one, as in {Option.RATE(max(rate.hz for rate in stated)):.10g}."
        )
    raise InputError(
        t"{path} does not say its sampling rate. Give {Option.RATE}, or add a column named time_s."
    )


def clock_from_times(
    path: Path, times: Floats, column: Column, stated: Sequence[StatedRate], given_hz: float | None
) -> SampleClock:
    """Fit the start, the rate and the lost rows to a column of times that may be rounded."""
    steps = np.diff(times)
    if not ((steps >= 0).all() and 0 < times[-1] - times[0] < np.inf):
        row = int(np.argmin(steps >= 0)) + 2
        raise InputError(
            t"{path}: its times do not rise, or one is missing, at row {row} of the numbers. "
            t"Sort the rows by time, save each block as a file of its own if there are several, "
            t"or remove that column and give {Option.RATE}."
        )
    usual = steps[steps <= 10 * np.median(steps[steps > 0])]
    rough_hz = len(usual) / float(usual.sum())
    expected_hz = [rate.hz for rate in stated] + ([given_hz] if given_hz else [])
    unit_s = SECONDS.get(column.unit.casefold()) or _unit_s(rough_hz, expected_hz)
    if unit_s is None and expected_hz and (counts_rows(times) or not stated):
        return SampleClock(0.0, choose_rate(path, stated, given_hz), np.arange(len(times)), 0.0)
    if unit_s is None and rough_hz < _SLOWEST_HZ and not stated:
        raise InputError(
            t"{path}: its column '{column.label}' may be in seconds, milliseconds or samples. "
            t"Name it time_s or time_ms, or give {Option.RATE}."
        )
    unit_s = unit_s or 1.0
    _check_jumps(path, steps * unit_s, len(times) / rough_hz * unit_s)
    clock = fit_clock(times * unit_s, rough_hz / unit_s)
    rate_hz = _checked_rate(path, _roundest(clock, expected_hz), stated, given_hz)
    return replace(clock, origin_s=float(times[0]) * unit_s, rate_hz=rate_hz)


def _unit_s(rough_hz: float, expected_hz: list[float]) -> float | None:
    """Return the unit of time, in seconds, that brings a column near an expected rate."""
    units_s = (1.0, 1e-3, 1e-6)
    near = (u for hz in expected_hz for u in units_s if abs(np.log(rough_hz / u / hz)) <= 0.5)
    return next(near, None)


def _check_jumps(path: Path, steps_s: Floats, held_s: float) -> None:
    if steps_s.sum() - held_s > max(MAX_JUMP_S, 10 * held_s):
        at = int(np.argmax(steps_s))
        raise InputError(
            f"{path}: its time jumps by {steps_s[at]:.0f} s at row {at + 2} of the numbers, though "
            f"it holds only {held_s:.3g} s of samples. Correct the times, or save the parts before "
            "and after the jump as separate files."
        )


def _roundest(clock: SampleClock, expected_hz: list[float]) -> float:
    """Return an expected rate that fits the times, or else the roundest that does.

    Printed times are rounded.
    """
    span_s = clock.indices[-1] / clock.rate_hz
    doubt_hz = clock.rate_hz * max(2 * clock.error_s / span_s, 1e-9)
    rounder = (round(clock.rate_hz, digits) for digits in range(7))
    fitting = [
        *(hz for hz in expected_hz if abs(hz - clock.rate_hz) <= max(doubt_hz, 1e-6 * hz)),
        *(hz for hz in rounder if abs(hz - clock.rate_hz) <= doubt_hz),
    ]
    return fitting[0] if fitting else clock.rate_hz


def _checked_rate(
    path: Path, timed_hz: float, stated: Sequence[StatedRate], given_hz: float | None
) -> float:
    agreed = not stated or any(abs(timed_hz / rate.hz - 1) <= _AGREEMENT for rate in stated)
    if given_hz and not (agreed and is_emg_rate(timed_hz)):
        return given_hz
    if not agreed:
        raise InputError(
            t"{path} gives its sampling rate as {' and as '.join(map(str, stated[:4]))}, but its "
            t"times run at {timed_hz:.7g} Hz. Give the right one with {Option.RATE}."
        )
    return timed_hz
