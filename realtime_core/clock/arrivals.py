"""A device's sample clock against the host's, from when its samples arrive."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

UNKNOWN_DRIFT = (0.0, 300e-6)
"""A clock's drift and its standard error, before anything is measured."""

_BIN_S = 0.5
_WINDOW_BINS = 600
_REFIT_SHARE = 0.05
_STEP_S = 0.02
_STEP_BINS = 6
_LEAST_JITTER_S = 0.0003

Point = tuple[float, float]


@dataclass(frozen=True)
class ClockLine:
    """A difference between two clocks as time goes by, with the standard error of its slope."""

    time_s: float
    value_s: float
    slope: float = 0.0
    slope_error: float = math.inf

    def at(self, time_s: float) -> float:
        return self.value_s + self.slope * (time_s - self.time_s)


def blend(*slopes: tuple[float, float]) -> tuple[float, float]:
    """Return the weighted mean of independent (estimate, standard error) pairs, and its error."""
    weight = sum(error**-2 for _, error in slopes)
    return sum(slope * error**-2 for slope, error in slopes) / weight, weight**-0.5


class ArrivalClock:
    """Samples can only arrive late, so the line that all arrivals lie above is the true clock.

    That line is an edge of their lower convex hull (Moon, Skelly and Towsley, 1999), which
    stalls and bursts do not move.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._points: deque[Point] = deque(maxlen=_WINDOW_BINS)
        self._bin = -1
        self._unfitted = 0
        self._line: ClockLine | None = None
        self.latest_s = 0.0
        """The newest sample's time by the nominal rate."""

    def stamp(self, sample: float, host_s: float) -> bool:
        """Note an arrival. True if the clocks have jumped apart, and the past was dropped."""
        self.latest_s = time_s = sample / self._rate_hz
        point = (time_s, host_s - time_s)
        points = self._points
        if points and int(time_s / _BIN_S) <= self._bin:
            if point[1] < points[-1][1] and (len(points) < 2 or time_s > points[-2][0]):
                points[-1] = point
                if len(points) <= 2:
                    self._line = None
            return False
        jumped = self._drop_before_a_jump()
        self._bin = int(time_s / _BIN_S)
        self._unfitted += 1
        if self._line is None or self._unfitted > _REFIT_SHARE * len(points):
            self._line = self._fit(list(points)) if len(points) > 1 else None
            self._unfitted = 0
        points.append(point)
        return jumped

    def restart(self) -> None:
        self._points.clear()
        self._line = None

    def line(self) -> ClockLine | None:
        """Return the line of host time less nominal time against nominal time.

        None before the first stamp.
        """
        if self._line is None and self._points:
            self._line = ClockLine(*min(self._points, key=lambda point: point[1]))
        return self._line

    def _drop_before_a_jump(self) -> bool:
        """Drop the points before a jump of the clock, and return whether there was one.

        A jump leaves a steady offset, whereas the delays after a stall die away.
        """
        if len(self._points) < 2 * _STEP_BINS:
            return False
        values = [self._points[index][1] for index in range(-2 * _STEP_BINS, 0)]
        before, after, last = min(values[:_STEP_BINS]), values[_STEP_BINS:], self._points[-1]
        if abs(min(after) - before) < _STEP_S or max(after) - min(after) > _STEP_S / 2:
            return False
        if min(after) < before < max(values[:_STEP_BINS]) - _BIN_S / 2:  # the end of a backlog
            return False
        self._points.clear()
        self._points.append(last)
        return True

    @staticmethod
    def _fit(points: list[Point]) -> ClockLine:
        hull: list[Point] = []
        for time_s, value_s in points:
            while len(hull) > 1:
                (t0, v0), (t1, v1) = hull[-2:]
                if (v1 - v0) * (time_s - t0) < (value_s - v0) * (t1 - t0):
                    break
                hull.pop()
            hull.append((time_s, value_s))
        middle_s = (points[0][0] + points[-1][0]) / 2
        (t0, v0), (t1, v1) = next(edge for edge in pairwise(hull) if edge[1][0] >= middle_s)
        slope = (v1 - v0) / (t1 - t0)
        above = sorted(value_s - v0 - slope * (time_s - t0) for time_s, value_s in points)
        # A few points always lie close to their own line, so they are not taken at their word.
        jitter_s = max(above[len(above) // 2], _LEAST_JITTER_S, 0.008 / len(points))
        error = 2 * jitter_s / (points[-1][0] - points[0][0])
        if abs(slope) > 0.05:  # a backlog that is being cleared; no clock is this far off
            return ClockLine(*min(points, key=lambda point: point[1]))
        slope, error = blend((slope, error), UNKNOWN_DRIFT)
        # Through the lowest point, in case the slope is no longer the hull's.
        return ClockLine(*min(points, key=lambda point: point[1] - slope * point[0]), slope, error)
