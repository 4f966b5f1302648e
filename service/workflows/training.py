"""Training the activation model on what the live pipeline makes of recorded trials."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from drivers.outputs import check_output, writing
from drivers.trials import Trial, marked_trials
from models.activation import ActivationModel
from models.activation.features import Features
from models.activation.fitting import (
    LEAD_S,
    MIN_SECONDS,
    Examples,
    fit_model,
    recipe_for,
    recipe_on,
    usable,
)
from models.normalization import (
    PUBLISHED_TARGETS,
    Normalization,
    Targets,
    VisitFrames,
    fit_normalization,
)
from models.surface import SurfaceEstimator
from realtime_core.arrays import Floats, Ints, Progress, no_progress, part_of
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ
from realtime_core.notices import Option, Phrase, say
from realtime_core.notices.stored import as_stored
from service import __version__
from service.pipeline import Result, run_trial
from service.pipeline.conditioning import grid_of
from service.pipeline.setup import fingerprint
from service.study.fitted import Kind, as_input, of_other_participants
from service.study.provenance import Provenance, provenance_of, provenance_of_all
from service.workflows.calibration import Calibration
from service.workflows.calibration.muscles import without_wire
from service.workflows.visits import (
    accepted_envelopes_uv,
    frames_of_visit,
    muscles_of,
    names_of,
    visit_name,
)

_BLOCK_S = 5
_MIN_BLOCKS = 8


@dataclass(frozen=True, eq=False)
class TrainingVisit:
    """One participant's trials under one placement of grid and wire."""

    trials: Sequence[Trial]
    calibration: Calibration
    normalization: Normalization | None = None
    """None to normalise the wire by these trials."""
    subject: str = ""
    processed: Sequence[Result] = ()
    """The trials through ``run_trial`` with ``keep_measures``, if that has been done already."""


def _check(visit: TrainingVisit) -> None:
    for trial in visit.trials:
        grid_of(trial)
        if "CT" not in muscles_of(trial):
            raise InputError(
                t"{trial.recording.path} has no wire labelled CT to train against. "
                t"Give a recording with one, or {Phrase.NAME_WIRE('its channel')}."
            )


def _refuse_repeats(trials: Sequence[Trial]) -> None:
    seen = set()
    for trial in trials:
        path = trial.recording.path
        key = (path.resolve() if path.exists() else trial.recording, trial.start_s)
        if key in seen:
            raise InputError(f"{path} is given twice, so it could not be held out. Give it once.")
        seen.add(key)


def _as_served(visits: Sequence[TrainingVisit]) -> Sequence[TrainingVisit]:
    """Relabel the visits' units without their wires, if several subjects are pooled.

    A pooled model serves people with no wire.
    """
    if len({visit.subject for visit in visits}) == 1:
        return visits
    served = []
    for visit in visits:
        unwired = without_wire(visit.calibration)
        same = unwired is visit.calibration
        served.append(visit if same else replace(visit, calibration=unwired, processed=()))
    return served


def _given_scale(normalization: Normalization, trial: Trial) -> Normalization:
    own = normalization.of_recording(fingerprint(trial.recording)) or normalization
    if own.divisor_uv("CT") is None:
        cause = "has no scale for the CT"
        if len(own.visits) > 1:
            cause = "holds several visits, and this file is in none of them"
        raise InputError(
            t"{trial.recording.path}: the normalisation {cause}. Run {Phrase.NORMALIZE} on this "
            t"visit's trials, or {Phrase.OMIT_NORMALIZATION}."
        )
    return own


def _scales(
    visits: Sequence[TrainingVisit], frames: Sequence[VisitFrames], targets: Targets
) -> tuple[list[list[Normalization]], list[str]]:
    """Return the normalisation of each trial of each visit, and notices."""
    own = [each for each, given in zip(frames, visits, strict=True) if not given.normalization]
    fitted, notices = fit_normalization(own, targets=targets, muscles=["CT"], fall_back=True)
    remaining, scales = iter(fitted.visits), []
    for visit in visits:
        normalization = visit.normalization or Normalization((next(remaining),))
        if not visit.normalization and normalization.divisor_uv("CT") is None:
            raise InputError(f"{names_of(visit.trials)}: the CT wire is flat. Check its lead.")
        scales.append([_given_scale(normalization, trial) for trial in visit.trials])
    kinds = {
        (scale.method, scale.target)
        for each in scales
        for normalization in each
        for scale in [normalization.visits[0].muscles["CT"]]
    }
    if len(kinds) > 1:
        raise InputError(
            t"{names_of([trial for each in visits for trial in each.trials])}: the visits are "
            t"normalised by different methods or targets, so their activations do not compare. "
            t"Run {Phrase.NORMALIZE} on all of them with the same options."
        )
    return scales, notices


