"""Cross-validation of gesture classifiers, with every choice made inside the folds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from models.classifying import balanced_accuracy, best, dealt_folds
from models.gestures.classifiers import CLASSIFIERS, Fit
from models.gestures.features import GestureFeatures
from realtime_core.arrays import Array, Bools, Floats, Ints

INNER_FOLDS = 3
_RUNS = 10
"""Few folds take several runs each, so that they face the same drift as ten folds do."""


@dataclass(frozen=True)
class GestureExamples:
    """Labelled stretches of EMG, in order of recording and time."""

    framings: Mapping[str, GestureFeatures]
    """The same examples cut in different ways, such as ``detected`` and ``marked``."""
    classes: Ints
    subjects: Ints
    recordings: Ints
    spans_s: Floats
    """(examples, 2): everything that any framing reads of the recording."""

    def __len__(self) -> int:
        return len(self.classes)

    def __getitem__(self, rows: Array) -> GestureExamples:
        framings = {name: features[rows] for name, features in self.framings.items()}
        return GestureExamples(
            framings,
            self.classes[rows],
            self.subjects[rows],
            self.recordings[rows],
            self.spans_s[rows],
        )


def _runs(kinds: Ints, n_folds: int) -> Ints:
    """Return each item's fold, where a fold takes runs of consecutive items of each kind."""
    folds, n_runs = np.empty(len(kinds), int), n_folds * max(1, _RUNS // n_folds)
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        folds[rows] = np.arange(len(rows)) * min(len(rows), n_runs) // len(rows) % n_folds
    return folds


def recording_folds(examples: GestureExamples, n_folds: int) -> Ints | None:
    """Return each example's fold, with every recording whole in one fold.

    This is needed where recordings differ in their classes, as a recording's noise then gives its
    class away. ``None`` where they do not differ, or where a class would lie in only one fold.
    """
    _, firsts, recordings = np.unique(examples.recordings, return_index=True, return_inverse=True)
    recordings = np.argsort(np.argsort(firsts))[recordings]  # numbered in the order given
    holds = np.zeros((len(firsts), examples.classes.max(initial=0) + 1), bool)
    holds[recordings, examples.classes] = True
    _, kinds = np.unique(holds, axis=0, return_inverse=True)
    if not kinds.any():
        return None
    for folds in (_runs(kinds, n_folds), dealt_folds(kinds, n_folds, np.arange(len(kinds)))):
        if all(len(set(folds[column])) != 1 for column in holds.T):
            return folds[recordings]
    return None


def splits(examples: GestureExamples, n_folds: int) -> Iterator[tuple[Bools, Bools]]:
    """Yield training and test rows: by subject if there are several, else by recording or time.

    One subject's folds hold whole recordings where ``recording_folds`` gives them, and otherwise
    runs of consecutive examples of each class. An example that shares any sample with a tested
    one is kept out of training.
    """
    _, subjects = np.unique(examples.subjects, return_inverse=True)
    if subjects.any():
        first_class = examples.classes[np.unique(subjects, return_index=True)[1]]
        folds = dealt_folds(first_class, n_folds, np.arange(len(first_class)))[subjects]
    elif (by_recording := recording_folds(examples, n_folds)) is not None:
        folds = by_recording
    else:
        folds = _runs(examples.classes, n_folds)
    starts, stops = examples.spans_s.T
    for fold in np.unique(folds):
        test = folds == fold
        shared = examples.recordings[:, None] == examples.recordings[test]
        shared &= (starts[:, None] < stops[test] - 1e-6) & (stops[:, None] > starts[test] + 1e-6)
        yield ~test & ~shared.any(axis=1), test


def fit_and_predict(fit: Fit, train: GestureFeatures, classes: Ints, test: GestureFeatures) -> Ints:
    """Fit on ``train`` and return the predicted classes of ``test``.

    A class that training lacks is never predicted; with no training class, all are -1.
    """
    present, numbered = np.unique(classes, return_inverse=True)
    if len(present) < 2:
        return np.full(len(test), present[0] if len(present) else -1)
    return present[fit(train, numbered).probabilities(test).argmax(axis=1)]


def cross_predict(examples: GestureExamples, framing: str, fit: Fit, n_folds: int) -> Ints:
    """Predict each example's class, by a classifier that has not seen it."""
    features = examples.framings[framing]
    predicted = np.empty(len(examples), int)
    for train, test in splits(examples, n_folds):
        predicted[test] = fit_and_predict(
            fit, features[train], examples.classes[train], features[test]
        )
    return predicted


def compare(examples: GestureExamples, framing: str, n_folds: int) -> dict[str, float]:
    """Return each classifier's cross-validated balanced accuracy."""
    return {
        name: balanced_accuracy(
            examples.classes, cross_predict(examples, framing, kind.fit, n_folds)
        )
        for name, kind in CLASSIFIERS.items()
    }


@dataclass(frozen=True)
class FoldResult:
    """What was predicted for one fold's examples, by each framing and classifier."""

    predicted: Mapping[tuple[str, str], Ints]
    classifiers: Mapping[str, str]
    """For each framing, the classifier that validated best within the training examples."""
    framing: str
    """The framing that did."""


def run_fold(train: GestureExamples, test: GestureExamples) -> FoldResult:
    """Choose and fit on ``train`` alone. The classes of ``test`` are not read."""
    scores = {framing: compare(train, framing, INNER_FOLDS) for framing in train.framings}
    classifiers = {framing: best(each) for framing, each in scores.items()}
    predicted = {
        (framing, name): fit_and_predict(kind.fit, features, train.classes, test.framings[framing])
        for framing, features in train.framings.items()
        for name, kind in CLASSIFIERS.items()
    }
    framing = best({framing: scores[framing][name] for framing, name in classifiers.items()})
    return FoldResult(predicted, classifiers, framing)
