"""From frames to a model whose card says how well it does on frames it has not seen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from models.activation.augmentation import augmented
from models.activation.features import NAMES, VOICE, columns, named, without
from models.activation.model import FORMAT_VERSION, ActivationModel
from models.activation.network import LAYERS, Network, fit_network
from models.normalization.frames import pearson
from models.uncertainty import Interval, Widening
from realtime_core.acoustics import without_slips
from realtime_core.arrays import Bools, Floats, Ints, Progress, no_progress, part_of
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ
from realtime_core.notices.stored import PARTS_KEY, store_parts

MIN_SECONDS = 3
LEAD_S = 0.035
"""The default learns the wire's envelope this far ahead, as its filter and window make it late."""

SCORES = {
    "held_out": "Held out",
    "no_microphone": "Held out, without the microphone",
    "random_split": "Random split, as published (leaks)",
    "voice_only": "Held out, f0 and SPL alone",
    "cst_only": "Held out, CST alone",
    "surface": "Held out, the surface estimate instead",
    "constant": "Held out, a constant instead",
    "subject_left_out": "Subject left out, with no wire",
    "subject_left_out_voice_only": "Subject left out, f0 and SPL alone",
    "subject_left_out_cst_only": "Subject left out, CST alone",
}
"""The names of a card's scores, with their titles."""

_FOLDS = 4
_STEPS, _QUICK_STEPS = 2000, 700
_RANGES = {
    "cst": ("cst_150ms", "cst"),
    "cst_other": ("cst_other_150ms",),
    "pattern": ("pattern_150ms",),
    "grid_rms": ("grid_rms_150ms",),
    "amplitude_ct": ("amplitude_ct_150ms",),
    "amplitude_other": ("amplitude_other_150ms",),
    "f0_hz": ("f0_hz",),
    "spl_db": ("voiced_spl_db", "spl_db"),
}
_RANGE_MARGIN = 0.1
_BEATS_A_CONSTANT = 0.9
"""Of the constant's RMSE. A wire at rest drifts, and a little of that can be learnt by chance."""


@dataclass(frozen=True)
class Recipe:
    """A network's inputs, and how it is trained."""

    inputs: tuple[str, ...]
    required: tuple[str, ...]
    """Without one of these there is no estimate."""
    required_one_of: tuple[str, ...] = ()
    published: bool = False

    def only(self, keep: Callable[[str], bool]) -> Recipe:
        inputs, one_of = (tuple(filter(keep, each)) for each in (self.inputs, self.required_one_of))
        return replace(self, inputs=inputs, required_one_of=one_of)


_WHILE_VOICED = ("octave", "voiced_spl_db")
_BY_TEMPLATES = Recipe(
    (*named("cst", "cst_other", "amplitude_ct", "amplitude_other"), *_WHILE_VOICED), ("cst",)
)
_BY_GRID_RMS = Recipe((*named("cst_other", "grid_rms"), *_WHILE_VOICED), ("grid_rms",))

