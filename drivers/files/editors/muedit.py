"""MUedit's MATLAB files: the structure ``signal``, and ``edition`` once units were edited."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files.editors.units import FIRST_SAMPLE_S, add_rows, discarded_notices, firings
from drivers.files.matlab.variables import Variables, cells, folded, is_cell, numbers, plain, texts
from drivers.files.options import ReadOptions
from drivers.files.safety import check_channels
from drivers.files.tracks import Column, Contents, Track
from drivers.grids import grid_positions, known_grid
from realtime_core.arrays import Floats
from realtime_core.notices import Option, say

VARIABLES = (
    *(f"signal.{name}" for name in ("data", "target", "path", "auxiliary", "emgnotgrid")),
    *("signal.pulsetrain", "edition"),
)
"""Those that hold signals, or the units' pulse trains."""
_INTRAMUSCULAR = 2


def recognises(variables: Variables) -> bool:
    fields = folded(variables.get("signal")).keys()
    return {"data", "fsamp"} <= fields and bool(fields & {"ngrid", "gridname"})


def read(path: Path, variables: Variables, options: ReadOptions) -> Contents:
    signal, parameters = folded(variables["signal"]), folded(variables.get("parameters"))
    rate_hz = float(numbers(signal["fsamp"])[0])
    check_channels(path, len(signal["data"]))
    values = signal["data"][:].T
    is_ours = texts(parameters.get("source")) == ["crico"]
    columns = _grid_columns(signal, values.shape[1], is_ours)
    others = range(len(columns), values.shape[1])
    columns += [Column(f"channel {at + 1}", kind="other", group="aux") for at in others]
    contents = Contents([Track.from_array("", rate_hz, values, columns)])
    _add_other_channels(path, contents, signal, parameters)
    edited = folded(variables.get("edition")).get("dischargetimes")
    by_grid = signal.get("dischargetimes") if edited is None else edited
    trains = [numbers(cell) - 1 for cell in cells(by_grid.T if is_cell(by_grid) else by_grid)]
    contents.tracks += firings([each for each in trains if len(each)], rate_hz, len(values))
    contents.notices += discarded_notices(path, numbers(signal.get("emgmask")))
    if is_ours:
        contents.simulated = bool(numbers(parameters["simulated"]).any())
        contents.meta[FIRST_SAMPLE_S] = float(numbers(parameters["first_sample"])[0] - 1) / rate_hz
    return contents


def _add_other_channels(
    path: Path, contents: Contents, signal: Variables, parameters: Variables
) -> None:
    """Add the force and its target, the auxiliary inputs, and the EMG that is of no grid.

    MUedit keeps no units or muscles for these. crico's export has them among its parameters.
    """
    for name in ("target", "path"):
        add_rows(path, contents, name, signal.get(name), Column(name, kind="other", group=name))
    for name, like, labels in (
        ("auxiliary", Column("auxiliary", group="aux"), signal.get("auxiliaryname")),
        (
            "emgnotgrid",
            Column("emgnotgrid", "mV", kind="other", group="emgnotgrid"),
            parameters.get("emgnotgrid_labels"),
        ),
    ):
        n_tracks = len(contents.tracks)
        add_rows(path, contents, name, signal.get(name), like, texts(labels))
        if len(contents.tracks) == n_tracks:
            continue
        columns = list(contents.tracks[-1].columns)
        for at, unit in enumerate(texts(parameters.get(f"{name}_units"))[: len(columns)]):
            columns[at] = replace(columns[at], unit=unit)
        for at, muscle in enumerate(texts(parameters.get(f"{name}_muscles"))[: len(columns)]):
            columns[at] = replace(columns[at], kind="iemg", muscle=muscle)
        contents.tracks[-1] = replace(contents.tracks[-1], columns=columns)
        if name == "emgnotgrid" and columns[0].kind == "other":
            contents.notices.append(
                say(
                    t"{path} has EMG that is of no grid, and does not say of what kind. If it is "
                    t"intramuscular, give {Option.WIRE('emgnotgrid')}."
                )
            )


def _grid_columns(signal: Variables, width: int, is_ours: bool) -> list[Column]:
    """Describe the grids' channels, which come first in ``data``, one grid after another."""
    names = texts(signal.get("gridname")) or [""] * min(int(numbers(signal["ngrid"])[0]), width)
    types, masks = numbers(signal.get("emgtype")), cells(signal.get("emgmask"))
    columns: list[Column] = []
    for grid, name in enumerate(names):
        # Our coordinates say how the grid was turned, which its model does not.
        positions_mm = _positions(signal, grid, "" if is_ours else name)
        if positions_mm is not None:
            count = len(positions_mm)
        elif len(masks) == len(names):
            count = len(numbers(masks[grid]))
        else:
            count = (width - len(columns)) // (len(names) - grid)
        is_wire = grid < len(types) and types[grid] == _INTRAMUSCULAR
        columns += [
            Column(
                f"{name or 'grid'} ({at + 1})",
                "mV",
                kind="iemg" if is_wire else "emg",
                part=grid,
                position_mm=None if positions_mm is None else tuple(positions_mm[at].tolist()),
            )
            for at in range(count)
        ]
    if len(columns) > width:
        raise ValueError(f"its grids have {len(columns)} channels and its data {width}")
    return columns


def _positions(signal: Variables, grid: int, name: str) -> Floats | None:
    """Return a grid's positions from our map of its model, or else from the file's coordinates."""
    if known_grid(name):
        return grid_positions(name)
    places, pitches_mm = cells(signal.get("coordinates")), numbers(signal.get("ied"))
    if grid >= min(len(places), len(pitches_mm)) or not pitches_mm[grid] > 0:
        return None
    return np.asarray((plain(places[grid]).reshape(-1, 2)[:, ::-1] - 1.0) * pitches_mm[grid])
