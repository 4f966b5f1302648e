"""LabChart's MATLAB export: one row of samples, with where each channel and block lies in it."""

from pathlib import Path

import numpy as np

from drivers.files.matlab.variables import Variables, numbers, plain, texts
from drivers.files.options import ReadOptions
from drivers.files.safety import check_members
from drivers.files.tables.labchart import end_to_end
from drivers.files.tracks import Column, Contents, Track, side_by_side
from drivers.streams import Marker

VARIABLES = ("data",)
"""Those that hold signals."""


def recognises(variables: Variables) -> bool:
    return {"data", "datastart", "dataend", "samplerate", "titles"} <= variables.keys()


def read(path: Path, variables: Variables, options: ReadOptions) -> Contents:
    data, titles = np.ravel(plain(variables["data"])), texts(variables["titles"])
    units = ["", *texts(variables.get("unittext"))]

    def table(name: str, default: float = 0.0) -> np.ndarray:
        """Return a variable as (channels, blocks), filled with ``default`` if it is absent."""
        values = numbers(variables.get(name))
        return values.reshape(len(titles), -1) if len(values) else np.full(starts.shape, default)

    starts = numbers(variables["datastart"]).reshape(len(titles), -1).astype(int)
    stops, rates_hz, unit_numbers = table("dataend"), table("samplerate"), table("unittextmap")
    scales, offsets = table("scaleunits", 1.0), table("scaleoffset")
    check_members(path, starts.size)
    if stops.max() > len(data):
        raise ValueError("a channel lies outside its samples")
    blocks = []
    for block in range(starts.shape[1]):
        tracks = []
        for channel in np.flatnonzero(starts[:, block] > 0):
            at = channel, block
            values = (data[starts[at] - 1 : int(stops[at]), None] + offsets[at]) * scales[at]
            column = Column(titles[channel], units[max(int(unit_numbers[at]), 0)])
            tracks.append(Track.from_array("", rates_hz[at], values.astype(np.float32), [column]))
        blocks.append(Contents(side_by_side(tracks), _comments(variables, block)))
    blocks = [block for block in blocks if block.tracks]
    return blocks[0] if len(blocks) == 1 else end_to_end(path, blocks)


def _comments(variables: Variables, block: int) -> list[Marker]:
    """Return a block's comments as markers.

    A row of ``com`` has a comment's channel, block, tick, type and the number of its text.
    """
    words, ticks_hz = texts(variables.get("comtext")), numbers(variables.get("tickrate"))
    rows = numbers(variables.get("com")).reshape(-1, 5) if words and len(ticks_hz) else ()
    return [
        Marker(tick / ticks_hz[block], words[int(text) - 1])
        for _, number, tick, _, text in rows
        if number == block + 1
    ]
