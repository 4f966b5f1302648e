"""From frames to a model whose card says how well it does on frames it has not seen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from models.activation.degrading import degraded
from models.activation.features import NAMES, SIGNALS, VOICE, columns, named, without
from models.activation.model import FORMAT_VERSION, ActivationModel
from models.activation.network import LAYERS, Network, fit_network
from models.normalization.session import pearson
from realtime_core.arrays import Bools, Floats, Ints, Progress, no_progress, part_of
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ

MIN_SECONDS = 3

SCORES = {
    "held_out": "Held out",
    "no_microphone": "Held out, without the microphone",
    "random_split": "Random split, as published (leaks)",
    "voice_only": "Held out, f0 and SPL alone",
    "cst_only": "Held out, CST alone",
    "subject_left_out": "Subject left out",
    "subject_left_out_voice_only": "Subject left out, f0 and SPL alone",
    "subject_left_out_cst_only": "Subject left out, CST alone",
}
"""The names of a card's scores, with their titles."""

_FOLDS = 4
_STEPS, _QUICK_STEPS = 2000, 700
_RANGES = {
    "cst": ("cst_150ms", "cst"),
    "cst_other": ("cst_other_150ms",),
    "amplitude_ct": ("amplitude_ct_150ms",),
    "amplitude_other": ("amplitude_other_150ms",),
    "f0_hz": ("f0_hz",),
    "spl_db": ("voiced_spl_db", "spl_db"),
}
_RANGE_MARGIN = 0.1


@dataclass(frozen=True)
class Recipe:
    """A network's inputs, and how it is trained."""

    inputs: tuple[str, ...]
    required: tuple[str, ...]
    """Without one of these there is no estimate."""
    published: bool = False

    def only(self, keep: Callable[[str], bool]) -> "Recipe":
        return replace(self, inputs=tuple(filter(keep, self.inputs)))


PRESETS = {
    "default": Recipe((*named(*SIGNALS), "octave", "voiced_spl_db"), required=("cst",)),
    "published": Recipe(("cst", "f0_hz", "spl_db"), ("cst", "f0_hz", "spl_db"), published=True),
}


@dataclass(frozen=True, eq=False)
class Examples:
    """Frames to learn from, one a row."""

    features: Floats
    """Columns ``NAMES``."""
    target: Floats
    """The CT wire's normalised envelope."""
    trial: Ints
    """Frames with one number are held out together."""
    subject: Ints

    def __getitem__(self, rows: Bools) -> "Examples":
        return Examples(*(values[rows] for values in vars(self).values()))

    def present(self, *names: str) -> Bools:
        return np.isfinite(self.features[:, columns(names)].sum(axis=1))


def recipe_for(preset: str) -> Recipe:
    if preset not in PRESETS:
        raise InputError(f"There is no preset {preset!r}. Choose from: {', '.join(PRESETS)}.")
    return PRESETS[preset]


def score(estimate: Floats, target: Floats, voiced: Bools) -> dict[str, Any]:
    """R and RMSE over the frames that have both values, and over the voiced ones among them."""
    scores: dict[str, Any] = {}
    both = np.isfinite(estimate) & np.isfinite(target)
    for prefix, rows in (("", both), ("voiced_", both & voiced)):
        error = estimate[rows] - target[rows]
        scores[f"{prefix}r"] = pearson(estimate[rows], target[rows])
        scores[f"{prefix}rmse"] = float(np.sqrt(np.mean(error**2))) if rows.any() else None
        scores[f"{prefix}frames"] = int(rows.sum())
    return scores


def fit(examples: Examples, recipe: Recipe, steps: int = _STEPS) -> Network:
    """One network. The default also learns from a copy of its frames as a worse day would give."""
    features, target = examples.features, examples.target
    if "amplitude_ct" in recipe.inputs:
        features, target = np.vstack([features, degraded(features)]), np.tile(target, 2)
    return fit_network(features, target, recipe.inputs, steps=None if recipe.published else steps)


def baselines(recipe: Recipe) -> dict[str, Recipe]:
    """The same network given f0 and SPL alone, and the CST alone."""
    found = {
        "voice_only": recipe.only(lambda name: name in VOICE),
        "cst_only": recipe.only(lambda name: name in named("cst")),
    }
    return {name: each for name, each in found.items() if each.inputs}


