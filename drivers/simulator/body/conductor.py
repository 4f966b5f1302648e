"""Finite fibres as sources, and their potentials in an anisotropic half-space.

A fibre is a line of dipoles, whose density is the slope of the action potential inside it. Two
waves leave the end plate and die at the tendons, which gives the end effects with no further term.
"""

import numpy as np

from drivers.simulator.body.anatomy import Fibres
from realtime_core.arrays import Floats

_ONSET_MS = 1.5
_RISE_MS = 0.28


def fibre_points(fibres: Fibres, step_mm: float) -> Floats:
    """Return points from each end plate to its tendons, (units, half bundles, steps, 3).

    A shorter bundle repeats its last point.
    """
    along = np.minimum(_travelled(fibres, step_mm), fibres.reach_mm[..., None])
    along = along * np.array([[1], [-1]])
    points = fibres.end_plate_mm[:, :, None, None] + (
        along[..., None] * fibres.direction[:, None, None, None]
    )
    return points.reshape(len(points), -1, *points.shape[3:])


def dipole_waves(
    fibres: Fibres, step_mm: float, *, rate_hz: float, duration_ms: float, blur_ms: float
) -> Floats:
    """Return the action potential's slope per mm between those points, (units, samples, steps).

    ``blur_ms`` is the scatter of arrival times within a bundle.
    """
    time_ms = np.arange(round(duration_ms * rate_hz / 1000)) * 1000 / rate_hz
    arrival_ms = (_travelled(fibres, step_mm)[1:] - step_mm / 2) / fibres.velocity_m_s[:, None]
    age_ms = time_ms[:, None] - arrival_ms[:, None, :] - _ONSET_MS
    fade = np.clip((duration_ms - time_ms) / 2, 0, 1)[:, None]
    slope = np.interp(age_ms, *_membrane_slope(blur_ms), left=0, right=0)
    return (slope * fade / fibres.velocity_m_s[:, None, None]).astype(np.float32)


def _travelled(fibres: Fibres, step_mm: float) -> Floats:
    return np.arange(0, fibres.reach_mm.max() + step_mm, step_mm)


class VolumeConductor:
    """Turns electrode positions into templates, (units, samples, electrodes), in arbitrary units.

    ``anisotropy`` is the conductivity along the fibres over that across them.
    """

    def __init__(
        self,
        fibres: Fibres,
        *,
        rate_hz: float,
        duration_ms: float,
        step_mm: float,
        anisotropy: float,
        blur_ms: float,
    ) -> None:
        points, direction = fibre_points(fibres, step_mm), fibres.direction
        # Distances become plain ones once space is stretched across each unit's fibres.
        axial = direction[:, :, None] * direction[:, None, :]
        self._stretch = axial + np.sqrt(anisotropy) * (np.eye(3) - axial)
        points = points.reshape(len(points), -1, 3) @ self._stretch
        squares = (points**2).sum(axis=2, keepdims=True)
        self._points = np.concatenate([points, squares, np.ones_like(squares)], 2, dtype=np.float32)
        self._waves = dipole_waves(
            fibres, step_mm, rate_hz=rate_hz, duration_ms=duration_ms, blur_ms=blur_ms
        )

    def templates(self, electrodes_mm: Floats) -> Floats:
        at = electrodes_mm @ self._stretch
        squares = (at**2).sum(axis=2, keepdims=True)
        terms = np.concatenate([-2 * at, np.ones_like(squares), squares], 2, dtype=np.float32)
        field = self._points @ terms.transpose(0, 2, 1)  # squared distances
        np.reciprocal(np.sqrt(field, out=field), out=field)
        n_units, _, n_steps = self._waves.shape
        field = field.reshape(n_units, -1, n_steps + 1, len(electrodes_mm)).mean(axis=1)
        return self._waves @ np.diff(field, axis=1)


def _membrane_slope(blur_ms: float) -> tuple[Floats, Floats]:
    """Return the slope in time of Rosenfalck's (1969) action potential with an afterpotential."""
    step_ms = 0.01
    time_ms = np.arange(-3, 14, step_ms)
    age = np.maximum(time_ms, 0) / _RISE_MS
    potential = age**3 * np.exp(-age) + 0.25 * (1 - np.exp(-age / 3)) ** 3 * np.exp(-age / 8)
    blur = np.exp(-0.5 * (np.arange(-200, 201) * step_ms / blur_ms) ** 2)
    return time_ms, np.convolve(np.gradient(potential, step_ms), blur / blur.sum(), "same")
