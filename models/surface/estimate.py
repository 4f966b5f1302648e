"""The surface estimate: the pattern's amplitude, corrected by the cricothyroid's units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from models.surface.pattern import Pattern
from models.surface.settings import EstimateSettings, SurfaceSettings
from models.surface.shape import CovarianceProfile
from models.uncertainty import Estimate, Interval
from realtime_core.arrays import Array, Bools, Floats
from realtime_core.frames import HOP_S, Measures

_PARTS = {"pattern": Pattern, "shape": CovarianceProfile, "interval": Interval}


@dataclass(frozen=True, eq=False)
class SurfaceModel:
    """What a calibration keeps for the surface estimate."""

    pattern: Pattern
    shape: CovarianceProfile
    target_hz: float
    """The pitch at which the estimate is 1."""
    standard_level: float
    """The estimate to expect at 350 Hz, whether or not that was reached."""
    interval: Interval
    r: float
    """Of the held-out amplitude with log f0 in the calibration."""
    levels: Floats
    unit_rates_hz: Floats
    """(units, levels): each unit's rate; zero for one whose rate does not rise with the level."""

    @property
    def scale(self) -> str:
        return f"0 is rest, and 1 is the surface EMG's level at {self.target_hz:g} Hz"

    def to_arrays(self) -> dict[str, Any]:
        own = {name: each for name, each in vars(self).items() if name not in _PARTS}
        return own | vars(self.pattern) | vars(self.shape) | vars(self.interval)

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, Array], n_channels: int, n_units: int, n_lags: int
    ) -> SurfaceModel:
        """Rebuild from ``to_arrays``; raise ``KeyError`` or ``ValueError`` if damaged."""
        n_filters, n_shapes = arrays["filters"].shape[-1:], max(arrays["shape_levels"].size, 2)
        sizes = {
            "filters": (n_lags, n_channels, *n_filters),
            "covariance": (n_channels, n_channels),
            "channel_weights": (n_channels,),
            "shape_levels": (n_shapes,),
            "shapes": (n_shapes, *n_filters, *n_filters),
            "levels": (max(arrays["levels"].size, 2),),
            "unit_rates_hz": (n_units, arrays["levels"].size),
        }

        def read(name: str) -> Any:
            values = arrays[name]
            if values.shape != sizes.get(name, ()) or not np.isfinite(values).all():
                raise ValueError(f"the surface estimate's {name} cannot be used")
            return values if values.ndim else float(values)

        def built(kind: Any, **given: Any) -> Any:
            names = (each.name for each in fields(kind) if each.name not in given)
            return kind(**{name: read(name) for name in names}, **given)

        return built(cls, **{name: built(kind) for name, kind in _PARTS.items()})


class TrendSmoother:
    """Holt's smoothing with a damped trend, which follows a glide with almost no lag."""

    def __init__(self, settings: EstimateSettings) -> None:
        self._settings = settings
        self._level, self._trend = math.nan, 0.0

    def step(self, value: float) -> float:
        """Return the smoothed value. An absent one clears the memory."""
        if math.isnan(value) or math.isnan(self._level):
            self._level, self._trend = value, 0.0
            return value
        self._trend *= self._settings.trend_kept
        error = value - self._level - self._trend
        self._level = max(self._level + self._trend + self._settings.level_gain * error, 0.0)
        self._trend += self._settings.trend_gain * error
        return self._level


class SurfaceEstimator:
    """Give it every frame in turn. It never looks at the voice.

    The amplitude gives the quick changes. The usable cricothyroid units correct its slow errors,
    weighted by inverse variance: many units count for much, and saturated or few for little.
    """

    def __init__(self, model: SurfaceModel, ct_units: Bools, settings: SurfaceSettings) -> None:
        self._model, self._settings = model, settings
        self._members = ct_units & model.unit_rates_hz.any(axis=1)
        self._smoother = TrendSmoother(settings.estimate)
        self._chosen: bytes | None = None

    def step(self, measures: Measures) -> Estimate:
        amplitude = self._smoother.step(measures.pattern)
        if math.isnan(amplitude):
            self._chosen = None
            return Estimate(math.nan, "no signal from the grid")
        correction, disagree = self._compare(measures)
        warnings = ("disagreement",) if disagree else ()
        estimate = Estimate(max(amplitude + correction, 0.0), warnings=warnings)
        widest, widening = self._settings.warnings.widest, self._settings.widening
        return self._model.interval.around(estimate, measures, widest, widening)

    def _choose(self, used: Bools, level: float) -> None:
        self._chosen, self._used = used.tobytes(), used.astype(float)
        self._rates_hz = self._used @ self._model.unit_rates_hz
        self._slopes_hz = np.gradient(self._rates_hz, self._model.levels)
        self._level, self._earlier, self._surplus_hz = level, level, 0.0

    def _compare(self, measures: Measures) -> tuple[float, bool]:
        """Return what the units add to the amplitude, and whether they contradict it."""
        settings, limits = self._settings.estimate, self._settings.warnings
        if (used := self._members & measures.unit_usable).tobytes() != self._chosen:
            self._choose(used, measures.pattern)
        levels, share = self._model.levels, -math.expm1(-HOP_S / settings.compared_s)
        rate_hz = float(measures.unit_counts @ self._used) / HOP_S
        surplus_hz = rate_hz - float(np.interp(self._earlier, levels, self._rates_hz))
        self._earlier = measures.pattern  # the decoder reports a discharge about a hop late
        self._surplus_hz += share * (surplus_hz - self._surplus_hz)
        self._level += share * (measures.pattern - self._level)
        expected_hz = float(np.interp(self._level, levels, self._rates_hz))
        slope_hz = float(np.interp(self._level, levels, self._slopes_hz, right=0.0))
        if slope_hz <= 0:
            return 0.0, False
        error = settings.amplitude_error[0] + settings.amplitude_error[1] * self._level
        rate_variance = (settings.rate_error * expected_hz) ** 2
        rate_variance += settings.count_variance * (expected_hz + 1) / (2 * settings.compared_s)
        total_variance = rate_variance + (slope_hz * error) ** 2
        correction = self._surplus_hz * slope_hz * error**2 / total_variance
        disagree = abs(self._surplus_hz) > max(
            limits.disagreement * slope_hz, limits.disagreement_sd * math.sqrt(total_variance)
        )
        most = settings.most_correction_sd * error
        return min(max(correction, -most), most), disagree
