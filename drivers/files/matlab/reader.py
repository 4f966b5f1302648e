"""Any MATLAB file: by the layout of the program that saved it, or else by its evident signal."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files.editors import demuse, muedit
from drivers.files.editors.units import FIRST_SAMPLE_S
from drivers.files.formats import npz
from drivers.files.matlab import evident, labchart
from drivers.files.matlab.variables import (
    Variables,
    folded,
    is_numeric,
    leaves,
    load_variables,
    numbers,
    plain,
    texts,
)
from drivers.files.options import ReadOptions
from drivers.files.otb import matlab as biolab
from drivers.files.registry import Reader
from drivers.files.tables.rates import StatedRate
from drivers.files.tables.times import choose_rate
from drivers.files.tracks import Contents, left_out
from realtime_core.notices import Option

PROGRAMS = (biolab, demuse, muedit, labchart)
"""The readers of the layouts that are known, in the order in which they are tried."""
_OUR_RESULTS = ("frames", "units", "discharge_times_s", "discharge_is_edited")


def read(path: Path, options: ReadOptions) -> Contents:
    variables = load_variables(path)
    if options.variable:
        return evident.read(path, variables, options)
    if options.rate_variable:
        stated = evident.stated_rates(path, variables, "", options)
        options = replace(options, rate_hz=choose_rate(path, stated, options.rate_hz))
    lower = folded(variables)
    for program in PROGRAMS:
        if program.recognises(lower):
            contents = program.read(path, lower, options)
            return _noting_unread(path, contents, variables, program.VARIABLES)
    if _is_named_as_ours(variables, lower):
        keys = npz.keys_to_read({npz.FURTHER: texts(lower.get(npz.FURTHER))})
        keys = {key for key in keys if not isinstance(lower.get(key), dict)}
        contents = _read_as_ours(path, variables, keys, options)
        return _noting_unread(path, contents, variables, {*keys, *_OUR_RESULTS})
    return evident.read(path, variables, options)


def _noting_unread(
    path: Path, contents: Contents, variables: Variables, known: Collection[str]
) -> Contents:
    """Add a notice of the arrays that look like signals and are no part of the file's layout."""
    shapes = {}
    for name, value in leaves(variables):
        parts = re.sub(r"[({]\d+[)}]", "", name.lower()).split(".")
        if is_numeric(value) and parts[0] not in known and ".".join(parts[:2]) not in known:
            shapes[name] = value.shape
    why = t"{Option.VARIABLE} names the arrays to read, with commas between them."
    contents.notices += left_out(path, npz.signal_like(shapes, contents), why)
    return contents


def _is_named_as_ours(variables: Variables, lower: Variables) -> bool:
    """Return whether the signals are named as in our ``.npz``, and sound hides no other EMG."""
    named = {key for key in npz.SIGNAL_KEYS if is_numeric(lower.get(key))}
    return bool(named) and (named != {"audio"} or not evident.names_emg(variables))


def _read_as_ours(
    path: Path, variables: Variables, keys: set[str], options: ReadOptions
) -> Contents:
    lower = folded(variables)
    arrays = {key: plain(value) for key, value in lower.items() if key in keys}
    present = [key for key in npz.SIGNAL_KEYS if is_numeric(lower.get(key))]
    lead, alone = present[0], len(present) == 1
    name = next(name for name in variables if name.lower() == lead)
    rate_key = f"{lead}_fs" if lead in ("iemg", "audio") else "fs"
    for key in {"iemg", "audio"} & set(present):
        for other in lower.keys() & {f"fs_{key}", f"fs{key}", f"{key}_rate", f"{key}fs"}:
            arrays.setdefault(f"{key}_fs", plain(lower[other]))
    if options.rate_variable:
        arrays[rate_key] = np.array(options.rate_hz)
    elif not arrays.keys() & {rate_key, "fs", "fs_hz"}:
        # The rate has another name, or follows from a vector of times.
        if alone and lead == "emg" and "positions_mm" not in arrays:
            contents = evident.read(
                path, variables, replace(options, variable=name), default_unit="uV"
            )
            force = [each for each in variables if each.lower() == "force"]
            contents.notices += left_out(
                path, force, "Save the sampling rate as fs to have it read."
            )
            return contents
        if stated := evident.stated_rates(path, variables, name, options):
            arrays[rate_key] = np.array(choose_rate(path, stated, options.rate_hz))
    elif len(stated_hz := numbers(arrays.get(rate_key))) == 1 and stated_hz[0] > 0:
        rate = StatedRate(float(stated_hz[0]), rate_key)
        arrays[rate_key] = np.array(evident.checked_rate(path, variables, name, rate, options))
    units = texts(lower.get("unit", lower.get("units"))) if alone else []
    if any(units):
        arrays.setdefault(f"{lead}_unit", np.array(units))
    contents = npz.from_arrays(path, arrays, options)
    if "crico_version" in lower and (start_s := numbers(lower.get("start_s"))).any():
        contents.meta[FIRST_SAMPLE_S] = float(start_s[0])
    return contents


MATLAB = Reader("a MATLAB file", read)
