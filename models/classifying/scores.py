"""Folds and scores for classes numbered from 0."""

from collections.abc import Mapping

import numpy as np

from realtime_core.arrays import Ints

_CLEAR_LEAD = 0.01


def best(scores: Mapping[str, float]) -> str:
    """The first candidate that no other beats clearly."""
    top = max(scores.values())
    return next(name for name, score in scores.items() if score >= top - _CLEAR_LEAD)


def confusion_matrix(true: Ints, predicted: Ints, n_classes: int) -> Ints:
    """Counts, with true classes as rows and predicted ones as columns."""
    counts = np.bincount(true * n_classes + predicted, minlength=n_classes**2)
    return counts.reshape(n_classes, n_classes)


def balanced_accuracy(true: Ints, predicted: Ints) -> float:
    """The mean recall of the classes that occur."""
    totals = np.bincount(true)
    hits = np.bincount(true, weights=true == predicted)
    return float(np.mean(hits[totals > 0] / totals[totals > 0]))


def dealt_folds(classes: Ints, n_folds: int, order: Ints) -> Ints:
    """Each item's fold, when the items are dealt out like cards, class after class."""
    folds = np.empty(len(classes), int)
    folds[order[np.argsort(classes[order], kind="stable")]] = np.arange(len(classes)) % n_folds
    return folds
