"""Telling apart two units that were taken for one."""

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.model.firing import refractory_violations
from realtime_core.decomposition.offline.duplicates import mutual_violations

_FEWEST = 20
_SEPARATION = 4.5
"""In standard deviations, of two halves that both still break the refractory period."""
_FEWER_VIOLATIONS = 0.65


def split(whitened: Floats, train: Ints, wave: Floats, before: int, rate_hz: float) -> Bools | None:
    """Return which discharges belong to a second unit; None unless the residuals form two clusters.

    ``wave`` is the unit's whitened template, which starts ``before`` samples early.
    """
    at = np.clip(train[:, None] + np.arange(-before, len(wave) - before), 0, len(whitened) - 1)
    snippets = whitened[at].reshape(len(train), -1)
    snippets -= snippets.mean(axis=0)
    jitter = np.gradient(wave, axis=0).ravel()
    snippets -= np.outer(snippets @ jitter, jitter / (jitter @ jitter + 1e-12))
    snippets /= np.linalg.norm(snippets, axis=1, keepdims=True) + 1e-12

    def likeness(weights: Floats) -> Floats:
        """Return each snippet's product with a weighted sum of the other snippets."""
        weights = weights.astype(np.float32)
        return snippets @ (snippets.T @ weights) - weights

    components: Floats = np.random.default_rng(0).standard_normal((len(train), 3))
    for _ in range(6):
        components = np.linalg.qr(likeness(components))[0]
    sides = components > 0
    for _ in range(4):
        contrast = sides / np.maximum(sides.sum(0), 1) - ~sides / np.maximum((~sides).sum(0), 1)
        scores = likeness(contrast)
        sides = scores > (scores * abs(contrast)).sum(axis=0) / 2
    best, choice = 0.0, None
    whole = refractory_violations(train, rate_hz)
    for side, score in zip(sides.T, scores.T, strict=True):
        if not _FEWEST <= side.sum() <= len(side) - _FEWEST:
            continue
        a, b = score[side], score[~side]
        spread = np.sqrt((a.var() * len(a) + b.var() * len(b)) / len(side))
        separation = (a.mean() - b.mean()) / (spread + 1e-12)
        halves = train[side], train[~side]
        seen, by_chance = mutual_violations(*halves, rate_hz)
        within = min(refractory_violations(half, rate_hz) for half in halves)
        if (
            separation > best
            and seen > 0.5 * by_chance + 1
            and (within < _FEWER_VIOLATIONS * whole or separation > _SEPARATION)
        ):
            best, choice = separation, side
    return choice
