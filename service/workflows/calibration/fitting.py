"""From trials to a calibration: find the CT's pattern, decompose, tell the muscles apart."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from drivers.trials import Trial
from models.normalization import PUBLISHED_TARGETS, Targets
from models.surface import SurfaceSettings
from realtime_core.arrays import Bools, Ints, Progress, no_progress, part_of
from realtime_core.conditioning import ConditioningSettings
from realtime_core.decomposition import PRESETS, Decomposition, decompose, from_discharges
from realtime_core.errors import InputError
from service.pipeline.conditioning import conditioned_alignment, grid_of, with_first_grid
from service.study.calibration import (
    BY_PITCH_OR_WIRE,
    IMPORTED,
    NO_PITCH_DEPENDENCE,
    WITHOUT_WIRE,
    Calibration,
)
from service.study.fitted import as_input, of_other_participants
from service.study.provenance import mixture_notices, provenance_of_all
from service.workflows.calibration.importing import fitted_trains
from service.workflows.calibration.preparing import Prepared, names_of, prepare

if TYPE_CHECKING:
    from service.workflows.calibration.surface import SurfaceFit


def _labels(
    surface: "SurfaceFit", decomposition: Decomposition, is_ct: Bools, muscles: dict[str, Any]
) -> tuple[Bools, dict[str, Any]]:
    """Return the units' muscles, once it is known whether any of them follow the cricothyroid."""
    unwired = np.array(muscles.get(WITHOUT_WIRE, is_ct), bool)
    unwired &= not surface.contradicts(decomposition, unwired)
    muscles = muscles | {WITHOUT_WIRE: unwired.tolist()}
    validated = any(unit["on_wire"] for unit in muscles["units"])
    if validated or not surface.contradicts(decomposition, is_ct):
        return is_ct, muscles
    notice = "The units do not follow the pitch, so none of them counts as cricothyroid."
    overruled = {
        "evidence": NO_PITCH_DEPENDENCE,
        BY_PITCH_OR_WIRE: True,
        "confidence": None,
        "notices": [notice],
    }
    return np.zeros_like(is_ct), muscles | overruled


def _finish(
    prepared: Prepared,
    find_units: Callable[[], Decomposition],
    preset: str,
    targets: Targets,
    progress: Progress,
) -> Calibration:
    from service.workflows.calibration.muscles import (
        identify_muscles,  # the live service never needs these
    )
    from service.workflows.calibration.surface import SurfaceFit

    trials = prepared.trials
    surface = SurfaceFit.of(prepared, targets.f0_hz, SurfaceSettings())
    try:
        decomposition = find_units()
    except InputError as error:
        raise InputError(t"{names_of(trials)}: {error}") from error
    prepared.samples.clear()
    in_files = [
        [np.asarray(train, np.int64) + first for train in trains]
        for trains, first in zip(decomposition.discharges, prepared.firsts, strict=True)
    ]
    times_s = [
        list(map(conditioned_alignment(trial, prepared.rate_hz).times_s, trains))
        for trial, trains in zip(trials, in_files, strict=True)
    ]
    unit_is_ct, muscles = identify_muscles(
        trials, decomposition, times_s, prepared.positions_mm, progress
    )
    unit_is_ct, muscles = _labels(surface, decomposition, np.asarray(unit_is_ct, bool), muscles)
    notices = [notice for trial in trials for notice in trial.recording.notices]
    notices += prepared.notices + surface.notices
    if decomposition.n_units:
        notices += muscles.get("notices", [])
    elif surface.model:
        notices.append(
            "No motor unit was found, so there will be no CST. The surface estimate rests on the "
            "amplitude alone."
        )
    else:
        notices.append(
            "No motor unit was found, so there will be no CST. Check the electrodes' contact, "
            "and calibrate on 20 s or more of held vowels."
        )
    provenance = provenance_of_all(trial.recording for trial in trials)
    notices += mixture_notices(provenance, "calibration")
    in_first_file = [
        trains
        for trial, trains in zip(trials, in_files, strict=True)
        if trial.recording is trials[0].recording
    ]
    return Calibration(
        decomposition=decomposition,
        conditioning=prepared.settings,
        positions_mm=prepared.positions_mm,
        unit_is_ct=unit_is_ct,
        spikes=tuple(np.unique(np.concatenate(each)) for each in zip(*in_first_file, strict=True)),
        muscles=muscles,
        preset=preset,
        simulated=any(trial.recording.simulated for trial in trials),
        notices=tuple(dict.fromkeys(notices)),
        surface=surface.with_units(decomposition),
        surface_settings=surface.settings,
        verdict=surface.verdict,
        provenance=provenance,
    )


