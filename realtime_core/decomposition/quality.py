"""A unit's quality: the published figures, and the accuracy that can be expected of it."""

import math
from typing import NamedTuple

import numpy as np

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Bools, Floats
from realtime_core.decomposition.model.firing import refractory_violations

_FEWEST = 5
_ACCURACY_WEIGHTS = np.array([-7.5, 2.29, -1.19, -0.63])
"""A logistic regression fitted to simulated necks: a constant, and the logarithms of the height,
of the weakness and of the refractory violations."""
_BEST_ACCURACY = 0.985


class Quality(NamedTuple):
    """NaN where there are too few discharges to tell.

    SIL and PNR are measured with all other units subtracted, so they read higher than those of
    programs that use linear filters.
    """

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
    expected_accuracy: float = math.nan
    """The rate of agreement with the true discharges that such a unit has on average, 0 to 1."""

    def to_dict(self) -> dict[str, float | None]:
        """Return the measures for strict JSON."""
        return {
            k: round(float(v), 4) if math.isfinite(v) else None for k, v in self._asdict().items()
        }


def measure_quality(
    times: Floats, peaks: Floats, baselines: Floats, indices: Floats, rate_hz: float
) -> list[Quality]:
    """Measure all units' quality; ``times`` has a row for each, sorted and padded with NaN.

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
        _expected_accuracy(times, mean(weakness(peaks), fired), baselines[0], rate_hz),
    )
    return [Quality(*row) for row in np.transpose(columns).tolist()]


def weakness(peaks: Floats) -> Floats:
    """Return 0 for a discharge as strong as its template, up to 1 for one that barely passed."""
    return np.clip((0.85 - peaks) / 0.3, 0, 1)


def _expected_accuracy(times: Floats, weak: Floats, variances: Floats, rate_hz: float) -> Floats:
    """Estimate each unit's accuracy from evidence that does not depend on rhythm.

    Many weak discharges mean many missed ones.
    """
    violations = np.array([refractory_violations(row[np.isfinite(row)], rate_hz) for row in times])
    height = np.clip(1 / np.sqrt(variances + 1e-30), 1, 30)
    logs = np.log([np.full(len(times), np.e), height, weak + 0.01, violations + 0.05])
    return _BEST_ACCURACY / (1 + np.exp(-_ACCURACY_WEIGHTS @ logs))


def distinctness(templates: Floats) -> Floats:
    """Return the smaller of each template's norm and its distance to the nearest other.

    The shape is (units, channels).
    """
    by_channel = np.ascontiguousarray(templates.transpose(2, 0, 1), np.float64)
    products = by_channel @ by_channel.transpose(0, 2, 1)
    own = np.einsum("ckk->ck", products).copy()
    distances = own[:, :, None] + own[:, None] - 2 * products
    np.einsum("ckk->ck", distances)[:] = own
    return np.sqrt(np.maximum(distances.min(axis=2, initial=np.inf), 0)).T


def decomposability(distinct: Floats, rms: Floats) -> Floats:
    """Return each unit's index from its ``distinctness`` and the channels' RMS (0 if left out)."""
    return np.linalg.norm(distinct / np.where(rms > 0, rms, np.inf), axis=1)
