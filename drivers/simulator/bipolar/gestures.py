"""Six vocal gestures under four electrodes. The patterns are plausible, not measured."""

import numpy as np

from drivers.simulator.bipolar.skin import Skin, ramped
from realtime_core.arrays import Floats

CHANNELS = ("L_SUPRAHYOID", "R_SUPRAHYOID", "L_INFRAHYOID", "R_INFRAHYOID")
GESTURES = ("cough", "throat_clear", "t", "s", "i", "u")

# Level, and the centre and width of its peak as shares of the gesture, in the floor of the mouth,
# the tongue, the strap muscles and the larynx.
_PATTERNS = {
    "cough": ((0.55, 0.30, 0.22), (0.25, 0.30, 0.30), (0.85, 0.25, 0.18), (0.70, 0.15, 0.15)),
    "throat_clear": ((0.5, 0.55, 0.35), (0.3, 0.5, 0.4), (0.45, 0.55, 0.3), (0.65, 0.45, 0.4)),
    "t": ((0.25, 0.35, 0.18), (0.50, 0.22, 0.16), (0.08, 0.50, 0.40), (0.08, 0.60, 0.30)),
    "s": ((0.14, 0.50, 0.60), (0.30, 0.55, 0.55), (0.05, 0.50, 0.60), (0.05, 0.50, 0.60)),
    "i": ((0.22, 0.45, 0.50), (0.42, 0.45, 0.50), (0.11, 0.50, 0.50), (0.32, 0.40, 0.60)),
    "u": ((0.12, 0.40, 0.50), (0.16, 0.55, 0.45), (0.26, 0.50, 0.45), (0.28, 0.40, 0.60)),
    "swallow": ((0.90, 0.35, 0.15), (0.70, 0.20, 0.12), (0.55, 0.70, 0.15), (0.60, 0.50, 0.12)),
    "head_turn": ((0.03, 0.50, 0.50), (0.02, 0.50, 0.50), (0.60, 0.50, 0.40), (0.03, 0.50, 0.50)),
    "jaw_open": ((0.70, 0.70, 0.25), (0.05, 0.50, 0.50), (0.10, 0.70, 0.30), (0.02, 0.50, 0.50)),
}
OTHER_MOVEMENTS = tuple(name for name in _PATTERNS if name not in GESTURES)
"""Not gestures: a detector should answer "unknown" to them."""
_LENGTHS_S = {"swallow": (0.7, 1.1), "head_turn": (0.4, 0.9)}
_PICKUP_UV = np.array([[110.0, 14.0], [70.0, 5.0], [16.0, 110.0], [12.0, 55.0]])
"""Of each muscle, above and below the hyoid on its own side."""
_ACROSS = 0.3


class GestureSpeaker:
    """One person, with habits of their own, who never makes a gesture the same way twice."""

    channels = CHANNELS

    def __init__(self, subject: int, rate_hz: float, chance: np.random.Generator) -> None:
        anatomy = np.random.default_rng([subject, 1])
        self._rate_hz, self._chance = rate_hz, chance
        self._habits = {name: _vary(np.array(each), anatomy) for name, each in _PATTERNS.items()}
        pickup_uv = np.kron(_PICKUP_UV, [[1, _ACROSS], [_ACROSS, 1]])
        pickup_uv *= anatomy.lognormal(0, 0.15, pickup_uv.shape) * anatomy.lognormal(0, 0.2, 4)
        heart_uv = np.array([4, 3, 14, 10]) * anatomy.lognormal(0, 0.3, 4)
        self._skin = Skin(pickup_uv, heart_uv, rate_hz, anatomy, chance)

    def rest(self, seconds: float) -> Floats:
        return self._skin.record(np.zeros((round(seconds * self._rate_hz), 8)))

    def perform(self, task: str) -> Floats:
        seconds = self._chance.uniform(*_LENGTHS_S.get(task, (0.25, 0.5)))
        n_samples = round(seconds * self._rate_hz)
        level, centre, width = _vary(self._habits[task], self._chance).T
        share = np.linspace(0, 1, n_samples)[:, None]
        course = level * (0.25 + 0.75 * np.exp(-0.5 * ((share - centre) / width) ** 2))
        course *= ramped(n_samples, 0.03 * self._rate_hz)[:, None]
        effort = self._chance.lognormal(0, 0.22) * self._chance.lognormal(0, 0.08, 8)
        if task == "head_turn":
            effort[self._chance.integers(2) :: 2] *= 0.3
        return self._skin.record(np.repeat(course, 2, axis=1) * effort)


def _vary(pattern: Floats, chance: np.random.Generator) -> Floats:
    level, centre, width = pattern.T
    return np.column_stack(
        [
            level * chance.lognormal(0, 0.18, len(level)),
            centre + chance.normal(0, 0.06, len(level)),
            width * chance.lognormal(0, 0.15, len(level)),
        ]
    )
