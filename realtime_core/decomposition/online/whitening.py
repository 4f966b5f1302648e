"""The whitening filter, kept fit for what is going on under the grid."""

import math

import numpy as np

from realtime_core.arrays import Bools, Floats
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model import noise
from realtime_core.decomposition.online.settings import WhiteningSettings


class AdaptiveWhitening:
    """The noise is that of the calibration, plus a slow memory, plus what has just arrived.

    Newly recruited units are not in the calibration. Their discharges would be taken for known
    units' and subtracted, so the quick part is learnt from the signal as well as the residual.
    """

    def __init__(self, model: GridModel, settings: WhiteningSettings) -> None:
        self._model, self._settings = model, settings
        self._usual = noise.step_power_of(model.noise)
        self._slow, self._fast = model.noise.copy(), np.zeros_like(model.noise)
        self._identity = np.eye(model.noise.shape[1])
        self._floor = self._least = noise.white_floor(model.noise) * self._identity
        self.length = round(settings.block_s * model.rate_hz)
        fade = noise.fade(self.length, self.length / 8, self.length / 8)
        self._fade = fade / np.linalg.norm(fade)
        self._waited_s, self._alert = 0.0, 0
        self._smooth = self._misfit = self.level = 1.0
        """Of the residual, over that at calibration."""
        self.refit()

    def refit(self) -> None:
        self._age_s, self._fitted_level = 0.0, max(self._smooth, 1.0)
        covariances = (self._model.noise + self._slow) / 2 + self._settings.fast_weight * self._fast
        # Rounding must not outweigh the floor, however loud the signal has become.
        rounding = 1e-5 * max(np.trace(covariances[0] - 100 * self._model.noise[0]), 0)
        self.taps = noise.whitening_taps(covariances, self._floor + rounding * self._identity)

    def leave_out(self, dead: Bools) -> None:
        """Ignore these channels, by taking them to be overwhelmed with noise."""
        directions = self._model.projection[dead].astype(np.float64)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-30
        self._floor = self._least + 1e3 * np.trace(self._model.noise[0]) * directions.T @ directions
        self.refit()

    def _products(self, block: Floats) -> Floats:
        return noise.lagged_products(block * self._fade, len(self._fast) - 1)

    def update(
        self, elapsed_s: float, signal: Floats, residual: Floats, misfit: float, trusted: bool
    ) -> bool:
        """Adapt to each signal's newest ``length`` samples; return whether ``taps`` changed.

        ``misfit`` is the scores' variance over the expected. Only what is ``trusted`` is kept long.
        """
        settings = self._settings
        self._waited_s += elapsed_s
        self._age_s += elapsed_s
        self._misfit += min(elapsed_s, 1.0) * (misfit - self._misfit)
        if self._waited_s < settings.soonest_s - 0.02:
            return False
        self.level = noise.step_power(residual) / self._usual
        self._smooth += 0.5 * (self.level - self._smooth)
        crowded = self.level > settings.crowded_level or misfit > settings.crowded_misfit
        rise = max(self._smooth, 1.0) / self._fitted_level
        changing = not 0.6 < rise < settings.rise or misfit > settings.jolt * max(self._misfit, 1.0)
        # One block says too little of a new noise, so the next ones are heeded too.
        self._alert = 3 if changing and crowded else max(self._alert - 1, 0)
        changing |= self._alert > 0
        due = self._age_s > settings.steady_s and (trusted or crowded or self._held() > 0.1)
        if changing or due or (self._waited_s > 2 * settings.soonest_s and crowded):
            self._absorb(signal, residual, crowded, trusted)
        if not (changing or due):
            return False
        self.refit()
        return True

    def _held(self) -> float:
        return noise.step_power_of(self._fast) / self._usual

    def _absorb(self, signal: Floats, residual: Floats, crowded: bool, trusted: bool) -> None:
        settings = self._settings
        held, kept = self._held(), math.exp(-self._waited_s / settings.fast_s)
        self._fast *= kept if crowded else kept**2
        self._fast *= held > 1e-3
        self._waited_s = 0.0
        if not (crowded or trusted):
            return
        # A cough or a knock counts for no more than a steep crescendo would.
        left = self._products(residual) * min(
            1.0, settings.steepest_rise * (1 + held) / max(self.level, 1e-9)
        )
        if crowded:
            whole = self._products(signal)
            most = settings.steepest_rise * (self._model.activity + held * self._usual)
            whole *= min(1.0, most / max(noise.step_power_of(whole), 1e-9))
            left += np.clip(0.3 * (self.level - 1), 0.06, 1).item() * (whole - left)
            self._fast += min(1 - kept, 0.35) * left
        if trusted:
            self._slow += settings.slow_rate * (left - self._slow)
