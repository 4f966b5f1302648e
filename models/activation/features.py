"""A network's inputs from a frame's measures. Training and the live path both use this."""

import math
from itertools import cycle

import numpy as np

from models.surface import SurfaceModel
from realtime_core.arrays import Bools, Floats
from realtime_core.frames import HOP_S, Measures

VOICE = ("f0_hz", "spl_db", "octave", "voiced_spl_db")
"""``octave`` counts from 100 Hz. ``voiced_spl_db`` is absent in silence, so rooms do not matter."""

SIGNALS = (
    *("cst", "cst_other"),
    *("pattern", "crosstalk"),  # as in ``Measures``, but 1 at 350 Hz whatever pitch was reached
    *("amplitude_ct", "amplitude_other"),  # by the units' templates
    "grid_rms",  # of the median channel, in µV
)
"""Each also comes smoothed, as ``cst_50ms`` and so on."""

_TIME_CONSTANTS_MS = (50, 150, 500)

NAMES = (*VOICE, *SIGNALS, *(f"{name}_{ms}ms" for ms in _TIME_CONSTANTS_MS for name in SIGNALS))
"""Every feature. Stored models ask for them by name, so a name's meaning must never change."""


def named(*signals: str) -> tuple[str, ...]:
    """Return the feature names of these signals and of their running means."""
    ends = ("", *(f"_{ms}ms" for ms in _TIME_CONSTANTS_MS))
    return tuple(signal + end for signal in signals for end in ends)


def columns(names: tuple[str, ...]) -> list[int]:
    return [NAMES.index(name) for name in names]


class _Amplitudes:
    """The grid's amplitude that is laid out like the CT's units, and the amplitude elsewhere.

    Both are relative to the CT's templates, so a gain that calibration has seen cancels out.
    """

    def __init__(self, ct_units: Bools, templates_uv: Floats) -> None:
        maps = np.nansum(np.square(templates_uv, dtype=float), axis=1)  # (units, channels)
        self._ct_map = maps[ct_units].sum(axis=0) / max(ct_units.sum(), 1)
        others = maps[~ct_units & maps.any(axis=1)]
        others /= np.sqrt(np.mean(others**2, axis=1, keepdims=True))
        # What a filter for the CT must reject: other units, a level common to all channels, noise.
        self._nuisance = others.T @ others / max(len(others), 1) + 1 + np.eye(maps.shape[1])
        self._present = b""
        self._filters: Floats | None = None

    def step(self, rms_uv: Floats) -> tuple[float, float]:
        present = np.isfinite(rms_uv)
        if present.tobytes() != self._present:
            self._present, self._filters = present.tobytes(), self._design(present)
        if self._filters is None:
            return math.nan, math.nan
        ct, other = (self._filters @ np.square(rms_uv[present])).tolist()
        return math.copysign(math.sqrt(abs(ct)), ct), math.sqrt(other)

    def _design(self, present: Bools) -> Floats | None:
        """Return minimum-variance weights for the CT, and weights for the channels far from it.

        None with fewer than two usable channels.
        """
        used = present & (self._ct_map > 0)
        if used.sum() < 2:
            return None
        filters, peak = np.zeros((2, len(used))), self._ct_map.max()
        shape = self._ct_map[used] / peak
        weights = np.linalg.solve(self._nuisance[np.ix_(used, used)], shape)
        far = (1 - shape) ** 8 + 1e-9
        filters[:, used] = weights / (weights @ shape), far / far.sum()
        return filters[:, present] / peak


class Features:
    """Causal features of one stream of frames, NaN where absent."""

    def __init__(
        self,
        ct_units: Bools,
        templates_uv: Floats,
        spl_calibrated: bool,
        surface: SurfaceModel | None = None,
    ) -> None:
        self._spl_calibrated = spl_calibrated
        self._standard_level = surface.standard_level if surface else 1.0
        self._amplitudes = _Amplitudes(ct_units, templates_uv)
        self._rates = [
            -math.expm1(-1000 * HOP_S / ms) for ms in _TIME_CONSTANTS_MS for _ in SIGNALS
        ]
        self._means = [math.nan] * len(self._rates)
        self._weights = [0.0] * len(self._rates)

    def step(self, measures: Measures) -> list[float]:
        """Advance by one frame and return the values of ``NAMES``.

        For so few numbers, plain floats are faster than arrays.
        """
        same_scale = measures.spl_calibrated == self._spl_calibrated
        f0_hz, spl_db = measures.f0_hz, measures.spl_db if same_scale else math.nan
        voice = (math.log2(f0_hz / 100), spl_db) if f0_hz > 0 else (math.nan, math.nan)
        levels_uv = np.sort(measures.channel_rms_uv[np.isfinite(measures.channel_rms_uv)])
        now = (
            measures.cst,
            measures.cst_other,
            measures.pattern / self._standard_level,
            measures.crosstalk / self._standard_level,
            *self._amplitudes.step(measures.channel_rms_uv),
            float(levels_uv[len(levels_uv) // 2]) if len(levels_uv) else math.nan,
        )
        means, weights = self._means, self._weights
        # Means weighted by age. An absent value wipes its history, which would be stale after it.
        for index, (rate, value) in enumerate(zip(self._rates, cycle(now))):
            if math.isfinite(value) and math.isfinite(means[index]):
                weights[index] += rate * (1 - weights[index])
                means[index] += rate / weights[index] * (value - means[index])
            else:
                means[index], weights[index] = value, rate
        return [f0_hz, spl_db, *voice, *now, *means]


def without(features: Floats, names: tuple[str, ...]) -> Floats:
    """Return a copy of rows of features with the named columns set to NaN."""
    return np.where(np.isin(NAMES, names), np.nan, features)