def _parts(trial: Trial, time_s: Floats) -> Ints:
    """Return each frame's marked trial, counted from 0.

    A rest is shared between its two neighbours.
    """
    marked = [each for each in marked_trials(trial.recording) if each.stop_s > trial.start_s]
    marked = [each for each in marked if each.start_s < trial.stop_s]
    edges_s = [(a.stop_s + b.start_s) / 2 for a, b in pairwise(marked)]
    return np.searchsorted(sorted(edges_s), time_s)


def examples_of(
    calibration: Calibration, processed: Result, target: Floats, spl_calibrated: bool
) -> Examples:
    """Turn what ``run_trial`` made with ``keep_measures`` into one trial of one subject."""
    ct_units, surface = calibration.unit_table.calibrated_in("ct"), calibration.surface
    features = Features(ct_units, calibration.calibrated_templates_uv, spl_calibrated, surface)
    rows = np.array([features.step(measures) for measures in processed.measures])
    rival, zeros = np.full(len(rows), np.nan), np.zeros(len(rows), np.int64)
    if surface is not None:
        estimator = SurfaceEstimator(surface, ct_units, calibration.surface_settings)
        rival[:] = [estimator.step(measures).ct for measures in processed.measures]
    early = np.interp(processed.time_s + LEAD_S, processed.time_s, target, right=np.nan)
    return Examples(rows, target, zeros, zeros, early, rival)


def _with_surface_rescaled(examples: Examples) -> Examples:
    """Return the examples with the surface estimate scaled to the wire by least squares.

    Where 1 means something else for the wire, that must not count against the surface.
    """
    both = examples[np.isfinite(examples.surface + examples.target)]
    gain = both.surface @ both.target / (both.surface @ both.surface + 1e-9)
    return replace(examples, surface=gain * examples.surface)


def _run(visits: Sequence[TrainingVisit], progress: Progress) -> list[list[Result]]:
    total_s = sum(trial.stop_s - trial.start_s for each in visits for trial in each.trials)
    done, runs = 0.0, []
    for visit in visits:
        run = list(visit.processed)
        for trial in visit.trials[len(run) :]:
            share = (trial.stop_s - trial.start_s) / total_s
            part, done = part_of(progress, done, done + share), done + share
            run.append(
                run_trial(trial, calibration=visit.calibration, keep_measures=True, progress=part)
            )
        runs.append(run)
    return runs


def _examples(
    visits: Sequence[TrainingVisit],
    runs: Sequence[Sequence[Result]],
    scales: Sequence[Sequence[Normalization]],
    subjects: Sequence[str],
    spl_calibrated: bool,
) -> Examples:
    tables, n_parts = [], 0
    for visit, run, normalizations in zip(visits, runs, scales, strict=True):
        for trial, processed, scale in zip(visit.trials, run, normalizations, strict=True):
            envelope_uv = accepted_envelopes_uv(trial, processed)[:, muscles_of(trial).index("CT")]
            parts = n_parts + _parts(trial, processed.time_s)
            n_parts = parts.max() + 1
            subject = np.full(len(parts), subjects.index(visit.subject))
            wire_scale = scale.visits[0].muscles["CT"]
            target = envelope_uv / wire_scale.divisor_uv
            examples = examples_of(visit.calibration, processed, target, spl_calibrated)
            surface = visit.calibration.surface
            if surface is not None and surface.target_hz != wire_scale.target:
                examples = _with_surface_rescaled(examples)
            tables.append(vars(replace(examples, trial=parts, subject=subject)).values())
    return Examples(*map(np.concatenate, zip(*tables, strict=True)))


def _check_enough(examples: Examples, visit: TrainingVisit, subject: int, preset: str) -> None:
    seconds = np.count_nonzero(examples.subject == subject) / FRAME_RATE_HZ
    if seconds < MIN_SECONDS:
        needs = "the CST, the voice" if recipe_for(preset).published else "the CST or CT amplitude"
        raise InputError(
            f"{names_of(visit.trials)}: only {seconds:.1f} s have both {needs} and the CT wire, "
            f"and training needs {MIN_SECONDS} s, best a minute. Give more trials, with their "
            "own calibration, made with a glide."
        )


def _doubts(examples: Examples, trials: Sequence[Trial], n_subjects: int) -> list[str]:
    notices = []
    if not examples.present("f0_hz").any():
        notices.append("No voice was recorded, so the model takes the surface EMG alone.")
    if not (examples.present("pattern") | examples.present("cst")).any():
        notices.append(
            "The calibration has neither a cricothyroid unit nor a surface estimate, so the model "
            "takes the level of the whole grid, and may follow the voice rather than the muscle. "
            "Calibrate with a glide."
        )
    named = {provenance_of(trial.recording).participant for trial in trials} - {""}
    if n_subjects == 1 and len(named) > 1:
        notices.append(
            say(
                t"The files are of {len(named)} subjects but share one calibration. "
                t"To pool subjects, give each one's calibration in a {Option.MANIFEST}."
            )
        )
    return notices