PRESETS = {
    "default": Recipe(
        (*named("cst", "cst_other", "pattern", "crosstalk"), *_WHILE_VOICED),
        required=(),
        required_one_of=("cst", "pattern"),
    ),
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
    early_target: Floats
    """The target ``LEAD_S`` later; NaN where that is not known."""
    surface: Floats
    """The surface estimate on the target's scale, which a model must beat."""

    def __getitem__(self, rows: Bools) -> Examples:
        return Examples(*(values[rows] for values in vars(self).values()))

    def present(self, *names: str) -> Bools:
        return np.isfinite(self.features[:, columns(names)].sum(axis=1))


def recipe_for(preset: str) -> Recipe:
    if preset not in PRESETS:
        raise InputError(f"There is no preset {preset!r}. Choose from: {', '.join(PRESETS)}.")
    return PRESETS[preset]


def recipe_on(examples: Examples, preset: str) -> Recipe:
    """Return the preset's recipe; with no CT pattern, the default uses the best amplitude left."""
    recipe = recipe_for(preset)
    if recipe.published or examples.present("pattern").any():
        return recipe
    return _BY_TEMPLATES if examples.present("cst").any() else _BY_GRID_RMS


def score(estimate: Floats, target: Floats, voiced: Bools) -> dict[str, Any]:
    """Return R and RMSE over the frames with both values, and over the voiced ones of those."""
    scores: dict[str, Any] = {}
    both = np.isfinite(estimate) & np.isfinite(target)
    for prefix, rows in (("", both), ("voiced_", both & voiced)):
        error = estimate[rows] - target[rows]
        scores[f"{prefix}r"] = pearson(estimate[rows], target[rows])
        scores[f"{prefix}rmse"] = float(np.sqrt(np.mean(error**2))) if rows.any() else None
        scores[f"{prefix}frames"] = int(rows.sum())
    return scores


def fit(examples: Examples, recipe: Recipe, steps: int = _STEPS) -> Network:
    """Fit one network.

    The default recipe also learns from a degraded copy of its frames.
    """
    features, target = examples.features, examples.target
    if not recipe.published:
        target = np.where(np.isfinite(examples.early_target), examples.early_target, target)
    if {"pattern", "amplitude_ct", "grid_rms"} & set(recipe.inputs):
        worse = augmented(features, target)
        features, target = np.vstack([features, worse[0]]), np.concatenate([target, worse[1]])
    return fit_network(features, target, recipe.inputs, steps=None if recipe.published else steps)


def baselines(recipe: Recipe) -> dict[str, Recipe]:
    """Return recipes for the same network given f0 and SPL alone, and the CST alone."""
    recipes = {
        "voice_only": recipe.only(lambda name: name in VOICE),
        "cst_only": recipe.only(lambda name: name in named("cst")),
    }
    return {name: each for name, each in recipes.items() if each.inputs}


def _cross_predict(
    examples: Examples, recipe: Recipe, folds: Sequence[Bools], steps: int, progress: Progress
) -> Floats:
    """Predict each fold with a network trained on the rest, with the voice and without."""
    estimates = np.full((2, len(examples.target)), np.nan)
    for index, held in enumerate(folds):
        progress(index / len(folds), "Scoring on frames held out")
        network, unseen = fit(examples[~held], recipe, steps), examples.features[held]
        estimates[:, held] = network.predict(unseen), network.predict(without(unseen, VOICE))
    return estimates


def _trial_folds(trial: Ints, target: Floats) -> list[Bools]:
    """Deal the trials into folds in order of their peaks, so that no fold has all high ones."""
    numbers, members = np.unique(trial, return_inverse=True)
    peaks = [np.percentile(target[trial == number], 95) for number in numbers]
    fold = np.argsort(np.argsort(peaks, kind="stable"))[members] % _FOLDS
    folds = [fold == k for k in np.unique(fold)]
    return [held for held in folds if np.count_nonzero(~held) >= FRAME_RATE_HZ]


def _simple_estimates(examples: Examples, folds: Sequence[Bools]) -> dict[str, Floats]:
    """Return each fold's estimates by the mean of the others, and by the surface estimate."""
    constant, surface = np.full(len(examples.target), np.nan), examples.surface
    for held in folds:
        constant[held] = examples.target[~held].mean()
    return {"constant": constant} | ({"surface": surface} if np.isfinite(surface).any() else {})


def _why_poor(estimate: Floats, rivals: Mapping[str, Floats], target: Floats) -> str | None:
    """Say which simpler estimate does as well in the frames that both have; None if none."""
    for name, rival in rivals.items():
        both = np.isfinite(estimate + rival)
        own, other = (float(np.linalg.norm((each - target)[both])) for each in (estimate, rival))
        if both.any() and own >= other * (_BEATS_A_CONSTANT if name == "constant" else 1):
            what = "a constant" if name == "constant" else "the surface estimate"
            return f"On held-out trials the model does not beat {what}"
    return None


def _evaluate(
    examples: Examples, recipe: Recipe, steps: int, quick: bool, progress: Progress
) -> dict[str, Floats]:
    """Return estimates of unseen frames, by the names of ``SCORES``."""
    trials = _trial_folds(examples.trial, examples.target)
    subjects = [examples.subject == each for each in np.unique(examples.subject)]
    some_trials = trials[:1] if quick else trials
    runs = {
        "held_out": (recipe, trials),
        "random_split": (recipe, [np.random.default_rng(0).random(len(examples.target)) < 0.15]),
        **{name: (each, some_trials) for name, each in baselines(recipe).items()},
    }
    if len(subjects) > 1:
        runs["subject_left_out"] = (recipe, subjects)
        for name, each in baselines(recipe).items():
            runs[f"subject_left_out_{name}"] = (each, subjects)
    estimates = {}
    for index, (name, (each, folds)) in enumerate(runs.items()):
        part = part_of(progress, index / len(runs), (index + 1) / len(runs))
        estimates[name], deaf = _cross_predict(examples, each, folds, steps, part)
        if name == "held_out" and examples.present("f0_hz").any() and not recipe.published:
            estimates["no_microphone"] = deaf
    return estimates | _simple_estimates(examples, trials)


def _ranges(examples: Examples, recipe: Recipe) -> dict[str, Any]:
    """Return each input measure's range in training, and the range accepted without a flag."""
    inputs = (*recipe.inputs, *(("f0_hz",) if "octave" in recipe.inputs else ()))
    ranges = {}
    for measure, choices in _RANGES.items():
        if feature := next((name for name in choices if name in inputs), None):
            values = examples.features[:, NAMES.index(feature)]
            if measure == "f0_hz" and np.isfinite(held_hz := without_slips(values)).any():
                values = held_hz
            low, high = float(np.nanmin(values)), float(np.nanmax(values))
            margin = _RANGE_MARGIN * (high - low)
            accepted = (
                [low / 1.06, high * 1.06] if measure == "f0_hz" else [low - margin, high + margin]
            )
            ranges[measure] = {"feature": feature, "seen": [low, high], "accepted": accepted}
    return ranges


def usable(examples: Examples, recipe: Recipe) -> Examples:
    """Return the frames that have a target and all that the recipe requires."""
    rows = examples.present(*recipe.required) & np.isfinite(examples.target)
    if recipe.required_one_of:
        rows &= np.any([examples.present(name) for name in recipe.required_one_of], axis=0)
    return examples[rows]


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

    ``quick`` trains for less long, and scores the baselines on one fold of trials.
    """
    recipe = recipe_on(examples, preset).only(
        lambda name: int(examples.present(name).sum()) >= FRAME_RATE_HZ
    )
    steps = _QUICK_STEPS if quick else _STEPS
    estimates = _evaluate(examples, recipe, steps, quick, part_of(progress, 0, 0.95))
    target, voiced, pooled = examples.target, examples.present("f0_hz"), len(subjects) > 1
    # A pooled model is for people that it has not seen, so it is judged on those.
    unseen = estimates["subject_left_out" if pooled else "held_out"]
    rivals = {name: each for name, each in estimates.items() if name in ("constant", "surface")}
    left_out = [
        {"subject": name, **score(unseen[rows], target[rows], voiced[rows])}
        for index, name in enumerate(subjects if pooled else ())
        for rows in [examples.subject == index]
    ]
    progress(0.95, "Training on all frames")
    card = {
        "format_version": FORMAT_VERSION,
        "preset": preset,
        "layers": LAYERS,
        "inputs": recipe.inputs,
        "required": recipe.required,
        "required_one_of": recipe.required_one_of,
        "ranges": _ranges(examples, recipe),
        "scores": {name: score(each, target, voiced) for name, each in estimates.items()},
        "interval": asdict(Interval.from_errors(unseen, target)),
        "widening": asdict(Widening()),
        "poor": _why_poor(unseen, rivals, target),
        "pooled": pooled,
        "subjects_left_out": left_out,
        "seconds": len(examples.target) / FRAME_RATE_HZ,
        **about,
    }
    if card["poor"]:
        advice = "so its frames are doubtful. Do without it, or train on more trials with glides."
        card["notices"] = [f"{card['poor']}, {advice}", *card.get("notices", ())]
    card[PARTS_KEY] = store_parts(card.get("notices", ()))
    return ActivationModel(fit(examples, recipe, steps).to_onnx(card))
