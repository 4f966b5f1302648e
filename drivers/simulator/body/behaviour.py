"""From plans to what the muscles, the larynx and the voice really do, without end."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.simulator.body.anatomy import Voice, random_for
from drivers.simulator.body.tasks import AT_REST, PLANS, SEQUENCES, TASKS, Plan
from drivers.simulator.settings import Settings
from realtime_core.arrays import Array, Floats
from realtime_core.errors import InputError

CONTROL_RATE_HZ = 320
STATE_FIELDS = (*AT_REST, "f0_hz", "spl_db", "shift_mm", "contraction")
"""What every neck's states hold. A pool's drive is under its name in lower case."""

type Performer = Callable[[Plan, np.random.Generator, np.random.Generator], Array]
"""Turns a plan into states, with one generator for the trial and one for the neck's tension."""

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
    """Records at ``CONTROL_RATE_HZ``."""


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
    steps: Sequence[tuple[str, float]], perform_plan: Performer, settings: Settings
) -> Iterator[PerformedTrial]:
    """Yield trials of the steps in an endless cycle, with random variation."""
    names = " ".join(name for name, _ in steps)
    rng = random_for(f"behaviour {names}", settings.subject, settings.seed)
    tension_rng = random_for(f"tension {names}", settings.subject, settings.seed)
    for name, hold_s in itertools.cycle(steps):
        yield PerformedTrial(name, perform_plan(PLANS[name](rng, hold_s), rng, tension_rng))


def planned_states(plan: Plan, fields: Sequence[str]) -> tuple[Array, Floats]:
    """Return records of these fields that hold the plan as intended, and their times."""
    n = round((plan.duration_s + 2 * _MARGIN_S) * CONTROL_RATE_HZ)
    time_s = np.arange(n) / CONTROL_RATE_HZ - _MARGIN_S
    states = np.zeros(n, [(name, float) for name in fields])
    for name, rest in AT_REST.items():
        keys = np.array(plan.keys.get(name, [(0, rest)]))
        states[name] = np.interp(time_s, keys[:, 0], keys[:, 1])
    for name, start_s, length_s, size in plan.bursts:
        states[name] += size * np.sin(np.pi * np.clip((time_s - start_s) / length_s, 0, 1)) ** 2
    return states, time_s


def wandering(rng: np.random.Generator, n: int, scale_s: float) -> Floats:
    """Return ``n`` steps of Gaussian noise of variance one, smoothed over ``scale_s``."""
    reach = round(3 * scale_s * CONTROL_RATE_HZ)
    kernel = np.exp(-0.5 * np.linspace(-3, 3, 2 * reach + 1) ** 2)
    noise = rng.standard_normal(n + 2 * reach)
    return np.convolve(noise, kernel / np.linalg.norm(kernel), "valid")


def scale_maximal_effort(states: Array, plan: Plan, settings: Settings) -> None:
    """Apply ``swallow_peak`` to the laryngeal drives of a reflex or a strain."""
    if plan.maximal:
        for name in ("ct", "ta", "lca"):
            states[name] += (states[name] - AT_REST[name]) * (settings.swallow_peak - 1)


def vibrato(states: Array, time_s: Floats, swing: float) -> Floats:
    """Return the drive that moves the pitch to either side as a steady drive of ``swing`` would."""
    return swing / _VIBRATO_GAIN * states["voicing"] * np.sin(2 * np.pi * _VIBRATO_HZ * time_s)


def sound_level_db(voice: Voice, states: Array, ta: Floats, octaves: Floats) -> Floats:
    """Return the SPL for the TA's force and a pitch in octaves above the lowest."""
    return (
        voice.level_db
        + 8.5 * np.log2(states["pressure_kpa"] / 0.7)
        + 8 * (ta - 0.3)
        + 2.5 * (octaves - 0.6)
        - 3 * states["vowel"]
    )


def lagged(values: Floats, time_constant_s: float) -> Floats:
    """Return the causal response of a critically damped mechanical part."""
    age = np.arange(0, 8, 1 / (time_constant_s * CONTROL_RATE_HZ))
    kernel = age * np.exp(-age)
    return np.convolve(np.pad(values, (len(age) - 1, 0), "edge"), kernel / kernel.sum(), "valid")
