"""Evaluating, training and applying screening models."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from drivers.outputs import check_output, write_arrays
from drivers.text import choice_named, fold, suggest
from models.classifying import best
from models.screening import (
    CHOSEN,
    CLASSIFIERS,
    LEAST_SUBJECTS,
    CrossValidation,
    column_name,
    fit_screening_model,
    load_screening_model,
    ranked_features,
)
from realtime_core.arrays import Floats, Ints, Progress, no_progress, part_of
from realtime_core.errors import InputError
from realtime_core.notices import Option, say
from service import __version__
from service.processes import parallel_map
from service.workflows.fewchannel.inputs import RESEARCH_ONLY, some
from service.workflows.fewchannel.screening.cohort import (
    Cohort,
    Extraction,
    manifest_entries,
    read_cohort,
    source_entries,
)

N_PERMUTATIONS = 199
_PERMUTATIONS_A_WORKER = 150
"""Fewer take less time than a process needs to start."""

_CONTROLS = {"control", "controls", "ctrl", "ctl", "healthy", "hc", "normal", "typical", "sano"}
_CONTROLS |= {"negative", "no", "non", "false", "0"}
_USUAL = Extraction()


def evaluate_screening(
    manifest: Path,
    *,
    positive: str | None = None,
    n_permutations: int = N_PERMUTATIONS,
    extraction: Extraction = _USUAL,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Return JSON-ready scores by folds of subjects, of all tasks together and each alone."""
    cohort, groups, names = _two_groups(manifest, positive, extraction, part_of(progress, 0, 0.4))
    validation = CrossValidation(cohort.values, groups)
    overall = validation.scores([CHOSEN, *CLASSIFIERS], n_permutations, part_of(progress, 0.4, 0.5))
    tasks = _single_tasks(cohort, groups, n_permutations, extraction, part_of(progress, 0.5, 1))
    sizes = np.bincount(groups).tolist()
    return {
        **asdict(overall.pop(CHOSEN)),
        "chance": 0.5,
        "positive": {"group": names[1], "n_subjects": sizes[1]},
        "negative": {"group": names[0], "n_subjects": sizes[0]},
        "n_features": len(cohort.features),
        "classifiers": {name: asdict(each) for name, each in overall.items()},
        "selected_features": _selected(
            validation, cohort.values, groups, cohort.tasks, cohort.features
        ),
        "tasks": tasks,
        "folds": (
            f"{validation.folds.max() + 1} stratified folds by subject. Scaling, the choice of "
            "features and the choice of classifier use each fold's training subjects only."
        ),
        "simulated": cohort.simulated,
        "use": RESEARCH_ONLY,
        "notices": cohort.notices,
    }


def _single_tasks(
    cohort: Cohort, groups: Ints, n_permutations: int, extraction: Extraction, progress: Progress
) -> dict[str, Any]:
    """Return each task's scores, on the subjects who did it."""
    jobs = {}
    for index, task in enumerate(cohort.tasks):
        done = np.isfinite(cohort.values[:, index]).any(axis=1)
        if np.bincount(groups[done], minlength=2).min() < LEAST_SUBJECTS:
            cohort.notices.append(f"{task} has too few subjects in a group to be scored alone.")
        else:
            jobs[task] = (task, cohort.values[done, index : index + 1], groups[done])
    score = partial(_single_task, features=cohort.features, n_permutations=n_permutations)
    workers = min(
        extraction.workers, len(jobs), len(jobs) * n_permutations // _PERMUTATIONS_A_WORKER
    )
    tasks: dict[str, Any] = {}
    for task, scores in zip(jobs, parallel_map(score, jobs.values(), workers), strict=True):
        tasks[task] = scores
        progress(len(tasks) / len(jobs), "Testing single tasks")
    return tasks


def _single_task(
    job: tuple[str, Floats, Ints], features: Sequence[str], n_permutations: int
) -> dict[str, Any]:
    task, values, groups = job
    validation = CrossValidation(values, groups)
    scores = validation.scores(CLASSIFIERS, n_permutations)
    return {
        "n_subjects": len(groups),
        "classifiers": {name: asdict(each) for name, each in scores.items()},
        "selected_features": _selected(validation, values, groups, [task], features),
    }


def _selected(
    validation: CrossValidation,
    values: Floats,
    groups: Ints,
    tasks: Sequence[str],
    features: Sequence[str],
) -> list[dict[str, Any]]:
    """Return the features that all subjects together select, and how many folds agree.

    No score rests on this.
    """
    agreeing = Counter(np.concatenate(validation.selections()).tolist())
    columns, ratios = ranked_features(values, groups)
    return [
        column_name(column, tasks, features) | {"fisher_ratio": ratio, "folds": agreeing[column]}
        for column, ratio in zip(columns.tolist(), ratios.tolist(), strict=True)
    ]


