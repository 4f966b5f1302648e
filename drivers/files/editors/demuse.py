"""DEMUSE's MATLAB files: a cell for each electrode of the grid, and a cell for each unit."""

from pathlib import Path

import numpy as np

from drivers.files.editors.units import add_rows, discarded_notices, firings
from drivers.files.matlab.variables import Variables, cells, is_cell, is_numeric, numbers
from drivers.files.options import ReadOptions
from drivers.files.safety import check_channels
from drivers.files.tracks import Column, Contents, Track

VARIABLES = ("sig", "ref_signal", "ipts")
"""Those that hold signals, or the units' pulse trains."""


def recognises(variables: Variables) -> bool:
    return is_cell(variables.get("sig")) and "fsamp" in variables


def read(path: Path, variables: Variables, options: ReadOptions) -> Contents:
    """Read the signals and discharges that DEMUSE saved.

    Channels are numbered down the grid's columns. The file does not state their unit.
    """
    grid, rate_hz = variables["sig"], float(numbers(variables["fsamp"])[0])
    check_channels(path, grid.size)
    signals = [numbers(cell).astype(np.float32) for cell in cells(grid)]
    held = [at for at, each in enumerate(signals) if np.isfinite(each).any()]
    pitch_mm = float(numbers(variables.get("ied")).max(initial=0))
    columns = [
        Column(
            f"row {row + 1} column {column + 1}",
            kind="emg",
            position_mm=(column * pitch_mm, row * pitch_mm) if pitch_mm else None,
        )
        for column, row in (divmod(at, len(grid)) for at in held)
    ]
    values = np.column_stack([signals[at] for at in held])
    contents = Contents([Track.from_array("", rate_hz, values, columns)])
    add_rows(
        path,
        contents,
        "ref_signal",
        variables.get("ref_signal"),
        Column("reference", kind="other", group="force"),
    )
    pulses = variables.get("ipts")
    if is_numeric(pulses) and all(pulses.shape) and len(values) not in pulses.shape:
        contents.notices.append(
            f"{path}: its pulse trains and its signal differ in length, so its discharges cannot "
            "be placed and are left out. Save it from DEMUSE with the decomposed part only."
        )
    else:
        trains = [numbers(cell) - 1 for cell in cells(variables.get("mupulses"))]
        contents.tracks += firings(trains, rate_hz, len(values))
    mask = variables.get("discardchannelsvec")
    if is_numeric(mask) and mask.shape == grid.shape:
        contents.notices += discarded_notices(path, mask[:].ravel(order="F")[held])
    return contents