def _cross_predict(
    examples: Examples, recipe: Recipe, folds: Sequence[Bools], steps: int, progress: Progress
) -> Floats:
    """Each fold's estimates by a network trained on the rest: with the voice, and without."""
    estimates = np.full((2, len(examples.target)), np.nan)
    for index, held in enumerate(folds):
        progress(index / len(folds), "Scoring on frames held out")
        network, unseen = fit(examples[~held], recipe, steps), examples.features[held]
        estimates[:, held] = network.predict(unseen), network.predict(without(unseen, VOICE))
    return estimates


def _trial_folds(trial: Ints, quick: bool) -> list[Bools]:
    """Trials dealt at random, since a protocol's order would put all repeats in one fold."""
    numbers, members = np.unique(trial, return_inverse=True)
    fold = np.random.default_rng(0).permutation(len(numbers))[members] % _FOLDS
    folds = [fold == k for k in np.unique(fold)]
    folds = [held for held in folds if np.count_nonzero(~held) >= FRAME_RATE_HZ]
    return folds[:1] if quick else folds


def _evaluate(
    examples: Examples, recipe: Recipe, steps: int, quick: bool, progress: Progress
) -> tuple[dict[str, Any], dict[int, Any]]:
    """The scores by name, and each subject's when left out."""
    trials, voiced = _trial_folds(examples.trial, quick), examples.present("f0_hz")
    subjects = {int(each): examples.subject == each for each in np.unique(examples.subject)}
    runs = {
        "held_out": (recipe, trials),
        "random_split": (recipe, [np.random.default_rng(0).random(len(voiced)) < 0.15]),
        **{name: (each, trials) for name, each in baselines(recipe).items()},
    }
    if len(subjects) > 1:
        runs["subject_left_out"] = (recipe, list(subjects.values()))
        for name, each in baselines(recipe).items():
            runs[f"subject_left_out_{name}"] = (each, list(subjects.values()))
    scores, by_subject = {}, {}
    for index, (name, (each, folds)) in enumerate(runs.items()):
        part = part_of(progress, index / len(runs), (index + 1) / len(runs))
        estimate, deaf = _cross_predict(examples, each, folds, steps, part)
        scores[name] = score(estimate, examples.target, voiced)
        if name == "held_out" and voiced.any() and not recipe.published:
            scores["no_microphone"] = score(deaf, examples.target, voiced)
        if name == "subject_left_out":
            by_subject = {
                subject: score(estimate[rows], examples.target[rows], voiced[rows])
                for subject, rows in subjects.items()
            }
    return scores, by_subject


def _ranges(examples: Examples, recipe: Recipe) -> dict[str, Any]:
    """For each measure that the network takes, what it saw and what passes without a flag."""
    inputs = (*recipe.inputs, *(("f0_hz",) if "octave" in recipe.inputs else ()))
    ranges = {}
    for measure, choices in _RANGES.items():
        if feature := next((name for name in choices if name in inputs), None):
            values = examples.features[:, NAMES.index(feature)]
            low, high = float(np.nanmin(values)), float(np.nanmax(values))
            margin = _RANGE_MARGIN * (high - low)
            accepted = (
                [low / 1.06, high * 1.06] if measure == "f0_hz" else [low - margin, high + margin]
            )
            ranges[measure] = {"feature": feature, "seen": [low, high], "accepted": accepted}
    return ranges


def usable(examples: Examples, recipe: Recipe) -> Examples:
    """The frames that have a target and all that the recipe requires."""
    return examples[examples.present(*recipe.required) & np.isfinite(examples.target)]


def fit_model(
    examples: Examples,
    preset: str,
    about: Mapping[str, Any],
    subjects: Sequence[str],
    *,
    quick: bool = False,
    progress: Progress = no_progress,
) -> ActivationModel:
    """Score the preset on ``usable`` examples, then train it on all. ``about`` joins the card.

    ``quick`` trains for less long, and holds out one fold of trials instead of each in turn.
    """
    recipe = recipe_for(preset).only(lambda name: examples.present(name).sum() >= FRAME_RATE_HZ)
    steps = _QUICK_STEPS if quick else _STEPS
    scores, by_subject = _evaluate(examples, recipe, steps, quick, part_of(progress, 0, 0.95))
    progress(0.95, "Training on all frames")
    card = {
        "format_version": FORMAT_VERSION,
        "preset": preset,
        "layers": LAYERS,
        "inputs": recipe.inputs,
        "required": recipe.required,
        "ranges": _ranges(examples, recipe),
        "scores": scores,
        "pooled": len(subjects) > 1,
        "subjects_left_out": [{"subject": subjects[k], **each} for k, each in by_subject.items()],
        "seconds": len(examples.target) / FRAME_RATE_HZ,
        **about,
    }
    return ActivationModel(fit(examples, recipe, steps).to_onnx(card))
