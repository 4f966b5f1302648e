"""Following the larynx under the grid, from how each discharge misses its template."""

import math

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.model.shifting import SUREST, Shifter, share_of_movement
from realtime_core.decomposition.units import Decomposition

_HOMING_S = 1.0
_COASTING_S = 0.8
_LEAD_S = 0.12
"""Makes up for the wait until a residual is final."""
_STALE_PITCHES = 0.17
_TRUST = 0.5
_TEMPER = 0.4
"""Readings share their errors, so they count for this much in the shift and in the odds."""
_ON_TRIAL = 3.0
_FARTHEST_PITCHES = 1.75
_WANDER = np.diag([0.25**2, 1.0])
"""Variance that place and speed gain in a second, in electrode pitches."""


class Larynx:
    """A Kalman filter of one shift and its speed, and each unit's odds of moving with it."""

    def __init__(self, found: Decomposition, shifter: Shifter) -> None:
        self._shifter, self._origins_mm = shifter, found.origins_mm
        self.mobility = found.mobility.copy()
        self._state = np.zeros((2, 2))
        """Rows x and y; columns place and speed."""
        self._covariance = np.tile(np.diag([0.25 * shifter.pitch_mm**2, 0]), (2, 1, 1))
        self.applied_mm = np.zeros_like(found.origins_mm)
        """How far each template in use has been moved."""
        self.unseen_s = 0.0
        self.apply()

    @property
    def shift_mm(self) -> Floats:
        return self._state[:, 0]

    def _wanted_mm(self) -> Floats:
        ahead = self._state @ [1, _LEAD_S]
        return share_of_movement(self.mobility)[:, None] * (ahead - self._origins_mm)

    def has_moved(self) -> bool:
        """Whether the templates in use are too far from where the units are."""
        return bool(
            abs(self._wanted_mm() - self.applied_mm).max() > _STALE_PITCHES * self._shifter.pitch_mm
        )

    def apply(self) -> Floats:
        self.applied_mm = self._shifter.rounded(self._wanted_mm())
        return self.applied_mm

    def advance(self, elapsed_s: float) -> None:
        """Left unseen, the larynx is taken to sink back to where it was calibrated."""
        self.unseen_s += elapsed_s
        lost = self.unseen_s > 0.3
        stay = math.exp(-elapsed_s / _HOMING_S) if lost else 1.0
        coast = math.exp(-elapsed_s / (0.1 if lost else _COASTING_S))
        step = np.array([[stay, min(elapsed_s, 0.25)], [0, coast]])
        pitch = self._shifter.pitch_mm
        wander = min(elapsed_s, 1.0) * pitch**2 * _WANDER
        self._state = self._state @ step.T
        self._covariance = step @ self._covariance @ step.T + wander

    def try_otherwise(self, unseen: Bools) -> Bools:
        """An unseen unit that may or may not have moved is looked for at each place in turn.

        Returns which units that concerns.
        """
        away = (
            np.linalg.norm(self.shift_mm - self._origins_mm, axis=1) > 0.4 * self._shifter.pitch_mm
        )
        doubtful = unseen & away & (abs(self.mobility) <= _ON_TRIAL)
        odds = self.mobility[doubtful]
        leaning = np.where(odds > -0.5, _ON_TRIAL, -_ON_TRIAL)
        self.mobility[doubtful] = np.where(abs(odds) == _ON_TRIAL, -odds, leaning)
        return doubtful

    def observe(self, units: Ints, seen_mm: Floats, weights: Floats) -> None:
        """Take discharges that lay ``seen_mm`` from their units' calibrated templates."""
        pitch = self._shifter.pitch_mm
        shares = share_of_movement(self.mobility[units])[:, None]
        misses = seen_mm - shares * (self.shift_mm - self._origins_mm[units])
        weights = weights / (1 + misses**2 * weights / 9)
        # Even a unit thought still has a little say, so that a wrong belief can be undone.
        says = _TRUST * weights * np.maximum(shares, 0.02)
        information = says.sum(axis=0)
        row = self._covariance[:, 0].copy()
        gains = row / (1 + information * row[:, 0])[:, None]
        self._state += gains * (says * misses).sum(axis=0)[:, None]
        self._covariance -= information[:, None, None] * gains[:, :, None] * row[:, None]
        self._state[:, 0] /= max(1.0, math.hypot(*self.shift_mm) / (_FARTHEST_PITCHES * pitch))
        if shares.max() > 0.4:
            self.unseen_s = 0.0
        moved = self.shift_mm - self._origins_mm[units]
        evidence = (weights * moved * (seen_mm - moved / 2)).sum(axis=1)
        np.add.at(self.mobility, units, np.clip(_TEMPER * evidence, -1, 1))
        np.clip(self.mobility, -SUREST, SUREST, out=self.mobility)
