"""Hierarchical GUSSS (Smith et al.): ratios and segment features by tuple, confidences, an SVM."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc, expit

from models.classifying import balanced_accuracy
from models.gestures.features import GestureFeatures
from realtime_core.arrays import Floats, Ints
from realtime_core.bipolar import gusss_ratios

_PRIOR_EXAMPLES = 20
"""A class's covariance is drawn towards the pooled one as if by this many examples."""
_RATIO_LIMIT = 1e3


@dataclass(frozen=True)
class Gusss:
    signatures: Floats
    """(classes, channels, points): each class's mean rectified signal."""
    tuples: Ints
    """For each class, the number of its tuple; -1 where no ratio is used."""
    means: Floats
    """(classes, channels, ratios + segment features)."""
    precisions: Floats
    """Inverse covariances to match, zero for the ratios of classes in other tuples."""
    weights: Floats
    """(pairs of classes, classes + 1): the SVM's planes over the confidences, offset last."""

    @classmethod
    def fit(cls, features: GestureFeatures, classes: Ints, *, ratios: bool = True) -> Gusss:
        """Fit the classifier; without ``ratios``, from the segment features alone."""
        n_classes = int(classes.max()) + 1
        counts = np.bincount(classes)
        signatures = np.stack(
            [features.shapes[classes == k].mean(axis=0) for k in range(n_classes)]
        )
        vectors = _vectors(features, signatures)
        # An example resembles a signature that it is part of more than a new one would.
        n = counts[classes][:, None, None]
        others = (n * signatures[classes] - features.shapes) / np.maximum(n - 1, 1)
        vectors[np.arange(len(classes)), :, classes] = _log_ratios(features.shapes, others)

        tuples = _choose_tuples(vectors, classes) if ratios else np.full(n_classes, -1)
        means, covariances = _gaussians(vectors, classes)
        precisions = _precisions(covariances, tuples)
        weights = _fit_svm(_confidences(vectors, means, precisions), classes)
        return cls(signatures, tuples, means, precisions, weights)

    def probabilities(self, features: GestureFeatures) -> Floats:
        """Return class probabilities, from each class's narrowest margin against another."""
        vectors = _vectors(features, self.signatures)
        inputs = _confidences(vectors, self.means, self.precisions)
        margins = inputs @ self.weights[:, :-1].T + self.weights[:, -1]
        n_classes = len(self.tuples)
        duels = np.full((len(inputs), n_classes, n_classes), np.inf)
        first, second = np.triu_indices(n_classes, 1)
        duels[:, first, second], duels[:, second, first] = margins, -margins
        scores = expit(2 * duels.min(axis=2)) + 1e-12
        return scores / scores.sum(axis=1, keepdims=True)


def _log_ratios(shapes: Floats, signatures: Floats) -> Floats:
    return np.log(np.clip(gusss_ratios(shapes, signatures), 1 / _RATIO_LIMIT, _RATIO_LIMIT))


def _vectors(features: GestureFeatures, signatures: Floats) -> Floats:
    """Return (examples, channels, features): a ratio for each class, then segment features."""
    ratios = [_log_ratios(features.shapes, signature) for signature in signatures]
    return np.concatenate([np.stack(ratios, axis=-1), features.segments], axis=-1)


def _gaussians(vectors: Floats, classes: Ints) -> tuple[Floats, Floats]:
    """Return the mean and covariance of each class on each channel."""
    members = [vectors[classes == k].transpose(1, 0, 2) for k in range(classes.max() + 1)]
    means = np.stack([member.mean(axis=1) for member in members])
    centred = [member - mean[:, None] for member, mean in zip(members, means, strict=True)]
    scatters = np.stack([each.transpose(0, 2, 1) @ each for each in centred])
    pooled = scatters.sum(axis=0) / len(vectors)
    pooled += np.eye(vectors.shape[2]) * (0.05 * pooled + 1e-8)
    counts = np.bincount(classes)[:, None, None, None]
    return means, (scatters + _PRIOR_EXAMPLES * pooled) / (counts + _PRIOR_EXAMPLES)


def _precisions(covariances: Floats, tuples: Ints) -> Floats:
    """Return the inverse covariances of the features that each class uses.

    Each is divided by its number of features, so that tuples of any size give like distances.
    """
    precisions = np.zeros_like(covariances)
    used = np.ones(covariances.shape[-1], bool)
    for k, own in enumerate(tuples):
        used[: len(tuples)] = (tuples == own) & (own >= 0)
        rows, columns = np.ix_(used, used)
        inverse = np.linalg.inv(covariances[k][:, rows, columns])
        precisions[k][:, rows, columns] = inverse / used.sum()
    return precisions


def _confidences(vectors: Floats, means: Floats, precisions: Floats) -> Floats:
    """Return log erfc(d / √2) of the Mahalanobis distance d, as (examples, classes).

    It is averaged over channels.
    """
    offsets = vectors.transpose(1, 0, 2) - means[:, :, None]
    squared = np.maximum(((offsets @ precisions) * offsets).sum(axis=-1), 0)
    return np.log(erfc(np.sqrt(squared / 2)) + 1e-6).mean(axis=1).T


def _choose_tuples(vectors: Floats, classes: Ints) -> Ints:
    """Merge the two most confused tuples, again and again, and keep the best grouping met.

    Each is judged on every other example of a class, with the rest fitting the Gaussians.
    """
    n_classes = int(classes.max()) + 1
    best = tuples = np.arange(n_classes)
    judged = np.zeros(len(classes), bool)
    for k in range(n_classes):
        judged[np.flatnonzero(classes == k)[1::2]] = True
    if len(np.unique(classes[judged])) < n_classes:
        return best
    means, covariances = _gaussians(vectors[~judged], classes[~judged])
    true, best_score = classes[judged], -1.0
    for _ in range(n_classes):
        confidences = _confidences(vectors[judged], means, _precisions(covariances, tuples))
        score = balanced_accuracy(true, confidences.argmax(axis=1))
        if score > best_score:
            best, best_score = tuples, score
        likeness = np.stack([confidences[true == k].mean(axis=0) for k in range(n_classes)])
        likeness = np.where(tuples[:, None] == tuples, -np.inf, likeness + likeness.T)
        first, second = np.unravel_index(likeness.argmax(), likeness.shape)
        tuples = np.where(tuples == tuples[second], tuples[first], tuples)
    return best


def _fit_svm(inputs: Floats, classes: Ints) -> Floats:
    """Fit a linear SVM and return its planes, one row for each pair of classes.

    A plane is positive for the first of its pair.
    """
    from sklearn.svm import SVC

    centre, scale = inputs.mean(axis=0), inputs.std(axis=0) + 1e-9
    counts = np.bincount(classes)
    balance = (counts.mean() / counts)[classes]
    svm = SVC(kernel="linear").fit((inputs - centre) / scale, classes, sample_weight=balance)
    slopes = svm.coef_ / scale
    planes = np.column_stack([slopes, svm.intercept_ - slopes @ centre])
    return -planes if len(counts) == 2 else planes  # scikit-learn turns the two-class plane round
