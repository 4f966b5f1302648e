"""From a pattern that follows the pitch to a surface estimate: its scale, interval and units."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from models.normalization import PUBLISHED_TARGETS
from models.normalization.fitting import level_at_pitch
from models.normalization.frames import pearson
from models.surface.binning import PitchBinnedEmg
from models.surface.estimate import SurfaceModel, TrendSmoother
from models.surface.pattern import Pattern
from models.surface.search import PatternFit
from models.surface.settings import ScaleSettings, SurfaceSettings
from models.surface.shape import CovarianceProfile, level_weights
from models.uncertainty import Interval
from realtime_core.arrays import Floats, Ints
from realtime_core.frames import HOP_S


def _exponent(amplitude: Floats, octaves: Floats, settings: ScaleSettings) -> float:
    """Return the power of the amplitude that is most nearly linear in log f0, taken half way.

    The muscle moves and deforms under the grid, which bends the amplitude. But the pitch is only
    a rough guide to the drive.
    """
    smoothed = uniform_filter1d(amplitude, settings.smoothing_hops).clip(0)
    exponents = np.linspace(*settings.exponents)
    fits = [pearson(smoothed**each, octaves) or 0.0 for each in exponents]
    return math.sqrt(exponents[np.argmax(fits)])


def _smoothed(amplitude: Floats, settings: SurfaceSettings) -> Floats:
    smoother = TrendSmoother(settings.estimate)
    return np.array([smoother.step(each) for each in amplitude.tolist()])


def _shape(hops: PitchBinnedEmg, pattern: Pattern) -> CovarianceProfile:
    scale, settings = hops.settings.scale, hops.settings.shape
    amplitude = uniform_filter1d(hops.amplitude(pattern), scale.smoothing_hops)
    voiced = np.isfinite(hops.f0_hz)
    levels = np.linspace(*settings.levels) * np.percentile(amplitude[voiced], scale.top_percentile)
    weights = level_weights(amplitude, levels) * (amplitude > levels[0])[:, None]
    # A level that the voice only passed through takes the mean shape.
    shapes = hops.shapes(pattern, weights + 1e-3 * weights.sum(axis=1, keepdims=True))
    grid_power = np.percentile(hops.grid_power[voiced], settings.grid_power_percentile)
    return CovarianceProfile(levels, shapes, float(settings.grid_power_margin * grid_power))


def fit_surface(fit: PatternFit, target_hz: float) -> SurfaceModel | None:
    """Scale the pattern's amplitude. Returns None if no pitch was held long enough for that."""
    hops, pattern = fit.hops, fit.pattern
    assert hops and pattern and fit.held_out is not None and fit.r is not None
    settings = hops.settings
    octaves = np.log2(hops.f0_hz / PUBLISHED_TARGETS.f0_hz)
    amplitude, voiced = hops.amplitude(pattern), np.isfinite(octaves)
    exponent = _exponent(amplitude, octaves, settings.scale)
    scale = level_at_pitch(_smoothed(amplitude**exponent, settings), hops.f0_hz, target_hz)
    if scale is None:
        return None
    divisor, reached_hz = scale
    held_out = _smoothed(fit.held_out**exponent / divisor, settings)
    # With no wire, the nearest thing to the truth is the level that the pitch calls for.
    slope, offset = np.polyfit(octaves[voiced], held_out[voiced], 1)
    missed_octaves = math.log2(PUBLISHED_TARGETS.f0_hz / reached_hz)
    pattern = replace(pattern, exponent=exponent, gain=1 / divisor)
    interval = Interval(settings.scale.error_at_rest, 1.0)
    interval = interval.covering(held_out, offset + slope * octaves)
    return SurfaceModel(
        pattern=pattern,
        shape=_shape(hops, pattern),
        target_hz=reached_hz,
        standard_level=max(1 + float(slope) * missed_octaves, settings.scale.least_standard_level),
        interval=replace(interval, at_rest=interval.at_rest + settings.scale.unseen_error),
        r=fit.r,
        levels=np.array([0.0, 1.0]),
        unit_rates_hz=np.zeros((0, 2)),
    )


def follows(level: Floats, counts: Ints, f0_hz: Floats, settings: ScaleSettings) -> bool:
    """Return whether discharges, counted in each hop, rise with the level during the voice."""
    rate, level = uniform_filter1d(np.array([counts, level], float), settings.smoothing_hops)
    r = pearson(rate, np.where(np.isfinite(f0_hz), level, np.nan))
    return (r or 0.0) >= settings.follows_r


def with_units(
    model: SurfaceModel, level: Floats, counts: Ints, f0_hz: Floats, settings: ScaleSettings
) -> SurfaceModel:
    """Add each unit's rate as a rising function of the level. ``counts`` is (hops, units)."""
    from scipy.optimize import isotonic_regression

    smoothed = uniform_filter1d(level, settings.rate_smoothing_hops)
    levels = np.linspace(
        0, np.percentile(smoothed, settings.top_percentile) + 1e-6, settings.rate_levels
    )
    weights = level_weights(smoothed, levels)
    seen = weights.sum(axis=0) > 1
    rates_hz = np.zeros((counts.shape[1], settings.rate_levels))
    for row, own in zip(rates_hz, counts.T, strict=True):
        if follows(level, own, f0_hz, settings):
            totals = weights[:, seen].sum(axis=0)
            rising = isotonic_regression(own @ weights[:, seen] / totals / HOP_S, weights=totals)
            row[:] = np.interp(levels, levels[seen], rising.x)
    return replace(model, levels=levels, unit_rates_hz=rates_hz)
