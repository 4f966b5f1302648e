"""What the layered neck's muscles, larynx and voice do in a trial.

A plan's ``ct`` is the effort towards a pitch, and its ``strap`` the outer muscles' common part.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from drivers.simulator.body.anatomy import PLATYSMA, Voice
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
from drivers.simulator.layered.folds import fold_pitch_hz
from drivers.simulator.layered.muscles import POOLS, SIDES
from drivers.simulator.layered.person import Person
from drivers.simulator.settings import Settings
from realtime_core.arrays import Array, Floats

FIELDS = (*STATE_FIELDS, *(pool.lower() for pool in POOLS))

_MM_PER_DRIVE = 34.0
"""How far the thyrohyoid lifts the larynx."""
_BALANCE = 0.6
"""The thyrohyoid's drive that holds the larynx still against the sternothyroid's, over that."""
_OCTAVES_PER_DRIVE = 2.0
"""In the middle of the range, for the size of a vibrato."""


def ct_strengths(settings: Settings) -> dict[str, float]:
    """Return the share of its drive that reaches each side's CT."""
    return dict(zip(("right", "left"), settings.ct_strength, strict=True))


class Performance:
    """One trial, worked out on construction; ``states`` holds it."""

    def __init__(
        self,
        plan: Plan,
        rng: np.random.Generator,
        tension_rng: np.random.Generator,
        person: Person,
        voice: Voice,
        settings: Settings,
    ) -> None:
        self.states, self._time_s = planned_states(plan, FIELDS)
        scale_maximal_effort(self.states, plan, settings)
        self._person, self._settings, self._rng = person, settings, rng
        self._wander = partial(wandering, rng, len(self.states))
        self._shared = self._wander(0.1)
        self._tension = np.exp(0.3 * wandering(tension_rng, len(self.states), 0.7))
        self._weakness = 1 - float(np.mean(settings.ct_strength))
        effort, posture = self.states["ct"], self.states["posture"]
        self._high: Floats = posture * np.clip((effort - 0.2) / 0.7, 0, 1)
        self._low: Floats = posture * np.clip((0.3 - effort) / 0.2, 0, 1)
        self._drive_outer_muscles()
        pull = person.stretch_per_mm * np.maximum(self._move_larynx(), 0)
        self._sound(voice, self._drive_cricothyroid(pull) + pull)

    def _varied(self, level: Floats, slow: float, tremor: float = 0.025) -> Floats:
        """Return a drive that wanders slowly on its own, and trembles a little with the others."""
        fast = 0.3 * self._shared + 0.9 * self._wander(0.09) + 0.4 * self._wander(0.015)
        level = np.maximum(level, 0) * np.exp(slow * self._wander(0.5))
        return np.clip(level + tremor * np.sqrt(level) * fast, 0, 1)

    def _drive_sides(self, muscle: str, level: Floats, slow: float, turn: Floats | float) -> None:
        for side, sign in SIDES.items():
            share = (1 + sign * self._person.left_bias) * (1 + sign * turn)
            self.states[f"{muscle}_{side}"] = self._varied(level * share, slow, 0.012)

    def _drive_outer_muscles(self) -> None:
        """Drive the strap muscles and the platysma. A weak CT makes the thyrohyoid lift more."""
        states, person, settings = self.states, self._person, self._settings
        strap, tension = states["strap"] * person.co_contraction, settings.strap_tension
        lifting = (person.lifting + 0.25 * self._weakness) * self._high
        lifting += 0.65 * np.maximum(states["lift"], 0)

        def own_will() -> Floats:
            return 0.05 * (0.3 + states["posture"]) * np.maximum(self._wander(0.8), 0)

        levels = {
            "sternohyoid": settings.strap * (strap + own_will()) + tension * self._tension,
            "sternothyroid": settings.strap
            * (0.8 * strap + person.lowering * self._low + own_will())
            + tension * self._tension,
            "thyrohyoid": settings.thyrohyoid * (0.5 * strap + lifting + own_will())
            + settings.thyrohyoid_tension * self._tension,
            PLATYSMA: person.platysma_use * (states[PLATYSMA] + 0.3 * np.maximum(strap - 0.25, 0)),
        }
        for muscle, level in levels.items():
            self._drive_sides(muscle, self._varied(level, 0.2), 0.1, states["turn"])

    def _move_larynx(self) -> Floats:
        """Set the larynx's height, and return the part in mm that the strap muscles make."""
        states = self.states
        up, down = (mean_of_sides(states, name) for name in ("thyrohyoid", "sternothyroid"))
        swallowing = np.clip(states["lift"], 0, 1)
        held_mm = lagged((1 - swallowing) * _MM_PER_DRIVE * (up - _BALANCE * down), 0.08)
        held_mm = held_mm.clip(-10, 26)
        height_mm = held_mm + lagged(self._person.swallow_mm * states["lift"], 0.05)
        states["shift_mm"] = height_mm * self._settings.movement_mm / Settings.movement_mm
        return held_mm

    def _drive_cricothyroid(self, pull: Floats) -> Floats:
        """Drive each CT, and return how far the two stretch the folds, as a drive.

        By ear, the CT makes up for the larynx's pull and for the folds' varying slackness.
        The folds stiffen as they stretch, so one CT alone gives 0.7 of the stretch, not half.
        """
        states, settings = self.states, self._settings
        effort, posture, strength = states["ct"].copy(), states["posture"], 1 - self._weakness
        slack = np.clip(0.085 * self._rng.standard_normal() + 0.06 * self._wander(0.7), -0.2, 0.2)
        slack *= posture * np.minimum(2 * effort, 0.75)
        swing = settings.vibrato_semitones / 12 / _OCTAVES_PER_DRIVE
        level = np.maximum(effort + slack - strength * posture * pull, 0) + vibrato(
            states, self._time_s, swing
        )
        level = np.hypot(level, self._person.tonic_ct * np.exp(0.15 * self._wander(0.7)))
        self._drive_sides("ct", self._varied(level, 0.04, 0.018), 0.05, 0.0)
        reaching = [share * states[f"ct_{side}"] for side, share in ct_strengths(settings).items()]
        states["ct"] = np.mean(reaching, axis=0)
        states["contraction"] = np.clip(lagged(states["ct"], 0.05) / 0.9, 0, 1)
        stretch = lagged(states["ct"], 0.025) - strength * slack
        return stretch / np.sqrt(strength) if strength else stretch

    def _sound(self, voice: Voice, stretch: Floats) -> None:
        """Set f0 and SPL. With a weak CT, a person reaches for pitch with the TA and the lungs."""
        states, person, straining = self.states, self._person, self._weakness * self._high
        pressed = self._settings.thyrohyoid_tension / 3 * states["posture"]
        states["ta"] = self._varied(states["ta"] + 0.3 * straining + pressed, 0.16)
        states["lca"] = self._varied(states["lca"] + pressed, 0.12)
        states["pressure_kpa"] *= (1 + 0.8 * straining) * np.exp(0.09 * self._wander(0.5))
        ta = lagged(states["ta"], 0.025)
        model_hz = fold_pitch_hz(person.sex, stretch, ta, states["pressure_kpa"])
        states["f0_hz"] = model_hz / person.fold_size * np.exp(0.01 * self._wander(0.8))
        lowest_hz = fold_pitch_hz(person.sex, np.zeros(1), np.full(1, 0.3), np.full(1, 0.7))
        level_db = sound_level_db(voice, states, ta, np.log2(model_hz / lowest_hz))
        states["spl_db"] = level_db + 1.2 * self._wander(0.8)


def mean_of_sides(states: Array | Mapping[str, Floats], muscle: str) -> Floats:
    return (states[f"{muscle}_left"] + states[f"{muscle}_right"]) / 2
