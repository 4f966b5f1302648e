"""Following the larynx under the grid, from how each discharge misses its template."""

import math

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.compiling import brief_kernel
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model.movement.shifting import SUREST, Shifter, share_of_movement
from realtime_core.decomposition.online.settings import TrackingSettings

_PLACE, _SPEED, _PLACE_VARIANCE, _COVARIANCE, _SPEED_VARIANCE = range(5)


class ShiftTracker:
    """A Kalman filter of one shift and its speed, and each unit's odds of moving with it."""

    def __init__(self, model: GridModel, shifter: Shifter, settings: TrackingSettings) -> None:
        self._shifter, self._settings = shifter, settings
        self.mobility = model.mobility.astype(float)
        self._state = np.zeros((2, 5))
        """Rows x and y."""
        self._state[:, _PLACE_VARIANCE] = 0.25 * shifter.pitch_mm**2
        self._shares = share_of_movement(self.mobility)
        self._wanted_mm = np.zeros(model.origins_mm.shape)
        self._origins_mm = np.ascontiguousarray(model.origins_mm, float)
        self.applied_mm: Floats = np.zeros_like(self._wanted_mm)
        """How far each template in use has been moved."""
        self.applied_height_mm = 0.0
        """The height for which the templates in use were made."""
        self._axis = model.travel.axis if model.travel else np.zeros(2)
        travelled_mm = abs(model.travel.heights_mm).max() if model.travel else 0.0
        self._farthest_mm = max(
            settings.farthest_pitches * shifter.pitch_mm,
            travelled_mm + settings.beyond_pitches * shifter.pitch_mm,
        )
        self.unseen_s = 0.0
        self.apply()

    @property
    def shift_mm(self) -> Floats:
        return self._state[:, _PLACE]

    @property
    def height_mm(self) -> float:
        """The shift along the calibration's travel, with the lead that templates get."""
        return float(self._axis @ (self.shift_mm + self._settings.lead_s * self._state[:, _SPEED]))

    def jump_to(self, height_mm: float) -> None:
        """Start again from this height, at rest."""
        self._state[:] = 0
        self._state[:, _PLACE] = height_mm * self._axis
        self._state[:, _PLACE_VARIANCE] = (0.25 * self._shifter.pitch_mm) ** 2
        self._state[:, _SPEED_VARIANCE] = self._shifter.pitch_mm**2
        self.unseen_s = 0.0

    def has_moved(self) -> bool:
        """Return whether the templates in use are too far from where the units are."""
        return self._aim() > self._settings.stale_pitches * self._shifter.pitch_mm

    def apply(self) -> Floats:
        self._aim()
        self.applied_height_mm = float(self._shifter.rounded(np.array(self.height_mm)))
        self.applied_mm = self._shifter.rounded(self._wanted_mm)
        return self.applied_mm

    def _aim(self) -> float:
        places_mm = (self._origins_mm, self.applied_mm, self._wanted_mm)
        return _aim(self._state, self._settings.lead_s, self._shares, *places_mm)

    def advance(self, elapsed_s: float) -> None:
        """Predict the shift ``elapsed_s`` later.

        While unseen, the larynx is taken to sink back to where it was calibrated.
        """
        settings = self._settings
        self.unseen_s += elapsed_s
        lost = self.unseen_s > 0.3
        stay = math.exp(-elapsed_s / settings.homing_s) if lost else 1.0
        coast = math.exp(-elapsed_s / (0.1 if lost else settings.coasting_s))
        step, wander = min(elapsed_s, 0.25), min(elapsed_s, 1.0) * self._shifter.pitch_mm**2
        self._state[:] = [
            (
                stay * place + step * speed,
                coast * speed,
                stay * (stay * a + 2 * step * b) + step * step * c + wander * settings.wander[0],
                coast * (stay * b + step * c),
                coast * coast * c + wander * settings.wander[1],
            )
            for place, speed, a, b, c in self._state.tolist()
        ]

    def try_other_position(self, unseen: Bools) -> Bools:
        """Switch unseen units of uncertain mobility between their moved and unmoved places.

        Returns which units were switched.
        """
        away = (
            np.linalg.norm(self.shift_mm - self._origins_mm, axis=1) > 0.4 * self._shifter.pitch_mm
        )
        uncertain = self._settings.uncertain_odds
        doubtful = unseen & away & (abs(self.mobility) <= uncertain)
        odds = self.mobility[doubtful]
        leaning = np.where(odds > -0.5, uncertain, -uncertain)
        self.mobility[doubtful] = np.where(abs(odds) == uncertain, -odds, leaning)
        self._shares = share_of_movement(self.mobility)
        return doubtful

    def observe(self, units: Ints, readings: Floats, noise: Floats) -> None:
        """Correct the shift by the ``Shifter.read`` of these units' discharges.

        ``noise`` has a value for every unit.
        """
        known = (self._shares, self._origins_mm, self.applied_mm, noise)
        rules = (self._farthest_mm, self._settings.shift_weight, self._settings.odds_weight)
        if _observe(units, readings, *known, *rules, self._state, self.mobility) > 0.4:
            self.unseen_s = 0.0
        self._shares = share_of_movement(self.mobility)


