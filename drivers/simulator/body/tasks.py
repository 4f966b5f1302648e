"""The tasks as the participant intends them: drives and lung pressure at a few key moments."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from realtime_core.arrays import Floats

LEAD_S = 0.3
"""The muscles start this long before the voice (Roark et al. 2002)."""

AT_REST = {
    "ct": 0.02,
    "ta": 0.02,
    "lca": 0.02,
    "strap": 0.02,
    "pressure_kpa": 0.3,
    "voicing": 0.0,
    "vowel": 0.0,  # 0 /a/, 0.4 /ae/, 1 /i/
    "turbulence_pa": 0.0,
    "posture": 0.0,  # 1 while the larynx is held at the height that goes with the pitch
    "lift": 0.0,  # 1 at the top of a swallow
    "platysma": 0.0,
    "turn": 0.0,  # 1 while only the left outer muscles work, and -1 for the right
}


@dataclass
class Plan:
    """One trial. Every quantity starts and ends at rest and is linear between its keys."""

    duration_s: float
    keys: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    bursts: list[tuple[str, float, float, float]] = field(default_factory=list)
    """Hann-shaped additions: quantity, start, length and height."""
    maximal: bool = False
    """Whether the effort is a reflex or a strain, whose size differs between visits."""

    def hold(self, start_s: float, stop_s: float, ramp_s: float, **levels: float) -> None:
        for name, level in levels.items():
            self.trace(name, [start_s, stop_s], [level, level], ramp_s)

    def trace(self, name: str, times_s: list[float], levels: list[float], ramp_s: float) -> None:
        rest = AT_REST[name]
        self.keys.setdefault(name, []).extend(
            [
                (times_s[0] - ramp_s, rest),
                *zip(times_s, levels, strict=True),
                (times_s[-1] + ramp_s, rest),
            ]
        )

    def voice(self, start_s: float, stop_s: float, vowel: float) -> None:
        """Add phonation, with the adductors' bursts at its onset; TA's outlasts LCA's."""
        self.hold(start_s, stop_s, 0.03, voicing=1)
        self.hold(start_s, stop_s, 0.05, vowel=vowel)
        self.bursts += [("ta", start_s - 0.2, 0.5, 0.12), ("lca", start_s - 0.22, 0.3, 0.2)]


_ON_S = 0.1 + LEAD_S
_OFF_S = 0.35
_PITCHES = {"low": 0.14, "habitual": 0.33, "high": 0.68}


def _strap_with(ct: float, pressure_kpa: float) -> float:
    """Return the strap muscles' drive, which rises at both ends of the range and with loudness."""
    return 0.09 + 0.3 * max(0.3 - ct, 0) + 0.15 * max(ct - 0.4, 0) + 0.05 * pressure_kpa


def _vowel(
    rng: np.random.Generator, hold_s: float, vowel: float, ct: float, pressure_kpa: float
) -> Plan:
    stop = _ON_S + hold_s
    plan = Plan(stop + _OFF_S)
    ct *= rng.uniform(0.88, 1.12)
    pressure_kpa *= rng.uniform(0.85, 1.18) * (0.85 + 0.5 * ct)
    ta = 0.17 + 0.15 * pressure_kpa + rng.uniform(-0.09, 0.09)
    lca = 0.2 + 0.08 * pressure_kpa + 0.1 * ct + rng.uniform(-0.06, 0.06)
    strap = _strap_with(ct, pressure_kpa) * rng.uniform(0.7, 1.3)
    plan.hold(_ON_S - 0.08, stop, LEAD_S - 0.08, ct=ct, ta=ta, lca=lca, strap=strap, posture=1)
    plan.trace("pressure_kpa", [_ON_S, stop], [1.05 * pressure_kpa, 0.9 * pressure_kpa], 0.15)
    plan.voice(_ON_S, stop, vowel)
    return plan


def _vowel_with_strap(rng: np.random.Generator, hold_s: float) -> Plan:
    plan = _vowel(rng, hold_s, 0, _PITCHES["habitual"], 0.7)
    plan.bursts.append(("strap", _ON_S + 0.2 * hold_s, 0.7 * hold_s, rng.uniform(0.4, 0.6)))
    return plan


def _glide(rng: np.random.Generator, hold_s: float) -> Plan:
    """Plan a pitch glide up and down again, in which TA gives way as CT takes over."""
    stop = _ON_S + 1.2 * hold_s
    plan = Plan(stop + _OFF_S)
    top = rng.uniform(0.42, 0.58)
    times = [_ON_S + share * (stop - _ON_S) for share in (0, 0.04, top - 0.04, top + 0.04, 0.96, 1)]
    height = np.array([0, 0, 1, 1, 0, 0])
    ct = rng.uniform(0.07, 0.12) + height * rng.uniform(0.74, 0.84)
    pressure = rng.uniform(0.5, 0.85) * (1 + height * rng.uniform(0.3, 0.8))
    levels = {
        "ct": ct,
        "ta": rng.uniform(0.27, 0.47) - height * rng.uniform(0.08, 0.2),
        "lca": rng.uniform(0.18, 0.3) + height * rng.uniform(0.05, 0.15),
        "strap": np.vectorize(_strap_with)(ct, pressure) * rng.uniform(0.7, 1.3),
        "pressure_kpa": pressure,
        "posture": np.ones(6),
    }
    for name, values in levels.items():
        plan.trace(name, [_ON_S - 0.08, *times[1:]], list(values), LEAD_S - 0.08)
    plan.voice(_ON_S, stop, 0)
    return plan


