"""The cricothyroid's pattern on the grid, and its amplitude hop by hop."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.surface.settings import SurfaceSettings
from models.surface.shape import CovarianceProfile, ShapeMonitor
from realtime_core.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Pattern:
    """Filters in space and time that pass the cricothyroid, and the scale of their output."""

    filters: Floats
    """(lags, channels, filters); zero for a channel that calibration left out."""
    covariance: Floats
    """Of the channels, in µV². A missing channel is predicted from the others by it."""
    channel_weights: Floats
    """How much each channel matters, summing to 1; zero for one that calibration left out."""
    rest_power: float
    """The ``spread_power`` at rest."""
    quiet_grid_power: float
    """The channels' mean power, in µV², up to which nothing counts as crosstalk."""
    crosstalk_gain: float
    """The most that the filters pass of the grid's power beyond that, if other muscles cause it."""
    crosstalk_share: float
    """How much of that most is likely, and is taken off."""
    exponent: float = 1.0
    gain: float = 1.0
    """The amplitude is ``gain * sqrt(power) ** exponent``."""

    def amplitude(self, power: Floats | float, grid_power: Floats | float) -> tuple[Floats, Floats]:
        """Return the amplitude above rest less likely crosstalk, and the most crosstalk can add."""
        above_rest = np.maximum(power - self.rest_power, 0)
        crosstalk = self.crosstalk_gain * np.maximum(grid_power - self.quiet_grid_power, 0)
        whole, likely, least = (
            self.gain * np.maximum(above_rest - share * crosstalk, 0) ** (self.exponent / 2)
            for share in (0, self.crosstalk_share, 1)
        )
        return likely, whole - least


def filtered(samples: Floats, filters: Floats, lags: tuple[int, ...]) -> Floats:
    """Return the filters' output for all but the first ``lags[-1]`` of (samples, channels)."""
    first, stop = lags[-1], len(samples)
    output = samples[first:] @ filters[0]
    for lag, weights in zip(lags[1:], filters[1:], strict=True):
        output += samples[first - lag : stop - lag] @ weights
    return output


def spread_power(products: Floats) -> Floats:
    """Return the cubed mean cube root of the eigenvalues of (..., filters, filters) covariances.

    The cricothyroid's many units fill every direction. One large unit of another muscle, or a
    vibration, fills few, and so counts for much less than it would in the summed power.
    """
    return np.mean(np.cbrt(np.linalg.eigvalsh(products).clip(0)), axis=-1) ** 3


class PatternSample(NamedTuple):
    """One hop's ``Pattern.amplitude``, and the ``ShapeMonitor``'s change."""

    amplitude: float = math.nan
    crosstalk: float = math.nan
    change: float = 0.0


class PatternMeter:
    """Measures a pattern in one stream of conditioned hops. It adds no delay to the hop's own."""

    def __init__(
        self, pattern: Pattern, shape: CovarianceProfile, settings: SurfaceSettings
    ) -> None:
        self._monitor, self._settings = ShapeMonitor(shape, settings.shape), settings.filters
        self._pattern, self._used = pattern, pattern.channel_weights > 0
        self._earlier: Floats = np.zeros((settings.filters.lags[-1], len(self._used)), np.float32)
        self._missing = b""
        self._prediction: Floats = np.zeros(0)

    def step(self, hop: Floats, good: Bools) -> PatternSample:
        """Measure (samples, channels), from the ``good`` channels alone."""
        present = good & self._used
        samples = np.where(present, hop, 0)
        if (missing := self._used & ~present).any():
            samples[:, missing] = samples[:, present] @ self._predictor(present, missing)
        joined = np.concatenate([self._earlier, samples])
        self._earlier = joined[len(samples) :]
        output = filtered(joined, self._pattern.filters, self._settings.lags)
        n_samples = max(len(samples), 1)
        products = output.T @ output / n_samples
        power = float(spread_power(products)) if np.isfinite(products.trace()) else math.nan
        grid_power = float(np.vdot(samples, samples) / n_samples / np.count_nonzero(self._used))
        amplitude, crosstalk = map(float, self._pattern.amplitude(power, grid_power))
        return PatternSample(
            amplitude, crosstalk, self._monitor.step(products, amplitude, grid_power)
        )

    def _predictor(self, present: Bools, missing: Bools) -> Floats:
        """Return the matrix that predicts missing channels. Zeros would undo the cancellation."""
        if missing.tobytes() != self._missing:
            covariance = self._pattern.covariance.astype(float)
            known = covariance[np.ix_(present, present)]
            known += self._settings.ridge * covariance.diagonal().mean() * np.eye(len(known))
            self._missing = missing.tobytes()
            self._prediction = np.linalg.solve(known, covariance[np.ix_(present, missing)])
        return self._prediction
