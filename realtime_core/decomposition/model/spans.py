"""Every length of time that the signal model uses, in samples at a given rate."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Spans:
    """A discharge stands at the instant when its whitened potential is strongest."""

    before: int
    """Of a template, before the discharge."""
    after: int
    """Of a template, from the discharge on. It includes the ringing of the band-pass."""
    match_before: int
    """Of a matched filter, likewise."""
    match_after: int
    reach: int
    """How far to either side a discharge disturbs the scores."""
    near: int
    """Discharges this close are reconsidered together."""
    guard: int
    """How long a discharge stays open to revision."""
    order: int
    """Of the whitening filter."""

    @classmethod
    def at(cls, rate_hz: float) -> Spans:
        milliseconds = (14, 32, 4, 15, 19, 8, 10, 3)
        return cls(*(round(each * rate_hz / 1000) for each in milliseconds))

    @property
    def length(self) -> int:
        return self.before + self.after

    @property
    def match_length(self) -> int:
        return self.match_before + self.match_after
