"""Where a second device's samples lie on the leading device's sample clock, as they stream in."""

import math
from collections import deque
from typing import Literal

import numpy as np

from realtime_core.clock.arrivals import UNKNOWN_DRIFT, ArrivalClock, ClockLine, Point, blend
from realtime_core.clock.pulses import DEAD_TIME_S

Method = Literal["pulses", "timestamps"]

PAIRING_S = DEAD_TIME_S / 2
"""Two devices' pulses this close together are taken to be the same."""

STALE_S = 300.0
"""This long after the last pulse, arrival times take over."""

_FITTED_S = 300.0
_WANDER = 3e-6


class ClockAligner:
    """Pulses seen by both devices fix offset and drift; arrival times stand in for them.

    Arrival times also tell which pulses belong together, and give the drift until a second
    pulse comes. ``offset_s`` is how much later a pulse reaches the follower than the lead.
    Sample numbers count lost samples too. Memory is bounded. Not thread-safe.
    """

    def __init__(self, lead_rate_hz: float, follower_rate_hz: float, offset_s: float = 0) -> None:
        self._lead_rate_hz, self._follower_rate_hz = lead_rate_hz, follower_rate_hz
        self._offset_s = offset_s
        self._pulse_error_s = math.hypot(1 / lead_rate_hz, 1 / follower_rate_hz) / math.sqrt(12)
        self._lead, self._follower = ArrivalClock(lead_rate_hz), ArrivalClock(follower_rate_hz)
        self._lead_pulses_s: deque[float] = deque(maxlen=64)
        self._follower_pulses_s: deque[float] = deque(maxlen=64)
        # Here and in every line: follower time, and lead time less follower time.
        self._pairs: deque[Point] = deque(maxlen=256)
        self._suspect: Point | None = None
        self._by_pulses: ClockLine | None = None
        self._last = ClockLine(0.0, 0.0)
        self._bias_s = 0.0
        """What arrival times were last seen to be wrong by: the devices' different delays."""
        self.n_pulses = 0
        """Pulses that both devices have seen."""

    @property
    def first_pulse_s(self) -> float:
        """The lead's time of the oldest pulse that the estimate rests on; infinite with none."""
        return sum(self._pairs[0]) if self._pairs else math.inf

    def stamp_lead(self, sample: float, host_s: float) -> None:
        if self._lead.stamp(sample, host_s):
            self._forget_pulses()

    def stamp_follower(self, sample: float, host_s: float) -> None:
        if self._follower.stamp(sample, host_s):
            self._forget_pulses()

    def pulse_lead(self, sample: float) -> None:
        self._lead_pulses_s.append(sample / self._lead_rate_hz)
        self._match()

    def pulse_follower(self, sample: float) -> None:
        self._follower_pulses_s.append(sample / self._follower_rate_hz - self._offset_s)
        self._match()

    def restart(self) -> None:
        """Restart after a gap of only estimated length in either stream, as at a reconnection."""
        self._lead.restart()
        self._follower.restart()
        self._forget_pulses()

    def estimate(self) -> tuple[float, float, Method]:
        """Return ``origin_s``, ``rate_hz`` and the method by which they were estimated.

        Follower sample ``i`` lies at ``origin_s + i / rate_hz``.
        """
        now_s, by_stamps = self._follower.latest_s, self._by_stamps()
        method: Method = "timestamps"
        if self._by_pulses and now_s - self._pairs[-1][0] < STALE_S:
            method, self._last = "pulses", self._fit(self._by_pulses, by_stamps)
            if by_stamps:
                self._bias_s = self._last.at(now_s) - by_stamps.at(now_s)
        elif by_stamps:
            self._last = ClockLine(now_s, by_stamps.at(now_s) + self._bias_s, by_stamps.slope)
        return self._last.at(0.0), self._follower_rate_hz / (1 + self._last.slope), method

    def _forget_pulses(self) -> None:
        self._lead_pulses_s.clear()
        self._follower_pulses_s.clear()
        self._pairs.clear()
        self._suspect = self._by_pulses = None

    def _by_stamps(self) -> ClockLine | None:
        lead, follower = self._lead.line(), self._follower.line()
        if lead is None or follower is None:
            return None
        now_s = self._follower.latest_s
        lead_s = (now_s + follower.at(now_s) - lead.at(0.0)) / (1 + lead.slope)
        slope = (1 + follower.slope) / (1 + lead.slope) - 1
        return ClockLine(
            now_s, lead_s - now_s, slope, math.hypot(lead.slope_error, follower.slope_error)
        )

    @staticmethod
    def _fit(by_pulses: ClockLine, by_stamps: ClockLine | None) -> ClockLine:
        """Return the pulses' line, its slope blended with the other estimate of the drift."""
        known = UNKNOWN_DRIFT
        if by_stamps and math.isfinite(by_stamps.slope_error):
            known = (by_stamps.slope, by_stamps.slope_error)
        slope = blend((by_pulses.slope, by_pulses.slope_error), known)
        return ClockLine(by_pulses.time_s, by_pulses.value_s, *slope)

    def _match(self) -> None:
        self.estimate()
        for time_s in list(self._follower_pulses_s):
            expected_s = time_s + self._last.at(time_s)
            for lead_s in self._lead_pulses_s:
                if abs(lead_s - expected_s) < PAIRING_S:
                    self._lead_pulses_s.remove(lead_s)
                    self._follower_pulses_s.remove(time_s)
                    self._add((time_s, lead_s - time_s))
                    break

    def _add(self, pair: Point) -> None:
        """Add a pair of pulses and refit the line.

        A pair off the line is taken for a bounce or a stray, unless the next one confirms it.
        """
        self.n_pulses += 1
        if self._by_pulses is None or self._agrees(self._by_pulses, pair):
            self._pairs.append(pair)
        elif self._suspect and self._agrees(ClockLine(*self._suspect), pair):
            self._pairs.clear()
            self._pairs += [self._suspect, pair]
        else:
            self._suspect = pair
            return
        self._suspect = None
        while len(self._pairs) > 2 and pair[0] - self._pairs[0][0] > _FITTED_S:
            self._pairs.popleft()
        times_s, values_s = np.array(self._pairs).T
        time_s, value_s = float(times_s.mean()), float(values_s.mean())
        self._by_pulses = ClockLine(time_s, value_s)
        if spread := float(((times_s - time_s) ** 2).sum()):
            slope = float((times_s - time_s) @ (values_s - value_s)) / spread
            self._by_pulses = ClockLine(
                time_s, value_s, slope, self._pulse_error_s / math.sqrt(spread)
            )

    def _agrees(self, by_pulses: ClockLine, pair: Point) -> bool:
        line = self._fit(by_pulses, self._by_stamps())
        doubt_s = (3 * line.slope_error + _WANDER) * abs(pair[0] - line.time_s)
        return abs(pair[1] - line.at(pair[0])) < 0.0002 + 5 * self._pulse_error_s + doubt_s
