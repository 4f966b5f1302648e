"""What can be chosen about a simulation."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.grids import grid_positions, known_grid
from drivers.simulator.troubles import RANGES, TROUBLES, Troubles, realistic_mix
from realtime_core.errors import InputError

WIRE_MUSCLES = ("CT", "TA", "LCA")
ANATOMIES = ("easy", "layered")

PATIENTS: dict[str, dict[str, Any]] = {
    "weak_left": {"ct_strength": (1.0, 0.3)},
    "weak_right": {"ct_strength": (0.3, 1.0)},
    "paralysed_left": {"ct_strength": (1.0, 0.0)},
    "paralysed_right": {"ct_strength": (0.0, 1.0)},
    "paralysed_both": {"ct_strength": (0.0, 0.0)},
    "tension": {"strap_tension": 0.15, "thyrohyoid_tension": 0.35},
}
"""Each kind of patient that the layered neck has, as settings."""

_LAYERED_ONLY = ("ct_depth_mm", "thyrohyoid", "thyrohyoid_tension")
_DRAWN_WITH_THE_PERSON = ("movement_mm", "deformation", "fat_mm", "ct_strength", "grid_offset_mm")
"""Troubles that ``realistic`` leaves to a layered neck's subject and patient."""

_RANGES = RANGES | {
    "subject": (0, 2**63),
    "seed": (0, 2**63),
    "insertion": (0, 2**63),
    "rate_hz": (500, 25_000),
    "audio_rate_hz": (8000, 96_000),
    "hold_s": (2, 600),
    "movement_mm": (0, 10),
    "strap": (0, 3),
    "wire_gain": (0.01, 100),
    "wire_drift": (0, 3),
    "swallow_peak": (0.1, 2),
    "noise_uv": (0, 1000),
    "ct_depth_mm": (5, 17),
    "thyrohyoid": (0, 2),
    "thyrohyoid_tension": (0, 1),
}


@dataclass(frozen=True)
class Settings(Troubles):
    """Switching one part off leaves every other part as it was, sample for sample."""

    subject: int = 0
    """Fixes the anatomy, the voice and where the grid sits."""
    seed: int = 0
    """Fixes how the tasks are performed, the discharges and the noise."""
    rate_hz: float = 10240
    """Of the grid and the wires."""
    audio_rate_hz: float = 20_000
    hold_s: float = 5.0
    """How long vowels, glides and strap contractions last."""
    grid: bool = True
    across: bool = False
    """Lay the grid's long side across the neck instead of along it."""
    movement_mm: float = 4.0
    """The larynx sinks and rises by about this much over a glide; swallows scale with it."""
    strap: float = 1.0
    """Factor on the strap muscles' drive."""
    units: bool = True
    """Whether motor units reach the grid and the wires."""
    noise_uv: float | None = None
    """RMS of the electrode noise; None for the subject's own, 10 to 20."""
    heartbeat: bool = True
    mains_hz: float = 50
    """0 for none."""
    wires: tuple[str, ...] = ("CT",)
    quadrifilar: bool = False
    """Three channels a wire instead of one."""
    wire_gain: float = 1.0
    wire_drift: float = 1.0
    """Factor on the slow creep of the wires' tips."""
    insertion: int = 0
    """Another number puts the wires elsewhere in their muscles, as on another day."""
    swallow_peak: float = 1.0
    """Factor on laryngeal activity in swallows, coughs and the Valsalva."""
    anatomy: str = "easy"
    """One of ``ANATOMIES``."""
    grid_model: str = "GR04MM1305"
    second_grid: str | None = None
    """The model of a grid beside the first. The two then lie on either side of the centre."""
    ct_depth_mm: float | None = None
    """From the skin to the nearest part of the CT; None for the subject's own."""
    thyrohyoid: float = 1.0
    """Factor on that muscle's drive."""
    thyrohyoid_tension: float = 0.0
    """Mean of a drive to that muscle which holds the larynx up, whatever the task."""

    @classmethod
    def of(
        cls,
        *,
        realistic: bool = False,
        troubles: Sequence[str] = (),
        patient: str | None = None,
        **fields: Any,
    ) -> Settings:
        """Build settings from the ``realistic`` mix, ``troubles``, ``patient`` and single fields.

        A later one overrules an earlier. A patient, or a field that only the layered neck has,
        chooses that neck.
        """
        if patient is not None or any(fields.get(name) is not None for name in _LAYERED_ONLY):
            fields = {"anatomy": "layered"} | fields
        plain = cls(**fields)
        chosen = realistic_mix(plain.subject) if realistic else {}
        if plain.anatomy == "layered":
            chosen = {
                key: size for key, size in chosen.items() if key not in _DRAWN_WITH_THE_PERSON
            }
        elif patient is not None:
            raise InputError("The easy neck has no patients. Choose the layered anatomy.")
        for given in [troubles] if isinstance(troubles, str) else troubles:
            chosen |= TROUBLES[_one_of(TROUBLES, "trouble", given)]
        if patient is not None:
            chosen |= PATIENTS[_one_of(PATIENTS, "patient", patient)]
        return cls(**chosen | fields)

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not all(low <= each <= high for each in np.ravel(value)):
                raise InputError(
                    f"The simulator cannot use {name} = {value}. Give {low:g} to {high:g}."
                )
        if self.mains_hz not in (0, 50, 60):
            raise InputError(
                f"The simulator has no mains at {self.mains_hz:g} Hz. Give 50, 60, or 0 for none."
            )
        wires = tuple(muscle.strip().upper() for muscle in self.wires)
        if not set(wires) <= set(WIRE_MUSCLES) or len(wires) > 16:
            raise InputError(
                f"The simulator cannot put wires in {', '.join(self.wires)}. "
                f"Give up to 16 of {', '.join(WIRE_MUSCLES)}."
            )
        object.__setattr__(self, "wires", wires)
        object.__setattr__(self, "grid_offset_mm", tuple(self.grid_offset_mm))
        object.__setattr__(self, "anatomy", _one_of(ANATOMIES, "anatomy", self.anatomy))
        for name in _LAYERED_ONLY:
            if self.anatomy != "layered" and getattr(self, name) != getattr(Settings, name):
                raise InputError(f"The easy neck has no {name}. Choose the layered anatomy.")
        for name in ("grid_model", "second_grid"):
            if (model := getattr(self, name)) is not None:
                grid_positions(model)  # refuses an unknown one, and lists the known
                object.__setattr__(self, name, known_grid(model))


def _one_of(names: Collection[str], what: str, given: str) -> str:
    """Return a name as it is listed, whatever its case and hyphens, or refuse it."""
    name = given.strip().lower().replace("-", "_").replace("paralyzed", "paralysed")
    if name not in names:
        raise InputError(f"The simulator has no {what} {given!r}. Give one of {', '.join(names)}.")
    return name
