"""A unit's place and shape, read from its template on the grid."""

import math
from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Bools, Floats
from realtime_core.electrodes import electrode_pitch_mm

MIN_ELECTRODES = 8
_HALF_MAXIMUM = math.sqrt(2 * math.log(2))


@dataclass(frozen=True)
class UnitLocation:
    """Angles run from the grid's x axis towards its y axis, 0 to 180°. Unknown values are NaN."""

    x_mm: float = math.nan
    y_mm: float = math.nan
    """The centre of gravity of the peak-to-peak amplitudes."""
    amplitude_uv: float = math.nan
    """The largest peak-to-peak amplitude."""
    peak_x_mm: float = math.nan
    peak_y_mm: float = math.nan
    """The centre of the rotated Gaussian fitted to those amplitudes."""
    length_mm: float = math.nan
    width_mm: float = math.nan
    """The distance from that centre to half maximum, along the long and the short axis."""
    direction_deg: float = math.nan
    """The long axis."""
    fit_r2: float = math.nan
    depth_mm: float = math.nan
    """``width_mm - ln 2``: a relative index, not anatomy."""
    fibre_deg: float = math.nan
    """The axis along which the potential travels."""
    slowness_ms_per_mm: float = math.nan
    """RMS delay per distance along that axis; near 0 for a potential that stands still."""
    spread_mm: float = math.nan
    """The template's RMS over that of its spatial gradient: larger for a deeper source.

    It is shown as the depth index, since it ranks with depth better than ``depth_mm`` does.
    """


def _gaussian(parameters: Floats, positions_mm: Floats) -> Floats:
    height, x, y, log_long, log_short, angle = parameters
    dx, dy = positions_mm[:, 0] - x, positions_mm[:, 1] - y
    along = (dx * math.cos(angle) + dy * math.sin(angle)) * math.exp(-log_long)
    across = (dy * math.cos(angle) - dx * math.sin(angle)) * math.exp(-log_short)
    return height * np.exp(-(along**2 + across**2) / 2)


def _axis_deg(tensor: Floats) -> float:
    """Return the angle of a symmetric 2 × 2 matrix's principal axis, in degrees."""
    return math.degrees(math.atan2(2 * tensor[0, 1], tensor[0, 0] - tensor[1, 1]) / 2) % 180


def _fit_gaussian(amplitudes: Floats, positions_mm: Floats, pitch_mm: float) -> dict[str, float]:
    from scipy.optimize import least_squares

    amplitudes = amplitudes / amplitudes.max()
    low, high = positions_mm.min(axis=0), positions_mm.max(axis=0)
    size = float((high - low).max())
    weights = (amplitudes - amplitudes.min()) ** 2 + 1e-9
    centre = np.average(positions_mm, axis=0, weights=weights)
    moments = np.cov(positions_mm.T, aweights=weights, ddof=0)
    narrowest, widest = math.log(pitch_mm / 4), math.log(2 * size)
    sigmas = np.log(2 * np.linalg.eigvalsh(moments)[::-1] + pitch_mm**2 / 4) / 2
    fit = least_squares(
        lambda parameters: _gaussian(parameters, positions_mm) - amplitudes,
        [1.0, *centre, *np.minimum(sigmas, widest), math.radians(_axis_deg(moments))],
        bounds=(
            [0, *(low - size / 4), narrowest, narrowest, -np.inf],
            [3, *(high + size / 4), widest, widest, np.inf],
        ),
        x_scale=[1, size, size, 1, 1, 1],
        ftol=1e-5,
        max_nfev=40,
    )
    _, x, y, first, second, angle = fit.x.tolist()
    width_mm = _HALF_MAXIMUM * math.exp(min(first, second))
    total = float(amplitudes.var() * len(amplitudes))
    return {
        "peak_x_mm": x,
        "peak_y_mm": y,
        "length_mm": _HALF_MAXIMUM * math.exp(max(first, second)),
        "width_mm": width_mm,
        "direction_deg": (math.degrees(angle) + 90 * (second > first)) % 180,
        "fit_r2": 1 - 2 * float(fit.cost) / total if total else math.nan,
        "depth_mm": max(width_mm - math.log(2), 0.0),
    }


