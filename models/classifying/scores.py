"""Folds and scores for classes numbered from 0."""

from collections.abc import Mapping

import numpy as np

from realtime_core.arrays import Ints

_CLEAR_LEAD = 0.01


def best(scores: Mapping[str, float]) -> str:
    """Return the first candidate that no other beats clearly."""
    top = max(scores.values())
    return next(name for name, score in scores.items() if score >= top - _CLEAR_LEAD)


def confusion_matrix(true: Ints, predicted: Ints, n_classes: int) -> Ints:
    """Return the counts, with true classes as rows and predicted ones as columns."""
    from sklearn import metrics  # slow to import, and of no use to the live detector

    return metrics.confusion_matrix(true, predicted, labels=np.arange(n_classes))


def balanced_accuracy(true: Ints, predicted: Ints) -> float:
    """Return the mean recall of the classes that occur."""
    from sklearn import metrics

    # balanced_accuracy_score gives the same, but warns of a class that is only predicted.
    score = metrics.accuracy_score(true, predicted, sample_weight=1 / np.bincount(true)[true])
    return round(float(score), 12)  # equal scores must tie, in whatever order they were summed


def dealt_folds(classes: Ints, n_folds: int, order: Ints) -> Ints:
    """Return each item's fold, dealing each class's items to the folds in this order."""
    folds = np.empty(len(classes), int)
    folds[order[np.argsort(classes[order], kind="stable")]] = np.arange(len(classes)) % n_folds
    return folds
