"""Which of a calibration's units are cricothyroid, and on what evidence."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from drivers.trials import Trial
from realtime_core.arrays import Bools, Floats, Progress, no_progress
from realtime_core.decomposition import Decomposition
from realtime_core.location import UnitLocation, locate_units


def identify_muscles(
    trials: Sequence[Trial],
    decomposition: Decomposition,
    discharge_times_s: Sequence[Sequence[Floats]],
    positions_mm: Floats | None,
    progress: Progress = no_progress,
) -> tuple[Bools, dict[str, Any]]:
    """One bool a unit, and the JSON-ready evidence."""
    locations = [UnitLocation()] * decomposition.n_units
    if positions_mm is not None and decomposition.n_units:
        locations = locate_units(
            decomposition.templates_uv, positions_mm, decomposition.rate_hz, decomposition.good
        )
    units = [
        {key: value if math.isfinite(value) else None for key, value in asdict(each).items()}
        | {"confidence": 0.5}
        for each in locations
    ]
    notices = ["Every unit counts as cricothyroid."]
    evidence = {"evidence": "none", "confidence": 0.5, "notices": notices, "units": units}
    return np.ones(decomposition.n_units, bool), evidence
