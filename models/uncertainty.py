"""An estimate of the cricothyroid with its 90 % interval and warnings, whatever its source."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.frames import Measures
from realtime_core.settings import setting

COVERAGE = 0.9

_LEAST_AT_REST = 0.25
"""Of the mean error."""


@dataclass(frozen=True)
class Widening:
    """How an interval grows with trouble. Held-out errors do not show what that costs."""

    by_channels: float = setting(2.0)
    """The half-width grows by this many times the share of the channels that are bad."""
    by_units: float = setting(0.5)
    """It also grows by this many times the share of the units that are lost."""
    crosstalk_error: float = setting(0.7)
    """The share of the greatest possible crosstalk by which the correction for it may be wrong."""


class Estimate(NamedTuple):
    """One frame's activation: 1 at the target pitch, and never below 0."""

    ct: float
    reason: str = ""
    """Why ``ct`` is NaN, if it is."""
    out_of_range: tuple[str, ...] = ()
    """The measures that lie outside what the model was trained on."""
    low: float = math.nan
    high: float = math.nan
    """The 90 % interval."""
    warnings: tuple[str, ...] = ()
    """Keys of ``WARNINGS``."""


@dataclass(frozen=True)
class Interval:
    """Half the width of a 90 % interval: ``at_rest + slope * estimate``."""

    at_rest: float
    slope: float

    @classmethod
    def from_errors(cls, estimate: Floats, truth: Floats) -> Interval:
        """Fit a line to the size of held-out errors, and then scale it to cover them."""
        both = np.isfinite(estimate) & np.isfinite(truth)
        levels, errors = estimate[both], np.abs(estimate - truth)[both]
        mean_error, mean_level = float(errors.mean()) + 1e-9, float(levels.mean())
        centred = levels - mean_level
        slope = float(centred @ errors / (centred @ centred + 1e-9))
        slope = min(max(slope, 0.0), (1 - _LEAST_AT_REST) * mean_error / (mean_level + 1e-9))
        return cls(mean_error - slope * mean_level, slope).covering(estimate, truth)

    def covering(self, estimate: Floats, truth: Floats) -> Interval:
        """Scale the interval to cover 90 % of held-out errors: normalised conformal prediction."""
        scores = np.abs(estimate - truth) / (self.at_rest + self.slope * estimate)
        factor = float(np.nanquantile(scores, COVERAGE, method="higher"))
        return Interval(factor * self.at_rest, factor * self.slope)

    def around(
        self, estimate: Estimate, measures: Measures, widest: float, widening: Widening
    ) -> Estimate:
        """Return the estimate with its interval, widened for bad channels, lost units, crosstalk.

        One wider than ``widest``, times the estimate if that is above 1, brings a warning.
        """
        ct = estimate.ct
        half = (self.at_rest + self.slope * ct) * (
            1
            + widening.by_channels * measures.bad_channel_share
            + widening.by_units * measures.lost_unit_share
        )
        if measures.crosstalk > 0:
            half = math.hypot(half, widening.crosstalk_error * measures.crosstalk)
        low, high = max(ct - half, 0.0), ct + half
        wide = ("imprecise",) if high - low > widest * max(ct, 1.0) else ()
        return estimate._replace(low=low, high=high, warnings=estimate.warnings + wide)
