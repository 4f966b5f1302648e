"""The two anatomies behind one interface."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Protocol

import numpy as np

from drivers.simulator.body.anatomy import Anatomy, Voice
from drivers.simulator.body.tasks import Plan
from drivers.simulator.easy import EasyBody
from drivers.simulator.electrodes.fields import Field
from drivers.simulator.electrodes.placement import Placement
from drivers.simulator.layered import LayeredBody
from drivers.simulator.settings import Settings
from realtime_core.arrays import Array, Floats

_SHAPING = (
    *("anatomy", "subject", "ct_depth_mm", "fat_mm", "movement_mm", "deformation"),
    *("grid_model", "second_grid", "across", "grid_offset_mm"),
)
"""The settings that the fields depend on."""


class Body(Protocol):
    """One subject, with the grids laid on."""

    anatomy: Anatomy
    voice: Voice
    placement: Placement
    strengths: Mapping[str, Floats | float]
    """The pools that fire, each with the share of its drive that reaches its neurons."""
    wired_pools: Sequence[str]
    """The pool that each wire lies in."""
    state_fields: Sequence[str]
    facts: Mapping[str, float | str]
    """What was drawn for the subject, for the ground truth."""

    def perform(
        self, plan: Plan, rng: np.random.Generator, tension_rng: np.random.Generator
    ) -> Array:
        """Return what the muscles, the larynx and the voice really do in a trial."""

    def compute_fields(self) -> dict[str, Field]:
        """Compute the potentials of each pool that the grids see."""

    def true_drives(self, states: Array) -> dict[str, Floats]:
        """Return the drives that reach the muscles, with ``ct`` and ``strap`` among them."""


def make_body(settings: Settings) -> Body:
    return LayeredBody(settings) if settings.anatomy == "layered" else EasyBody(settings)


def surface_fields(settings: Settings) -> dict[str, Field]:
    """Return a subject's fields. The latest are kept, as other trials and patients share them."""
    shaping = Settings(**{name: getattr(settings, name) for name in _SHAPING})
    has_platysma = settings.platysma > 0 or settings.anatomy == "layered"
    return _fields(replace(shaping, platysma=float(has_platysma)))


@lru_cache(maxsize=1)
def _fields(settings: Settings) -> dict[str, Field]:
    return make_body(settings).compute_fields()
