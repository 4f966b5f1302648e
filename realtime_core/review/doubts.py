"""The likeliest errors among a unit's discharges.

Two logistic regressions give the chance that a discharge is false, and that one was missed. They
weigh the pulse train's height against the unit's rhythm, of which the decoder makes almost no use.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Array, Bools, Floats, Ints
from realtime_core.decomposition.quality import weakness
from realtime_core.review.corrections import CorrectedUnit, is_near, nearest
from realtime_core.review.trace import PULSE_STEPS, GridTrace

# fmt: off
FALSE_WEIGHTS = np.array(
    [2.46, 0.41, 4.44, -2.27, -2.38, -0.49, 0.83, -0.51, 0.58, 0.3, 2.34, 2.36, 0.81]
)
MISSED_WEIGHTS = np.array([
    -3.44, 7.09, -2.26, 0.22, 0.46, 0.29, 0.9, 0.42, -0.52, -0.63, 0.16, 0.13, 0.46,
    0.81, 3.01, -3.9,
])
# fmt: on
"""Fitted to simulated necks by ``python -m benchmarks.review fit``."""

LEAST_CHANCE = 0.2
"""Below this chance of an error there is no doubt."""

_LOWEST_PEAK, _LOWEST_CONTESTED = 0.3, 0.5
REFRACTORY_S = 0.01
_NOISE_BLOCK = 256
_NEIGHBOURS = 4
_PIECE = 2**20


class SuggestedEdit(NamedTuple):
    """A proposed correction, and the chance that there is an error here."""

    chance: float
    action: str
    """``add``, ``delete`` or ``reassign``."""
    unit: int
    sample: int
    height: float
    to: int | None = None
    to_sample: int | None = None


class Candidates(NamedTuple):
    """Instants at which a unit may have fired unseen, in order of time."""

    samples: Ints
    heights: Floats
    competing_discharges: Array
    """The discharge that was subtracted in its place; its ``template`` is -1 if there is none."""

    def only(self, chosen: Bools) -> Candidates:
        return Candidates(
            self.samples[chosen], self.heights[chosen], self.competing_discharges[chosen]
        )


def peaks_of(pulse_train: Array, lowest: float) -> Ints:
    """Return the samples at which a pulse train peaks above a height."""
    lowest *= PULSE_STEPS
    parts = [np.zeros(0, np.int64)]
    for first in range(1, len(pulse_train) - 1, _PIECE):
        at = first + np.flatnonzero(
            pulse_train[first : min(first + _PIECE, len(pulse_train) - 1)] > lowest
        )
        parts.append(
            at[(pulse_train[at] >= pulse_train[at - 1]) & (pulse_train[at] > pulse_train[at + 1])]
        )
    return np.concatenate(parts)


def _around(values: Floats, places: Ints) -> Floats:
    """Return the values to either side of each place, (places, neighbours)."""
    return values[(places[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS)).clip(0, len(values) - 1)]


def _interval_likelihood(intervals: Floats, usual: Floats, spread: float) -> Floats:
    """Return an interval's log density: log-normal, with room for a doublet or a pause."""
    ratio = np.maximum(intervals / usual, 1e-3)
    regular = np.exp(-0.5 * (np.log(ratio) / spread) ** 2) / (2.5 * spread * ratio)
    return np.log(regular + np.where(ratio < 1, 0.01, 0.03))


