"""The layered neck: the CT beneath the strap muscles, fat and skin, and a drive for each side."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from drivers.simulator.body.tasks import Plan
from drivers.simulator.electrodes.fields import Field
from drivers.simulator.electrodes.placement import place_grids
from drivers.simulator.layered.behaviour import FIELDS, Performance, ct_strengths, mean_of_sides
from drivers.simulator.layered.fields import layered_fields
from drivers.simulator.layered.muscles import MUSCLES, POOLS, draw_muscles
from drivers.simulator.layered.person import draw_person
from drivers.simulator.settings import Settings
from realtime_core.arrays import Array, Floats

__all__: list[str] = []


class LayeredBody:
    """A ``Body``. CT wires take turns between the sides, from the stronger or else the left."""

    state_fields: Sequence[str] = FIELDS

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        person, self.voice = draw_person(settings.subject, settings.ct_depth_mm, settings.fat_mm)
        self.person = person
        self.facts: Mapping[str, float | str] = asdict(person)
        self.anatomy = draw_muscles(settings.subject, person)
        offset_mm = (person.grid_across_mm, person.grid_along_mm)
        self.placement = place_grids(settings, neck_axes=True, offset_mm=offset_mm)
        ct = {f"CT_{side}": share for side, share in ct_strengths(settings).items()}
        wired = [muscle for muscle in ("TA", "LCA") if muscle in settings.wires]
        self.strengths: Mapping[str, Floats | float] = dict.fromkeys([*POOLS, *wired], 1.0) | ct
        sides = sorted(sorted(ct), key=ct.__getitem__, reverse=True)
        self.wired_pools: Sequence[str] = [
            sides[settings.wires[:index].count("CT") % 2] if muscle == "CT" else muscle
            for index, muscle in enumerate(settings.wires)
        ]

    def perform(
        self, plan: Plan, rng: np.random.Generator, tension_rng: np.random.Generator
    ) -> Array:
        return Performance(plan, rng, tension_rng, self.person, self.voice, self._settings).states

    def compute_fields(self) -> dict[str, Field]:
        return layered_fields(self.person, self.anatomy, self.placement, self._settings)

    def true_drives(self, states: Array) -> dict[str, Floats]:
        """Return each side's drive, and each muscle's mean of the two.

        ``strap`` is the mean of sternohyoid and sternothyroid.
        """
        drives = {pool.lower(): states[pool.lower()] * self.strengths[pool] for pool in POOLS}
        drives |= {name.lower(): mean_of_sides(drives, name.lower()) for name in MUSCLES}
        return drives | {"strap": (drives["sternohyoid"] + drives["sternothyroid"]) / 2}
