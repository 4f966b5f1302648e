"""The templates in use, and the matched filters made from them."""

import numpy as np

from realtime_core.arrays import Floats, Ints
from realtime_core.compiling import brief_kernel
from realtime_core.decomposition.model.kernels import SIZE, STIFFNESS, UNIT, gather
from realtime_core.decomposition.model.matching import (
    FilterBank,
    denoisers,
    match_window,
    template_fade,
    whiten_templates,
)
from realtime_core.decomposition.model.shifting import Shifter
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.units import Decomposition

_GAIN_RATE = 0.02
_GAIN_LIMITS = (0.5, 2.0)
_STALE_GAIN = 0.12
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
        cleaners = denoisers(whiten_templates(self.calibrated, taps)[:, self._window], found.counts)
        n, _, width = self.calibrated.shape
        self.bank = FilterBank(cleaners, width, self._spans)
        self._taps: Floats | None = None
        self.filters, self.n_rebuilds = self.bank.filters, 0
        self.waves = np.zeros_like(self.calibrated)
        self.slopes = np.zeros((n, 2, self._spans.match_length, width), np.float32)
        """How each matched window changes with a shift; zero where shifts are not followed."""
        self._refined = self.calibrated.copy()
        self._left = np.zeros_like(self.calibrated)
        self._seen = np.zeros(n)
        self._gains: Floats = np.ones(n)
        self._applied_gains: Floats = np.ones(n)
        self._shifts_mm: Floats = np.zeros((n, 2))
        self.gains_moved = False
        """Whether a template in use has come to be of the wrong size."""

    def learn(self, residual: Floats, table: Floats, first: int) -> None:
        """Take what these discharges left in the residual, which begins at sample ``first``."""
        self.gains_moved = _learn_gains(table, self._applied_gains, self._gains, self._seen)
        left = self._left.reshape(len(self._left), -1)
        gather(residual.reshape(-1), left, residual.shape[1], table, self._spans.before + first)

    def _refine(self, units: Ints) -> None:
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
        """Renew ``waves``, ``slopes`` and ``filters``.

        While the whitening stays, only units that have moved or changed in size are touched.
        """
        shifter, shifts_mm = self._shifter, self._shifts_mm if shifts_mm is None else shifts_mm
        moved_mm = abs(shifts_mm - self._shifts_mm).max(axis=1)
        resized = abs(self._gains / self._applied_gains - 1) > _STALE_GAIN / 2
        units = np.flatnonzero((moved_mm > 0) | resized | (taps is not self._taps))
        if len(ripe := units[self._seen[units] >= _BATCH]):
            self._refine(ripe)
        self._taps, self._shifts_mm = taps, shifts_mm
        self._applied_gains[units] = gains = self._gains[units]
        waves: Floats = self._refined[units]
        waves *= gains.astype(np.float32)[:, None, None]
        if shifter:
            far = np.flatnonzero(moved_mm > 1.5 * shifter.step_mm)
            self._left[far], self._seen[far] = 0, 0
            waves = shifter.move(waves, shifts_mm[units])
            self.slopes[units] = shifter.slopes(waves[:, self._window])
        self.waves[units] = waves
        self.bank.renew(units, waves, taps)
        self.n_rebuilds += 1
        self.gains_moved = False


@brief_kernel
def _learn_gains(table: Floats, applied: Floats, gains: Floats, seen: Floats) -> bool:
    """Count the discharges and heed their sizes; returns whether any applied gain is stale."""
    for i in range(len(table)):
        unit = int(table[i, UNIT])
        size = min(max((1 + STIFFNESS) * table[i, SIZE] - STIFFNESS, 0.5), 1.5)
        gain = gains[unit] + _GAIN_RATE * (size * applied[unit] - gains[unit])
        gains[unit] = min(max(gain, _GAIN_LIMITS[0]), _GAIN_LIMITS[1])
        seen[unit] += 1
    stale = False
    for unit in range(len(gains)):
        stale |= abs(gains[unit] / applied[unit] - 1) > _STALE_GAIN
    return stale
