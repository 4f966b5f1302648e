"""The left and right cricothyroid fitted to a map, which may show only part of them."""

from dataclasses import dataclass, replace

import numpy as np

from models.surface.settings import BellySettings
from realtime_core.arrays import Floats
from realtime_core.location.maps import MIN_ELECTRODES


@dataclass(frozen=True, eq=False)
class Bellies:
    """Two like bellies side by side."""

    across: int
    """The grid's axis along which they lie apart: 0 for x, 1 for y."""
    parameters: Floats
    """The midpoint across and along, the peak, the floor, then the four of ``_expected``."""
    length_mm: float
    """The standard deviation of the map along the neck."""

    @property
    def centre_mm(self) -> Floats:
        """The point between them, in the grid's coordinates."""
        return self.parameters[[self.across, 1 - self.across]]

    def moved_to(self, power_map: Floats, positions_mm: Floats, settings: BellySettings) -> Bellies:
        """Slide the bellies along the neck to fit another map."""
        from scipy.optimize import least_squares

        amplitudes, places_mm = _known(power_map, positions_mm)

        def slid(change: Floats) -> Floats:
            return self.parameters + np.pad(change, (1, len(self.parameters) - 4))

        fit = least_squares(
            lambda change: _residuals(slid(change), amplitudes, places_mm, self.across, settings),
            np.zeros(3),
        )
        return replace(self, parameters=slid(fit.x))


def _known(power_map: Floats, positions_mm: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(power_map) & np.isfinite(positions_mm).all(axis=1)
    return np.sqrt(power_map[known]), np.asarray(positions_mm[known], float)


def _expected(settings: BellySettings) -> Floats:
    """Return the means and the deviations of half the gap, log width, log length and imbalance."""
    pairs = (settings.half_gap_mm, settings.width_mm, settings.length_mm, settings.log_imbalance)
    expected = np.array(pairs).T
    expected[0, 1:3] = np.log(expected[0, 1:3])
    return expected


def _residuals(
    parameters: Floats, amplitudes: Floats, places_mm: Floats, across: int, settings: BellySettings
) -> Floats:
    middle, level, peak, floor, half_gap, log_width, log_length, imbalance = parameters
    sides = np.array([[-1.0], [1.0]])
    sideways = (places_mm[:, across] - middle - sides * half_gap) / np.exp(log_width)
    lengthways = (places_mm[:, 1 - across] - level) / np.exp(log_length)
    # A dipole's potential falls with the square of the distance, and the two sides' powers add.
    each = np.exp(sides * imbalance) / (1 + sideways**2 + lengthways**2)
    expected = peak * np.sqrt((each**2).sum(axis=0) + floor**2)
    means, deviations = _expected(settings)
    priors = (parameters[4:] - means) / deviations
    return np.concatenate([(expected - amplitudes) / settings.map_error, priors])


def fit_bellies(power_map: Floats, positions_mm: Floats, settings: BellySettings) -> Bellies | None:
    """Fit each channel's power, 0 to 1 or NaN. None if too few electrodes have a position."""
    from scipy.optimize import least_squares

    amplitudes, places_mm = _known(power_map, positions_mm)
    if len(np.unique(places_mm, axis=0)) < MIN_ELECTRODES:
        return None
    centre_mm = np.average(places_mm, axis=0, weights=amplitudes**4)
    means = _expected(settings)[0]
    lowest = [-np.inf, -np.inf, 0, 0, 0, 0, 0, -2]
    highest = [np.inf, np.inf, 3, settings.highest_floor, 25, 5, 5, 2]
    fits = []
    for across in (0, 1):
        for side in (-1, 0, 1):  # the strongest belly may be either one
            start = [centre_mm[across] + side * means[0], centre_mm[1 - across], 0.9, 0.1]
            fit = least_squares(
                _residuals,
                [*start, *means],
                bounds=(lowest, highest),
                args=(amplitudes, places_mm, across, settings),
                ftol=1e-4,
            )
            along_mm = places_mm[:, 1 - across]
            variance = np.cov(
                along_mm, aweights=(amplitudes**2 - settings.faint).clip(1e-9), ddof=0
            )
            bellies = Bellies(across, fit.x, float(np.sqrt(variance)))
            fits.append((fit.cost * settings.turned_cost**across, bellies))
    return min(fits, key=lambda pair: pair[0])[1]
