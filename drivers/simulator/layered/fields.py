"""The layered neck's potentials in µV, from the fibres' section and the tissues' conductivities."""

import numpy as np

from drivers.simulator.body.anatomy import Anatomy, Fibres, contracted
from drivers.simulator.body.conductor import dipole_waves, fibre_points
from drivers.simulator.electrodes.fields import AT_REST, INPUT_RATE_HZ, Field
from drivers.simulator.electrodes.placement import Placement
from drivers.simulator.layered.conductor import LeadField, Tissues
from drivers.simulator.layered.muscles import MUSCLES, POOLS
from drivers.simulator.layered.person import Person
from drivers.simulator.settings import Settings
from realtime_core.arrays import Floats
from realtime_core.electrodes import electrode_pitch_mm

HEIGHTS = np.concatenate([np.arange(-3, 5.2, 0.375), np.arange(5.25, 9.1, 0.75)])
"""Of the larynx, in units of ``movement_mm``: every 1.5 mm, and every 3 mm high in a swallow."""

_STEP_MM, _BLUR_MS = 1.25, 0.4
_INSIDE_S_M = 0.25
"""The fibres' effective conductivity, and the model's one free gain. The cytoplasm's 1 S/m would
give surface potentials of millivolts, far clearer of the noise than a neck's are."""
_MEMBRANE_MV = 80.0
"""For each unit of ``dipole_waves``, which gives an action potential of 110 mV."""
_UV_PER_MM2 = 1000 * _INSIDE_S_M * _MEMBRANE_MV * 2  # two waves, and a lead field in kΩ
_WIDEST_ELECTRODE_MM = 3.0


def layered_fields(
    person: Person, anatomy: Anatomy, placement: Placement, settings: Settings
) -> dict[str, Field]:
    """Compute each pool's templates. The CT's are computed at rest and contracted."""
    deformation = min(person.deformation + settings.deformation, 2)
    shapes = {
        pool: [fibres, contracted(fibres, deformation)] if POOLS[pool][0] == "CT" else [fibres]
        for pool, fibres in anatomy.fibres.items()
    }
    leads = _lead_fields(person, placement, [each for some in shapes.values() for each in some])
    fields = {}
    for pool, some in shapes.items():
        muscle = MUSCLES[POOLS[pool][0]]
        travel_mm = muscle.carried * settings.movement_mm
        heights = HEIGHTS if travel_mm else AT_REST
        scale = _UV_PER_MM2 * anatomy.pools[pool].size[:, None, None] * placement.gains
        banks = [templates(each, leads, travel_mm * heights, muscle.duration_ms) for each in some]
        for bank in banks:
            bank *= scale.astype(np.float32)
        fields[pool] = Field(heights, banks)
    return fields


def _lead_fields(
    person: Person, placement: Placement, shapes: list[Fibres]
) -> list[tuple[LeadField, Floats]]:
    """Return each grid's lead field and electrodes. The gel is half as wide as the pitch."""
    tissues = Tissues(person.skin_mm, person.fat_mm, person.skin_s_m)
    deepest_mm = max(float(fibre_points(each, _STEP_MM)[..., 2].max()) for each in shapes)
    grids = [positions for _, positions in placement.grids]
    diameters_mm = [min(electrode_pitch_mm(each) / 2, _WIDEST_ELECTRODE_MM) for each in grids]
    leads = {mm: LeadField(tissues, mm, (person.skin_mm, deepest_mm)) for mm in set(diameters_mm)}
    on_skin_mm = np.split(placement.on_skin_mm, [len(grids[0])])
    return [(leads[mm], each) for mm, each in zip(diameters_mm, on_skin_mm, strict=False)]


def templates(
    fibres: Fibres, leads: list[tuple[LeadField, Floats]], shifts_mm: Floats, duration_ms: float
) -> Floats:
    """Return unscaled templates, (shifts, units, samples, electrodes)."""
    points_mm = fibre_points(fibres, _STEP_MM)
    waves = dipole_waves(
        fibres, _STEP_MM, rate_hz=INPUT_RATE_HZ, duration_ms=duration_ms, blur_ms=_BLUR_MS
    )
    field = np.concatenate([lead.mean_at(points_mm, at_mm, shifts_mm) for lead, at_mm in leads], 3)
    return np.ascontiguousarray(waves @ np.ascontiguousarray(np.diff(field, axis=2)))