def _syllables(rng: np.random.Generator, hold_s: float, vowel: float) -> Plan:
    """Plan syllables from loud to soft, on one breath at each of the three pitches."""
    plan = Plan(0)
    for ct in _PITCHES.values():
        starts = plan.duration_s + _ON_S + rng.uniform(0.42, 0.48) * np.arange(7)
        pressures = np.geomspace(rng.uniform(1.9, 2.4), rng.uniform(0.32, 0.4), len(starts))
        stop = starts[-1] + 0.28
        times = [starts[0] - 0.08, *starts[1:-1], stop]
        levels = {
            "ct": np.full(len(starts), ct * rng.uniform(0.88, 1.12)),
            "ta": 0.08 + rng.uniform(0.17, 0.21) * pressures,
            "lca": 0.12 + rng.uniform(0.07, 0.13) * pressures,
            "strap": np.vectorize(_strap_with)(ct, pressures) * rng.uniform(0.7, 1.3),
            "pressure_kpa": pressures,
            "posture": np.ones(len(starts)),
        }
        for name, values in levels.items():
            plan.trace(name, times, list(values), LEAD_S - 0.08)
        for start, pressure in zip(starts, pressures, strict=True):
            plan.voice(start, start + 0.28, vowel)
            plan.bursts.append(("turbulence_pa", start - 0.07, 0.04, 0.04 * pressure))
        plan.duration_s = stop + _OFF_S + 0.3
    return plan


def _expulsion(rng: np.random.Generator, hold_s: float, force: float) -> Plan:
    """Plan coughs or throat clearings: the glottis shuts, then bursts open."""
    plan = Plan(2.4, maximal=True)
    for start in (0.2, rng.uniform(1.1, 1.4)):
        size = force * rng.uniform(0.85, 1.15)
        plan.bursts += [
            ("ta", start, 0.45, 0.7 * size),
            ("lca", start, 0.4, 0.7 * size),
            ("ct", start + 0.1, 0.5, 0.25 * size),
            ("strap", start + 0.05, 0.7, 0.55 * size),
            ("lift", start + 0.1, 0.7, 0.25 * size),
            ("turbulence_pa", start + 0.33, 0.25, 0.9 * size**3),
        ]
    return plan


def _swallow(rng: np.random.Generator, hold_s: float) -> Plan:
    plan = Plan(2.2, maximal=True)
    size = rng.uniform(0.9, 1.1)
    plan.hold(0.7, 1.1, 0.2, ta=0.8 * size, lca=0.8 * size, ct=0.08)
    plan.hold(0.7, 1.1, 0.4, lift=size)
    plan.bursts += [("strap", 0.3, 0.8, 0.35 * size), ("strap", 0.9, 0.9, 0.5 * size)]
    return plan


def _valsalva(rng: np.random.Generator, hold_s: float) -> Plan:
    """Plan a strain against the shut glottis, released into a very loud vowel."""
    plan = Plan(4.2, maximal=True)
    size = rng.uniform(0.9, 1.1)
    plan.trace("ta", [0.4, 1.5, 1.9, 3.7], [0.75 * size, 0.75 * size, 0.55, 0.5], 0.3)
    plan.trace("lca", [0.4, 1.5, 1.9, 3.7], [0.75 * size, 0.75 * size, 0.45, 0.4], 0.3)
    plan.trace("ct", [0.4, 1.4, 1.7, 3.7], [0.2, 0.2, 0.5 * size, 0.45 * size], 0.3)
    plan.hold(0.4, 3.7, 0.3, strap=0.45 * size, pressure_kpa=2.5 * size)
    plan.hold(1.7, 3.7, 0.3, posture=1)
    plan.voice(1.8, 3.7, 0)
    return plan


def _chin_tuck(rng: np.random.Generator, hold_s: float) -> Plan:
    plan = Plan(hold_s + 1.2)
    plan.hold(0.6, 0.6 + hold_s, 0.4, strap=rng.uniform(0.5, 0.7), lift=-0.1, platysma=0.15)
    return plan


def _strap(rng: np.random.Generator, hold_s: float) -> Plan:
    plan = Plan(hold_s + 1.2)
    times = np.linspace(0.6, 0.6 + hold_s, 4).tolist()
    plan.trace("strap", times, rng.uniform(0.25, 0.6, 4).tolist(), 0.4)
    return plan


