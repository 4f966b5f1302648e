"""How well visits' activation plots agree."""

from itertools import combinations
from typing import Any

import numpy as np

from models.normalization.frames import pearson
from models.normalization.plots import ActivationPlot
from realtime_core.arrays import Floats

_MIN_COMMON_CELLS = 10


def icc(ratings: Floats) -> float | None:
    """Return ICC(2,1) of (targets, raters), or None if nothing varies.

    The definition is that of Shrout and Fleiss (1979).
    """
    n, k = ratings.shape
    centred = ratings - ratings.mean()
    targets, raters = centred.mean(axis=1, keepdims=True), centred.mean(axis=0)
    between_targets = k * np.sum(targets**2) / (n - 1)
    between_raters = n * np.sum(raters**2) / (k - 1)
    error = np.sum((centred - targets - raters) ** 2) / ((n - 1) * (k - 1))
    total = between_targets + (k - 1) * error + k * (between_raters - error) / n
    return float((between_targets - error) / total) if total > 0 else None


def visit_agreement(plot: ActivationPlot) -> dict[str, Any]:
    """Compare the visits' surfaces over the cells that they have in common.

    ICC(2,1) and CV use the cells of all visits; r, MAE and RMSE use those of each pair.

    A figure is None where the common region is too small.
    """
    cells = plot.values.reshape(len(plot.visits), -1).T
    pairs = []
    for a, b in combinations(range(len(plot.visits)), 2):
        both = cells[np.isfinite(cells[:, [a, b]]).all(axis=1)]
        difference, enough = both[:, a] - both[:, b], len(both) >= _MIN_COMMON_CELLS
        pairs.append(
            {
                "a": plot.visits[a],
                "b": plot.visits[b],
                "common_cells": len(both),
                "r": pearson(both[:, a], both[:, b]) if enough else None,
                "mae": float(np.abs(difference).mean()) if enough else None,
                "rmse": float(np.sqrt(np.mean(difference**2))) if enough else None,
            }
        )
    common = cells[np.isfinite(cells).all(axis=1)]
    enough = len(plot.visits) > 1 and len(common) >= _MIN_COMMON_CELLS
    return {
        "plot": plot.name,
        "unit": plot.unit,
        "common_cells": len(common),
        "icc": icc(common) if enough else None,
        "cv_percent": _cv_percent(common) if enough else None,
        "pairs": pairs,
    }


def _cv_percent(cells: Floats) -> float:
    return float(100 * np.mean(cells.std(axis=1, ddof=1) / cells.mean(axis=1)))
