"""A MATLAB file of no known layout: its evident signal, with its rate, unit and labels."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.arrays import samples_in_rows
from drivers.files.channels.labels import kind_of
from drivers.files.matlab.variables import Variables, is_numeric, leaves, numbers, texts
from drivers.files.options import ReadOptions
from drivers.files.safety import check_channels
from drivers.files.tables import times
from drivers.files.tables.matrix import from_matrix
from drivers.files.tables.rates import OTHER_SOURCE, StatedRate, about_emg, rates_in
from drivers.files.tracks import Column, Contents, Track, left_out, side_by_side
from drivers.text import suggest
from realtime_core.arrays import Array
from realtime_core.errors import InputError
from realtime_core.notices import Option, say

_LEAST_SAMPLES = 16
_MOST_LISTED = 8
_SIGNAL = re.compile(r"(raw_?)?(data|sig(nal)?s?|samples|values|trial|x|y)|raw")
_CHANNEL = re.compile(r"ch(an(nel)?)?_?\d+")
_TIMES = re.compile(r"t(_?(m?s|vec(tor)?))?|times?(_?(m?s|sec|stamps?|vec(tor)?|axis))?")
_RATE = re.compile(
    r"(\w+_|emg)?(f_?s|fsamp(le|ling)?|s_?rate|sfreq|sr|rate|freq(uency)?"
    r"|samp(le|ling)?_?(rate|freq(uency)?))(_\w+|emg|k?hz)?"
)
_INTERVAL = re.compile(r"(dt|isi|(samp(le|ling)_?)?(interval|period))(_[mu]?s)?")
_LABELS = re.compile(r"(emg_?|ch(an(nel)?)?_?)?(labels?|names?|titles?)|channels|muscles")
_UNITS = re.compile(r"(emg_?|data_?|signal_?)?units?")

Leaves = dict[str, Any]


def names_emg(variables: Variables) -> bool:
    """Return whether any signal's name says that it is EMG."""
    return any(kind_of(name) in ("emg", "iemg") for name in _signals(dict(leaves(variables))))


def read(
    path: Path, variables: Variables, options: ReadOptions, *, default_unit: str = ""
) -> Contents:
    found = dict(leaves(variables))
    if options.variable:
        names = [name for wish in options.variable.split(",") for name in _named(path, found, wish)]
    else:
        names = _evident_signals(path, found)
    parts = [_read_one(path, found, name, options, default_unit) for name in names]
    tracks = side_by_side([track for part in parts for track in part.tracks])
    notices = [notice for part in parts for notice in part.notices]
    if not options.variable:
        why = say(t"The samples are those of {_listed(names)}; {Option.VARIABLE} names others.")
        notices += left_out(path, [name for name in _signals(found) if name not in names], why)
    return Contents(tracks, notices=notices)


def _field(name: str) -> str:
    """Return the last part of a name, in lower case and without an index."""
    return re.sub(r"[({]\d+[)}]", "", name.rpartition(".")[2]).lower()


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + (" and more" if len(names) > _MOST_LISTED else "")


def _signals(found: Leaves) -> list[str]:
    """Return the arrays that are long enough for a signal, and are neither times nor rates."""
    return [
        name
        for name, value in found.items()
        if is_numeric(value) and all(value.shape) and max(value.shape) >= _LEAST_SAMPLES
        if not (_TIMES.fullmatch(_field(name)) or _RATE.fullmatch(_field(name)))
    ]


def _named(path: Path, found: Leaves, wish: str) -> list[str]:
    """Return the array with this name, or the signals in the structure or cell array so named."""
    word = wish.strip().lower()
    arrays = [name for name, value in found.items() if is_numeric(value)]
    exact = [name for name in arrays if name == wish.strip()]
    exact = exact or [name for name in arrays if name.lower() == word]
    within = [
        name for name in _signals(found) if re.match(rf"{re.escape(word)}[.({{]", name.lower())
    ]
    if not (exact or within):
        raise InputError(f"{path} has no numbers named '{wish.strip()}'. {suggest(wish, arrays)}")
    return exact[:1] or within


def _evident_signals(path: Path, found: Leaves) -> list[str]:
    """Choose the arrays of samples: one matrix, or several vectors each named as a channel."""
    signals = _signals(found)
    if not signals:
        raise InputError(
            f"{path} holds no array of samples. MATLAB's tables and timetables cannot be read: "
            "save a plain matrix and its rate, as in save('trial.mat', 'emg', 'fs')."
        )
    emg = [name for name in signals if kind_of(name) in ("emg", "iemg")]
    usual = [
        name
        for name in emg or signals
        if _SIGNAL.fullmatch(_field(name)) or _CHANNEL.fullmatch(_field(name))
    ]
    likely = usual or emg or signals
    channels = all(
        min(found[name].shape) == 1 and not re.search(r"trial|filt|env|rect|rms", name.lower())
        for name in likely
    ) and (emg or all(_CHANNEL.search(name.lower()) or name.endswith(".values") for name in likely))
    if len(likely) > 1 and not channels:
        raise InputError(
            t"{path} has several arrays that may hold the samples: {_listed(likely)}. "
            t'Name one, as in {Option.VARIABLE} "{likely[0]}".'
        )
    return sorted(likely, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(9), name))


