"""Two-source matching: which wire unit and which surface unit are the same."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from realtime_core.agreement import Agreement, interval_cov, rate_of_agreement
from realtime_core.arrays import Floats, Ints

TICK_HZ = 10_000
TOLERANCE_S = 0.001
MAX_LAG_S = 0.025
COMMON_ROA = 0.25
MAX_COV = 0.65
SHIFTS_S = np.geomspace(0.12, 0.9, 19) * np.resize([1, -1], 19)
"""Long enough to break the timing, short enough to keep the periods of activity together.
Beating all 19 is a test at the 5 % level."""


@dataclass(frozen=True)
class Match:
    """A wire unit and the surface unit that agrees with it best; both are indices."""

    wire_unit: int
    surface_unit: int
    roa: float
    """Rate of agreement within ±1 ms, once the lag is removed."""
    chance_roa: float
    """The best that any surface unit reaches against any shifted copy of the wire's train."""
    lag_s: float
    """How much later the surface unit's discharges are stamped."""
    n_common: int
    is_common: bool
    """At least 25 %, above chance, and no other wire unit fits this surface unit better."""


def _agreement(a: Ints, b: Ints) -> Agreement:
    return rate_of_agreement(
        a, b, tolerance=round(TOLERANCE_S * TICK_HZ), max_lag=round(MAX_LAG_S * TICK_HZ)
    )


def _regular_ticks(trains_s: Sequence[Floats]) -> dict[int, Ints]:
    trains = (np.round(np.asarray(train) * TICK_HZ).astype(np.int64) for train in trains_s)
    return {i: train for i, train in enumerate(trains) if interval_cov(train, TICK_HZ) <= MAX_COV}


def match_units(wire_times_s: Sequence[Floats], surface_times_s: Sequence[Floats]) -> list[Match]:
    """Match each wire unit to its best surface unit, for trains on one clock.

    Units with an interval CoV over 65 % are left out.

    Give the units of one wire at a time: two wires may well share a unit.
    """
    surface = _regular_ticks(surface_times_s)
    if not surface:
        return []
    wire = _regular_ticks(wire_times_s)
    best = {
        index: max(
            ((_agreement(train, other), unit) for unit, other in surface.items()),
            key=lambda pair: pair[0].roa,
        )
        for index, train in wire.items()
    }
    matches = []
    for index, (agreement, unit) in best.items():
        chance = max(
            _agreement(wire[index] + round(shift_s * TICK_HZ), other).roa
            for shift_s in SHIFTS_S.tolist()
            for other in surface.values()
        )
        leader = max((i for i in best if best[i][1] == unit), key=lambda i: best[i][0].roa)
        is_common = agreement.roa >= COMMON_ROA and agreement.roa > chance and leader == index
        lag_s = agreement.lag / TICK_HZ
        matches.append(
            Match(index, unit, agreement.roa, chance, lag_s, agreement.common, is_common)
        )
    return matches
