"""Fang's four classifiers, as plain arrays. Both groups weigh the same, whatever their sizes.

Groups are 0 and 1, and a ``score`` above 0 means group 1. A permutation test makes some 70,000 fits
of a few dozen rows, on which scikit-learn's checks take ten times as long as the fitting.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.special import expit

from realtime_core.arrays import Floats, Ints

_NEIGHBOURS = 7
_TREE_DEPTH = 4


def _balance(groups: Ints) -> Floats:
    return (len(groups) / 2 / np.bincount(groups))[groups]


@dataclass(frozen=True)
class Logistic:
    """Logistic regression with an L2 penalty of C = 1, by Newton's method."""

    weights: Floats
    """The intercept comes last."""

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> "Logistic":
        design, balance = np.column_stack([x, np.ones(len(x))]), _balance(groups)
        penalty = np.diag([1.0] * x.shape[1] + [1e-9])
        weights = np.zeros(design.shape[1])
        for _ in range(50):
            chance = expit(design @ weights)
            gradient = (balance * (chance - groups)) @ design + penalty @ weights
            curvature = (design.T * (balance * chance * (1 - chance))) @ design + penalty
            step = np.linalg.solve(curvature, gradient)
            weights -= step
            if step @ step < 1e-6:
                break
        return cls(weights)

    def score(self, x: Floats) -> Floats:
        return x @ self.weights[:-1] + self.weights[-1]


@dataclass(frozen=True)
class Neighbours:
    """The vote of the seven nearest training subjects, or fewer in a very small group."""

    points: Floats
    votes: Floats

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> "Neighbours":
        return cls(x, _balance(groups) * (2 * groups - 1))

    def score(self, x: Floats) -> Floats:
        k = min(_NEIGHBOURS, 2 * min((self.votes > 0).sum(), (self.votes < 0).sum()) - 1)
        distances = ((x[:, None] - self.points) ** 2).sum(axis=2)
        return self.votes[np.argsort(distances, axis=1, kind="stable")[:, :k]].mean(axis=1)


@dataclass(frozen=True)
class Svm:
    """A support vector machine with a fourth-order polynomial kernel and C = 1."""

    points: Floats
    weights: Floats
    """Of each training subject, and then the intercept."""

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> "Svm":
        return cls(x, _solve_svm(_kernel(x, x), _balance(groups) * (2 * groups - 1)))

    def score(self, x: Floats) -> Floats:
        return _kernel(x, self.points) @ self.weights[:-1] + self.weights[-1]


def _kernel(first: Floats, second: Floats) -> Floats:
    return np.square(np.square(first @ second.T / first.shape[1] + 1))


@njit(cache=True, nogil=True)
def _solve_svm(kernel: Floats, bounds: Floats) -> Floats:
    """Sequential minimal optimisation on the worst pair (Keerthi et al., 2001).

    Each weight lies between 0 and its bound, whose sign is the subject's group.
    """
    n = len(bounds)
    weights = np.zeros(n + 1)
    errors = np.sign(bounds)
    for _ in range(1000 * n):
        up, down, most, least = 0, 0, -np.inf, np.inf
        for k in range(n):
            if weights[k] < max(bounds[k], 0.0) - 1e-12 and errors[k] > most:
                up, most = k, errors[k]
            if weights[k] > min(bounds[k], 0.0) + 1e-12 and errors[k] < least:
                down, least = k, errors[k]
        weights[n] = (most + least) / 2
        if most - least < 1e-3:
            break
        curvature = max(kernel[up, up] + kernel[down, down] - 2 * kernel[up, down], 1e-12)
        room = min(max(bounds[up], 0.0) - weights[up], weights[down] - min(bounds[down], 0.0))
        step = min((most - least) / curvature, room)
        weights[up] += step
        weights[down] -= step
        for k in range(n):
            errors[k] -= step * (kernel[up, k] - kernel[down, k])
    return weights


@dataclass(frozen=True)
class Tree:
    """CART with Gini impurity, four questions deep. Node n has the children 2n + 1 and 2n + 2."""

    columns: Ints
    """Of each node's question; -1 in a leaf."""
    thresholds: Floats
    scores: Floats

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> "Tree":
        n_nodes = 2 ** (_TREE_DEPTH + 1) - 1
        tree = cls(np.full(n_nodes, -1), np.zeros(n_nodes), np.zeros(n_nodes))
        tree._grow(0, x, _balance(groups) * (2 * groups - 1))
        return tree

    def _grow(self, node: int, x: Floats, votes: Floats) -> None:
        self.scores[node] = votes.sum() / np.abs(votes).sum()
        if 2 * node + 1 >= len(self.scores) or abs(self.scores[node]) == 1:
            return
        order = np.argsort(x, axis=0)
        ranked = np.take_along_axis(x, order, axis=0)
        lead, weight = np.cumsum(votes[order], axis=0), np.cumsum(np.abs(votes)[order], axis=0)
        # A side's weighted Gini impurity is (weight - lead² / weight) / 2.
        purity = lead[:-1] ** 2 / weight[:-1] + (lead[-1] - lead[:-1]) ** 2 / (
            weight[-1] - weight[:-1]
        )
        purity[ranked[1:] - ranked[:-1] < 1e-7] = -1
        column, row = divmod(int(purity.T.round(9).argmax()), len(purity))
        if purity[row, column] >= 0:
            self.columns[node], self.thresholds[node] = column, ranked[row : row + 2, column].mean()
            right = x[:, column] > self.thresholds[node]
            self._grow(2 * node + 1, x[~right], votes[~right])
            self._grow(2 * node + 2, x[right], votes[right])

    def score(self, x: Floats) -> Floats:
        nodes = np.zeros(len(x), int)
        for _ in range(_TREE_DEPTH):
            right = x[np.arange(len(x)), self.columns[nodes]] > self.thresholds[nodes]
            nodes = np.where(self.columns[nodes] < 0, nodes, 2 * nodes + 1 + right)
        return self.scores[nodes]


Classifier = Logistic | Neighbours | Svm | Tree

CLASSIFIERS: dict[str, type[Classifier]] = {
    "logistic": Logistic,
    "knn": Neighbours,
    "svm": Svm,
    "cart": Tree,
}
"""In the order that breaks a tie."""
