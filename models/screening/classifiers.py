"""Fang's four classifiers, as plain arrays. Both groups weigh the same, whatever their sizes.

Groups are 0 and 1, and a ``score`` above 0 means group 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from realtime_core.arrays import Floats, Ints

_NEIGHBOURS = 7
_TREE_DEPTH = 4
_DEGREE = 4


def _balance(groups: Ints) -> Floats:
    return (len(groups) / 2 / np.bincount(groups))[groups]


@dataclass(frozen=True)
class Logistic:
    """Logistic regression with an L2 penalty of C = 1."""

    weights: Floats
    """The intercept comes last."""

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> "Logistic":
        # Newton's method, as a permutation test needs thousands of fits of a few dozen rows.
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
    """Of each support vector, and then the intercept."""

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> "Svm":
        from sklearn.svm import SVC

        svm = SVC(kernel="poly", degree=_DEGREE, gamma=1 / x.shape[1], coef0=1)
        svm.fit(x, groups, sample_weight=_balance(groups))
        return cls(svm.support_vectors_, np.append(svm.dual_coef_, svm.intercept_))

    def score(self, x: Floats) -> Floats:
        kernel = (x @ self.points.T / x.shape[1] + 1) ** _DEGREE
        return kernel @ self.weights[:-1] + self.weights[-1]


@dataclass(frozen=True)
class Tree:
    """CART with Gini impurity, four questions deep. Each array has one entry a node."""

    children: Ints
    """(nodes, 2); a leaf is its own child."""
    columns: Ints
    thresholds: Floats
    scores: Floats

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> "Tree":
        from sklearn.tree import DecisionTreeClassifier

        fitted = DecisionTreeClassifier(max_depth=_TREE_DEPTH, random_state=0)
        tree = fitted.fit(x.astype(np.float32), groups, _balance(groups), check_input=False).tree_
        children = np.column_stack([tree.children_left, tree.children_right])
        children = np.where(children < 0, np.arange(len(children))[:, None], children)
        shares = tree.value[:, 0]
        return cls(
            children,
            np.maximum(tree.feature, 0),
            tree.threshold.copy(),
            shares[:, 1] - shares[:, 0],
        )

    def score(self, x: Floats) -> Floats:
        nodes = np.zeros(len(x), int)
        for _ in range(_TREE_DEPTH):
            right = x[np.arange(len(x)), self.columns[nodes]] > self.thresholds[nodes]
            nodes = self.children[nodes, right.astype(int)]
        return self.scores[nodes]


Classifier = Logistic | Neighbours | Svm | Tree

CLASSIFIERS: dict[str, type[Classifier]] = {
    "logistic": Logistic,
    "knn": Neighbours,
    "svm": Svm,
    "cart": Tree,
}
"""In the order that breaks a tie."""