def _head_turn(rng: np.random.Generator, hold_s: float) -> Plan:
    """Plan a turn of the head to one side and then to the other."""
    each_s, side = hold_s / 2, rng.choice([-1, 1])
    plan = Plan(hold_s + 2.4)
    for start, turn in ((0.6, side), (each_s + 1.8, -side)):
        levels = {"strap": rng.uniform(0.15, 0.35), "platysma": rng.uniform(0.05, 0.2)}
        plan.hold(start, start + each_s, 0.4, turn=turn * rng.uniform(0.4, 0.8), **levels)
    return plan


def _jaw_open(rng: np.random.Generator, hold_s: float) -> Plan:
    """Plan a wide opening of the jaw, for which the strap muscles hold the hyoid down."""
    plan = Plan(hold_s / 2 + 1.2)
    levels = {"strap": rng.uniform(0.3, 0.55), "platysma": rng.uniform(0.1, 0.35)}
    plan.hold(0.6, 0.6 + hold_s / 2, 0.3, lift=-0.2, **levels)
    return plan


def _speech(rng: np.random.Generator, hold_s: float) -> Plan:
    """Plan running speech: phrases of 6 to 14 syllables, with a breath between."""
    plan = Plan(0)
    while plan.duration_s < 2 * hold_s:
        edges_s = (
            plan.duration_s + _ON_S + np.cumsum([0, *rng.uniform(0.15, 0.27, rng.integers(6, 15))])
        )
        _add_phrase(plan, rng, edges_s)
        plan.duration_s = edges_s[-1] + _OFF_S + rng.uniform(0, 0.3)
    return plan


def _add_phrase(plan: Plan, rng: np.random.Generator, edges_s: Floats) -> None:
    """Add syllables between these times, on a falling pitch, with an accent on some.

    The jaw opens in each syllable, further for an open vowel, and the strap muscles burst with it.
    """
    start, stop = edges_s[0], edges_s[-1]
    falling = {
        "ct": rng.uniform(0.25, 0.38) * np.array([1, 0.5]),
        "pressure_kpa": rng.uniform(0.6, 0.95) * np.array([1.1, 0.7]),
        "ta": rng.uniform(0.22, 0.36, 2),
        "lca": rng.uniform(0.22, 0.32, 2),
        "strap": rng.uniform(0.06, 0.12) * np.array([1, 1.5]),
        "posture": np.ones(2),
    }
    for name, levels in falling.items():
        plan.trace(name, [start - 0.08, stop], list(levels), LEAD_S - 0.08)
    vowels = rng.uniform(0, 1, len(edges_s) - 1)
    plan.trace("vowel", list((edges_s[:-1] + edges_s[1:]) / 2), list(vowels), 0.15)
    voiced_from = start
    for onset, length, vowel in zip(edges_s, np.diff(edges_s), vowels, strict=False):
        plan.bursts.append(("strap", onset - 0.08, length, rng.uniform(0.05, 0.25) * (1.3 - vowel)))
        if rng.random() < 0.3:
            size = rng.uniform(0.12, 0.35)
            plan.bursts += [("ct", onset - 0.15, 0.42, size), ("ta", onset - 0.1, 0.3, size / 3)]
            plan.bursts.append(("pressure_kpa", onset - 0.05, 0.3, 0.6 * size))
        if onset > start and rng.random() < 0.4:  # a voiceless consonant
            plan.hold(voiced_from, onset - 0.07, 0.015, voicing=1)
            plan.bursts.append(("turbulence_pa", onset - 0.06, 0.06, rng.uniform(0.01, 0.04)))
            voiced_from = onset
    plan.hold(voiced_from, stop, 0.015, voicing=1)


type Planner = Callable[[np.random.Generator, float], Plan]

_PROTOCOL: dict[str, Planner] = {
    **{
        f"{name}_{manner}": partial(_vowel, vowel=vowel, ct=ct, pressure_kpa=pressure)
        for name, vowel in (("a", 0), ("i", 1))
        for manner, ct, pressure in (
            *((pitch, ct, 0.7) for pitch, ct in _PITCHES.items()),
            ("soft", 0.31, 0.38),
            ("loud", 0.35, 1.7),
        )
    },
    "glide": _glide,
    "pae": partial(_syllables, vowel=0.4),
    "pi": partial(_syllables, vowel=1),
    "cough": partial(_expulsion, force=1),
    "throat_clear": partial(_expulsion, force=0.6),
    "swallow": _swallow,
    "chin_tuck": _chin_tuck,
    "valsalva": _valsalva,
    "strap": _strap,
    "a_strap": _vowel_with_strap,
    "rest": lambda rng, hold_s: Plan(hold_s),
}

PLANS = _PROTOCOL | {"speech": _speech, "head_turn": _head_turn, "jaw_open": _jaw_open}

SEQUENCES = {
    "calibration": ("a_low", "a_habitual", "a_high", "glide"),
    "mixed": ("glide", "a_habitual", "a_high", "a_strap", "glide", "a_loud", "pae", "swallow"),
    "protocol": tuple(_PROTOCOL),
    "everyday": ("speech", "swallow", "head_turn", "speech", "jaw_open", "chin_tuck", "cough"),
}

TASKS = (*PLANS, *SEQUENCES)
