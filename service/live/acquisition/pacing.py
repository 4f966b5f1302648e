"""How a device's sample count keeps up with the host clock. Times are passed in, never read."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

PATIENCE_S = 0.3
"""How late a device's samples may be before frames go on without them."""
HOLD_S = 0.4
"""How long the samples' delay must stay the same before it is taken for lost time."""
AGREEMENT_S = 0.04
"""A sample counter that is this close to the host clock is taken to be right."""

_LONGEST_BLOCK_S = 4.0
_LONGEST_CHECK_S = 12.0
_OVERRULING_S = 1.2
"""In place of ``HOLD_S``, where the host clock contradicts a counter."""
_COUNTER_SILENCE_S = 0.08
_STEADY_S = 0.02
_OFFSET_WINDOW_S = 2.0
_SILENCE_WINDOW_S = 6.0
_NOTABLE_SILENCE_S = 0.02
_FIRST_BLOCK_S = 0.2


@dataclass(frozen=True)
class Correction:
    """Time to add to a device's sample count. Negative where its counter claimed too much."""

    seconds: float = 0.0
    exact: bool = True
    """False if only the host clock could tell it."""


@dataclass
class _Check:
    """A comparison of the sample count with the host clock, which waits for any backlog."""

    cause: Literal["silence", "counter jump", "reopening"]
    since_s: float = math.nan
    steady_since_s: float = math.nan
    steady_late_s: float = math.inf
    released_late_s: float = math.nan
    least_late_s: float = math.inf


class BlockRhythm:
    """Learns how long a sender habitually collects samples before it sends them."""

    def __init__(self) -> None:
        self.block_s = 0.0
        self._silences: deque[tuple[float, float]] = deque()
        self._first_s, self._first_block_s = math.nan, 0.0

    def restart(self) -> None:
        self._first_s, self._first_block_s = math.nan, 0.0

    def arrived(self, now_s: float, silence_s: float, duration_s: float) -> None:
        """Update the estimate of how long the device's blocks are.

        One long silence is taken for a stall, and two for the device's block length. Until then the
        first block gives it.
        """
        if math.isnan(self._first_s):
            self._first_s = now_s
        elif silence_s > _NOTABLE_SILENCE_S:
            self._silences.append((now_s, min(silence_s, _LONGEST_BLOCK_S)))
        if now_s - self._first_s < _FIRST_BLOCK_S:
            self._first_block_s += duration_s - (silence_s if now_s > self._first_s else 0.0)
        window_s = max(_SILENCE_WINDOW_S, 3 * self.block_s)
        while self._silences and self._silences[0][0] < now_s - window_s:
            self._silences.popleft()
        longest = sorted(length for _, length in self._silences)[-2:]
        self.block_s = longest[0] if len(longest) == 2 else 0.0
        if now_s - self._first_s < window_s:
            self.block_s = max(self.block_s, min(self._first_block_s, _LONGEST_BLOCK_S))