def _gradient_operator(positions_mm: Floats, reach_mm: float) -> Floats:
    """Return the operator that gives the slope of a plane fitted round each electrode.

    Its shape is (2, electrodes, electrodes).
    """
    operator = np.zeros((2, len(positions_mm), len(positions_mm)))
    for electrode, place in enumerate(positions_mm):
        near = np.flatnonzero(np.linalg.norm(positions_mm - place, axis=1) <= reach_mm)
        offsets = positions_mm[near] - positions_mm[near].mean(axis=0)
        operator[:, electrode, near] = np.linalg.pinv(offsets, rcond=1e-3)
    return operator


def _propagation(template: Floats, gradient: Floats, rate_hz: float) -> dict[str, float]:
    """Estimate the fibres' direction, and the slowness and spread of a template.

    A travelling wave's slope in space is its slope in time multiplied by its slowness.
    """
    in_space = template @ gradient.transpose(0, 2, 1)
    in_time = np.gradient(template, axis=0) * rate_hz / 1000
    weights = (in_time**2).sum(axis=0)
    if not (weights.any() and in_space.any()):
        return {}
    slowness = (in_space * in_time).sum(axis=1) / np.maximum(weights, 1e-12 * weights.max())
    # Waves run both ways from the innervation zone, so axes are averaged rather than vectors.
    tensor = (slowness * weights) @ slowness.T / weights.sum()
    return {
        "fibre_deg": _axis_deg(tensor),
        "slowness_ms_per_mm": math.sqrt(np.linalg.eigvalsh(tensor)[-1]),
        "spread_mm": math.sqrt((template**2).sum() / (in_space**2).sum()),
    }


def locate_units(
    templates_uv: Floats, positions_mm: Floats, rate_hz: float, good: Bools | None = None
) -> list[UnitLocation]:
    """Locate (units, samples, channels) templates on the good electrodes with known positions.

    A template is zero on other grids than its own, and is located on that one alone.
    """
    used = np.isfinite(positions_mm).all(axis=1) & np.isfinite(templates_uv).all(axis=(0, 1))
    seen = templates_uv.any(axis=1) & used & (True if good is None else good)
    located: dict[int, UnitLocation] = {}
    for grid in np.unique(seen, axis=0):
        own = np.flatnonzero((seen == grid).all(axis=1)).tolist()
        located |= zip(own, _locate(templates_uv[own], positions_mm, rate_hz, grid), strict=True)
    return [located[unit] for unit in range(len(templates_uv))]


def _locate(
    templates_uv: Floats, positions_mm: Floats, rate_hz: float, used: Bools
) -> list[UnitLocation]:
    positions_mm = np.asarray(positions_mm[used], float)
    if len(np.unique(positions_mm, axis=0)) < MIN_ELECTRODES:
        return [UnitLocation() for _ in templates_uv]
    pitch_mm = electrode_pitch_mm(positions_mm)
    gradient = _gradient_operator(positions_mm, 1.2 * pitch_mm)
    locations = []
    for template in np.asarray(templates_uv[:, :, used], float):
        amplitudes = template.max(axis=0) - template.min(axis=0)
        if not amplitudes.any():
            locations.append(UnitLocation())
            continue
        x_mm, y_mm = np.average(positions_mm, axis=0, weights=amplitudes).tolist()
        shape = _fit_gaussian(amplitudes, positions_mm, pitch_mm)
        travel = _propagation(template, gradient, rate_hz)
        locations.append(UnitLocation(x_mm, y_mm, float(amplitudes.max()), **shape, **travel))
    return locations
