"""Where the cricothyroid lies under the grid, from trials with a glide."""

from collections.abc import Collection, Sequence

from drivers.trials import Trial
from models.surface import SurfaceSettings
from models.surface.placement import Placement, holds_a_glide, repeats
from models.surface.search import locate
from models.surface.verdicts import NO_GLIDE, NO_VOICE, SEEN
from realtime_core.arrays import Progress, no_progress, part_of
from realtime_core.conditioning import ConditioningSettings
from realtime_core.errors import InputError
from realtime_core.notices import Phrase
from service.pipeline.conditioning import with_first_grid
from service.workflows.calibration.preparing import names_of, prepare
from service.workflows.calibration.surface import search_trials

_GLIDE = "Glide again, from the lowest pitch to the highest"
_NO_POSITIONS = t"the electrodes' positions are not known. {Phrase.NAME_GRID}."
_CAUSES = {
    NO_VOICE: f"too little voice was heard. {_GLIDE}, with a microphone.",
    NO_GLIDE: f"no glide was heard. {_GLIDE}, without a break and over half an octave at least.",
}


def place(
    trials: Sequence[Trial], *, excluded: Collection[int] = (), progress: Progress = no_progress
) -> Placement:
    """Map the activity that follows the pitch. ``excluded`` holds channel indices, from 0."""
    trials = [with_first_grid(trial) for trial in trials]
    prepared = prepare(trials, ConditioningSettings(), excluded, part_of(progress, 0, 0.5))
    if prepared.positions_mm is None:
        raise InputError(t"{names_of(trials)}: {_NO_POSITIONS}")
    progress(0.5, "Looking for the cricothyroid")
    settings = SurfaceSettings()
    fit, parts = search_trials(prepared, settings)
    if fit.verdict in _CAUSES:
        raise InputError(f"{names_of(trials)}: {_CAUSES[fit.verdict]}")
    if not any(holds_a_glide(part.f0_hz) for part in parts):
        raise InputError(f"{names_of(trials)}: {_CAUSES[NO_GLIDE]}")
    if fit.bellies is None or fit.power_map is None:
        raise InputError(
            f"{names_of(trials)}: too few electrodes are usable and have a position. "
            "Check their contact, and the grid's name."
        )
    positions_mm, centre_mm = prepared.positions_mm, fit.bellies.centre_mm
    if fit.verdict != SEEN:
        return Placement(positions_mm, fit.power_map, None, fit.r)
    partial_fits = (locate(maps, positions_mm, settings.bellies) for maps in fit.partial_maps)
    if not repeats(centre_mm, (each.centre_mm for each in partial_fits if each)):
        return Placement(positions_mm, fit.power_map, None, fit.r, is_unsteady=True)
    return Placement(positions_mm, fit.power_map, centre_mm, fit.r)