@brief_kernel
def _aim(
    state: Floats,
    lead_s: float,
    shares: Floats,
    origins_mm: Floats,
    applied_mm: Floats,
    wanted_mm: Floats,
) -> float:
    """Write where each template should be; returns the most that an applied one is off."""
    most_mm = 0.0
    for axis in range(2):
        ahead_mm = state[axis, _PLACE] + lead_s * state[axis, _SPEED]
        for unit in range(len(shares)):
            wanted_mm[unit, axis] = shares[unit] * (ahead_mm - origins_mm[unit, axis])
            most_mm = max(most_mm, abs(wanted_mm[unit, axis] - applied_mm[unit, axis]))
    return most_mm


@brief_kernel
def _observe(
    units: Ints,
    readings: Floats,
    shares: Floats,
    origins_mm: Floats,
    applied_mm: Floats,
    noise: Floats,
    farthest_mm: float,
    shift_weight: float,
    odds_weight: float,
    state: Floats,
    mobility: Floats,
) -> float:
    """Correct the state and the odds. Returns the largest share among the units seen."""
    seen_mm, weights, largest = readings[0], readings[1], 0.0
    for axis in range(2):
        own, information, pull = state[axis], 0.0, 0.0
        for i in range(len(units)):
            unit = units[i]
            seen_mm[i, axis] += applied_mm[unit, axis]
            miss = seen_mm[i, axis] - shares[unit] * (own[_PLACE] - origins_mm[unit, axis])
            weight = weights[i, axis] / max(noise[unit], 1.0)
            weights[i, axis] = weight / (1 + miss * miss * weight / 9)
            # Even a unit thought still has a little say, so that a wrong belief can be undone.
            say = shift_weight * weights[i, axis] * max(shares[unit], 0.02)
            information, pull = information + say, pull + say * miss
            largest = max(largest, shares[unit])
        kept = 1 / (1 + information * own[_PLACE_VARIANCE])
        own[_SPEED_VARIANCE] -= information * kept * own[_COVARIANCE] * own[_COVARIANCE]
        own[_PLACE_VARIANCE] *= kept
        own[_COVARIANCE] *= kept
        own[_PLACE] += own[_PLACE_VARIANCE] * pull
        own[_SPEED] += own[_COVARIANCE] * pull
    excess = max(1.0, math.hypot(state[0, _PLACE], state[1, _PLACE]) / farthest_mm)
    state[0, _PLACE] /= excess
    state[1, _PLACE] /= excess
    for i in range(len(units)):
        unit, evidence = units[i], 0.0
        for axis in range(2):
            moved = state[axis, _PLACE] - origins_mm[unit, axis]
            evidence += weights[i, axis] * moved * (seen_mm[i, axis] - moved / 2)
        odds = mobility[unit] + min(max(odds_weight * evidence, -1.0), 1.0)
        mobility[unit] = min(max(odds, -SUREST), SUREST)
    return largest
