"""Biofeedback: a target for one signal, and the time spent in it."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NotRequired, Self, TypedDict

from pydantic import BaseModel, ConfigDict, Field, model_validator

from realtime_core.acoustics import F0_LIMITS_HZ
from realtime_core.frames import HOP_S
from realtime_core.notices import Code, code_of
from service.messages import sent_as

RATE_WINDOW_S = 0.4
"""A unit's rate is its discharges under a Hann window of this length (Roark et al., 2002)."""

FRAME_KEYS = {"ct": "ct", "f0": "f0_hz", "spl": "spl_db"}
RANGES = {"ct": (0, 2), "f0": F0_LIMITS_HZ, "spl": (0, 140), "rate": (0, 60)}
"""Where a target can lie: activation, Hz, dB, discharges/s. The CT can exceed 1."""
WIDEST_TOLERANCES = {"ct": 0.5, "f0": 200, "spl": 20, "rate": 20}
"""A wider band holds nearly every value that the signal takes."""

Pause = Literal["cue", "signal", "late"]
"""Why a round waits: a cue has the screen, the signal is lost, or the frames come too late."""


class Target(BaseModel):
    """What the participant is asked to do. Levels are in the signal's own unit."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    signal: Literal["ct", "f0", "spl", "rate"] = "ct"
    unit: int | None = Field(None, description="The motor unit whose rate is shown.")
    mode: Literal["band", "glide", "ceiling"] = "band"
    level: float = Field(0.4, description="Centre of the band, start of the glide, or the ceiling.")
    glide_to: float = Field(0.7, description="Where the glide turns back.")
    glide_s: float = Field(5.0, ge=1, le=120, description="Time for one way of the glide.")
    tolerance: float = Field(0.1, gt=0, le=500, description="Half the band's height.")
    smoothing_s: float = Field(0.2, ge=0, le=5, description="Time constant of the smoothing.")
    round_s: float = Field(30.0, ge=1, le=3600, description="Length of a scored round.")

    @model_validator(mode="after")
    def _can_be_reached(self) -> Self:
        if self.signal == "rate" and self.unit is None:
            raise ValueError("choose the unit whose rate is shown")
        low, high = RANGES[self.signal]
        levels = (self.level, self.glide_to) if self.mode == "glide" else (self.level,)
        if not all(low <= level <= high for level in levels):
            raise ValueError(f"a target for {self.signal} must lie between {low:g} and {high:g}")
        if self.mode != "ceiling" and self.tolerance > (widest := WIDEST_TOLERANCES[self.signal]):
            raise ValueError(f"a band for {self.signal} can be ± {widest:g} at most")
        return self

    def bounds(self, elapsed_s: float) -> tuple[float | None, float]:
        """Return the lower and upper edge at a time into the round. A ceiling has no lower."""
        if self.mode == "ceiling":
            return None, self.level
        centre = self.level
        if self.mode == "glide":
            centre += (self.glide_to - self.level) * (1 - abs(elapsed_s / self.glide_s % 2 - 1))
        return centre - self.tolerance, centre + self.tolerance


TargetJson = Annotated[dict[str, Any], sent_as(Target)]


class RunningScore(TypedDict):
    """A round's times so far. `share` is that in target of the time that was measured."""

    elapsed_s: float
    paused_s: float
    measured_s: float
    in_target_s: float
    doubtful_s: float
    share: float | None


class RoundScore(RunningScore):
    """A finished round, which is `void` if nothing was measured."""

    start_s: float
    started: str
    target: TargetJson
    void: bool


class ScoreMessage(RoundScore):
    type: Literal["score"]
    time_s: float


class FrameFeedback(TypedDict):
    """A frame's `feedback`. Another `revision` is another target, or another visit."""

    value: float | None
    low: float | None
    high: float
    inside: bool | None
    doubtful: bool
    silent: bool
    paused: Pause | None
    score: RunningScore | None
    revision: NotRequired[int]