def train_screening(
    manifest: Path,
    output: Path,
    *,
    classifier: str | None = None,
    positive: str | None = None,
    extraction: Extraction = _USUAL,
    force: bool = False,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Fit a model on every subject and task, save it, and return its card with the notices."""
    check_output(output, force=force)
    if classifier is not None:
        classifier = choice_named(classifier, CLASSIFIERS, "classifier")
    cohort, groups, names = _two_groups(manifest, positive, extraction, progress)
    scores = CrossValidation(cohort.values, groups).scores([CHOSEN, *CLASSIFIERS], 0)
    winner = best({name: scores[name].balanced_accuracy for name in CLASSIFIERS})
    model = fit_screening_model(
        cohort.values,
        groups,
        classifier or winner,
        tasks=cohort.tasks,
        features=cohort.features,
        facts={
            "use": RESEARCH_ONLY,
            "version": __version__,
            "simulated": cohort.simulated,
            "groups": names,
            "n_subjects": np.bincount(groups).tolist(),
            "high_hz": cohort.high_hz,
            "heartbeat": extraction.heartbeat,
            "validation": asdict(scores[fold(classifier or CHOSEN)]),
        },
    )
    write_arrays(output, model.to_arrays(), force=force)
    return {**model.card, "notices": cohort.notices}


def predict_screening(
    source: Path,
    model_file: Path,
    *,
    task: str | None = None,
    extraction: Extraction = _USUAL,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Predict which of two groups each subject of a manifest or recording resembles."""
    model = load_screening_model(model_file)
    card = model.card
    notices: list[str] = []
    entries = source_entries(source, task, extraction.reading, notices)
    known = {fold(name): index for index, name in enumerate(card["tasks"])}
    if others := {entry.task for entry in entries if fold(entry.task) not in known}:
        notices.append(f"Tasks that the model does not know were left out: {some(sorted(others))}.")
    if not (entries := [entry for entry in entries if fold(entry.task) in known]):
        raise InputError(
            t"{source} holds none of the model's tasks ({some(card['tasks'], 14)}). Name the task "
            t"with {Option.TASK}, or give a manifest with the columns subject, task and file."
        )
    extraction = replace(extraction, high_hz=card["high_hz"], heartbeat=card["heartbeat"])
    cohort = read_cohort(entries, extraction, notices, progress)
    values = np.full((len(cohort.subjects), len(card["tasks"]), len(card["features"])), np.nan)
    places = [known[fold(name)] for name in cohort.tasks]
    for index, feature in enumerate(card["features"]):
        if feature in cohort.features:
            values[:, places, index] = cohort.values[:, :, cohort.features.index(feature)]
    if card["simulated"]:
        notices.append("The model was trained on simulated signals and says nothing about people.")
    absent = {"resembles": None, "score": None}
    absent_reason = "Most of the model's features are absent: tasks or channels are missing."
    return {
        "subjects": [
            {"subject": subject, **absent, "reason": absent_reason}
            if math.isnan(score)
            else {"subject": subject, "resembles": card["groups"][score > 0], "score": score}
            for subject, score in zip(cohort.subjects, model.scores(values).tolist(), strict=True)
        ],
        "simulated": cohort.simulated or card["simulated"],
        "use": RESEARCH_ONLY,
        "notices": notices,
    }


def _two_groups(
    manifest: Path, positive: str | None, extraction: Extraction, progress: Progress
) -> tuple[Cohort, Ints, list[str]]:
    """Return the cohort, each subject's group as 0 or 1, and the names of the two."""
    notices: list[str] = []
    entries = manifest_entries(manifest, notices)
    present = sorted({entry.group for entry in entries})
    positives = _positives(manifest, present, positive, notices)
    names = [" + ".join(g for g in present if (g in positives) == side) for side in (False, True)]

    def numbered(groups: Sequence[str]) -> Ints:
        numbers = np.array([group in positives for group in groups], int)
        for name, size in zip(names, np.bincount(numbers, minlength=2), strict=True):
            if size < LEAST_SUBJECTS:
                raise InputError(
                    f"{manifest}: the group '{name}' has {size} usable subject(s). Folds by "
                    f"subject need at least {LEAST_SUBJECTS} in each group."
                )
        return numbers

    numbered(list({entry.subject: entry.group for entry in entries}.values()))
    cohort = read_cohort(entries, extraction, notices, progress)
    done = np.asarray(np.isfinite(cohort.values).any(axis=2))
    usable = done.any(axis=1)
    subjects = np.array(cohort.subjects)
    if not usable.all():
        notices.append(f"Subjects with no usable signal were left out: {some(subjects[~usable])}.")
    if not done[usable].all():
        notices.append(
            f"Some tasks are missing for {some(subjects[usable & ~done.all(axis=1)])}. Where all "
            "tasks are scored together, the training subjects' mean stands in for them."
        )
    cohort = replace(
        cohort,
        subjects=subjects[usable].tolist(),
        groups=np.array(cohort.groups)[usable].tolist(),
        values=cohort.values[usable],
    )
    return cohort, numbered(cohort.groups), names


def _positives(
    manifest: Path, present: list[str], positive: str | None, notices: list[str]
) -> list[str]:
    """Return the groups that sensitivity refers to."""
    if len(present) < 2:
        raise InputError(f"{manifest}: everyone is in the group '{present[0]}'. Two are needed.")
    if positive is not None:
        if chosen := [group for group in present if fold(group) == fold(positive)]:
            return chosen
        raise InputError(f"{manifest} has no group '{positive}'. {suggest(positive, present)}")
    chosen = [group for group in present if not _CONTROLS & set(fold(group).split("_"))]
    if len(chosen) != len(present) - 1:
        if len(present) > 2:
            raise InputError(
                t"{manifest} has the groups {some(present)}, and screening tells two apart. Name "
                t"with {Option.POSITIVE} the one to set against the others."
            )
        chosen = present[1:]
        notices.append(
            say(t"Sensitivity refers to '{chosen[0]}'. Choose otherwise with {Option.POSITIVE}.")
        )
    elif len(chosen) > 1:
        notices.append(f"The groups {some(chosen)} are taken together against the controls.")
    return chosen
