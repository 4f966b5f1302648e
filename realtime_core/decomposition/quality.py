"""The published figures of a unit's quality."""

import math
from typing import NamedTuple

import numpy as np

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Bools, Floats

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
            k: round(float(v), 4) if math.isfinite(v) else None for k, v in self._asdict().items()
        }


def measure_quality(
    times: Floats, peaks: Floats, baselines: Floats, indices: Floats, rate_hz: float
) -> list[Quality]:
    """Of all units at once. ``times`` has a row for each, in order and padded with NaN.

    ``peaks`` are the sources' heights at those times. The two rows of ``baselines`` are their mean
    squares and mean fourth powers elsewhere, and ``indices`` their decomposability.
    """
    intervals, pulses, fired = np.diff(times), np.square(peaks), np.isfinite(times)
    firing = intervals < PAUSE_S * rate_hz

    def mean(values: Floats, where: Bools) -> Floats:
        return values.sum(axis=1, where=where) / np.where(enough, where.sum(axis=1), np.nan)

    enough = firing.sum(axis=1) >= _FEWEST
    within = mean((pulses - mean(pulses, fired)[:, None]) ** 2, fired)
    between = mean((pulses - baselines[0, :, None]) ** 2, fired)
    interval = mean(intervals, firing)
    columns = (
        (between - within) / np.maximum(np.maximum(between, within), 1e-30),
        10 * np.log10(mean(pulses**2, fired) / np.maximum(baselines[1], 1e-30)),
        np.sqrt(mean((intervals - interval[:, None]) ** 2, firing)) / interval,
        indices,
        rate_hz / interval,
    )
    return [Quality(*row) for row in np.transpose(columns).tolist()]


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
