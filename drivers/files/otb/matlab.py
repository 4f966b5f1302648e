"""OT BioLab's MATLAB export."""

import re
from pathlib import Path

import numpy as np

from drivers.files.arrays import samples_in_rows
from drivers.files.channels.labels import electrode_position, grid_in, kind_of, microvolts_in
from drivers.files.matlab.variables import Variables, cells, is_cell, is_numeric, numbers, texts
from drivers.files.options import ReadOptions
from drivers.files.tracks import FIRINGS, Column, Contents, Track
from drivers.streams import Kind
from realtime_core.errors import InputError
from realtime_core.notices import Option

VARIABLES = ("data",)
"""Those that hold signals."""


def recognises(variables: Variables) -> bool:
    data, descriptions = variables.get("data"), texts(variables.get("description"))
    if not (cells(data) and all(map(is_numeric, cells(data)))):
        return False
    described = len(descriptions) > 1 or any(each.endswith("]") for each in descriptions)
    has_rate = "samplingfrequency" in variables
    return described or (has_rate and is_cell(data))


def read(path: Path, variables: Variables, options: ReadOptions) -> Contents:
    stated_hz = numbers(None if options.rate_variable else variables.get("samplingfrequency"))
    if not (len(stated_hz) or options.rate_hz):
        raise InputError(t"{path} has no SamplingFrequency. Give the rate with {Option.RATE}.")
    parts, descriptions = cells(variables["data"]), texts(variables.get("description"))
    if len(parts) == 1:
        parts = [samples_in_rows(parts[0], len(descriptions))]
    rates = np.broadcast_to(
        stated_hz if len(stated_hz) else float(options.rate_hz or 0), len(parts)
    )
    width = sum(part.shape[1] for part in parts)
    if descriptions and len(descriptions) != width:
        raise ValueError(f"Description names {len(descriptions)} of {width} channels")
    columns = map(described_column, descriptions or [f"channel {at + 1}" for at in range(width)])
    return Contents(
        [
            Track.from_array("", float(rate), part, [next(columns) for _ in range(part.shape[1])])
            for part, rate in zip(parts, rates, strict=True)
        ]
    )


def described_column(description: str) -> Column:
    """Parse a text such as ``Muscle - IN 1 (Channel 1->64) - GR08MM1305 (7)[uV]``."""
    label, _, unit = description.strip().rstrip("]").rpartition("[")
    label, unit = (label.strip(), unit.strip()) if label else (unit, "")
    if "Source for decomposition" in label:
        return Column(label, unit, kind="other", group="sources")
    if "Decomposition of" in label:
        return Column(label, unit, kind="other", group=FIRINGS)
    if "acquired data" in label or "performed path" in label:
        return Column(label, unit, kind="other", group="force")
    numbered = re.fullmatch(r"(.*?)\s*\((\d{1,4})\)", label)
    group, index = (numbered[1], int(numbered[2]) - 1) if numbered else ("", -1)
    kind: Kind | None = "emg" if grid_in(label) else kind_of(label)
    if microvolts_in(unit) in (1, 1000) and kind_of(label.replace("AUX", "")) is None:
        kind = "emg"
    return Column(label, unit, kind=kind, group=group, position_mm=electrode_position(label, index))
