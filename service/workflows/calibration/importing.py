"""Another program's discharges, checked against the signal that they are meant for."""

from collections.abc import Sequence

import numpy as np

from realtime_core.arrays import Ints
from realtime_core.decomposition.given import fit_of_trains
from realtime_core.errors import InputError
from service.workflows.calibration.preparing import Prepared, names_of


def fitted_trains(
    prepared: Prepared, discharges: Sequence[Ints], rate_hz: float, name: str
) -> tuple[list[Ints], list[int], list[str]]:
    """Return the trains in the one prepared trial, the units not seen in it, and notices."""
    [trial], [samples], [first] = prepared.trials, prepared.samples, prepared.firsts
    trains: list[Ints] = [
        np.unique(np.round(np.asarray(train) * prepared.rate_hz / rate_hz)).astype(np.int64) - first
        for train in discharges
    ]
    if not any(map(len, trains)) or not prepared.good.any():
        return [train[(train >= 0) & (train < len(samples))] for train in trains], [], []
    fit = fit_of_trains(samples, prepared.rate_hz, prepared.good, trains)
    if not fit.is_good:
        raise InputError(
            f"The discharges in {name} do not fit {names_of([trial])} between {trial.start_s:g} "
            f"and {trial.stop_s:.4g} s, at any offset: {fit.n_fitting} of their {len(trains)} "
            "units show in the signal. Give the recording, and the part of it, that was decomposed."
        )
    moved = (train + fit.offset for train in trains)
    trains = [train[(train >= 0) & (train < len(samples))] for train in moved]
    notices = []
    if fit.offset:
        offset_s = fit.offset / prepared.rate_hz
        times_s = (np.concatenate(trains) + first) / prepared.rate_hz
        notices.append(
            f"The discharges in {name} fit the signal {abs(offset_s):.2f} s "
            f"{'later' if offset_s > 0 else 'earlier'} than it says, and were moved there. They "
            f"lie between {times_s.min():.1f} and {times_s.max():.1f} s."
        )
    if unfitting := fit.unfitting.tolist():
        notices.append(
            f"These units of {name} leave no potential in the signal, and are dropped: "
            f"{', '.join(map(str, unfitting))}."
        )
    return trains, unfitting, notices
