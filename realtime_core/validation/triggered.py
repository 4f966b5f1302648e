"""Whether a surface unit shows on a wire, without decomposing the wire."""

import math

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.validation.matching import MAX_LAG_S

POTENTIAL_S = 0.003
MIN_DISCHARGES = 20
MIN_CLARITY = 8.0
"""Power of the average over what chance leaves in it; chance itself stays below about 5."""
MIN_SIZE = 1.0
"""Power of the average over the background's. Synchrony and crosstalk leave less."""


def shows_on_wire(snippets: Floats, rate_hz: float) -> bool:
    """Judge whitened wire signal round a unit's discharges, (discharges, samples, channels)."""
    if len(snippets) < MIN_DISCHARGES or not snippets.any():
        return False
    n = max(2, round(POTENTIAL_S * rate_hz))
    # Clipped, so that a few artefacts cannot make an average by themselves.
    limit = 4 * float(snippets.std())
    snippets = snippets.clip(-limit, limit)
    power = np.convolve((snippets.mean(axis=0) ** 2).mean(axis=1), np.ones(n) / n, "valid").max()
    return bool(power > max(MIN_SIZE, MIN_CLARITY * float(snippets.var()) / len(snippets)))


def snippets_around(white: Floats, rate_hz: float, times_s: Floats) -> Floats:
    """Return the signal within the largest lag of each time that is clear of both ends."""
    reach = math.ceil(MAX_LAG_S * rate_hz)
    centres = np.round(times_s * rate_hz).astype(int)
    centres = centres[(centres >= reach) & (centres < len(white) - reach)]
    return white[centres[:, None] + np.arange(-reach, reach + 1)]
