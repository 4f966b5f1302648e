"""Where the grid lies on the neck, and each motor unit's potential at its electrodes."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from drivers.grids import grid_positions
from drivers.simulator.body.anatomy import PLATYSMA, contracted, make_anatomy, random_for
from drivers.simulator.body.conductor import VolumeConductor
from drivers.simulator.settings import Settings
from realtime_core.arrays import Floats

GRID_MODEL = "GR04MM1305"
INPUT_RATE_HZ = 2560
HEIGHTS = np.concatenate([np.arange(-1.5, 1.5, 0.125), np.arange(1.5, 4.3, 0.25)])
"""Heights of the larynx, in units of ``movement_mm``, at which the fields are computed."""

_CONTRACTIONS = 4
_UV_PER_SIZE = {"CT": 15000.0, "strap": 13000.0, PLATYSMA: 5000.0}
_SHAPING = ("subject", "across", "movement_mm", "deformation", "fat_mm", "grid_offset_mm")


def to_grid_mm(settings: Settings, neck_mm: Floats) -> Floats:
    """Convert points of the neck, (points, 2), to the grid's own coordinates."""
    turn, offset = _placement(settings)
    return (neck_mm - offset) @ turn.T + grid_positions(GRID_MODEL).mean(axis=0)


def _placement(settings: Settings) -> tuple[Floats, Floats]:
    """Return the grid's rotation and offset on the neck, with a small random error in each."""
    rng = random_for("placement", settings.subject)
    angle = np.radians(rng.uniform(-6, 6) + 90 * settings.across)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return turn, rng.uniform(-1, 1, 2) * np.array([1.5, 3]) + settings.grid_offset_mm


def template_banks(settings: Settings) -> dict[str, list[Floats]]:
    """Return templates in µV, by muscle and by its contraction from rest to full.

    Each bank is (heights of the larynx, units, samples, channels).
    """
    shaping = Settings(**{name: getattr(settings, name) for name in _SHAPING})
    return _banks(replace(shaping, platysma=float(settings.platysma > 0)))


@lru_cache(maxsize=1)
def _banks(settings: Settings) -> dict[str, list[Floats]]:
    anatomy = make_anatomy(settings.subject, settings.fat_mm)
    turn, offset = _placement(settings)
    positions = grid_positions(GRID_MODEL)
    on_skin = np.pad((positions - positions.mean(axis=0)) @ turn + offset, ((0, 0), (0, 1)))
    gains = random_for("gains", settings.subject).normal(1, 0.03, len(positions))
    banks: dict[str, list[Floats]] = {}
    for muscle, fibres in anatomy.fibres.items():
        if muscle == PLATYSMA and not settings.platysma:
            continue
        shapes, shifts_mm = [fibres], np.zeros(1)
        if muscle == "CT" and settings.movement_mm:
            shifts_mm = settings.movement_mm * HEIGHTS
        if muscle == "CT" and settings.deformation:
            steps = np.linspace(0, settings.deformation, _CONTRACTIONS)
            shapes = [contracted(fibres, step) for step in steps]
        scale = _UV_PER_SIZE[muscle] * anatomy.pools[muscle].size[:, None, None] * gains
        for shape in shapes:
            conductor = VolumeConductor(
                shape,
                rate_hz=INPUT_RATE_HZ,
                duration_ms=12.5 if muscle == "CT" else 25,
                step_mm=1.25,
                anisotropy=2,  # between muscle's 5 and the fat's and skin's 1
                blur_ms=0.4,
            )
            bank = np.stack([conductor.templates(on_skin - [0, shift, 0]) for shift in shifts_mm])
            banks.setdefault(muscle, []).append(bank * scale.astype(np.float32))
    return banks
