"""Training gesture models, and measuring how well that works."""

import statistics
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files import ReadOptions
from drivers.outputs import check_output, write_arrays
from drivers.text import choice_named, fold
from models.classifying import balanced_accuracy, best, confusion_matrix
from models.gestures import CLASSIFIERS, compare, fit_gesture_model, run_fold, splits
from models.gestures.validation import recording_folds
from realtime_core.arrays import Ints, Progress, no_progress, part_of
from realtime_core.errors import InputError
from realtime_core.notices import Option, say
from service import __version__
from service.workflows.fewchannel.gestures.examples import Collection, Cut, as_examples, collect
from service.workflows.fewchannel.inputs import RESEARCH_ONLY, some

N_FOLDS = 10
LEAST_EXAMPLES = 3
"""Of each label: one to test, and two to show how the label varies."""

_ENOUGH_FILES = 5
_AS_SAVED = ReadOptions()


def train_gestures(
    sources: Sequence[Path],
    output: Path,
    *,
    classifier: str | None = None,
    subject: str | None = None,
    reading: ReadOptions = _AS_SAVED,
    force: bool = False,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Fit one model on all the examples, save it, and return its card with the notices."""
    check_output(output, force=force)
    if classifier is not None:
        classifier = choice_named(classifier, CLASSIFIERS, "classifier")
    collection = collect(sources, reading, subject, part_of(progress, 0, 0.6))
    cuts, labels = collection.cuts, collection.labels
    _require_examples(sources, cuts)
    examples = as_examples(cuts, labels)
    progress(0.6, "Comparing classifiers")
    scores = compare(examples, "detected", N_FOLDS)
    subjects = sorted({cut.mark.subject for cut in cuts})
    model = fit_gesture_model(
        examples,
        classifier or best(scores),
        labels=labels,
        channels=cuts[0].channels,
        band=collection.band,
        longest_s=max(cut.length_s for cut in [cut for cut in cuts if cut.found] or cuts),
        facts={
            "use": RESEARCH_ONLY,
            "version": __version__,
            "simulated": collection.simulated,
            "n_subjects": len(subjects),
            "examples": dict(Counter(cut.mark.label for cut in cuts)),
            "validation": scores,
            "folds": _folds([cuts], labels, len(subjects) > 1),
            "validation_warnings": _confound_notices([cuts]),
        },
    )
    write_arrays(output, model.to_arrays(), force=force)
    notices = collection.notices + _burst_notices(cuts) + _confound_notices([cuts])
    if len(subjects) > 1:
        notices.append(
            say(
                t"{len(subjects)} subjects were pooled, and validated on people left out. A model "
                t"of one person, with {Option.SUBJECT}, is usually better for that person."
            )
        )
    return model.card | {"notices": notices}


def _require_examples(sources: Sequence[Path], cuts: Sequence[Cut]) -> None:
    label, count = Counter(cut.mark.label for cut in cuts).most_common()[-1]
    if count < LEAST_EXAMPLES:
        raise InputError(
            f"{some(map(str, sources))}: '{label}' has {count} usable example(s). Give at least "
            f"{LEAST_EXAMPLES} of each label (50 is usual), or check its spelling."
        )


def _burst_notices(cuts: Sequence[Cut]) -> list[str]:
    totals = Counter(cut.mark.label for cut in cuts if fold(cut.mark.label) != "rest")
    seen = Counter(cut.mark.label for cut in cuts if cut.found)
    weak = [f"{k} ({seen[k]} of {n})" for k, n in totals.items() if seen[k] < 0.8 * n]
    if not weak:
        return []
    return [
        f"The detector finds a burst in few examples of {some(weak, 10)}, so it will miss these "
        "in continuous use. A gesture needs rest before and after, and must stand out from it."
    ]


def evaluate_gestures(
    sources: Sequence[Path],
    *,
    across_subjects: bool = False,
    reading: ReadOptions = _AS_SAVED,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Return cross-validated scores, ready for JSON; each example is predicted once."""
    collection = collect(sources, reading, None, part_of(progress, 0, 0.2))
    _require_examples(sources, collection.cuts)
    groups, across_subjects = _groups(sources, collection, across_subjects)
    labels = collection.labels
    columns: dict[str, list[Ints]] = {}
    chosen: Counter[str] = Counter()
    subjects: list[str] = []
    for index, cuts in enumerate(groups):
        examples = as_examples(cuts, labels)
        for number, (train, test) in enumerate(splits(examples, N_FOLDS)):
            progress(0.2 + 0.8 * (index + number / N_FOLDS) / len(groups), "Cross-validating")
            if not train.any():
                raise InputError(
                    f"{cuts[test.argmax()].mark.where}: the examples overlap so much that none "
                    "is left to train on. Mark separate repetitions."
                )
            result = run_fold(examples[train], examples[test])
            predicted, framing = result.predicted, result.framing
            answers = {name: predicted[framing, name] for name in CLASSIFIERS}
            answers |= {each: predicted[each, name] for each, name in result.classifiers.items()}
            answers |= {"chosen": answers[framing], "true": examples.classes[test]}
            for name, answer in answers.items():
                columns.setdefault(name, []).append(answer)
            chosen[f"{result.classifiers[framing]}, {framing}"] += 1
            subjects += [cuts[row].mark.subject for row in np.flatnonzero(test)]
    joined = {name: np.concatenate(parts) for name, parts in columns.items()}
    true, who = joined["true"], np.array(subjects)

    def scores(*names: str) -> dict[str, Any]:
        return {n: {"balanced_accuracy": balanced_accuracy(true, joined[n])} for n in names}

    return {
        "balanced_accuracy": balanced_accuracy(true, joined["chosen"]),
        "chance": _chance(groups),
        "labels": labels,
        "confusion_matrix": confusion_matrix(true, joined["chosen"], len(labels)).tolist(),
        "n_examples": len(true),
        "classifiers": scores(*CLASSIFIERS),
        "framings": scores("detected", "marked"),
        "chosen": dict(chosen),
        "subjects": {
            subject: balanced_accuracy(true[who == subject], joined["chosen"][who == subject])
            for subject in dict.fromkeys(subjects)
        },
        "folds": _folds(groups, labels, across_subjects),
        "simulated": collection.simulated,
        "use": RESEARCH_ONLY,
        "notices": [
            *collection.notices,
            *_burst_notices(collection.cuts),
            *_confound_notices(groups),
        ],
    }


def _groups(
    sources: Sequence[Path], collection: Collection, across_subjects: bool
) -> tuple[list[list[Cut]], bool]:
    """Return the sets of examples to validate apart, and whether folds go by subject."""
    by_subject: dict[str, list[Cut]] = {}
    for cut in collection.cuts:
        by_subject.setdefault(cut.mark.subject, []).append(cut)
    if across_subjects and len(by_subject) < 2:
        raise InputError(
            t"{some(map(str, sources))} holds one subject. Add others, or leave out "
            t"{Option.ACROSS_SUBJECTS}."
        )
    if across_subjects:
        return [collection.cuts], True
    few = [
        subject
        for subject, cuts in by_subject.items()
        if sum(n >= LEAST_EXAMPLES for n in Counter(cut.mark.label for cut in cuts).values()) < 2
    ]
    if 2 * len(few) > len(by_subject):
        collection.notices.append(
            "Most subjects have too few examples of two labels for a model each."
        )
        return [collection.cuts], True
    if few:
        collection.notices.append(f"Left out, with too few examples of two labels: {some(few)}.")
    return [cuts for subject, cuts in by_subject.items() if subject not in few], False


def _folds(groups: Sequence[Sequence[Cut]], labels: Sequence[str], across_subjects: bool) -> str:
    """Describe how the examples are divided, in words."""
    if across_subjects:
        return f"Up to {N_FOLDS} folds by subject: nobody is tested with a model that saw them."
    by_file = [recording_folds(as_examples(cuts, labels), N_FOLDS) is not None for cuts in groups]
    if all(by_file):
        return f"Up to {N_FOLDS} folds within each subject, each of whole files."
    others = f" For {sum(by_file)} subject(s), each is of whole files." * any(by_file)
    return f"Up to {N_FOLDS} folds within each subject, each a run of every label in time.{others}"


def _chance(groups: Sequence[Sequence[Cut]]) -> float:
    """Return the balanced accuracy of guessing among the labels of an example's own group."""
    odds: dict[str, list[float]] = {}
    for cuts in groups:
        n_labels = len({cut.mark.label for cut in cuts})
        for cut in cuts:
            odds.setdefault(cut.mark.label, []).append(1 / n_labels)
    return statistics.mean(map(statistics.mean, odds.values()))


def _confound_notices(groups: Sequence[Sequence[Cut]]) -> list[str]:
    """Return a warning if labels follow files, and too few files rule out their noise."""
    alone: set[str] = set()
    few: set[str] = set()
    for cuts in groups:
        pairs = {(cut.mark.label, cut.mark.path) for cut in cuts}
        n_files = len({path for _, path in pairs})
        counts = {k: n for k, n in Counter(label for label, _ in pairs).items() if n < n_files}
        alone |= {label for label, n in counts.items() if n == 1}
        few |= {label for label, n in counts.items() if n < _ENOUGH_FILES}
    if not few:
        return []
    cause = f"{some(sorted(few))} each come from fewer than {_ENOUGH_FILES} files of their own"
    if alone:
        cause = f"{some(sorted(alone))} each come from a file of their own"
    return [
        f"{cause}. Files can be told apart by their noise, so the score may overstate how well "
        "gestures are. Record every label in each file."
    ]
