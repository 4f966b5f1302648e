"""What can be chosen about a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.simulator.troubles import RANGES, TROUBLES, Troubles, realistic_mix
from realtime_core.errors import InputError

WIRE_MUSCLES = ("CT", "TA", "LCA")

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

    @classmethod
    def of(
        cls, *, realistic: bool = False, troubles: Sequence[str] = (), **fields: Any
    ) -> Settings:
        """Build settings from the ``realistic`` mix, then ``troubles``, then single fields."""
        chosen = realistic_mix(cls(**fields).subject) if realistic else {}
        for given in [troubles] if isinstance(troubles, str) else troubles:
            name = given.strip().lower().replace("-", "_")
            if name not in TROUBLES:
                raise InputError(
                    f"The simulator has no trouble {given!r}. Give one of {', '.join(TROUBLES)}."
                )
            chosen |= TROUBLES[name]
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
