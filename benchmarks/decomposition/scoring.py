"""Found trains against true ones. All are at 2048 Hz, and agree within one sample."""

from collections.abc import Sequence

import numpy as np

from realtime_core.agreement import SAME_UNIT_ROA, rate_of_agreement
from realtime_core.arrays import Floats, Ints

_FEWEST = 10


def agreements(found: Sequence[Ints], true: Sequence[Ints]) -> Floats:
    """(found, true)."""
    table = [[rate_of_agreement(b, a).roa for b in true] for a in found]
    return np.array(table).reshape(len(found), len(true))


def accurate(found: Sequence[Ints], true: Sequence[Ints]) -> int:
    """How many true units, of ten discharges or more, are found at a RoA of 90 % or more."""
    true = [train for train in true if len(train) >= _FEWEST]
    return int((agreements(found, true).max(axis=0, initial=0) >= 0.9).sum())


def false_units(found: Sequence[Ints], true: Sequence[Ints]) -> str:
    """Those whose best RoA is under 30 %, out of all that have any discharge."""
    best = agreements([train for train in found if len(train)], true).max(axis=1, initial=0)
    return f"{(best < SAME_UNIT_ROA).sum()} of {len(best)}"


def reference_roa(found: Sequence[Ints], reference: Sequence[Ints]) -> str:
    """How many reference units are matched, and the mean RoA over all of them."""
    best = agreements(found, reference).max(axis=0, initial=0)
    return f"{(best >= SAME_UNIT_ROA).sum()} at {100 * best.mean():.1f} %"