class UnitEvidence:
    """One unit's pulse train, from which any train of it can be judged."""

    def __init__(self, pulse_train: Array, trace: GridTrace, template: int, rate_hz: float) -> None:
        self.pulse_train, self._trace, self._template, self._rate_hz = (
            pulse_train,
            trace,
            template,
            rate_hz,
        )

    def heights(self, samples: Ints) -> Floats:
        return self.pulse_train[samples] / PULSE_STEPS

    @cached_property
    def _noise(self) -> Floats:
        """The pulse train's standard deviation in each block, robust to the discharges."""
        n = len(self.pulse_train) // _NOISE_BLOCK
        blocks = self.pulse_train[: n * _NOISE_BLOCK].reshape(n, _NOISE_BLOCK)[:, ::4]
        spread = np.minimum(abs(blocks.astype(np.int16)), PULSE_STEPS // 2).mean(axis=1)
        return np.maximum(np.r_[spread, spread[-1:], 0] * 1.25 / PULSE_STEPS, 0.03)

    @cached_property
    def candidates(self) -> Candidates:
        """The pulse train's peaks, and other potentials that nearly fit this unit's template."""
        peaks, rows = peaks_of(self.pulse_train, _LOWEST_PEAK), self._trace.discharges
        rows = rows[rows["rival"] == self._template]
        contested = (rows["sample"] + rows["rival_lag"]).clip(0, len(self.pulse_train) - 1)
        lifted = self.heights(contested) + rows["rival_share"]
        close = lifted > _LOWEST_CONTESTED
        nobody = np.zeros(len(peaks), rows.dtype)
        nobody["template"] = -1
        samples = np.r_[peaks, contested[close]]
        order = np.argsort(samples, kind="stable")
        return Candidates(
            samples[order],
            np.r_[self.heights(peaks), lifted[close]][order],
            np.r_[nobody, rows[close]][order],
        )

    def _features(self, train: Ints, samples: Ints, heights: Floats) -> Floats:
        """Return the features of a discharge at each sample, given the rest of the train."""
        pause = PAUSE_S * self._rate_hz
        padded = np.r_[-np.inf, train, np.inf]
        places = np.searchsorted(train, samples)
        before = np.minimum(samples - padded[places], 4 * pause)
        after = np.minimum(
            padded[np.searchsorted(train, samples, "right") + 1] - samples, 4 * pause
        )
        intervals = np.minimum(np.diff(train), pause) if len(train) > 1 else np.array([pause])
        firing = np.log(intervals[intervals < pause])
        spread = np.median(abs(np.diff(firing))) if len(firing) > 4 else 0.3
        usual = np.median(_around(intervals, places), axis=1)
        first, second, joined = (
            _interval_likelihood(each, usual, max(float(spread), 0.1))
            for each in (before, after, before + after)
        )
        own = self.heights(train) if len(train) else np.ones(1)
        nearby, noise = _around(own, places), self._noise[samples // _NOISE_BLOCK]
        height, level = heights.clip(0, 1), np.median(nearby, axis=1).clip(0.5, 1.2)
        return np.column_stack(
            [
                np.ones(len(samples)),
                height,
                np.maximum(heights - 1.2, 0),
                np.arcsinh(level * (height - level / 2) / noise**2),
                np.log(noise),
                first + second - joined,
                np.log((np.minimum(before, after) / usual).clip(0.1, 0.8)),
                np.log((np.maximum(before, after) / usual).clip(0.5, 3)),
                np.minimum(before, after) > pause,
                np.maximum(before, after) > pause,
                usual / pause,
                weakness(nearby).mean(axis=1),
                np.full(len(samples), np.log(weakness(own).mean() + 0.01)),
            ]
        )

    def false_features(self, train: Ints) -> Floats:
        """Return a row of features for each discharge, to judge whether it is false."""
        return self._features(train, train, self.heights(train))

    def missed_features(self, train: Ints) -> tuple[Candidates, Floats]:
        """Return the candidates clear of the train's discharges, and each one's features."""
        free = ~is_near(self.candidates.samples, train, REFRACTORY_S * self._rate_hz)
        samples, heights, competing_discharges = candidates = self.candidates.only(free)
        taken = competing_discharges["template"] >= 0
        contest = [taken, taken * (competing_discharges["size"] - 1), taken * heights.clip(0, 1)]
        return candidates, np.column_stack([self._features(train, samples, heights), *contest])


class UnitSuggestions(NamedTuple):
    """A unit's suspect discharges, and its candidates with the chance that each was missed."""

    unit: CorrectedUnit
    suspects: Ints
    suspect_heights: Floats
    false_chances: Floats
    candidates: Candidates
    missed_chances: Floats

    @classmethod
    def of(cls, unit: CorrectedUnit, evidence: UnitEvidence, skipped: Ints) -> UnitSuggestions:
        """Find a unit's likely false and likely missed discharges.

        What the reviewer has ruled on is left out, as are the ``skipped`` rows of start and stop.
        """

        def is_wanted(samples: Ints) -> Bools:
            begun, ended = (np.sort(edges).searchsorted(samples, "right") for edges in skipped.T)
            return begun == ended

        train = unit.train
        false = expit(evidence.false_features(train) @ FALSE_WEIGHTS)
        suspect = (false >= LEAST_CHANCE) & ~is_near(train, unit.decided, 0) & is_wanted(train)
        candidates, features = evidence.missed_features(train)
        missed = expit(features @ MISSED_WEIGHTS)
        likely = (missed >= LEAST_CHANCE) & is_wanted(candidates.samples)
        likely &= ~is_near(candidates.samples, unit.decided, unit.tolerance)
        return cls(
            unit,
            train[suspect],
            evidence.heights(train[suspect]),
            false[suspect],
            candidates.only(likely),
            missed[likely],
        )

    @property
    def n_doubts(self) -> int:
        return len(self.suspects) + len(self.missed_chances)


def likeliest(
    doubts: Iterable[UnitSuggestions],
    templates: Mapping[int, tuple[int, int]],
    count: int,
    only: int | None = None,
) -> list[SuggestedEdit]:
    """Return the ``count`` likeliest edits of all units, or of ``only`` this one.

    ``templates`` gives each unit's grid and its template there. A suspect discharge that another
    unit is likely to have missed is proposed for reassignment.
    """
    by_id, suggestions = {each.unit.id: each for each in doubts}, []
    for unit_id, own in by_id.items():
        if only not in (None, unit_id):
            continue
        for at in np.argsort(-own.false_chances, kind="stable")[:count]:
            place = unit_id, int(own.suspects[at]), float(own.suspect_heights[at])
            suggestions.append(SuggestedEdit(float(own.false_chances[at]), "delete", *place))
        for at in np.argsort(-own.missed_chances, kind="stable")[:count]:
            place = unit_id, int(own.candidates.samples[at]), float(own.candidates.heights[at])
            suggestions.append(SuggestedEdit(float(own.missed_chances[at]), "add", *place))
    ranked = sorted(suggestions, reverse=True)[:count]
    return [_as_reassignment(each, by_id, templates) or each for each in ranked]


def _as_reassignment(
    doubt: SuggestedEdit,
    by_id: Mapping[int, UnitSuggestions],
    templates: Mapping[int, tuple[int, int]],
) -> SuggestedEdit | None:
    """Return a reassignment if another unit seems to have missed a suspect discharge, or None."""
    own, grid = by_id[doubt.unit], templates[doubt.unit][0]
    others = [
        each for key, each in by_id.items() if key != doubt.unit and templates[key][0] == grid
    ]
    for other in others:
        giver, receiver = (own, other) if doubt.action == "delete" else (other, own)
        samples, _, competing_discharges = receiver.candidates
        fits = competing_discharges["template"] == templates[giver.unit.id][1]
        fits &= (competing_discharges["sample"] if giver is own else samples) == doubt.sample
        fits &= is_near(competing_discharges["sample"], giver.suspects, 0)
        if fits.any():
            at = int(fits.argmax())
            suspect = nearest(giver.suspects, competing_discharges["sample"][at])
            place = int(giver.suspects[suspect]), float(giver.suspect_heights[suspect])
            moved = receiver.unit.id, int(samples[at])
            return SuggestedEdit(doubt.chance, "reassign", giver.unit.id, *place, *moved)
    return None
