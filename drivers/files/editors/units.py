"""What the editors' files have in common: discharges, auxiliary and discarded channels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.channels.labels import kind_of
from drivers.files.matlab.variables import is_numeric
from drivers.files.safety import check_channels
from drivers.files.tracks import FIRINGS, Column, Contents, Track, left_out
from realtime_core.arrays import Array
from realtime_core.notices import Phrase, say

FIRST_SAMPLE_S = "exported_from_s"
"""In ``meta``: the second of the original recording at which a file that crico exported begins."""


def firings(
    trains: Sequence[Array], rate_hz: float, n_samples: int, labels: Sequence[str] = ()
) -> list[Track]:
    """Return a track of these discharges, given as sample indices; none without units."""
    labels = labels or [f"unit {number + 1}" for number in range(len(trains))]
    columns = [
        Column(label, kind="other", group=FIRINGS)
        for label, train in zip(labels, trains, strict=True)
        if len(train)
    ]
    trains = [np.unique(np.round(train)) for train in trains if len(train)]
    if not all(0 <= train[0] <= train[-1] < n_samples for train in trains):
        raise ValueError("a discharge lies outside its signal")

    def counts(start: int, stop: int) -> Array:
        values = np.zeros((stop - start, len(trains)), np.int16)
        for column, train in zip(values.T, trains, strict=True):
            column[train[slice(*np.searchsorted(train, (start, stop)))].astype(int) - start] = 1
        return values

    return [Track("", rate_hz, n_samples, counts, columns)] if trains else []


def add_rows(
    path: Path,
    contents: Contents,
    name: str,
    variable: Any,
    like: Column,
    labels: Sequence[str] = (),
) -> None:
    """Add the channels of a MATLAB variable that was sampled with the grid, or else a notice.

    ``like`` describes them all. Without ``labels``, they are numbered after its label.
    """
    if not (is_numeric(variable) and math.prod(variable.shape) > 1):
        return
    grid = contents.tracks[0]
    values = variable[:] if len(variable) == grid.n_samples else variable[:].T
    if values.ndim != 2 or len(values) != grid.n_samples:
        contents.notices += left_out(path, [name], "It is not as long as the grid's signal.")
        return
    check_channels(path, width := values.shape[1])
    if len(labels) != width:
        labels = [f"{like.label} {at + 1}" for at in range(width)] if width > 1 else [like.label]
    columns = [auxiliary_column(replace(like, label=label)) for label in labels]
    contents.tracks.append(Track.from_array("", grid.rate_hz, values, columns))


def auxiliary_column(column: Column) -> Column:
    """Give an auxiliary input the role of microphone or sync if its label says so, never EMG."""
    role = kind_of(column.label)
    return replace(column, kind=column.kind or (role if role in ("audio", "sync") else "other"))


def discarded_notices(path: Path, mask: Array) -> list[str]:
    """Return a notice if the mask, with a value for each surface channel, marks any."""
    listed = ",".join(map(str, np.flatnonzero(mask) + 1))
    if not listed:
        return []
    return [
        say(
            t"{path} marks some channels as discarded. They are read all the same; "
            t"{Phrase.CALIBRATE_WITHOUT(listed)} leaves them out."
        )
    ]