def _provenance(
    visits: Sequence[TrainingVisit], scales: Sequence[Sequence[Normalization]], *, pooled: bool
) -> tuple[Provenance, dict[Kind, str]]:
    """Return the model's provenance, and a notice for each input of another participant."""
    made = provenance_of_all(trial.recording for visit in visits for trial in visit.trials)
    borrowed: dict[Kind, str] = {}
    for visit, own_scales in zip(visits, scales, strict=True):
        given = (visit.calibration, visit.normalization)
        made = made.with_inputs(as_input(each) for each in given if each)
        for trial, scale in zip(visit.trials, own_scales, strict=True):
            used = (visit.calibration, scale) if visit.normalization else (visit.calibration,)
            borrowed |= of_other_participants(used, provenance_of(trial.recording))
    return replace(made, participant="", visit="") if pooled else made, borrowed


def fit_activation(
    visits: Sequence[TrainingVisit],
    *,
    preset: str = "default",
    targets: Targets = PUBLISHED_TARGETS,
    quick: bool = False,
    progress: Progress = no_progress,
) -> ActivationModel:
    """Fit a model of one subject, or a pooled one of several, without writing anything.

    ``quick`` fits in a fraction of the time, for a little accuracy and rougher scores.
    """
    recipe_for(preset)  # refuses a misspelt one before the long work
    for visit in visits:
        _check(visit)
    visits = _as_served(visits)
    trials = [trial for visit in visits for trial in visit.trials]
    _refuse_repeats(trials)
    runs = _run(visits, part_of(progress, 0, 0.6))
    frames = [
        frames_of_visit(visit.subject or visit_name(visit.trials), visit.trials, run)
        for visit, run in zip(visits, runs, strict=True)
    ]
    scales, notices = _scales(visits, frames, targets)
    spl_calibrated = any(processed.spl_calibrated for run in runs for processed in run)
    subjects = list(dict.fromkeys(visit.subject for visit in visits))
    examples = _examples(visits, runs, scales, subjects, spl_calibrated)
    examples = usable(examples, recipe_on(examples, preset))
    for visit in visits:
        _check_enough(examples, visit, subjects.index(visit.subject), preset)
    notices += [notice for trial in trials for notice in trial.recording.notices]
    notices += [notice for run in runs for each in run for notice in each.edit_notices]
    notices += [notice for run in runs for each in run for notice in each.voice_notices]
    notices += _doubts(examples, trials, len(subjects))

    held_out = "trials"
    if np.count_nonzero(np.bincount(examples.trial) >= FRAME_RATE_HZ) < 2:
        held_out, n_frames = "blocks of time", len(examples.target)
        block = min(_BLOCK_S * FRAME_RATE_HZ, n_frames // _MIN_BLOCKS)
        examples = replace(examples, trial=np.arange(n_frames) // block)
        notices.append(
            f"With a single trial, blocks of {block / FRAME_RATE_HZ:.1f} s were held out instead "
            "of trials, which flatters the scores. Give more trials."
        )
    used = {id(each): each for some in scales for scale in some for each in scale.visits}
    scale_ids = {visit.calibration.scale_id for visit in visits}
    provenance, borrowed = _provenance(visits, scales, pooled=len(subjects) > 1)
    notices = [*borrowed.values(), *notices]
    about = {
        "provenance": provenance.to_dict(),
        "other_participant": list(borrowed),
        "crico_version": __version__,
        "simulated": any(trial.recording.simulated for trial in trials)
        or any(visit.calibration.simulated for visit in visits),
        "scale_id": scale_ids.pop() if len(scale_ids) == 1 else None,
        "spl_calibrated": spl_calibrated,
        "normalization": Normalization(tuple(used.values())).to_dict(),
        "target": describe_scale(scales[0][0]),
        "subjects": len(subjects),
        "held_out": held_out,
        "trials": len(np.unique(examples.trial)),
        "notices": list(dict.fromkeys(as_stored(notices))),
    }
    part = part_of(progress, 0.6, 1)
    return fit_model(examples, preset, about, subjects, quick=quick, progress=part)


def describe_scale(normalization: Normalization) -> str:
    """Describe in words what an activation of 1 means."""
    scale = normalization.visits[0].muscles["CT"]
    if scale.target is not None:
        return f"1 is the CT wire's envelope at {scale.target:g} Hz ({scale.method} normalisation)"
    fallback = ", as a fallback" if scale.fallback else ""
    return f"1 is the CT wire's largest envelope (peak normalisation{fallback})"


def train_visits(
    visits: Sequence[TrainingVisit], output: Path, *, force: bool = False, **options: Any
) -> dict[str, Any]:
    """Write ``fit_activation``'s model, and return its card."""
    check_output(output, force=force)
    model = fit_activation(visits, **options)
    with writing(output, force=force) as temporary:
        temporary.write_bytes(model.content)
    return model.card


def train(
    trials: Sequence[Trial],
    calibration: Calibration,
    output: Path,
    *,
    normalization: Normalization | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Run ``train_visits`` for one visit."""
    return train_visits([TrainingVisit(trials, calibration, normalization)], output, **options)