def _with_choices_of(previous: Calibration, calibration: Calibration) -> Calibration:
    """Carry over what the user said of each unit that was found again."""
    table = calibration.unit_table.with_choices_of(previous.unit_table)
    calibration = replace(calibration, unit_table=table)
    provenance = calibration.provenance.with_inputs([as_input(previous)])
    borrowed = of_other_participants([previous], provenance)
    notices = (*calibration.notices, calibration.refound_notice(previous), *borrowed.values())
    return replace(calibration.inherit_unit_keys(previous), notices=notices, provenance=provenance)


def calibrate(
    trials: Sequence[Trial],
    *,
    preset: str = "default",
    previous: Calibration | None = None,
    excluded: Collection[int] = (),
    conditioning: ConditioningSettings | None = None,
    targets: Targets = PUBLISHED_TARGETS,
    progress: Progress = no_progress,
) -> Calibration:
    """Find one set of units in the trials, and fit the surface estimate if the pitch moves.

    ``excluded`` holds channel indices, from 0. The estimate is 1 at the pitch in ``targets``.
    """
    if preset not in PRESETS:
        raise InputError(f"There is no preset '{preset}'. Choose from: {', '.join(PRESETS)}.")
    if not trials:
        raise InputError("Calibration needs at least one trial.")
    if previous and previous.decomposition.n_channels != grid_of(trials[0]).info.n_channels:
        trials = [with_first_grid(trial) for trial in trials]
    settings = conditioning or (previous.conditioning if previous else ConditioningSettings())
    prepared = prepare(trials, settings, excluded, part_of(progress, 0.0, 0.05))
    if previous and (
        incompatibility := previous.incompatibility(len(prepared.good), prepared.rate_hz)
    ):
        raise InputError(t"{names_of(trials)}: {incompatibility}")
    calibration = _finish(
        prepared,
        lambda: decompose(
            prepared.samples,
            prepared.rate_hz,
            positions_mm=prepared.positions_mm,
            good=prepared.good,
            preset=preset,
            previous=previous.decomposition if previous else None,
            progress=part_of(progress, 0.05, 0.85),
        ),
        preset,
        targets,
        part_of(progress, 0.85, 1.0),
    )
    return _with_choices_of(previous, calibration) if previous else calibration


def calibration_from_discharges(
    trial: Trial,
    discharges: Sequence[Ints],
    rate_hz: float,
    *,
    name: str = "the table",
    excluded: Collection[int] = (),
    conditioning: ConditioningSettings | None = None,
    targets: Targets = PUBLISHED_TARGETS,
    progress: Progress = no_progress,
) -> Calibration:
    """Rebuild a calibration from trains, as indices at ``rate_hz`` from the file's start.

    Trains that count from another instant are moved to where they fit. ``name`` is their file's.
    """
    settings = conditioning or ConditioningSettings()
    prepared = prepare([trial], settings, excluded, part_of(progress, 0.0, 0.2))
    trains, unfitting, notices = fitted_trains(prepared, discharges, rate_hz, name)
    calibration = _finish(
        replace(prepared, notices=prepared.notices + notices),
        lambda: from_discharges(
            prepared.samples,
            prepared.rate_hz,
            [trains],
            positions_mm=prepared.positions_mm,
            good=prepared.good,
        ),
        IMPORTED,
        targets,
        part_of(progress, 0.7, 1.0),
    )
    units = calibration.unit_table
    units = units.with_column("dropped", [unit.id in unfitting for unit in units])
    return replace(calibration, unit_table=units.with_column("origin", [IMPORTED] * len(units)))
