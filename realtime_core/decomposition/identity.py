"""Recognising an earlier calibration's units in a new one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from realtime_core.agreement import SAME_UNIT_ROA, rate_of_agreement
from realtime_core.arrays import Floats, Ints, Progress
from realtime_core.decomposition.online.decoder import decode_trials
from realtime_core.decomposition.units import Decomposition
from realtime_core.errors import InputError


def end_to_end(discharges: Sequence[Sequence[Ints]], trials: Sequence[Floats]) -> list[Ints]:
    """Join each unit's ``discharges[trial][unit]`` into one train, as if the trials were one."""
    starts = np.cumsum([0, *map(len, trials[:-1])])
    return [
        np.concatenate([train + start for train, start in zip(unit, starts, strict=True)])
        for unit in zip(*discharges, strict=True)
    ]


def keep_ids(
    current: Decomposition, previous: Decomposition, trials: Sequence[Floats], progress: Progress
) -> Decomposition:
    """Return ``current`` with the ids of ``previous`` for the units that both have.

    Two units are the same if they find the same discharges in the new trials.
    """
    if (
        previous.n_channels != current.n_channels
        or abs(previous.rate_hz / current.rate_hz - 1) > 0.01
    ):
        raise InputError(
            f"The earlier calibration is for {previous.n_channels} channels at "
            f"{previous.rate_hz:g} Hz, not {current.n_channels} at {current.rate_hz:g} Hz. "
            "Calibrate without it."
        )
    old = end_to_end(decode_trials(previous, trials, progress, good=current.good)[0], trials)
    new = end_to_end(current.discharges, trials)
    agreement = np.array([[rate_of_agreement(a, b).roa for b in old] for a in new])
    ids = np.full(current.n_units, -1)
    while agreement.size and agreement.max() >= SAME_UNIT_ROA:
        unit, earlier = np.unravel_index(agreement.argmax(), agreement.shape)
        ids[unit] = previous.unit_ids[earlier]
        agreement[unit] = agreement[:, earlier] = 0
    fresh = int((ids < 0).sum())
    ids[ids < 0] = previous.next_id + np.arange(fresh)
    return replace(current, unit_ids=ids, next_id=previous.next_id + fresh)
