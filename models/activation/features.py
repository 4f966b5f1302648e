"""A network's inputs from a frame's measures. Training and the live path both use this."""

import math

import numpy as np

from realtime_core.arrays import Bools, Floats
from realtime_core.frames import HOP_S, Measures

SIGNALS = ("cst", "cst_other", "amplitude_ct", "amplitude_other", "octave", "voiced_spl_db")
_TIME_CONSTANTS_MS = (50, 150, 500)

NAMES = (
    "f0_hz",
    "spl_db",
    *SIGNALS,
    *(f"{name}_{ms}ms" for ms in _TIME_CONSTANTS_MS for name in SIGNALS),
)
"""Every feature. A model's card lists those that it takes, so a name's meaning must never change."""


def named(*signals: str) -> tuple[str, ...]:
    """These signals, each with its history."""
    ends = ("", *(f"_{ms}ms" for ms in _TIME_CONSTANTS_MS))
    return tuple(signal + end for signal in signals for end in ends)


def columns(names: tuple[str, ...]) -> list[int]:
    return [NAMES.index(name) for name in names]


class Features:
    """Causal features of one stream of frames, NaN where absent."""

    def __init__(self, unit_is_ct: Bools, templates_uv: Floats, spl_calibrated: bool) -> None:
        self._spl_calibrated = spl_calibrated
        self._rates = -np.expm1(-1000 * HOP_S / np.array(_TIME_CONSTANTS_MS))[:, None]
        self._sums = np.zeros((len(_TIME_CONSTANTS_MS), len(SIGNALS)))
        self._weights = np.zeros_like(self._sums)

    def step(self, measures: Measures) -> Floats:
        """The values of ``NAMES``."""
        same_scale = measures.spl_calibrated == self._spl_calibrated
        f0_hz, spl_db = measures.f0_hz, measures.spl_db if same_scale else math.nan
        voice = (math.log2(f0_hz / 100), spl_db) if f0_hz > 0 else (math.nan, math.nan)
        now = np.array((measures.cst, measures.cst_other, math.nan, math.nan, *voice))
        # Means weighted by age. An absent value wipes its history, which would be stale after it.
        present = np.isfinite(now)
        self._sums = np.where(present, self._sums + self._rates * (now - self._sums), 0)
        self._weights = np.where(present, self._weights + self._rates * (1 - self._weights), 0)
        history = self._sums / np.where(present, self._weights, np.nan)
        return np.concatenate(((f0_hz, spl_db), now, history.ravel()))
