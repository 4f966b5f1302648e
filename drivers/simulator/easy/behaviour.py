"""What the easy neck's muscles, larynx and voice do in a trial."""

from functools import partial

import numpy as np

from drivers.simulator.body.anatomy import PLATYSMA
from drivers.simulator.body.behaviour import (
    STATE_FIELDS,
    lagged,
    planned_states,
    scale_maximal_effort,
    sound_level_db,
    vibrato,
    wandering,
)
from drivers.simulator.body.tasks import Plan
from drivers.simulator.easy.anatomy import VoiceResponse
from drivers.simulator.settings import Settings
from realtime_core.arrays import Array

SWALLOW_LIFT = 3.5
"""The larynx's rise in a swallow, over its rise in a glide."""


def perform_plan(
    plan: Plan,
    rng: np.random.Generator,
    tension_rng: np.random.Generator,
    larynx: VoiceResponse,
    settings: Settings,
) -> Array:
    """Return a trial's states, in which log f0 is linear in the CT's drive."""
    states, time_s = planned_states(plan, STATE_FIELDS)
    states[PLATYSMA] = 0  # here it is a trouble, and has no part in any task
    wander = partial(wandering, rng, len(states))

    # Each muscle wanders slowly on its own, and trembles a little with the others.
    shared = wander(0.1)
    for name, slow in (("ct", 0.04), ("ta", 0.16), ("lca", 0.12), ("strap", 0.22)):
        common = 0.3 * shared + 0.9 * wander(0.09) + 0.4 * wander(0.015)
        level = states[name] * np.exp(slow * wander(0.5))
        states[name] = level + (0.018 if name == "ct" else 0.025) * np.sqrt(level) * common
    states["pressure_kpa"] *= np.exp(0.09 * wander(0.5))
    scale_maximal_effort(states, plan, settings)
    states["strap"] *= larynx.co_contraction * settings.strap
    states["strap"] += settings.strap_tension * np.exp(
        0.5 * wandering(tension_rng, len(states), 0.7)
    )
    states["ct"] += vibrato(states, time_s, settings.vibrato_semitones / 12 / larynx.range_octaves)
    for name in ("ct", "ta", "lca", "strap"):
        states[name] = np.maximum(states[name], 0)

    ct, ta, strap = (lagged(states[name], 0.025) for name in ("ct", "ta", "strap"))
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
    states["spl_db"] = sound_level_db(larynx, states, ta, octaves) + 1.2 * wander(0.8)
    height = 3 * np.sqrt(states["ct"]) - 1.85 + 0.06 * wander(0.6)
    height = lagged(states["posture"] * height + SWALLOW_LIFT * states["lift"], 0.05)
    states["shift_mm"] = settings.movement_mm * height
    states["contraction"] = np.clip(lagged(states["ct"], 0.05) / 0.9, 0, 1)
    # The folds' passive tension and the windpipe's pull vary, and the ear makes CT make up for it.
    slack = np.clip(0.085 * rng.standard_normal() + 0.06 * wander(0.7), -0.2, 0.2)
    states["ct"] += states["posture"] * slack * np.minimum(2 * states["ct"], 0.75)
    return states
