"""Recognising an earlier calibration's units in a new one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from realtime_core.agreement import SAME_UNIT_ROA, rate_of_agreement
from realtime_core.arrays import Floats, Progress
from realtime_core.decomposition.online.decoder import decode_trials
from realtime_core.decomposition.units import Decomposition
from realtime_core.errors import InputError


def keep_ids(
    found: Decomposition, previous: Decomposition, trials: Sequence[Floats], progress: Progress
) -> Decomposition:
    """Two units are the same if they find the same discharges in the new trials."""
    if previous.n_channels != found.n_channels or abs(previous.rate_hz / found.rate_hz - 1) > 0.01:
        raise InputError(
            f"The earlier calibration is for {previous.n_channels} channels at "
            f"{previous.rate_hz:g} Hz, not {found.n_channels} at {found.rate_hz:g} Hz. "
            "Calibrate without it."
        )
    starts = np.cumsum([0, *map(len, trials[:-1])])
    old, new = (
        [
            np.concatenate([t + s for t, s in zip(unit, starts, strict=True)])
            for unit in zip(*each, strict=True)
        ]
        for each in (
            decode_trials(previous, trials, progress, good=found.good)[0],
            found.discharges,
        )
    )
    agreement = np.array([[rate_of_agreement(a, b).roa for b in old] for a in new])
    ids = np.full(found.n_units, -1)
    while agreement.size and agreement.max() >= SAME_UNIT_ROA:
        unit, earlier = np.unravel_index(agreement.argmax(), agreement.shape)
        ids[unit] = previous.unit_ids[earlier]
        agreement[unit] = agreement[:, earlier] = 0
    fresh = int((ids < 0).sum())
    ids[ids < 0] = previous.next_id + np.arange(fresh)
    return replace(found, unit_ids=ids, next_id=previous.next_id + fresh)
