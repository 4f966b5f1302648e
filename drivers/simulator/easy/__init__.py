"""The easy neck: one tissue, one drive for both sides, and a pitch that is linear in the CT."""

from collections.abc import Mapping, Sequence

import numpy as np

from drivers.simulator.body.anatomy import PLATYSMA, Voice, contracted
from drivers.simulator.body.behaviour import STATE_FIELDS
from drivers.simulator.body.conductor import VolumeConductor
from drivers.simulator.body.tasks import Plan
from drivers.simulator.easy.anatomy import MUSCLES, make_anatomy
from drivers.simulator.easy.behaviour import perform_plan
from drivers.simulator.electrodes.fields import AT_REST, INPUT_RATE_HZ, Field
from drivers.simulator.electrodes.placement import place_grids
from drivers.simulator.settings import Settings
from realtime_core.arrays import Array, Floats

__all__: list[str] = []

_HEIGHTS = np.concatenate([np.arange(-1.5, 1.5, 0.125), np.arange(1.5, 4.3, 0.25)])
_CONTRACTIONS = 4
_UV_PER_SIZE = {"CT": 15000.0, "strap": 13000.0, PLATYSMA: 5000.0}


class EasyBody:
    """A ``Body``."""

    state_fields: Sequence[str] = STATE_FIELDS

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.anatomy, self._larynx = make_anatomy(settings.subject, settings.fat_mm)
        self.voice: Voice = self._larynx
        self.placement = place_grids(settings, neck_axes=False)
        self.wired_pools: Sequence[str] = settings.wires
        self.facts: Mapping[str, float | str] = {}
        pools = [each for each in MUSCLES if each in (*self.anatomy.fibres, *settings.wires)]
        if settings.platysma:
            pools.append(PLATYSMA)
        is_left = self.anatomy.fibres["CT"].end_plate_mm[..., 0].mean(axis=1) > 0
        self.strengths: Mapping[str, Floats | float] = {
            pool: np.take(settings.ct_strength, is_left) if pool == "CT" else 1.0 for pool in pools
        }

    def perform(
        self, plan: Plan, rng: np.random.Generator, tension_rng: np.random.Generator
    ) -> Array:
        return perform_plan(plan, rng, tension_rng, self._larynx, self._settings)

    def compute_fields(self) -> dict[str, Field]:
        return {pool: self._field(pool) for pool in self.anatomy.fibres if pool in self.strengths}

    def true_drives(self, states: Array) -> dict[str, Floats]:
        ct = states["ct"] * np.mean(self._settings.ct_strength)
        return {"ct": ct, "strap": states["strap"].copy()}

    def _field(self, muscle: str) -> Field:
        settings, fibres = self._settings, self.anatomy.fibres[muscle]
        shapes, heights = [fibres], AT_REST
        if muscle == "CT" and settings.movement_mm:
            heights = _HEIGHTS
        if muscle == "CT" and settings.deformation:
            steps = np.linspace(0, settings.deformation, _CONTRACTIONS)
            shapes = [contracted(fibres, step) for step in steps]
        sizes = self.anatomy.pools[muscle].size[:, None, None]
        scale = (_UV_PER_SIZE[muscle] * sizes * self.placement.gains).astype(np.float32)
        places = [self.placement.on_skin_mm - [0, mm, 0] for mm in settings.movement_mm * heights]
        banks = []
        for shape in shapes:
            conductor = VolumeConductor(
                shape,
                rate_hz=INPUT_RATE_HZ,
                duration_ms=12.5 if muscle == "CT" else 25,
                step_mm=1.25,
                anisotropy=2,  # between muscle's 5 and the fat's and skin's 1
                blur_ms=0.4,
            )
            banks.append(np.stack([conductor.templates(each) for each in places]) * scale)
        return Field(heights, banks)
