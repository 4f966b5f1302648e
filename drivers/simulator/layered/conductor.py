"""Skin and fat over anisotropic muscle, as plane layers (after Farina and Merletti 2001).

By reciprocity, a source's potential at an electrode is the potential that a current through the
electrode makes at the source. That lead field has a closed form in spatial frequency.
"""

from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.compiling import kernel

_STEP_MM = 0.5
_HALF_PERIOD = 512
"""Steps. The transform repeats the electrode every 512 mm, too far away to matter."""
_REACH_MM = (130, 170)
"""Across and along the neck. A source that is farther from an electrode counts as this far."""


@dataclass(frozen=True)
class Tissues:
    """Thicknesses, and conductivities in S/m. The muscle's fibres run along y."""

    skin_mm: float
    fat_mm: float
    skin_s_m: float
    fat_s_m: float = 0.04
    across_s_m: float = 0.09
    along_s_m: float = 0.4


class LeadField:
    """The potential in kΩ, up to a constant, that a disc electrode sees of a point source."""

    def __init__(
        self, tissues: Tissues, diameter_mm: float, depths_mm: tuple[float, float]
    ) -> None:
        """``depths_mm`` are the least and the greatest that will be asked for."""
        from scipy import fft, special  # slow to import

        self._top_mm = depths_mm[0]
        levels_mm = np.arange(depths_mm[0], depths_mm[1] + 2 * _STEP_MM, _STEP_MM)
        axis = np.pi / _STEP_MM * np.linspace(0, 1, _HALF_PERIOD + 1)
        axis[0] = 1e-7  # the mean over the plane is infinite, but its change with depth is not
        spectrum = _Spectrum(tissues, axis)
        rim = spectrum.k * max(diameter_mm / 2, 1e-6)
        disc = 2 * special.j1(rim) / rim / (2 * _HALF_PERIOD * _STEP_MM) ** 2
        mean = spectrum.at(levels_mm[0])[0, 0]
        across, along = (round(mm / _STEP_MM) for mm in _REACH_MM)
        self._table = np.empty((len(levels_mm), across, along), np.float32)
        for level, depth_mm in zip(self._table, levels_mm, strict=True):
            values = spectrum.at(depth_mm)
            values[0, 0] -= mean
            level[:] = fft.dctn((values * disc).astype(np.float32), type=1)[:across, :along]

    def mean_at(self, points_mm: Floats, electrodes_mm: Floats, shifts_mm: Floats) -> Floats:
        """Return the field at points (units, bundles, steps, 3), averaged over the bundles.

        The points are moved along y by each shift. Returns (shifts, units, steps, electrodes).
        """
        points = (points_mm - [0, 0, self._top_mm]) / _STEP_MM
        places = (points, electrodes_mm[:, :2] / _STEP_MM, shifts_mm / _STEP_MM)
        shape = (len(points), points.shape[2], len(electrodes_mm), len(shifts_mm))
        total = np.zeros(shape, np.float32)
        _add_up(self._table, *(np.ascontiguousarray(each, np.float32) for each in places), total)
        return np.moveaxis(total, 3, 0) / np.float32(points.shape[1])


class _Spectrum:
    """The potential of a unit current into the skin, over spatial frequencies in rad/mm."""

    def __init__(self, tissues: Tissues, axis: Floats) -> None:
        across, along = axis[:, None], axis[None, :]
        self.k = np.hypot(across, along)
        self._decay = np.sqrt(across**2 + tissues.along_s_m / tissues.across_s_m * along**2)
        self._tissues = tissues
        # From a potential of one on the muscle, potential and current are carried up to the skin.
        self._on_muscle = np.ones_like(self.k), tissues.across_s_m * self._decay
        self._on_fat = self._carry(self._on_muscle, tissues.fat_mm, tissues.fat_s_m)
        self._current = self._carry(self._on_fat, tissues.skin_mm, tissues.skin_s_m)[1]

    def at(self, depth_mm: float) -> Floats:
        tissues = self._tissues
        below_mm = depth_mm - tissues.skin_mm - tissues.fat_mm
        if below_mm >= 0:
            potential = np.exp(-np.minimum(self._decay * below_mm, 40))
        elif depth_mm >= tissues.skin_mm:
            potential = self._carry(self._on_muscle, -below_mm, tissues.fat_s_m)[0]
        else:
            potential = self._carry(self._on_fat, tissues.skin_mm - depth_mm, tissues.skin_s_m)[0]
        return potential / self._current

    def _carry(
        self, below: tuple[Floats, Floats], height_mm: float, s_m: float
    ) -> tuple[Floats, Floats]:
        """Return the potential and the downward current this far up in an isotropic layer."""
        (potential, current), admittance = below, s_m * self.k
        cosh, sinh = np.cosh(self.k * height_mm), np.sinh(self.k * height_mm)
        return (
            potential * cosh + current / admittance * sinh,
            current * cosh + potential * admittance * sinh,
        )


@kernel
def _add_up(
    table: Floats, points: Floats, electrodes: Floats, shifts: Floats, total: Floats
) -> None:
    """Add the table's trilinear interpolation at each point. Lengths are in the table's steps."""
    one = np.float32(1)
    last_z, last_x, last_y = (np.array(table.shape) - 1.001).astype(np.float32)
    for unit, bundle, step in np.ndindex(points.shape[:3]):
        point = points[unit, bundle, step]
        z = min(max(point[2], np.float32(0)), last_z)
        k = int(z)
        deep = z - np.float32(k)
        for electrode in range(len(electrodes)):
            x = min(abs(point[0] - electrodes[electrode, 0]), last_x)
            i = int(x)
            far = x - np.float32(i)
            a, b, c, d = table[k, i], table[k, i + 1], table[k + 1, i], table[k + 1, i + 1]
            wa, wb = (one - deep) * (one - far), (one - deep) * far
            wc, wd = deep * (one - far), deep * far
            sums = total[unit, step, electrode]
            for shift in range(len(shifts)):
                y = min(abs(point[1] + shifts[shift] - electrodes[electrode, 1]), last_y)
                j = np.uint32(y)
                n = j + np.uint32(1)
                near = wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
                beyond = wa * a[n] + wb * b[n] + wc * c[n] + wd * d[n]
                sums[shift] += near + (y - np.float32(j)) * (beyond - near)
