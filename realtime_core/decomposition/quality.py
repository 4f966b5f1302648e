"""The published figures of a unit's quality."""

from typing import NamedTuple

import numpy as np

from realtime_core.agreement import PAUSE_S, interval_cov
from realtime_core.arrays import Floats, Ints

_FEWEST = 5


class Quality(NamedTuple):
    """NaN where there are too few discharges to tell."""

    sil: float
    """Silhouette of the squared source's peaks against its baseline, up to 1."""
    pnr_db: float
    """Pulse-to-noise ratio of the squared source (Holobar et al. 2014)."""
    cov: float
    """Coefficient of variation of the intervals, pauses left out."""
    di: float
    """Decomposability index: the norm of its values on all channels."""
    rate_hz: float
    """Discharges a second while the unit fires."""

    def to_dict(self) -> dict[str, float | None]:
        """For strict JSON."""
        return {
            k: round(float(v), 4) if np.isfinite(v) else None for k, v in self._asdict().items()
        }


def measure_quality(
    train: Ints, peaks: Floats, baseline: tuple[float, float], di: float, rate_hz: float
) -> Quality:
    """``peaks`` are a source's heights at the discharges; ``baseline`` its mean square and mean
    fourth power elsewhere."""
    intervals = np.diff(train)
    intervals = intervals[intervals < PAUSE_S * rate_hz]
    if len(intervals) < _FEWEST:
        return Quality(np.nan, np.nan, np.nan, di, np.nan)
    pulses = np.square(peaks, dtype=np.float64)
    within, between = pulses.var(), np.mean((pulses - baseline[0]) ** 2)
    return Quality(
        sil=float((between - within) / max(between, within, 1e-30)),
        pnr_db=float(10 * np.log10(np.mean(pulses**2) / max(baseline[1], 1e-30))),
        cov=interval_cov(train, rate_hz),
        di=di,
        rate_hz=float(rate_hz / intervals.mean()),
    )


def distinctness(templates: Floats) -> Floats:
    """(units, channels): the smaller of a template's norm and its distance to the nearest other."""
    by_channel = np.ascontiguousarray(templates.transpose(2, 0, 1), np.float64)
    products = by_channel @ by_channel.transpose(0, 2, 1)
    own = np.einsum("ckk->ck", products).copy()
    distances = own[:, :, None] + own[:, None] - 2 * products
    np.einsum("ckk->ck", distances)[:] = own
    return np.sqrt(np.maximum(distances.min(axis=2, initial=np.inf), 0)).T


def decomposability(distinct: Floats, rms: Floats) -> Floats:
    """Each unit's index from its ``distinctness`` and the channels' RMS (0 for one left out)."""
    return np.linalg.norm(distinct / np.where(rms > 0, rms, np.inf), axis=1)
