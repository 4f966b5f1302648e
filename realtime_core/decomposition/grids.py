"""Several grids in one recording: which channels go together, and which units are seen twice."""

import math
from collections.abc import Sequence

import numpy as np

from realtime_core.agreement import SAME_UNIT_ROA, rate_of_agreement
from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.units import Decomposition
from realtime_core.electrodes import LARGEST_GRID, grids_by_position, grids_by_signal

_MOST_CHANNELS = 128
"""A larger array is decomposed in parts, so that its cost grows no faster than its size."""
_SAMPLED_BLOCKS, _BLOCK = 32, 256


def split_into_grids(trials: Sequence[Floats], positions_mm: Floats | None) -> list[Ints]:
    """Return each grid's channels, by the gaps between electrodes or else by correlation."""
    longest, grids = max(trials, key=len), []
    for placed in grids_by_position(positions_mm, longest.shape[1]):
        groups = [placed]
        if len(placed) > LARGEST_GRID and len(longest) > _BLOCK:
            starts = np.linspace(0, len(longest) - _BLOCK, _SAMPLED_BLOCKS, dtype=int)
            some = longest[(starts[:, None] + np.arange(_BLOCK)).ravel()][:, placed]
            groups = [placed[each] for each in grids_by_signal(some)]
        for group in groups:
            grids += np.array_split(group, math.ceil(len(group) / _MOST_CHANNELS))
    return grids


def seen_better_elsewhere(decomposition: Decomposition, trains: Sequence[Ints]) -> Bools:
    """Return which units are also found, more clearly, under another grid.

    ``trains`` has one train for each unit.
    """
    grids, repeated = decomposition.unit_grids, np.zeros(decomposition.n_units, bool)
    clearest_first = np.argsort([-quality.pnr_db for quality in decomposition.quality])
    for rank, unit in enumerate(clearest_first):
        repeated[unit] = any(
            rate_of_agreement(trains[unit], trains[other]).roa >= SAME_UNIT_ROA
            for other in clearest_first[:rank]
            if grids[other] != grids[unit] and not repeated[other]
        )
    return repeated
