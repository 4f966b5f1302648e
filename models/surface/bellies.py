"""The left and right cricothyroid fitted to a map, which may show only part of them."""

from dataclasses import dataclass, replace

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.location.maps import MIN_ELECTRODES

# What is expected of a larynx, as a mean and a standard deviation. A map that shows both bellies
# overrules these; they decide where the second lies when it is off the grid.
_HALF_GAP_MM = (6.5, 2.0)
_LOG_WIDTH_MM = (np.log(7.5), 0.4)
_LOG_LENGTH_MM = (np.log(11.0), 0.4)
_LOG_IMBALANCE = (0.0, 0.3)
_EXPECTED, _SPREAD = np.array([_HALF_GAP_MM, _LOG_WIDTH_MM, _LOG_LENGTH_MM, _LOG_IMBALANCE]).T
_MAP_ERROR = 0.15
"""Of an electrode's amplitude, as a share of the largest."""
_FAINT = 0.15
"""Power below this share of the largest does not count towards a map's length."""
_TURNED_COST = 2.0
"""The grid's x axis is taken to run across the neck, unless its y axis fits this much better."""


@dataclass(frozen=True, eq=False)
class Bellies:
    """Two like bellies side by side."""

    across: int
    """The grid's axis along which they lie apart: 0 for x, 1 for y."""
    parameters: Floats
    """The midpoint across and along, the peak, the floor, then the four of ``_EXPECTED``."""
    length_mm: float
    """The standard deviation of the map along the neck."""

    @property
    def centre_mm(self) -> Floats:
        """The point between them, in the grid's coordinates."""
        return self.parameters[[self.across, 1 - self.across]]

    def moved_to(self, power_map: Floats, positions_mm: Floats) -> Bellies:
        """The same bellies, slid along the neck to fit another map."""
        from scipy.optimize import least_squares

        amplitudes, places_mm = _known(power_map, positions_mm)

        def slid(change: Floats) -> Floats:
            return self.parameters + np.pad(change, (1, len(self.parameters) - 4))

        fit = least_squares(
            lambda change: _residuals(slid(change), amplitudes, places_mm, self.across), np.zeros(3)
        )
        return replace(self, parameters=slid(fit.x))


def _known(power_map: Floats, positions_mm: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(power_map) & np.isfinite(positions_mm).all(axis=1)
    return np.sqrt(power_map[known]), np.asarray(positions_mm[known], float)


def _residuals(parameters: Floats, amplitudes: Floats, places_mm: Floats, across: int) -> Floats:
    middle, level, peak, floor, half_gap, log_width, log_length, imbalance = parameters
    sides = np.array([[-1.0], [1.0]])
    sideways = (places_mm[:, across] - middle - sides * half_gap) / np.exp(log_width)
    lengthways = (places_mm[:, 1 - across] - level) / np.exp(log_length)
    # A dipole's potential falls with the square of the distance, and the two sides' powers add.
    each = np.exp(sides * imbalance) / (1 + sideways**2 + lengthways**2)
    expected = peak * np.sqrt((each**2).sum(axis=0) + floor**2)
    priors = (parameters[4:] - _EXPECTED) / _SPREAD
    return np.concatenate([(expected - amplitudes) / _MAP_ERROR, priors])


def fit_bellies(power_map: Floats, positions_mm: Floats) -> Bellies | None:
    """From each channel's power, 0 to 1 or NaN. None if too few electrodes have a position."""
    from scipy.optimize import least_squares

    amplitudes, places_mm = _known(power_map, positions_mm)
    if len(np.unique(places_mm, axis=0)) < MIN_ELECTRODES:
        return None
    centre_mm = np.average(places_mm, axis=0, weights=amplitudes**4)
    # The floor is bounded, or activity that covers the grid would pass for a small belly on it.
    lowest = [-np.inf, -np.inf, 0, 0, 0, 0, 0, -2]
    highest = [np.inf, np.inf, 3, 0.3, 25, 5, 5, 2]
    fits = []
    for across in (0, 1):
        for side in (-1, 0, 1):  # the strongest belly may be either one
            start = [centre_mm[across] + side * _HALF_GAP_MM[0], centre_mm[1 - across], 0.9, 0.1]
            fit = least_squares(
                _residuals,
                [*start, *_EXPECTED],
                bounds=(lowest, highest),
                args=(amplitudes, places_mm, across),
                ftol=1e-4,
            )
            along_mm = places_mm[:, 1 - across]
            variance = np.cov(along_mm, aweights=(amplitudes**2 - _FAINT).clip(1e-9), ddof=0)
            bellies = Bellies(across, fit.x, float(np.sqrt(variance)))
            fits.append((fit.cost * _TURNED_COST**across, bellies))
    return min(fits, key=lambda pair: pair[0])[1]
