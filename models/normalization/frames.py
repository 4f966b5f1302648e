"""The frames of one visit: one placement of the wires, and so one gain for each."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from realtime_core.arrays import Array, Bools, Floats


@dataclass(frozen=True, eq=False)
class VisitFrames:
    """Trials laid end to end, with a frame of NaN between them."""

    name: str
    muscles: tuple[str, ...]
    """One a wire; empty text where it is not known."""
    envelopes_uv: Floats
    """(frames, wires)."""
    f0_hz: Floats
    spl_db: Floats
    tasks: Array
    """Each frame's task in lower case; empty text outside marked trials."""
    spl_calibrated: bool = True
    recordings: tuple[str, ...] = ()
    """Fingerprints, by which a recording is later known to belong to this visit."""
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def envelope_uv(self, muscle: str) -> Floats:
        """Return the envelope of a muscle's first wire."""
        return self.envelopes_uv[:, self.muscles.index(muscle)]

    def during(self, *words: str) -> Bools:
        """Return a mask of the frames whose task's name holds one of these words."""
        names = [task for task in set(self.tasks) if set(re.split(r"[^a-z]+", task)) & set(words)]
        return np.isin(self.tasks, names)


def pearson(a: Floats, b: Floats) -> float | None:
    """Return the correlation where both are finite; None if constant or too short there."""
    both = np.isfinite(a) & np.isfinite(b)
    if both.sum() < 3 or np.ptp(a[both]) == 0 or np.ptp(b[both]) == 0:
        return None
    return float(np.corrcoef(a[both], b[both])[0, 1])