class Pacer:
    """``offset_s`` is host time minus device time, for samples that arrive without delay."""

    def __init__(self) -> None:
        self.offset_s = math.nan
        self.last_arrival_s = math.nan
        self.rhythm = BlockRhythm()
        self._offsets: deque[tuple[float, float]] = deque()
        self._receiving_s = 0.0
        self._check: _Check | None = None
        self._may_lose = True
        self._period_s: float | None = None
        self._estimated: tuple[float, float] | None = None
        """After an estimated gap: the time of receiving, and the offset that it should keep."""
        self._excess_s = 0.0
        """What the last estimated gap proved too long by. The next makes up for it."""

    @property
    def patience_s(self) -> float:
        """``PATIENCE_S``, and longer for a device that habitually sends long blocks."""
        return PATIENCE_S + self.rhythm.block_s

    def restart(self, *, may_lose: bool = True, counter_period_s: float | None = None) -> None:
        """Restart after the device was reopened, when no earlier samples can still come.

        With neither ``may_lose`` nor a counter, time can go missing only across a restart.
        """
        self._check = None if math.isnan(self.offset_s) else _Check("reopening")
        self._may_lose, self._period_s = may_lose, counter_period_s
        self.rhythm.restart()

    def arrived(
        self, now_s: float, device_s: float, duration_s: float = 0.0, *, jumped: bool = False
    ) -> Correction | None:
        """Note ``duration_s`` of new samples, up to ``device_s``; return their count's correction.

        ``jumped`` says that their counter skipped, by a number that ``device_s`` includes. None
        is returned while a backlog may still be coming; the caller then holds the samples back,
        and asks again when more arrive.
        """
        silence_s, self.last_arrival_s = now_s - self.last_arrival_s, now_s
        late_s = now_s - device_s - self.offset_s
        interrupted = silence_s > self.patience_s
        if jumped and not math.isnan(late_s) and self._cause() in (None, "silence"):
            self._check = _Check("counter jump")
        elif self._check is None and silence_s > self._suspicious_silence_s():
            self._check = _Check("silence")
        self.rhythm.arrived(now_s, silence_s, duration_s)
        correction: Correction | None = Correction()
        if self._check is not None:
            correction = self._judge(self._check, now_s, late_s, interrupted=interrupted)
        if correction is not None and self._check is None:
            self._note_offset(silence_s, now_s - device_s - correction.seconds)
        return correction

    def conclude(self) -> Correction:
        """Return the best correction from what has come, when no more can be waited for."""
        check = self._check
        if check is None or math.isinf(check.least_late_s):
            return Correction()
        self._check = None
        if check.cause == "silence" and self._period_s is not None:
            return Correction()  # too little evidence to overrule a counter that never skipped
        return self._evened_out(self._correction(check))

    def _cause(self) -> str | None:
        return self._check.cause if self._check else None

    def _suspicious_silence_s(self) -> float:
        if self._period_s is not None:
            return _COUNTER_SILENCE_S + self.rhythm.block_s
        return self.patience_s if self._may_lose else math.inf

    def _judge(
        self, check: _Check, now_s: float, late_s: float, *, interrupted: bool
    ) -> Correction | None:
        if check.cause == "counter jump":
            on_time = abs(late_s) <= AGREEMENT_S
        else:
            on_time = late_s <= (
                0 if check.cause == "reopening" else self._suspicious_silence_s() / 2
            )
        if on_time:
            self._check = None
            return Correction(exact=check.cause != "reopening")
        if math.isnan(check.since_s):
            check.since_s, check.released_late_s = now_s, late_s
        check.least_late_s = min(check.least_late_s, late_s)
        if interrupted or late_s < check.steady_late_s - _STEADY_S:
            check.steady_since_s, check.steady_late_s = now_s, check.least_late_s
        if check.cause == "silence" and late_s < check.released_late_s - HOLD_S / 2:
            check.since_s, check.released_late_s = now_s, late_s
            return Correction()  # a backlog, which lies before any loss
        correction = self._correction(check)
        overrules = self._period_s is not None and check.cause != "reopening"
        hold_s = _OVERRULING_S if overrules and not correction.exact else HOLD_S
        if now_s - check.steady_since_s >= hold_s and late_s < check.least_late_s + AGREEMENT_S:
            self._check = None
            return self._evened_out(correction)
        return self.conclude() if now_s - check.since_s > _LONGEST_CHECK_S else None

    def _correction(self, check: _Check) -> Correction:
        """Return whole turns of the counter if they explain the delay, or else the delay."""
        late_s = check.least_late_s
        if self._period_s is not None and check.cause != "reopening":
            turns_s = max(0, round(late_s / self._period_s)) * self._period_s
            if abs(late_s - turns_s) <= AGREEMENT_S:
                return Correction(turns_s)
        return Correction(late_s, exact=False)

    def _evened_out(self, correction: Correction) -> Correction:
        """Keep the errors of estimated gaps from adding up: a busy computer lengthens each."""
        if correction.exact:
            return correction
        right_s = self._estimated[1] if self._estimated else self.offset_s + self._excess_s
        self._estimated = (self._receiving_s, right_s)
        return Correction(correction.seconds + self.offset_s - right_s, exact=False)

    def _note_offset(self, silence_s: float, offset_s: float) -> None:
        """Track the least recent offset, as a delay can only add to it.

        Silences hardly count as time here, or the backlog after one would move the clock.
        """
        self._receiving_s += silence_s if silence_s < 0.1 else 0.1
        while self._offsets and self._offsets[-1][1] >= offset_s:
            self._offsets.pop()
        self._offsets.append((self._receiving_s, offset_s))
        while self._offsets[0][0] < self._receiving_s - _OFFSET_WINDOW_S:
            self._offsets.popleft()
        self.offset_s = self._offsets[0][1]
        if self._estimated and self._receiving_s > self._estimated[0] + _OFFSET_WINDOW_S:
            self._excess_s, self._estimated = self._estimated[1] - self.offset_s, None
