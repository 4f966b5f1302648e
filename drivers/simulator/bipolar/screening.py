"""Fang's 14 screening tasks under ten electrodes. No disorder is modelled, only an asymmetry."""

import numpy as np

from drivers.simulator.bipolar.skin import Skin, ramped
from realtime_core.arrays import Floats

_SITES = ("TRAPEZIUS", "SCM", "SUPRAHYOID", "INFRAHYOID", "CT")
CHANNELS = tuple(f"{side}_{site}" for site in _SITES for side in "LR")
ASYMMETRIC_SITE = "INFRAHYOID"

_VOICE = {
    "held": (0.02, 0.04, 0.14, 0.14, 0.16),
    "high": (0.02, 0.06, 0.26, 0.18, 0.42),
    "loud": (0.04, 0.12, 0.24, 0.28, 0.26),
    "high_loud": (0.05, 0.16, 0.38, 0.32, 0.55),
}
# Seconds, and the activation of each site.
_TASKS = {
    "head_left": (2.0, (0.12, 0.60, 0.08, 0.20, 0.06)),
    "head_right": (2.0, (0.12, 0.60, 0.08, 0.20, 0.06)),
    "shrug": (2.0, (0.80, 0.14, 0.04, 0.08, 0.03)),
    "throat_clear": (0.6, (0.05, 0.16, 0.50, 0.45, 0.45)),
    "swallow": (1.0, (0.02, 0.08, 0.85, 0.50, 0.35)),
    "deep_breath": (2.5, (0.14, 0.28, 0.06, 0.22, 0.08)),
} | {f"{vowel}_{way}": (3.0, levels) for vowel in "ia" for way, levels in _VOICE.items()}
SCREENING_TASKS = tuple(_TASKS)


class ScreeningSpeaker:
    """One person. ``asymmetry`` multiplies the activity of the left infrahyoid muscles."""

    channels = CHANNELS

    def __init__(
        self, subject: int, rate_hz: float, chance: np.random.Generator, asymmetry: float = 1.0
    ) -> None:
        anatomy = np.random.default_rng([subject, 2])
        self._rate_hz, self._chance = rate_hz, chance
        self._habits = {
            task: np.repeat(levels * anatomy.lognormal(0, 0.2, 5), 2)
            for task, (_, levels) in _TASKS.items()
        }
        self._habits["head_left"][2] *= 0.2  # a sternocleidomastoid turns the head away from itself
        self._habits["head_right"][3] *= 0.2
        for levels in self._habits.values():
            levels[CHANNELS.index(f"L_{ASYMMETRIC_SITE}")] *= asymmetry
        neighbours = np.eye(5) + 0.12 * (np.eye(5, k=1) + np.eye(5, k=-1))
        contact = np.repeat(anatomy.lognormal(0, 0.3, 5), 2) * anatomy.lognormal(0, 0.12, 10)
        pickup_uv = 120 * np.kron(neighbours, [[1, 0.1], [0.1, 1]]) * contact
        heart_uv = np.array([150, 80, 70, 45, 8, 8, 35, 25, 18, 15]) * anatomy.lognormal(0, 0.3, 10)
        self._skin = Skin(pickup_uv, heart_uv, rate_hz, anatomy, chance)

    def rest(self, seconds: float) -> Floats:
        return self._skin.record(np.zeros((round(seconds * self._rate_hz), len(CHANNELS))))

    def perform(self, task: str) -> Floats:
        n_samples = round(_TASKS[task][0] * self._chance.lognormal(0, 0.15) * self._rate_hz)
        time_s = np.arange(n_samples)[:, None] / self._rate_hz
        waver_hz, phase = self._chance.uniform((0.3, 0), (1.5, 2 * np.pi), (5, 2)).T
        course = np.repeat(1 + 0.2 * np.sin(2 * np.pi * waver_hz * time_s + phase), 2, axis=1)
        course *= ramped(n_samples, 0.15 * self._rate_hz)[:, None]
        effort = self._chance.lognormal(0, 0.15) * self._chance.lognormal(0, 0.08, len(CHANNELS))
        return self._skin.record(course * self._habits[task] * effort)
