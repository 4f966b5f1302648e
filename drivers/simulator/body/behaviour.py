"""From plans to what the muscles, the larynx and the voice really do, without end."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.simulator.body.anatomy import VoiceResponse, random_for
from drivers.simulator.body.tasks import AT_REST, PLANS, SEQUENCES, TASKS, Plan
from drivers.simulator.settings import Settings
from realtime_core.arrays import Array, Floats
from realtime_core.errors import InputError

CONTROL_RATE_HZ = 320
STATE = np.dtype(
    [(name, float) for name in (*AT_REST, "f0_hz", "spl_db", "shift_mm", "contraction")]
)
SWALLOW_LIFT = 3.5
"""The larynx's rise in a swallow, over its rise in a glide."""

_VIBRATO_HZ = 5.5
_VIBRATO_GAIN = 0.57
"""How much of a swing at that rate the folds' mechanics pass on."""
_MARGIN_S = 0.25
_CALIBRATION_HOLD = 0.72


@dataclass(frozen=True, eq=False)
class PerformedTrial:
    """One trial with the rest on either side of it."""

    task: str
    states: Array
    """``STATE`` records at ``CONTROL_RATE_HZ``."""


def task_names(task: str | Sequence[str]) -> list[str]:
    """Return the names of one task or several, each spelt as in ``TASKS``."""
    names = []
    for given in [task] if isinstance(task, str) else task or [""]:
        names.append(given.strip().lower().replace("-", "_"))
        if names[-1] not in TASKS:
            known = ", ".join(TASKS)
            raise InputError(f"The simulator has no task {given!r}. Give one of {known}.")
    return names


def expand_tasks(names: Sequence[str], hold_s: float) -> list[tuple[str, float]]:
    """Return the single tasks in one pass, each with how long it is held."""
    return [
        (each, hold_s * (_CALIBRATION_HOLD if name == "calibration" else 1))
        for name in names
        for each in SEQUENCES.get(name, (name,))
    ]


def perform(
    steps: Sequence[tuple[str, float]], larynx: VoiceResponse, settings: Settings
) -> Iterator[PerformedTrial]:
    """Yield trials of the steps in an endless cycle, with random variation."""
    names = " ".join(name for name, _ in steps)
    rng = random_for(f"behaviour {names}", settings.subject, settings.seed)
    tension_rng = random_for(f"tension {names}", settings.subject, settings.seed)
    for name, hold_s in itertools.cycle(steps):
        plan = PLANS[name](rng, hold_s)
        yield PerformedTrial(name, _states(plan, rng, tension_rng, larynx, settings))


def _states(
    plan: Plan,
    rng: np.random.Generator,
    tension_rng: np.random.Generator,
    larynx: VoiceResponse,
    settings: Settings,
) -> Array:
    n = round((plan.duration_s + 2 * _MARGIN_S) * CONTROL_RATE_HZ)
    time_s = np.arange(n) / CONTROL_RATE_HZ - _MARGIN_S
    states = np.zeros(n, STATE)
    for name, rest in AT_REST.items():
        keys = np.array(plan.keys.get(name, [(0, rest)]))
        states[name] = np.interp(time_s, keys[:, 0], keys[:, 1])
    for name, start_s, length_s, size in plan.bursts:
        states[name] += size * np.sin(np.pi * np.clip((time_s - start_s) / length_s, 0, 1)) ** 2

    def wander(scale_s: float, rng: np.random.Generator = rng) -> Floats:
        reach = round(3 * scale_s * CONTROL_RATE_HZ)
        kernel = np.exp(-0.5 * np.linspace(-3, 3, 2 * reach + 1) ** 2)
        noise = rng.standard_normal(n + 2 * reach)
        return np.convolve(noise, kernel / np.linalg.norm(kernel), "valid")

    # Each muscle wanders slowly on its own, and trembles a little with the others.
    shared = wander(0.1)
    for name, slow in (("ct", 0.04), ("ta", 0.16), ("lca", 0.12), ("strap", 0.22)):
        common = 0.3 * shared + 0.9 * wander(0.09) + 0.4 * wander(0.015)
        level = states[name] * np.exp(slow * wander(0.5))
        states[name] = level + (0.018 if name == "ct" else 0.025) * np.sqrt(level) * common
    states["pressure_kpa"] *= np.exp(0.09 * wander(0.5))
    if plan.maximal:
        for name in ("ct", "ta", "lca"):
            states[name] += (states[name] - AT_REST[name]) * (settings.swallow_peak - 1)
    states["strap"] *= larynx.co_contraction * settings.strap
    states["strap"] += settings.strap_tension * np.exp(0.5 * wander(0.7, tension_rng))
    swing = settings.vibrato_semitones / 12 / larynx.range_octaves / _VIBRATO_GAIN
    states["ct"] += swing * states["voicing"] * np.sin(2 * np.pi * _VIBRATO_HZ * time_s)
    for name in ("ct", "ta", "lca", "strap"):
        states[name] = np.maximum(states[name], 0)

    ct, ta, strap = (_lagged(states[name], 0.025) for name in ("ct", "ta", "strap"))
    pressure = states["pressure_kpa"]
    # TA raises the pitch of a slack fold, and hardly that of a stretched one (Titze et al. 1989).
    octaves = (
        larynx.range_octaves * ct
        + (ta - 0.3) * (1.1 - ct)
        + 0.16 * np.log2(pressure / 0.7)
        - 0.2 * (strap - 0.15)
        + 0.04 * wander(0.8)
    )
    states["f0_hz"] = np.maximum(larynx.lowest_hz * 2**octaves, 65)
    states["spl_db"] = (
        larynx.level_db
        + 8.5 * np.log2(pressure / 0.7)
        + 8 * (ta - 0.3)
        + 2.5 * (octaves - 0.6)
        - 3 * states["vowel"]
        + 1.2 * wander(0.8)
    )
    height = 3 * np.sqrt(states["ct"]) - 1.85 + 0.06 * wander(0.6)
    height = _lagged(states["posture"] * height + SWALLOW_LIFT * states["lift"], 0.05)
    states["shift_mm"] = settings.movement_mm * height
    states["contraction"] = np.clip(_lagged(states["ct"], 0.05) / 0.9, 0, 1)
    # The folds' passive tension and the windpipe's pull vary, and the ear makes CT make up for it.
    slack = np.clip(0.085 * rng.standard_normal() + 0.06 * wander(0.7), -0.2, 0.2)
    states["ct"] += states["posture"] * slack * np.minimum(2 * states["ct"], 0.75)
    return states


def _lagged(values: Floats, time_constant_s: float) -> Floats:
    """Return the causal response of a critically damped mechanical part."""
    age = np.arange(0, 8, 1 / (time_constant_s * CONTROL_RATE_HZ))
    kernel = age * np.exp(-age)
    return np.convolve(np.pad(values, (len(age) - 1, 0), "edge"), kernel / kernel.sum(), "valid")
