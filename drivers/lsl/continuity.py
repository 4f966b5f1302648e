"""Telling lost samples from a late sender or a jumping clock, by timestamps alone.

A step forward in the stamps has three causes. After a loss, the samples stay as far behind the
clock on the wall as their stamps say. After a jump of the sender's clock, they arrive as before.
After a pause of a sender that stamps as it sends, a burst makes up for the step.
"""

import math
from collections import deque

import numpy as np

from drivers.amplifiers.parser import Run
from realtime_core.arrays import Array, Floats

_LEARNING_S = 1.0
_UNLEARNT_STEP_S = 0.05
_LEAST_STEP_S = 0.002
_SETTLE_S = 0.2
_LONGEST_HOLD_S = 3.0
_ARRIVAL_DOUBT_S = 0.1
_BACK_JUMP_S = 0.1
_UNLEARNT_BACK_JUMP_S = 0.5
_JITTER_MEMORY_S = 30.0


class StampCheck:
    """Splits samples where some were lost. Those after a doubtful step wait until it is clear."""

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._released = 0
        self._stamp_s: float | None = None
        self._jitter_s = 0.0
        self._delays_s: deque[float] = deque(maxlen=100)
        self._held: list[tuple[Array, Floats, float]] = []
        self._n_held = 0
        self._step_s = self._gained_to_s = self._delay_s = math.inf
        self._held_at_s = self._gained_at_s = 0.0
        self.jumps = 0
        self.shift_s = 0.0
        """Undoes the jumps of the sender's clock, when added to its stamps."""

    @property
    def last_s(self) -> float:
        """When the last sample released was taken."""
        return (self._stamp_s or 0.0) + self.shift_s

    def push(self, samples: Array, stamps_s: Floats, arrival_s: float) -> list[Run]:
        runs: list[Run] = []
        waiting = deque([(samples, stamps_s, arrival_s)] if len(samples) else [])
        while waiting:
            chunk = waiting.popleft()
            if not self._held:
                runs += self._pass_until_a_step(*chunk)
                continue
            self._hold(*chunk)
            if (lost := self._verdict(chunk[2])) is not None:
                runs += self._release(lost, waiting)
        return runs

    def _is_learning(self) -> bool:
        return self._released * self._period_s < _LEARNING_S

    def _tolerance_s(self) -> float:
        least_s = _UNLEARNT_STEP_S if self._is_learning() else _LEAST_STEP_S
        return max(least_s, 1.5 * self._period_s, 2 * self._jitter_s)

    def _pass_until_a_step(self, samples: Array, stamps_s: Floats, arrival_s: float) -> list[Run]:
        previous_s = stamps_s[0] - self._period_s if self._stamp_s is None else self._stamp_s
        steps_s = stamps_s - self._period_s
        steps_s[0] -= previous_s
        steps_s[1:] -= stamps_s[:-1]
        n_good, wobble_s = len(samples), float(abs(steps_s).max())
        if wobble_s > min(self._tolerance_s(), _BACK_JUMP_S):
            doubtful = np.flatnonzero(steps_s > self._tolerance_s())
            n_good = int(doubtful[0]) if len(doubtful) else len(samples)
            steps_s = steps_s[:n_good]
            back = steps_s < -(_UNLEARNT_BACK_JUMP_S if self._is_learning() else _BACK_JUMP_S)
            self.jumps += int(back.sum())
            self.shift_s -= float(steps_s[back].sum())
            wobble_s = float(np.abs(steps_s[~back]).max(initial=0.0))
        if n_good:
            self._jitter_s *= math.exp(-n_good * self._period_s / _JITTER_MEMORY_S)
            self._jitter_s = max(self._jitter_s, min(wobble_s, _UNLEARNT_STEP_S))
            self._advance(n_good, stamps_s[n_good - 1], arrival_s)
        if n_good < len(samples):
            self._step_s = self._gained_to_s = self._delay_s = math.inf
            self._held_at_s = arrival_s
            self._hold(samples[n_good:], stamps_s[n_good:], arrival_s)
        return [(0, samples[:n_good])] if n_good else []

    def _advance(self, n_samples: int, stamp_s: float, arrival_s: float) -> None:
        self._released += n_samples
        self._stamp_s = float(stamp_s)
        self._delays_s.append(arrival_s - self._released * self._period_s)

    def _hold(self, samples: Array, stamps_s: Floats, arrival_s: float) -> None:
        """Hold samples back, and track the least lead of stamps and arrivals over the count."""
        due_s = (self._n_held + 1 + np.arange(len(samples))) * self._period_s
        step_s = float((stamps_s - due_s).min()) - (self._stamp_s or 0.0)
        if step_s < self._gained_to_s - self._tolerance_s():
            self._gained_to_s, self._gained_at_s = step_s, arrival_s
        self._step_s = min(self._step_s, step_s)
        self._held.append((samples, stamps_s, arrival_s))
        self._n_held += len(samples)
        delay_s = arrival_s - (self._released + self._n_held) * self._period_s
        self._delay_s = min(self._delay_s, delay_s - min(self._delays_s))

    def _verdict(self, arrival_s: float) -> int | None:
        """Return the number of samples lost, or None while that is unclear."""
        if self._step_s <= self._tolerance_s():
            return 0
        settled = arrival_s - self._gained_at_s > _SETTLE_S
        if not settled and arrival_s - self._held_at_s < _LONGEST_HOLD_S:
            return None
        if self._delay_s > self._step_s - _ARRIVAL_DOUBT_S:
            return round(self._step_s / self._period_s)
        self.jumps += 1
        self.shift_s -= self._step_s
        return 0

    def _release(self, lost: int, waiting: deque[tuple[Array, Floats, float]]) -> list[Run]:
        held, self._held, self._n_held = self._held, [], 0
        if self._step_s <= self._tolerance_s():
            samples = np.concatenate([chunk[0] for chunk in held])
            self._advance(len(samples), held[-1][1][-1], held[-1][2])
            return [(0, samples)]
        # What came after the step is looked at again, since it may hold another.
        samples, stamps_s, arrival_s = held[0]
        self._advance(lost + 1, stamps_s[0], arrival_s)
        rest = [(samples[1:], stamps_s[1:], arrival_s), *held[1:]]
        waiting.extendleft(chunk for chunk in reversed(rest) if len(chunk[0]))
        return [(lost, samples[:1])]
