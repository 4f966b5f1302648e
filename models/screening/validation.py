"""Cross-validation by subject and its permutation test. Every choice is made inside the folds."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import sklearn

from models.classifying import balanced_accuracy, best, dealt_folds
from models.screening.classifiers import CLASSIFIERS
from models.screening.selection import Scaler, select
from realtime_core.arrays import Bools, Floats, Ints, Progress, no_progress

N_FOLDS = 5
LEAST_SUBJECTS = 3
"""In each group: one to test, one to choose the classifier with, and one to train on."""
CHOSEN = "chosen"
"""Stands for whichever classifier validates best among a fold's training subjects."""

_ENOUGH_EXCEEDANCES = 10
_Z_95 = 1.959964


@dataclass(frozen=True)
class Scores:
    """Shares from 0 to 1, with 95 % intervals."""

    balanced_accuracy: float
    balanced_accuracy_ci: tuple[float, float]
    sensitivity: float
    sensitivity_ci: tuple[float, float]
    specificity: float
    specificity_ci: tuple[float, float]
    p_value: float | None
    """How often shuffled groups score as well; None without permutations."""
    n_permutations: int


@dataclass(frozen=True)
class _Split:
    """Scaled by its training subjects alone. No group enters here, so permutations share it."""

    held_out: Bools
    train: Floats
    test: Floats


class CrossValidation:
    """Five stratified folds over ``values`` (subjects, tasks, features) of groups 0 and 1."""

    def __init__(self, values: Floats, groups: Ints) -> None:
        self._values, self._groups = values, groups
        self._n_folds = min(N_FOLDS, int(np.bincount(groups).min()))
        order = np.random.default_rng(0).permutation(len(groups))
        self.folds = dealt_folds(groups, self._n_folds, order)
        self._splits: dict[tuple[int, ...], _Split] = {}

    def _split(self, held_out: tuple[int, ...]) -> _Split:
        if held_out not in self._splits:
            test = np.isin(self.folds, held_out)
            columns = Scaler.fit(self._values[~test]).transform(self._values)
            columns = np.nan_to_num(columns).astype(np.float32)
            self._splits[held_out] = _Split(test, columns[~test], columns[test])
        return self._splits[held_out]

    def selections(self) -> list[Ints]:
        """Return the columns that each fold selects."""
        splits = (self._split((fold,)) for fold in range(self._n_folds))
        return [select(split.train, self._groups[~split.held_out]) for split in splits]

    def _answers(
        self, held_out: tuple[int, ...], groups: Ints, names: Collection[str]
    ) -> dict[str, Ints]:
        """Return each classifier's prediction for each subject; 0 unless it is held out."""
        split = self._split(held_out)
        known = groups[~split.held_out]
        columns = select(split.train, known)
        train, test = split.train[:, columns].astype(float), split.test[:, columns].astype(float)
        answers = {name: np.zeros(len(groups), int) for name in names}
        # A permutation test makes some 70,000 of these small fits, so their checks add up.
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            for name, answer in answers.items():
                answer[split.held_out] = CLASSIFIERS[name].fit(train, known).score(test) > 0
        return answers

    def predict(self, groups: Ints, names: Collection[str]) -> dict[str, Ints]:
        """Predict each subject's group with classifiers fitted without that subject's fold."""
        folds = range(self._n_folds)
        fitted = CLASSIFIERS if CHOSEN in names else names
        outer = [self._answers((fold,), groups, fitted) for fold in folds]
        if CHOSEN in names:
            # A fit without two folds serves both: each is an inner fold of the other.
            inner = {pair: self._answers(pair, groups, fitted) for pair in combinations(folds, 2)}
            for fold in folds:
                known = self.folds != fold
                own = [answers for pair, answers in inner.items() if fold in pair]
                scores = {
                    name: balanced_accuracy(groups[known], np.sum([a[name] for a in own], 0)[known])
                    for name in CLASSIFIERS
                }
                outer[fold][CHOSEN] = outer[fold][best(scores)]
        return {name: np.sum([answers[name] for answers in outer], axis=0) for name in names}

    def scores(
        self, names: Collection[str], n_permutations: int, progress: Progress = no_progress
    ) -> dict[str, Scores]:
        """Score the classifiers by cross-validation, with a permutation test.

        Each permutation shuffles the groups within the folds and repeats every choice.

        A test stops once ten shuffles have scored as well (Besag and Clifford, 1991).
        """
        predicted = self.predict(self._groups, names)
        observed = {name: balanced_accuracy(self._groups, predicted[name]) for name in names}
        tried, as_good = dict.fromkeys(names, 0), dict.fromkeys(names, 0)
        chance = np.random.default_rng(1)
        members = [np.flatnonzero(self.folds == fold) for fold in range(self._n_folds)]
        shuffled = self._groups.copy()
        for number in range(n_permutations):
            if not (running := [n for n in names if as_good[n] < _ENOUGH_EXCEEDANCES]):
                break
            progress(number / n_permutations, "Permutation test")
            for rows in members:
                shuffled[rows] = chance.permutation(shuffled[rows])
            for name, answer in self.predict(shuffled, running).items():
                tried[name] += 1
                as_good[name] += balanced_accuracy(shuffled, answer) >= observed[name] - 1e-9
        return {
            name: _scores(self._groups, predicted[name], as_good[name], tried[name])
            for name in names
        }


def _scores(groups: Ints, predicted: Ints, as_good: int, tried: int) -> Scores:
    shares = np.array([np.mean(predicted[groups == group] == group) for group in (1, 0)])
    sizes = np.bincount(groups)[::-1]
    # Wilson's interval for each share; Newcombe's square-and-add rule for their mean.
    pull = _Z_95**2 / sizes
    half = np.sqrt(shares * (1 - shares) * pull + pull**2 / 4)
    low, high = np.clip((shares + pull / 2 + [-half, half]) / (1 + pull), 0, 1).round(12)
    mean = float(shares.mean())
    own = 0 if as_good >= _ENOUGH_EXCEEDANCES else 1
    return Scores(
        mean,
        (mean - float(np.hypot(*shares - low)) / 2, mean + float(np.hypot(*high - shares)) / 2),
        float(shares[0]),
        (float(low[0]), float(high[0])),
        float(shares[1]),
        (float(low[1]), float(high[1])),
        (as_good + own) / (tried + own) if tried else None,
        tried,
    )