def _beside(found: Leaves, signal: str, *patterns: re.Pattern[str]) -> list[str]:
    """Return the variables of these name patterns that are nearest to a signal's structure."""
    names = [name for name in found if any(each.fullmatch(_field(name)) for each in patterns)]
    owners = signal.split(".")[:-1]
    for depth in range(len(owners), -1, -1):
        within = [name for name in names if name.split(".")[:depth] == owners[:depth]]
        if near := [name for name in within if name.count(".") == depth] or within * bool(depth):
            return near
    return names


def stated_rates(
    path: Path, variables: Variables, signal: str, options: ReadOptions
) -> list[StatedRate]:
    """Return the distinct rates that may be a signal's; more than one is a conflict."""
    rates = _rates(path, dict(leaves(variables)), signal, options)
    return about_emg([rate for each in rates for rate in each])


def checked_rate(
    path: Path, variables: Variables, signal: str, stated: StatedRate, options: ReadOptions
) -> float:
    """Return the stated rate, checked against any rising times beside the signal.

    If they conflict, a rate given by the user settles it.
    """
    found = dict(leaves(variables))
    timed = _times(found, signal, max(found[signal].shape))
    if timed is None or len(timed[1]) < _LEAST_SAMPLES or not (np.diff(timed[1]) > 0).all():
        return stated.hz
    clock = times.clock_from_times(path, timed[1], timed[0], [stated], options.rate_hz)
    return clock.rate_hz if clock.rate_hz == options.rate_hz else stated.hz


def _rates(path: Path, found: Leaves, signal: str, options: ReadOptions) -> list[list[StatedRate]]:
    """Return each rate variable's possible readings, or its rate for each channel."""
    if options.rate_variable:
        names = _named(path, found, options.rate_variable)[:1]
    else:
        own = {
            name: value
            for name, value in found.items()
            if (other := OTHER_SOURCE.search(name)) is None or other[0].lower() in signal.lower()
        }
        names = _beside(own, signal, _RATE, _INTERVAL)
    rates = []
    for name in names:
        field, value = _field(name), found[name]
        numeric = is_numeric(value) and math.prod(value.shape) <= 4096
        words = [f"{number:.12e}" for number in numbers(value)] if numeric else texts(value)
        if len(words) > 1 and not (len(set(words)) == 1 or _RATE.fullmatch(field)):
            continue
        unit = " ".join(
            texts(found.get(f"{name}_units")) or re.findall("khz$|(?<=_)[mu]?s$", field)
        )
        what = "interval" if _INTERVAL.fullmatch(field) else "rate"
        readings = (rate for word in words for rate in rates_in(f"{what} {word} {unit}"))
        rates.append([StatedRate(rate.hz, name) for rate in readings])
    return rates


def _read_one(
    path: Path,
    found: Leaves,
    name: str,
    options: ReadOptions,
    default_unit: str,
) -> Contents:
    shape = [size for size in found[name].shape if size != 1]
    if len(shape) > 2:
        raise InputError(
            f"{path}: {name} has {len(shape)} dimensions. Save it as samples by channels."
        )
    values = np.reshape(found[name][:], [*shape, 1, 1][:2])
    values = samples_in_rows(values)
    width = values.shape[1]
    check_channels(path, width)
    lists = (texts(found[key]) for key in _beside(found, name, _LABELS))
    labels = next((each for each in lists if len(each) == width), [])
    units = next((each for key in _beside(found, name, _UNITS) if (each := texts(found[key]))), [])
    in_name = re.search(r"_([mu]?v)$", _field(name))
    units = units * width if len(units) == 1 else units
    units = units if len(units) == width else [in_name[1] if in_name else default_unit] * width
    kind = kind_of(name.removeprefix("EEG."))  # EEGLAB's name for any recording
    if not labels and (kind or width == 1):
        labels = [name] if width == 1 else [f"{name} {at + 1}" for at in range(width)]
    columns = [
        Column(label, unit, kind=kind_of(label) or kind)
        for label, unit in zip(labels or [""] * width, units, strict=True)
    ]
    if width > 1 and times.looks_like_time(Column(""), values[:, 0].astype(float)):
        columns[0] = Column(labels[0] if labels and kind_of(labels[0]) is None else "")
    rates = _rates(path, found, name, options)
    each_its_own = [each for each in rates if len(each) == width > 1 and len(set(each)) > 1]
    if each_its_own and len(rates) == 1:
        return _at_own_rates(values, columns, each_its_own[0])
    stated = about_emg([rate for each in rates for rate in each])
    if timed := _times(found, name, len(values)):
        values, columns = np.column_stack([timed[1], values]), [timed[0], *columns]
    return from_matrix(path, values, columns, [stated] * len(columns), options.rate_hz)


def _times(found: Leaves, signal: str, n_samples: int) -> tuple[Column, Array] | None:
    """Return the vector of times that goes with a signal."""
    for name in _beside(found, signal, _TIMES):
        value = found[name]
        if is_numeric(value) and n_samples == max(value.shape) == math.prod(value.shape):
            unit = re.search(r"_(m?s|sec)$", _field(name))
            return Column("time", unit[1] if unit else ""), numbers(value)
    return None


def _at_own_rates(values: Array, columns: list[Column], rates: list[StatedRate]) -> Contents:
    """Split a padded matrix into channels at their own rates.

    Delsys stores channels of several rates in one matrix, and pads the slower ones.
    """
    duration_s = len(values) / max(rate.hz for rate in rates)
    tracks = [
        Track.from_array("", rate.hz, values[: round(duration_s * rate.hz), at, None], [column])
        for at, (column, rate) in enumerate(zip(columns, rates, strict=True))
    ]
    return Contents(side_by_side(tracks))
