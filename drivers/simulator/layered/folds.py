"""Pitch from the CT, the TA and lung pressure, by a table that ``tools.fold_table`` computes."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from realtime_core.arrays import Floats

TABLE_FILE = Path(__file__).with_name("folds.json")

_AXES = ("ct", "ta", "pressure_kpa")


def fold_pitch_hz(sex: str, ct: Floats, ta: Floats, pressure_kpa: Floats) -> Floats:
    """Interpolate the model's log f0. Beyond the table, its edge holds."""
    from scipy.ndimage import map_coordinates  # slow to import

    axes, log_hz = _table(sex)
    given = np.broadcast_arrays(ct, ta, pressure_kpa)
    places = [np.interp(a, axis, np.arange(len(axis))) for a, axis in zip(given, axes, strict=True)]
    return np.exp(map_coordinates(log_hz, places, order=1, mode="nearest"))


@cache
def _table(sex: str) -> tuple[list[Floats], Floats]:
    """Return the axes and log f0, continued along the CT's axis where the model has no voice.

    A person keeps the voice going there, by changing how firmly the folds are closed.
    """
    stored = json.loads(TABLE_FILE.read_text(encoding="utf-8"))
    axes = [np.array(stored[name]) for name in _AXES]
    log_hz = np.log(np.array(stored[sex], float)).reshape([len(axis) for axis in axes])
    middle = len(log_hz) // 2
    for way, levels in ((-1, range(middle - 1, -1, -1)), (1, range(middle + 1, len(log_hz)))):
        is_voiced = np.isfinite(log_hz[middle])
        for level in levels:
            is_voiced &= np.isfinite(log_hz[level])
            usual_step = np.median((log_hz[level] - log_hz[level - way])[is_voiced])
            log_hz[level][~is_voiced] = log_hz[level - way][~is_voiced] + usual_step
    return axes, log_hz
