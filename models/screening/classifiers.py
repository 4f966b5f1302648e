"""Fang's four classifiers. Both groups weigh the same, whatever their sizes.

scikit-learn fits them. What it finds is kept as plain arrays, so that a model's file needs no
pickle and outlasts the library's versions. Groups are 0 and 1; a ``score`` above 0 means group 1.
"""

from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KDTree
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from realtime_core.arrays import Floats, Ints

_NEIGHBOURS = 7
_SVM_DEGREE = 4
_TREE_DEPTH = 4


def _balance(groups: Ints) -> Floats:
    """Return the sample weights that ``class_weight="balanced"`` would give.

    That option takes longer than these small fits themselves.
    """
    return (len(groups) / 2 / np.bincount(groups))[groups]


@dataclass(frozen=True)
class Logistic:
    """Logistic regression with an L2 penalty of C = 1."""

    weights: Floats
    """The intercept comes last."""

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> Logistic:
        model = LogisticRegression(solver="newton-cholesky", tol=1e-7)
        model.fit(x, groups, _balance(groups))
        return cls(np.append(model.coef_, model.intercept_))

    def score(self, x: Floats) -> Floats:
        return x @ self.weights[:-1] + self.weights[-1]


@dataclass(frozen=True)
class Neighbours:
    """The vote of the seven nearest training subjects, or fewer in a very small group."""

    points: Floats
    votes: Floats

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> Neighbours:
        return cls(x, _balance(groups) * (2 * groups - 1))

    def score(self, x: Floats) -> Floats:
        k = min(_NEIGHBOURS, 2 * min((self.votes > 0).sum(), (self.votes < 0).sum()) - 1)
        return self.votes[KDTree(self.points).query(x, k, return_distance=False)].mean(axis=1)


@dataclass(frozen=True)
class Svm:
    """A support vector machine with a fourth-order polynomial kernel and C = 1."""

    points: Floats
    weights: Floats
    """Of each point, and then the intercept."""

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> Svm:
        model = SVC(
            kernel="poly", degree=_SVM_DEGREE, gamma=1 / x.shape[1], coef0=1, random_state=0
        ).fit(x, groups, _balance(groups))
        return cls(model.support_vectors_, np.append(model.dual_coef_, model.intercept_))

    def score(self, x: Floats) -> Floats:
        kernel = (x @ self.points.T / x.shape[1] + 1) ** _SVM_DEGREE
        return kernel @ self.weights[:-1] + self.weights[-1]


@dataclass(frozen=True)
class Tree:
    """CART with Gini impurity, four splits deep. Node n has the children 2n + 1 and 2n + 2."""

    columns: Ints
    """Of each node's split; -1 in a leaf."""
    thresholds: Floats
    scores: Floats

    @classmethod
    def fit(cls, x: Floats, groups: Ints) -> Tree:
        model = DecisionTreeClassifier(max_depth=_TREE_DEPTH, random_state=0)
        fitted = model.fit(x.astype(np.float32), groups, _balance(groups), check_input=False).tree_
        n_nodes = 2 ** (_TREE_DEPTH + 1) - 1
        tree = cls(np.full(n_nodes, -1), np.zeros(n_nodes), np.zeros(n_nodes))
        waiting = [(0, 0)]
        while waiting:
            node, source = waiting.pop()
            tree.scores[node] = 2 * fitted.value[source, 0, 1] - 1
            if (left := fitted.children_left[source]) >= 0:
                tree.columns[node] = fitted.feature[source]
                tree.thresholds[node] = fitted.threshold[source]
                waiting += [(2 * node + 1, left), (2 * node + 2, fitted.children_right[source])]
        return tree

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
