"""The templates in use, and the matched filters made from them."""

import numpy as np

from realtime_core.arrays import Floats, Ints
from realtime_core.compiling import brief_kernel
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model.kernels import SIZE, STIFFNESS, UNIT, gather
from realtime_core.decomposition.model.matching import (
    FilterBank,
    denoisers,
    match_window,
    template_fade,
    whiten_templates,
)
from realtime_core.decomposition.model.movement.shifting import Shifter
from realtime_core.decomposition.model.movement.travel import N_MODES, NO_RANGE, mode_weights
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.online.settings import TemplateSettings


class AdaptiveTemplates:
    """Each is its calibrated template, refined, scaled and moved.

    What is learnt never outweighs the calibration, so a template cannot become another unit's.
    """

    def __init__(
        self, model: GridModel, taps: Floats, shifter: Shifter | None, settings: TemplateSettings
    ) -> None:
        self._settings = settings
        self._spans, self._shifter = Spans.at(model.rate_hz), shifter
        self.calibrated = model.sources_uv @ model.projection
        self._anchor = np.clip(model.counts, *settings.anchor)
        self._window, self._fade = match_window(self._spans), template_fade(self._spans)
        denoising = denoisers(
            whiten_templates(self.calibrated, taps)[:, self._window], model.counts
        )
        n, _, width = self.calibrated.shape
        self.bank = FilterBank(denoising, width, self._spans)
        self._taps: Floats | None = None
        self.filters = self.bank.filters
        self.waves = np.zeros_like(self.calibrated)
        self.slopes = np.zeros((n, 2, self._spans.match_length, width), np.float32)
        """How each matched window changes with a shift; zero where shifts are not followed."""
        travel = model.travel
        self._modes = travel.modes_uv @ model.projection if travel and shifter else None
        self._ranges_mm = travel.ranges_mm if travel else np.tile(NO_RANGE, (n, 1))
        self._mode_weights = np.zeros((n, N_MODES), np.float32)
        self._mode_energies = np.zeros((n, N_MODES))
        """Of each mode, over its template's."""
        if self._modes is not None:
            both = np.concatenate([self._modes, self.calibrated[:, None]], axis=1)
            both = whiten_templates(both.reshape(-1, *both.shape[2:]), taps)[:, self._window]
            energies = np.square(both).sum(axis=(1, 2)).reshape(n, -1)
            self._mode_energies = energies[:, :-1] / (energies[:, -1:] + 1e-12)
        self._refined = self.calibrated.copy()
        self._left = np.zeros_like(self.calibrated)
        self._seen = np.zeros(n)
        self._gains: Floats = np.ones(n)
        self._applied_gains: Floats = np.ones(n)
        self._shifts_mm: Floats = np.zeros((n, 2))
        self.gains_moved = False
        """Whether a template in use has come to be of the wrong size."""

    def learn(self, residual: Floats, table: Floats, first: int) -> None:
        """Learn from the residual around these discharges; it begins at sample ``first``."""
        settings = self._settings
        rules = (settings.gain_rate, *settings.gain_limits, settings.stale_gain)
        self.gains_moved = _learn_gains(table, *rules, self._applied_gains, self._gains, self._seen)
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

    def rebuild(self, taps: Floats, shifts_mm: Floats | None = None, height_mm: float = 0) -> None:
        """Renew ``waves``, ``slopes`` and ``filters``.

        While the whitening stays, only units that have moved or changed are touched.
        """
        shifter, shifts_mm = self._shifter, self._shifts_mm if shifts_mm is None else shifts_mm
        moved_mm = abs(shifts_mm - self._shifts_mm).max(axis=1)
        resized = abs(self._gains / self._applied_gains - 1) > self._settings.stale_gain / 2
        weights = mode_weights(height_mm, self._ranges_mm)
        reshaped = ((weights - self._mode_weights) ** 2 * self._mode_energies).sum(
            axis=1
        ) > self._settings.stale_shape
        units = np.flatnonzero((moved_mm > 0) | resized | reshaped | (taps is not self._taps))
        if len(ripe := units[self._seen[units] >= self._settings.batch]):
            self._refine(ripe)
        self._taps, self._shifts_mm = taps, shifts_mm
        self._applied_gains[units] = gains = self._gains[units]
        waves: Floats = self._refined[units]
        waves *= gains.astype(np.float32)[:, None, None]
        if shifter:
            far = np.flatnonzero(moved_mm > 1.5 * shifter.step_mm)
            self._left[far], self._seen[far] = 0, 0
            waves = shifter.move(waves, shifts_mm[units])
            if self._modes is not None:
                self._mode_weights[units] = weights[units]
                scaled = weights[units] * gains.astype(np.float32)[:, None]
                waves += np.einsum("km,kmtc->ktc", scaled, self._modes[units])
            self.slopes[units] = shifter.slopes(waves[:, self._window])
        self.waves[units] = waves
        self.bank.renew(units, waves, taps)
        self.gains_moved = False


@brief_kernel
def _learn_gains(
    table: Floats,
    rate: float,
    lowest: float,
    highest: float,
    stale_gain: float,
    applied: Floats,
    gains: Floats,
    seen: Floats,
) -> bool:
    """Update each unit's count and gain; return whether any applied gain is stale."""
    for i in range(len(table)):
        unit = int(table[i, UNIT])
        size = min(max((1 + STIFFNESS) * table[i, SIZE] - STIFFNESS, 0.5), 1.5)
        gain = gains[unit] + rate * (size * applied[unit] - gains[unit])
        gains[unit] = min(max(gain, lowest), highest)
        seen[unit] += 1
    stale = False
    for unit in range(len(gains)):
        stale |= abs(gains[unit] / applied[unit] - 1) > stale_gain
    return stale
