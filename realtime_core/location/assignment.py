"""Weighing the evidence: are there two muscles, and which is the cricothyroid?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from realtime_core.arrays import Bools, Floats
from realtime_core.location.drives import drive_log_odds, rank_correlation, shared_drive
from realtime_core.location.maps import UnitLocation
from realtime_core.location.shapes import MIN_GROUP, shape_contrast, split_by_shape

OWN_DRIVE = 0.65
"""Groups that share less of their drive than this are taken for different muscles."""
GLIDE_OCTAVES = 0.5
VALIDATED, WIRE = "wire-validated units", "the wire's envelope"
SHAPE, PITCH = "location and shape", "pitch dependence"


@dataclass(frozen=True, eq=False)
class MuscleEvidence:
    """What is known of the units. Bins last ``BIN_S``; NaN marks one without a value."""

    locations: Sequence[UnitLocation]
    grid_size_mm: float
    rates: Floats
    """(bins, units): discharges."""
    on_wire: Bools
    """Units whose discharges show on the cricothyroid's wire."""
    envelope: Floats | None = None
    """That wire's level in each bin."""
    f0_hz: Floats | None = None


@dataclass(frozen=True, eq=False)
class Assignment:
    """Confidences run from 0.5, a guess, to 0.99. They weigh evidence; they are not error rates."""

    is_ct: Bools
    unit_confidence: Floats
    confidence: float
    """That the units called cricothyroid are that muscle."""
    evidence: tuple[str, ...]
    """What spoke for this answer."""
    against: tuple[str, ...]
    """What spoke against it."""


def _confidence(log_odds: Floats | float) -> Floats:
    return np.minimum(1 / (1 + np.exp(-np.abs(log_odds))), 0.99)


def _by_shape(clues: MuscleEvidence) -> tuple[Floats, float] | None:
    """Return each unit's log odds of being in the short, deep group, and the contrast.

    None unless that group is a muscle of its own.

    Shapes alone often split within a muscle, into near and far units. So the groups must also be
    driven differently, which the split did not look at, or else be built differently.
    """
    split = split_by_shape(clues.locations, clues.grid_size_mm)
    if split is None:
        return None
    shared = shared_drive(clues.rates, split.log_odds > 0)
    by_drive = shared < OWN_DRIVE and split.p_value <= (0.5 if split.built_differently else 0.05)
    by_build = split.built_differently and split.p_value <= 0.01
    if not (by_drive or by_build):
        return None
    odds = split.log_odds
    for _ in range(2 if shared < OWN_DRIVE else 0):
        odds = split.log_odds.clip(-6, 6) + drive_log_odds(clues.rates, odds > 0).clip(-4, 4)
    return odds, split.contrast


def _guides(clues: MuscleEvidence) -> dict[str, Floats]:
    """Return what the cricothyroid is known to follow: its wire and, if it glides, the pitch."""
    guides = {} if clues.envelope is None else {WIRE: clues.envelope}
    if clues.f0_hz is not None and np.isfinite(clues.f0_hz).any():
        low_hz, high_hz = np.nanquantile(clues.f0_hz, [0.1, 0.9])
        if high_hz / low_hz > 2**GLIDE_OCTAVES:
            guides[PITCH] = clues.f0_hz
    return {name: np.where(clues.rates.any(axis=1), at, np.nan) for name, at in guides.items()}


def _correlations(clues: MuscleEvidence, group: Bools) -> dict[str, float]:
    pooled = clues.rates[:, group].sum(axis=1)
    correlations = {name: rank_correlation(pooled, guide) for name, guide in _guides(clues).items()}
    return {name: r for name, r in correlations.items() if math.isfinite(r)}


def _by_drive(clues: MuscleEvidence) -> tuple[Floats, float] | None:
    """Split the units by drive, where their shapes do not split them.

    Some follow the guide, the others a second drive. Returns each unit's log odds of following the
    guide and the groups' shape contrast, or None without such a split.
    """
    rates, guides = clues.rates, _guides(clues)
    if not guides or rates.shape[1] < 2 * MIN_GROUP:
        return None
    name, guide = next(iter(guides.items()))
    following = np.nan_to_num([rank_correlation(rate, guide) for rate in rates.T])
    first = (following > np.median(following)) | clues.on_wire
    for _ in range(4):
        odds = drive_log_odds(rates, first, guide)
        first = (odds > 0) | clues.on_wire
    follows, rest = (rank_correlation(rates[:, g].sum(axis=1), guide) for g in (first, ~first))
    if not (follows > max(0.5, rest + 0.2) and shared_drive(rates, first) < OWN_DRIVE):
        return None
    # As the larynx moves, one muscle's units are found at different pitches. They look alike.
    contrast = shape_contrast(clues.locations, clues.grid_size_mm, first)
    if abs(contrast) > 0.5 or (math.isnan(contrast) and name == WIRE):
        return odds.clip(-4, 4), float(np.nan_to_num(contrast))
    return None


def _assignment(is_ct: Bools, unit_odds: Floats, votes: dict[str, float]) -> Assignment:
    confidence = float(_confidence(max(sum(votes.values()), 0)))
    return Assignment(
        is_ct,
        np.minimum(_confidence(unit_odds), confidence),
        confidence,
        tuple(name for name, vote in votes.items() if vote > 0.3),
        tuple(name for name, vote in votes.items() if vote < -0.3),
    )


def assign_muscles(clues: MuscleEvidence) -> Assignment:
    """Split the units into cricothyroid and other, or call them all cricothyroid."""
    n_units = len(clues.locations)
    odds, contrast = _by_shape(clues) or _by_drive(clues) or (None, 0.0)
    if odds is None or (odds > 0).all() or (odds <= 0).all():
        everyone = np.ones(n_units, bool)
        votes = {name: 4 * (r - 0.4) for name, r in _correlations(clues, everyone).items()}
        votes[VALIDATED] = 2.0 * clues.on_wire.any()
        # A few units of another muscle could still be among them.
        return _assignment(everyone, np.full(n_units, 2.0), votes)

    first = odds > 0
    # Log odds that the first group is the cricothyroid. A unit on the wire outweighs all else.
    votes = {
        VALIDATED: 12.0 * float(np.sign(odds[clues.on_wire].clip(-3, 3).sum())),
        SHAPE: float(np.clip(1.5 * contrast, -2, 2)),
    }
    one, two = _correlations(clues, first), _correlations(clues, ~first)
    for name, weight, limit in ((WIRE, 12, 6), (PITCH, 6, 3)):
        if name in one and name in two:
            votes[name] = float(np.clip(weight * (one[name] - two[name]), -limit, limit))
    if sum(votes.values()) < 0:
        odds, votes = -odds, {name: -vote for name, vote in votes.items()}
    odds = np.where(clues.on_wire, np.inf, odds)
    return _assignment(odds > 0, odds, votes)