@dataclass
class _Round:
    """When a round began, and how many frames of each kind it has had."""

    start_s: float
    started: str
    played: int = 0
    paused: int = 0
    measured: int = 0
    inside: int = 0
    doubtful: int = 0

    @property
    def elapsed_s(self) -> float:
        """The time that was played, without the pauses."""
        return self.played * HOP_S

    def score(self) -> RunningScore:
        """Add up the times. Doubtful frames count neither way, nor do those without a value."""
        return {
            "elapsed_s": round(self.elapsed_s, 3),
            "paused_s": round(self.paused * HOP_S, 3),
            "measured_s": round(self.measured * HOP_S, 3),
            "in_target_s": round(self.inside * HOP_S, 3),
            "doubtful_s": round(self.doubtful * HOP_S, 3),
            "share": round(self.inside / self.measured, 4) if self.measured else None,
        }


class Feedback:
    """Follows the frames against one target, and scores a round when one is running."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self._round: _Round | None = None
        self._smoothed: float | None = None
        self._discharges_s: deque[float] = deque(maxlen=100)
        self._rate_from_s: float | None = None

    @property
    def scoring(self) -> bool:
        return self._round is not None

    @property
    def due(self) -> bool:
        """Whether the round has run its length."""
        return self._round is not None and self._round.elapsed_s >= self.target.round_s - 1e-6

    def start(self, time_s: float, started: str = "") -> None:
        """Begin a round. ``started`` is the date and time of day, in ISO 8601."""
        self._round = _Round(time_s, started)

    def stop(self) -> RoundScore:
        """End the round that is running, and return its result: void if nothing was measured."""
        assert self._round is not None
        ended, self._round = self._round, None
        return {
            "start_s": ended.start_s,
            "started": ended.started,
            "target": self.target.model_dump(),
            **ended.score(),
            "void": not ended.measured,
        }

    def step(
        self, frame: Mapping[str, Any], unit_usable: bool, pause: Pause | None = None
    ) -> FrameFeedback:
        """Return the smoothed value, the target and the score at this frame.

        During a ``pause``, or while the target's own samples are missing, a round's clock stands
        still and nothing is scored.
        """
        if self.target.signal == "rate":
            value = self._smooth(self._rate_hz(frame, unit_usable))
        else:
            value = self._smooth(frame.get(FRAME_KEYS[self.target.signal]))
        is_unvoiced = code_of(frame.get("absent", {}).get("f0_hz")) is Code.UNVOICED
        silent = self.target.signal == "f0" and is_unvoiced
        if value is None and not silent and "samples_missing" in frame.get("flags", ()):
            pause = pause or "signal"
        scored = self._round
        if scored:
            scored.paused += pause is not None
            scored.played += pause is None
        low, high = self.target.bounds(scored.elapsed_s if scored else 0.0)
        doubtful = self.target.signal == "ct" and bool(frame.get("doubtful"))
        inside = None
        if value is not None and not doubtful and pause != "cue":
            inside = (low is None or low <= value) and value <= high
        if scored and pause is None:
            scored.doubtful += doubtful
            scored.measured += inside is not None
            scored.inside += bool(inside)
        return {
            "value": None if value is None else round(value, 4),
            "low": low,
            "high": high,
            "inside": inside,
            "doubtful": doubtful,
            "silent": silent,
            "paused": pause,
            "score": scored.score() if scored else None,
        }

    def _smooth(self, value: float | None) -> float | None:
        """Smooth the values. An absent one clears the memory, so that nothing outlasts a gap."""
        if value is None or self._smoothed is None or self.target.smoothing_s == 0:
            self._smoothed = value
        else:
            weight = 1 - math.exp(-HOP_S / self.target.smoothing_s)
            self._smoothed += weight * (value - self._smoothed)
        return self._smoothed

    def _rate_hz(self, frame: Mapping[str, Any], usable: bool) -> float | None:
        now_s = frame["time_s"]
        if not usable:
            self._rate_from_s = None
            return None
        if self._rate_from_s is None:
            self._rate_from_s = now_s + RATE_WINDOW_S
        self._discharges_s.extend(
            spike["time_s"] for spike in frame["spikes"] if spike["unit"] == self.target.unit
        )
        if now_s < self._rate_from_s:
            return None
        ages = ((now_s - time_s) / RATE_WINDOW_S for time_s in self._discharges_s)
        weights = (1 - math.cos(2 * math.pi * age) for age in ages if 0 < age < 1)
        return sum(weights) / RATE_WINDOW_S
