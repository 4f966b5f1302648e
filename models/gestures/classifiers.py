"""The classifiers that compete: GUSSS, the plain distance classifier and shrinkage LDA."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from models.gestures.features import GestureFeatures
from models.gestures.gusss import Gusss
from realtime_core.arrays import Floats, Ints


@dataclass(frozen=True)
class Distance:
    """The nearest class mean of the standardised segment features."""

    means: Floats
    scale: Floats

    @classmethod
    def fit(cls, features: GestureFeatures, classes: Ints) -> Distance:
        vectors = features.segments.reshape(len(features), -1)
        return cls(_class_means(vectors, classes), vectors.std(axis=0) + 1e-9)

    def probabilities(self, features: GestureFeatures) -> Floats:
        offsets = (features.segments.reshape(len(features), 1, -1) - self.means) / self.scale
        return softmax(-(offsets**2).sum(axis=2) / 2, axis=1)


@dataclass(frozen=True)
class Lda:
    """Linear discriminant analysis with equal priors and Ledoit-Wolf shrinkage."""

    whitening: Floats
    """Turns the conventional features into ones with unit covariance within a class."""
    means: Floats
    """Of each class, whitened."""

    @classmethod
    def fit(cls, features: GestureFeatures, classes: Ints) -> Lda:
        from sklearn.covariance import ledoit_wolf_shrinkage

        means = _class_means(features.conventional, classes)
        residuals = features.conventional - means[classes]
        scale = np.maximum(residuals.std(axis=0), 0.05 * features.conventional.std(axis=0)) + 1e-6
        residuals /= scale
        shrinkage = max(ledoit_wolf_shrinkage(residuals, assume_centered=True), 0.1)
        covariance = (1 - shrinkage) * residuals.T @ residuals / len(residuals)
        root = np.linalg.cholesky(covariance + shrinkage * np.eye(len(scale)))
        whitening = np.linalg.inv(root).T / scale[:, None]
        return cls(whitening, means @ whitening)

    def distances(self, features: GestureFeatures) -> Floats:
        """Return the Mahalanobis distances, (examples, classes)."""
        whitened = features.conventional @ self.whitening
        return np.linalg.norm(whitened[:, None] - self.means, axis=2)

    def probabilities(self, features: GestureFeatures) -> Floats:
        return softmax(-(self.distances(features) ** 2) / 2, axis=1)


def _class_means(vectors: Floats, classes: Ints) -> Floats:
    return np.stack([vectors[classes == k].mean(axis=0) for k in range(classes.max() + 1)])


Classifier = Gusss | Distance | Lda
Fit = Callable[[GestureFeatures, Ints], Classifier]
"""Classes are numbered from 0, and each has an example."""

CLASSIFIERS: dict[str, type[Classifier]] = {"lda": Lda, "gusss": Gusss, "distance": Distance}
"""In the order that breaks a tie."""
