"""The templates in use, and the matched filters made from them."""

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.decomposition.model.kernels import SIZE, STIFFNESS, UNIT, gather
from realtime_core.decomposition.model.matching import (
    denoisers,
    make_filters,
    match_window,
    template_fade,
    whiten_templates,
)
from realtime_core.decomposition.model.shifting import Shifter
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.units import Decomposition

_GAIN_RATE = 0.02
_GAIN_LIMITS = (0.5, 2.0)
_BATCH = 15
_ANCHOR = (100, 400)
"""The fewest and the most discharges that the calibrated template counts for."""


class Templates:
    """Each is its calibrated template, refined, scaled and moved.

    What is learnt never outweighs the calibration, so a template cannot become another unit's.
    """

    def __init__(self, found: Decomposition, taps: Floats, shifter: Shifter | None) -> None:
        self._spans, self._shifter = Spans.at(found.rate_hz), shifter
        self.calibrated = found.sources_uv @ found.projection
        self._anchor = np.clip(found.counts, *_ANCHOR)
        self._window, self._fade = match_window(self._spans), template_fade(self._spans)
        self._denoisers = denoisers(
            whiten_templates(self.calibrated, taps)[:, self._window], found.counts
        )
        n = len(self.calibrated)
        self._refined = self.calibrated.copy()
        self._left = np.zeros_like(self.calibrated)
        self._seen = np.zeros(n)
        self._gains: Floats = np.ones(n)
        self._applied_gains: Floats = self._gains
        self._shifts_mm: Floats = np.zeros((n, 2))

    def gains_moved(self) -> bool:
        return bool(abs(self._gains / self._applied_gains - 1).max() > 0.12)

    def learn(self, residual: Floats, table: Floats, first: int) -> None:
        """Take what these discharges left in the residual, which begins at sample ``first``."""
        units, n = table[:, UNIT].astype(int), len(self._gains)
        sizes = (1 + STIFFNESS) * table[:, SIZE] - STIFFNESS
        misses = np.clip(sizes, 0.5, 1.5) * self._applied_gains[units] - self._gains[units]
        self._gains = np.clip(
            self._gains + _GAIN_RATE * np.bincount(units, misses, n), *_GAIN_LIMITS
        )
        left = self._left.reshape(len(self._left), -1)
        gather(residual.reshape(-1), left, residual.shape[1], table, self._spans.before + first)
        self._seen += np.bincount(units, minlength=n)

    def _refine(self) -> None:
        units = np.flatnonzero(self._seen >= _BATCH)
        left: Floats = self._left[units] * self._fade
        seen = self._seen[units]
        if self._shifter:
            left = self._shifter.move(left, -self._shifts_mm[units])
        rate = 1 / (2 * self._anchor[units] + 2 * seen)
        pull = (self.calibrated[units] - self._refined[units]) * (rate * seen).astype(np.float32)[
            :, None, None
        ]
        self._refined[units] += (
            pull + left * (rate / self._applied_gains[units]).astype(np.float32)[:, None, None]
        )
        self._left[units], self._seen[units] = 0, 0

    def rebuild(self, taps: Floats, shifts_mm: Floats | None) -> None:
        """Set ``waves`` and ``filters``, and with a shifter ``slopes``."""
        self._refine()
        self._applied_gains = self._gains
        self.waves: Floats = self._refined * self._gains.astype(np.float32)[:, None, None]
        if self._shifter and shifts_mm is not None:
            moved = np.flatnonzero(
                abs(shifts_mm - self._shifts_mm).max(axis=1) > 1.5 * self._shifter.step_mm
            )
            self._left[moved], self._seen[moved], self._shifts_mm = 0, 0, shifts_mm
            self.waves = self._shifter.move(self.waves, shifts_mm)
            self.slopes = self._shifter.slopes(self.waves[:, self._window])
        self.filters = make_filters(self.waves, taps, self._denoisers, self._spans)
