"""A unit's discharges as the decoder found them and as a reviewer has corrected them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from realtime_core.arrays import Array, Bools, Ints

SAME_DISCHARGE_S = 0.0025
"""Two instants so close are one discharge. No doublet is as short."""


def no_samples() -> Ints:
    return np.zeros(0, np.int64)


def nearest(train: Array, samples: Array) -> Ints:
    """Return the index of the discharge closest to each sample, in a sorted, non-empty train."""
    after = np.searchsorted(train, samples).clip(0, len(train) - 1)
    before = (after - 1).clip(0)
    return np.where(abs(train[before] - samples) <= abs(train[after] - samples), before, after)


def is_near(samples: Array, train: Array, tolerance: float) -> Bools:
    """Return which samples lie within ``tolerance`` of a discharge of the sorted train."""
    if not len(train):
        return np.zeros(len(samples), bool)
    return abs(train[nearest(train, samples)] - samples) <= tolerance


@dataclass(frozen=True, eq=False)
class CorrectedUnit:
    """All trains are sorted sample indices. The reviewer's decisions outlast a new decoding."""

    id: int
    rate_hz: float
    automatic: Ints
    """What the decoder found."""
    added: Ints = field(default_factory=no_samples)
    """Put in by the reviewer, or moved here from another unit."""
    confirmed: Ints = field(default_factory=no_samples)
    """Found by the decoder, and kept by the reviewer."""
    removed: Ints = field(default_factory=no_samples)
    """Found by the decoder, and deleted or moved away by the reviewer."""
    declined: Ints = field(default_factory=no_samples)
    """Other instants at which the reviewer decided that the unit did not fire."""
    dropped: bool = False
    reviewed: bool = False
    split_from: int | None = None
    merged_into: int | None = None
    by_hand: Mapping[int, int] = field(default_factory=dict)
    """1 for each sample that was added and -1 for each deleted, leaving out moves between units."""

    @property
    def n_added(self) -> int:
        return sum(change > 0 for change in self.by_hand.values())

    @property
    def n_deleted(self) -> int:
        return len(self.by_hand) - self.n_added

    @property
    def tolerance(self) -> float:
        return SAME_DISCHARGE_S * self.rate_hz

    @cached_property
    def decided(self) -> Ints:
        """Every instant that the reviewer has ruled on."""
        return np.unique(np.concatenate([self.added, self.confirmed, self.removed, self.declined]))

    @cached_property
    def train(self) -> Ints:
        """The corrected discharges."""
        if self.merged_into is not None:
            return no_samples()
        if not len(self.decided):
            return self.automatic
        free = self.automatic[~is_near(self.automatic, self.decided, self.tolerance)]
        return np.sort(np.concatenate([free, self.added, self.confirmed]), kind="stable")

    @property
    def is_edited(self) -> Bools:
        """For each discharge of ``train``, whether the reviewer put it there."""
        return is_near(self.train, self.added, 0)

    @property
    def is_in_use(self) -> bool:
        return not self.dropped and self.merged_into is None

    @property
    def is_open(self) -> bool:
        """Whether its doubts are still of interest."""
        return self.is_in_use and not self.reviewed

    def between(self, start: float, stop: float) -> CorrectedUnit:
        """Return a copy with only the samples from ``start`` to ``stop``."""
        trains = {"automatic": np.setdiff1d(self.train, np.r_[self.added, self.confirmed])}
        trains |= {key: getattr(self, key) for key in ("added", "confirmed", "removed", "declined")}
        cut: dict[str, Any] = {k: v[(v >= start) & (v < stop)] for k, v in trains.items()}
        return replace(self, **cut)


class UnitDraft:
    """A unit while edits are applied to it. Sets make the cost of an edit that of its samples."""

    def __init__(self, unit: CorrectedUnit) -> None:
        self._unit = unit
        self._added, self._confirmed = set(unit.added.tolist()), set(unit.confirmed.tolist())
        self._removed, self._declined = set(unit.removed.tolist()), set(unit.declined.tolist())
        self._by_hand = dict(unit.by_hand)

    def move_in(self, samples: Iterable[int]) -> None:
        """Add discharges; one that was removed before counts as the decoder's again."""
        for sample in set(samples):
            (self._confirmed if sample in self._removed else self._added).add(sample)
            self._removed.discard(sample)
            self._declined.discard(sample)

    def move_out(self, samples: Iterable[int]) -> None:
        """Remove these discharges."""
        for sample in set(samples):
            (self._declined if sample in self._added else self._removed).add(sample)
            self._added.discard(sample)
            self._confirmed.discard(sample)

    def add(self, samples: Collection[int]) -> None:
        """Add discharges, and count them as added by the reviewer."""
        self.move_in(samples)
        self._count(samples, 1)

    def delete(self, samples: Collection[int]) -> None:
        """Remove discharges, and count them as deleted by the reviewer."""
        self.move_out(samples)
        self._count(samples, -1)

    def _count(self, samples: Iterable[int], change: int) -> None:
        for sample in samples:
            if self._by_hand.setdefault(sample, change) != change:
                del self._by_hand[sample]

    def confirm(self, samples: Iterable[int]) -> None:
        """Note that these of its discharges are right."""
        self._confirmed.update(set(samples) - self._added)

    def decline(self, samples: Iterable[int]) -> None:
        """Note that these instants hold no discharge."""
        self._declined.update(samples)

    def mark(self, **fields: Any) -> None:
        """Set ``dropped``, ``reviewed`` or ``merged_into``."""
        self._unit = replace(self._unit, **fields)

    def decode_anew(self, automatic: Ints) -> None:
        """Take a refit's discharges. A unit that is marked as reviewed stays exactly as it is."""
        if not self._unit.reviewed:
            self._unit = replace(self._unit, automatic=automatic)

    def finished(self) -> CorrectedUnit:
        """Return the unit with all these edits."""
        return replace(
            self._unit,
            added=_train(self._added),
            confirmed=_train(self._confirmed),
            removed=_train(self._removed),
            declined=_train(self._declined),
            by_hand=dict(self._by_hand),
        )


def _train(samples: set[int]) -> Ints:
    return np.sort(np.fromiter(samples, np.int64, len(samples)))
