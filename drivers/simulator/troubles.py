"""What makes a real neck harder than an ideal one. Every trouble is off by default."""

from dataclasses import dataclass
from typing import Any

from drivers.simulator.body.anatomy import random_for


@dataclass(frozen=True, kw_only=True)
class Troubles:
    """The size of each trouble."""

    interval_cov: float | None = None
    """Of the intervals between discharges; None for each unit's own, 0.10 to 0.18."""
    doublets: float = 0.0
    """The share of discharges that a second one follows after 4 to 10 ms."""
    synchrony: float = 0.0
    """The share of discharges that are drawn to moments which a muscle's units have in common."""
    pops_hz: float = 0.0
    """Electrode pops a second, over the whole grid."""
    loose_contacts: int = 0
    """How many electrodes lose contact now and then."""
    jolt_uv: float = 0.0
    """Size of the movement artefact at each onset of the voice."""
    vibration_uv: float = 0.0
    """RMS of what the voice shakes into the electrodes, at f0 and its harmonics."""
    deformation: float = 0.0
    """At 1, the CT shortens 25 %, turns 12° and sinks 1 mm from rest to the top of a glide."""
    fat_mm: float = 0.0
    """Tissue added between the skin and the muscles."""
    drift: float = 0.0
    """At 1, gains swing by 12 % and conduction velocity by 5 % over some minutes."""
    platysma: float = 0.0
    """Drive of a thin muscle just under the skin."""
    platysma_from_s: float = 30.0
    """When that muscle joins in."""
    strap_tension: float = 0.0
    """Mean of a drive to the strap muscles that has nothing to do with the task."""
    vibrato_semitones: float = 0.0
    """How far the pitch swings to either side, 5.5 times a second."""
    ct_strength: tuple[float, float] = (1.0, 1.0)
    """The share of its drive that reaches the right CT, and the left."""
    grid_offset_mm: tuple[float, float] = (0.0, 0.0)
    """How far the grid lies off centre, across and along the neck."""


RANGES = {
    "interval_cov": (0.01, 0.8),
    "doublets": (0, 0.5),
    "synchrony": (0, 1),
    "pops_hz": (0, 100),
    "loose_contacts": (0, 64),
    "jolt_uv": (0, 10_000),
    "vibration_uv": (0, 1000),
    "deformation": (0, 2),
    "fat_mm": (0, 20),
    "drift": (0, 4),
    "platysma": (0, 1),
    "platysma_from_s": (0, 1e6),
    "strap_tension": (0, 1),
    "vibrato_semitones": (0, 3),
    "ct_strength": (0, 1),
    "grid_offset_mm": (-40, 40),
}

TROUBLES: dict[str, dict[str, Any]] = {
    "irregular": {"interval_cov": 0.35, "doublets": 0.02},
    "very_irregular": {"interval_cov": 0.5, "doublets": 0.02},
    "synchrony": {"synchrony": 0.2},
    "pops": {"pops_hz": 2.0},
    "loose": {"loose_contacts": 3},
    "jolts": {"jolt_uv": 600.0},
    "vibration": {"vibration_uv": 25.0},
    "travel": {"movement_mm": 8.0},
    "deformation": {"deformation": 1.0},
    "fat": {"fat_mm": 3.0},
    "drift": {"drift": 1.0},
    "platysma": {"platysma": 0.2},
    "tension": {"strap_tension": 0.15},
    "vibrato": {"vibrato_semitones": 0.5},
    "weak_ct": {"ct_strength": (0.5, 0.5)},
    "one_ct": {"ct_strength": (0.0, 1.0)},
    "silent_ct": {"ct_strength": (0.0, 0.0)},
    "off_centre": {"grid_offset_mm": (4.0, 10.0)},
}
"""Each trouble by name, at its usual size."""


def realistic_mix(subject: int) -> dict[str, Any]:
    """Draw one subject's troubles: some that everybody has, and some that a few have."""
    rng = random_for("troubles", subject)

    def sometimes(chance: float, low: float, high: float) -> float:
        return float((rng.random() < chance) * rng.uniform(low, high))

    return {
        "interval_cov": rng.uniform(0.2, 0.4),
        "doublets": rng.uniform(0, 0.03),
        "synchrony": rng.uniform(0, 0.2),
        "pops_hz": rng.uniform(0, 1.5),
        "loose_contacts": int(rng.integers(0, 4)),
        "jolt_uv": rng.uniform(0, 600),
        "vibration_uv": rng.uniform(0, 25),
        "movement_mm": rng.uniform(3, 8),
        "deformation": rng.uniform(0.3, 1),
        "fat_mm": sometimes(0.6, 0, 3),
        "drift": rng.uniform(0, 1),
        "platysma": sometimes(0.3, 0.05, 0.2),
        "strap_tension": sometimes(0.4, 0.03, 0.15),
        "vibrato_semitones": sometimes(0.3, 0.2, 0.6),
        "ct_strength": (1 - sometimes(0.15, 0.3, 1), 1.0),
        "grid_offset_mm": (rng.normal(0, 2), rng.normal(0, 4)),
    }
