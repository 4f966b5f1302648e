"""Which channels belong to the same electrode grid."""

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints

LARGEST_GRID = 96
"""More channels than this are probably several grids."""

_GAP_PITCHES = 3.0
_SMALLEST_GRID = 8
_LINKED = 0.7
"""Channels are linked if they correlate this well, relative to typical neighbours."""


def electrode_pitch_mm(positions_mm: Floats) -> float:
    """Return the usual distance from an electrode to its nearest neighbour."""
    distances = np.linalg.norm(positions_mm[:, None] - positions_mm, axis=2)
    return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))


def grids_by_position(positions_mm: Floats | None, n_channels: int) -> list[Ints]:
    """Group the channels into grids, with no gap of over three pitches inside a grid.

    Channels of unknown position count as one more grid, if there are enough of them.
    """
    if positions_mm is None or not np.isfinite(positions_mm).any():
        return [np.arange(n_channels)]
    known = np.isfinite(positions_mm.sum(axis=1))
    distances = np.linalg.norm(positions_mm[:, None] - positions_mm, axis=2)
    # Each electrode is judged by its own grid's pitch.
    nearest = np.where(distances > 0, distances, np.inf).min(axis=1)
    linked = distances <= _GAP_PITCHES * np.minimum(nearest, nearest[:, None])
    linked |= ~known & ~known[:, None]
    return _linked_groups(linked, -np.nan_to_num(distances, nan=1e9), _SMALLEST_GRID)


def grids_by_signal(samples: Floats) -> list[Ints]:
    """Group the channels of (samples, channels) into grids that hardly correlate together."""
    steps = np.nan_to_num(np.diff(samples, axis=0)).astype(np.float64)
    products = steps.T @ steps
    scale = np.sqrt(products.diagonal()) + 1e-30
    correlation = abs(products / scale / scale[:, None])
    np.fill_diagonal(correlation, 0)
    linked = correlation > _LINKED * np.median(correlation.max(axis=1))
    return _linked_groups(linked, correlation, 3 * _SMALLEST_GRID)


def _linked_groups(linked: Bools, closeness: Floats, smallest: int) -> list[Ints]:
    """Return the connected groups.

    Channels of too small a group go to the closest larger one.
    """
    labels = np.arange(len(linked))
    while (labels != (lowest := np.where(linked, labels, labels[:, None]).min(axis=1))).any():
        labels = lowest
    settled = np.flatnonzero(np.bincount(labels)[labels] >= smallest)
    if not len(settled):
        return [np.arange(len(linked))]
    strays = np.setdiff1d(np.arange(len(linked)), settled)
    labels[strays] = labels[settled[closeness[np.ix_(strays, settled)].argmax(axis=1)]]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
