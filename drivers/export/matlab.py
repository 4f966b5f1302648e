"""MATLAB files: plain variables, or the structures that MUedit edits."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from drivers.export.results import NO_MODEL, Excerpt, GridUnits, Results, Trace, markers_in
from drivers.files.formats.npz import FACTS, FORMAT_VERSION, FURTHER, KEYS
from drivers.outputs import writing
from drivers.streams import Kind
from drivers.trials import Trial
from realtime_core.arrays import Array
from realtime_core.errors import InputError
from realtime_core.notices import Option, say

_RATE_KEYS: dict[Kind, str] = {"emg": "fs", "iemg": "iemg_fs", "audio": "audio_fs"}
_OWN_VARIABLES = (
    *("crico_version", "start_s", "frames", "units", "discharge_times_s", "discharge_is_edited"),
    *("data", "description", "sig", "signal", "t", "time", "times", "time_s"),
)
"""No further stream takes these names, by which this or another program's layout is known."""


def _cell(items: Iterable[Any]) -> Array:
    """Build a cell array of one row."""
    listed = list(items)
    cell = np.empty((1, len(listed)), object)
    for index, item in enumerate(listed):
        cell[0, index] = item
    return cell


def _save(path: Path, variables: Mapping[str, Any], *, force: bool) -> None:
    from scipy.io import savemat

    with writing(path, force=force) as temporary, temporary.open("wb") as file:
        savemat(file, variables, oned_as="column", long_field_names=True)


def write_mat(path: Path, trial: Trial | None, results: Results, *, force: bool = False) -> None:
    """Write a MATLAB file of the signals, named as in our ``.npz``, and the results.

    Times count from the first sample.
    """
    start_s = trial.start_s if trial else 0.0
    variables: dict[str, Any] = {
        "format_version": float(FORMAT_VERSION),
        "crico_version": results.version,
        "simulated": results.simulated,
        "start_s": start_s,
    }
    if trial:
        variables |= _signals(trial)
    if results.frames:
        variables["frames"] = {**results.frames, "time_s": results.frames["time_s"] - start_s}
    if results.units:
        keys = [key for key, value in results.units[0].items() if not isinstance(value, str | list)]
        variables["units"] = {
            key: np.array([unit.get(key) for unit in results.units], float) for key in keys
        }
        trains = (train[:, None] - start_s for train in results.discharges_s)
        variables["discharge_times_s"] = _cell(trains)
        if results.edited:
            variables["discharge_is_edited"] = _cell(each[:, None] for each in results.edited)
    _save(path, variables, force=force)


def _signals(trial: Trial) -> dict[str, Any]:
    recording = trial.recording
    variables: dict[str, Any] = {}
    further: list[str] = []
    for signal in recording.signals:
        excerpt, info = Excerpt.of(signal, trial), signal.info
        if is_main := info.kind in _RATE_KEYS and signal is recording.main(info.kind):
            name, rate_key = str(info.kind), _RATE_KEYS[info.kind]
        else:
            further.append(name := _variable_name(info.name, further))
            rate_key, variables[f"{name}_kind"] = f"{name}_fs", info.kind
        variables |= {name: excerpt.read(0, len(excerpt)), rate_key: info.rate_hz}
        variables[f"{name}_labels"], variables[f"{name}_unit"] = _cell(info.labels), info.unit
        if info.positions_mm is not None:
            key = "positions_mm" if is_main else f"{name}_positions_mm"
            variables[key] = np.asarray(info.positions_mm, float)
        if info.muscles:
            variables[f"{name}_muscles"] = _cell(info.muscles)
        if info.full_scale and info.kind not in ("emg", "iemg"):
            variables[f"{name}_full_scale"] = info.full_scale
    if further:
        variables[FURTHER] = _cell(further)
    if markers := markers_in(trial):
        variables["marker_times_s"] = np.array([marker.time_s for marker in markers])
        variables["marker_texts"] = _cell(marker.text for marker in markers)
    return variables | {
        key: str(recording.meta[key]) for key in ("subject", "task") if key in recording.meta
    }


def _variable_name(stream: str, earlier: list[str]) -> str:
    """Return a name that MATLAB allows, and that no other variable of the file has."""
    stem = re.sub(r"[^a-z0-9]+", "_", stream.lower()).strip("_")[:40]
    stem = stem if stem[:1].isalpha() else f"stream_{stem}".rstrip("_")
    taken = {*KEYS, *_OWN_VARIABLES, FURTHER, *earlier}
    name, number = stem, 1
    while name in taken or name.endswith(tuple(f"_{fact}" for fact in FACTS)):
        name = f"{stem}{(number := number + 1)}"
    return name


def _rows(traces: Iterable[Trace]) -> Array:
    """Stack the traces as (channels, samples), with zeros for absent values."""
    return np.nan_to_num(np.array([each.values for each in traces], float), posinf=0, neginf=0)


def write_muedit(path: Path, grid: GridUnits, *, force: bool = False) -> list[str]:
    """Write what MUedit's edition panel imports. Returns notices."""
    if "edited" in path.name:
        raise InputError(
            f"{path}: MUedit takes a file with 'edited' in its name for one of its own results. "
            "Choose a name that ends in _decomp.mat."
        )
    n_channels, spacing_mm = grid.samples_uv.shape[1], grid.spacing_mm
    places = np.column_stack([np.arange(n_channels), np.zeros(n_channels)])
    if grid.positions_mm is not None and spacing_mm:
        places = np.round((grid.positions_mm - grid.positions_mm.min(axis=0)) / spacing_mm)[:, ::-1]
    reference = _rows([grid.reference])
    wires = [each for each in grid.auxiliary if each.muscle is not None]
    auxiliary = [grid.reference, *(each for each in grid.auxiliary if each.muscle is None)]
    signal = {
        "data": np.nan_to_num(grid.samples_uv, posinf=0, neginf=0).T.astype(float) / 1000,
        "fsamp": float(grid.rate_hz),
        "nChan": float(n_channels),
        "ngrid": 1.0,
        "gridname": _cell([grid.model or "grid"]),
        "muscle": _cell(["not stated"]),
        "auxiliary": _rows(auxiliary),
        "auxiliaryname": _cell(each.label for each in auxiliary),
        "target": reference,
        "path": reference,
        "coordinates": _cell([places + 1]),
        "IED": spacing_mm or 0.0,
        "emgtype": 1.0,
        "EMGmask": _cell([(~grid.good).astype(float)[:, None]]),
        "Pulsetrain": _cell([grid.pulses.T.astype(float)]),
        "Dischargetimes": _cell(train[None] + 1.0 for train in grid.discharges),
    }
    parameters = {
        "filename": grid.name,
        "source": "crico",
        "simulated": grid.simulated,
        "first_sample": grid.first_sample + 1.0,
        "unit_ids": np.array([unit["id"] for unit in grid.units], float),
        "unit_is_ct": np.array([unit["is_ct"] for unit in grid.units], bool),
        "auxiliary_units": _cell(each.unit for each in auxiliary),
    }
    if wires:
        signal["emgnotgrid"] = _rows(wires) / 1000
        parameters["emgnotgrid_labels"] = _cell(each.label for each in wires)
        parameters["emgnotgrid_muscles"] = _cell(each.muscle for each in wires)
    if grid.edited:
        parameters["edited_discharges"] = _cell(train[None] + 1.0 for train in grid.edited)
    _save(path, {"signal": signal, "parameters": parameters}, force=force)
    if not spacing_mm:
        return [say(t"The electrodes' layout is unknown: one column. Give {Option.GRID}.")]
    return [] if grid.model else [NO_MODEL]
