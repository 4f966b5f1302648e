"""Whether the units' shapes on the grid fall into two groups.

No absolute size is assumed, so the same test serves any grid and any neck: groups must differ from
each other by more than a single cloud of units would by chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Bools, Floats
from realtime_core.location.maps import UnitLocation

MIN_GROUP = 2
MIN_UNITS = 6
_LEAST_SPREAD = np.array([0.15, 0.15, 0.12, 0.2])
"""By how much each feature varies even among neighbours in one muscle."""
_DEEPER = np.array([-1.0, -1.0, 0.0, 1.0])
"""Short fibres under another muscle give short maps, little travel and wide maps."""
_N_CLOUDS = 199


@dataclass(frozen=True, eq=False)
class ShapeSplit:
    """Group 1 is the one that looks like a short, deep muscle."""

    log_odds: Floats
    """Each unit's, for group 1; 0 for a unit with no location."""
    p_value: float
    """How often a single Gaussian cloud splits as well."""
    contrast: float
    """How much more group 1 looks short and deep, in log ratios; about 0.7 for a factor of two."""
    built_differently: bool
    """Whether the groups differ clearly in fibre direction, and in length or travel as well."""


def _features(locations: Sequence[UnitLocation], size_mm: float) -> Floats:
    length, slowness, fibre_deg, width = np.array(
        [(at.length_mm, at.slowness_ms_per_mm, at.fibre_deg, at.width_mm) for at in locations]
    ).T
    return np.column_stack(
        [
            -np.log(np.hypot(1 / length, 1 / size_mm)),  # the grid cannot measure beyond its size
            np.log(slowness + 0.05),
            np.cos(2 * np.radians(fibre_deg)),  # the same for a muscle's left and right halves
            -np.log(np.hypot(1 / width, 1 / size_mm)),
        ]
    )


def _difference(features: Floats, first: Bools) -> Floats:
    return np.median(features[first], axis=0) - np.median(features[~first], axis=0)


def _log_likelihoods(features: Floats, members: Bools) -> Floats:
    """Return each unit's log likelihood under the members' distribution.

    ``features`` is (..., units, features) and ``members`` is (..., units).
    """
    weights = members[..., None] / np.maximum(members.sum(axis=-1), 1)[..., None, None]
    squares = (features - (weights * features).sum(axis=-2, keepdims=True)) ** 2
    variances = (weights * squares).sum(axis=-2, keepdims=True) + _LEAST_SPREAD**2
    # Student's t with four degrees of freedom, so that one failed fit does not decide.
    each = -0.5 * np.log(variances) - 2.5 * np.log1p(squares / variances / 3)
    return each.sum(axis=-1) + np.log(
        (members.sum(axis=-1, keepdims=True) + 1) / features.shape[-2]
    )


def _best_split(clouds: Floats) -> tuple[Floats, Floats]:
    """Split each of (clouds, units, features); return the gain over one group, and log odds."""
    cuts = np.quantile(clouds, [0.2, 0.5, 0.8], axis=1, keepdims=True)
    members = np.concatenate(list(clouds > cuts), axis=2).transpose(0, 2, 1)
    features = clouds[:, None]
    for _ in range(4):
        first, second = _log_likelihoods(features, members), _log_likelihoods(features, ~members)
        members = first > second
    single = _log_likelihoods(clouds, np.ones(clouds.shape[:2], bool)).sum(axis=1)
    gains = np.logaddexp(first, second).sum(axis=2) - single[:, None]
    gains[np.minimum(members.sum(axis=2), (~members).sum(axis=2)) < MIN_GROUP] = -np.inf
    best = (np.arange(len(clouds)), gains.argmax(axis=1))
    return gains[best], (first - second)[best]


def split_by_shape(locations: Sequence[UnitLocation], size_mm: float) -> ShapeSplit | None:
    """Split the units in two by shape; None if too few are located.

    ``size_mm`` is the grid's.
    """
    if len(locations) < MIN_UNITS:
        return None
    features = _features(locations, size_mm)
    located = np.isfinite(features).all(axis=1)
    features = features[located]
    if len(features) < MIN_UNITS:
        return None
    # Clouds with the same covariance: depth alone moves all features together, without a gap.
    draws = np.random.default_rng(0).standard_normal((_N_CLOUDS, *features.shape))
    draws -= draws.mean(axis=1, keepdims=True)
    _, sizes, axes = np.linalg.svd(features - features.mean(axis=0), full_matrices=False)
    clouds = np.linalg.qr(draws)[0] * sizes @ axes
    gains, log_odds = _best_split(np.concatenate([features[None], clouds]))
    if not np.isfinite(gains[0]):
        return None
    difference = _difference(features, log_odds[0] > 0)
    contrast = float(_DEEPER @ difference)
    length, travel, direction, _ = np.abs(difference)
    built_differently = bool(direction > 0.3 and max(length, travel) > 0.4 and abs(contrast) > 0.7)
    odds = np.zeros(len(locations))
    odds[located] = log_odds[0] * (1 if contrast >= 0 else -1)
    return ShapeSplit(odds, float((gains >= gains[0]).mean()), abs(contrast), built_differently)


def shape_contrast(locations: Sequence[UnitLocation], size_mm: float, first: Bools) -> float:
    """Return how much shorter and deeper the first group looks; NaN if it is not located."""
    features = _features(locations, size_mm)
    located = np.isfinite(features).all(axis=1)
    if len(np.unique(first[located])) < 2:
        return float("nan")
    return float(_DEEPER @ _difference(features[located], first[located]))


def deep_cluster(locations: Sequence[UnitLocation]) -> Bools:
    """Return which units are in the deeper of two k-means clusters of depth.

    This is the published split. It always makes two clusters.
    """
    depths = np.array([at.depth_mm for at in locations])
    known = np.sort(depths[np.isfinite(depths)])
    if len(known) < 2:
        return np.ones(len(depths), bool)
    cut = min(
        range(1, len(known)),
        key=lambda i: known[:i].var() * i + known[i:].var() * (len(known) - i),
    )
    return ~(depths < known[cut])
