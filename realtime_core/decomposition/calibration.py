"""From conditioned trials to a decomposition."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints, Progress, no_progress, part_of
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.grids import seen_better_elsewhere, split_into_grids
from realtime_core.decomposition.identity import end_to_end, keep_ids
from realtime_core.decomposition.offline import selection
from realtime_core.decomposition.offline.fitting import GridFit
from realtime_core.decomposition.online.decoder import decode_trials
from realtime_core.decomposition.units import RATE_LIMITS_HZ, Decomposition
from realtime_core.errors import InputError

PRESETS = ("default", "published")


def _check(trials: Sequence[Floats], rate_hz: float) -> None:
    if not RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1]:
        raise InputError(f"Signals at {rate_hz:g} Hz cannot be decomposed. Resample to 2048 Hz.")
    if len({trial.shape[1] for trial in trials}) != 1:
        raise InputError("Calibration needs one or more trials that have the same channels.")


def _decoded(
    grids: Sequence[GridModel], trials: Sequence[Floats], progress: Progress = no_progress
) -> Decomposition:
    """Return these grids' units, with the discharges and quality from the online decoder."""
    n_units = sum(grid.n_units for grid in grids)
    bare = Decomposition(tuple(grids), np.arange(n_units), n_units, (), ())
    discharges, quality = decode_trials(bare, trials, progress)
    return replace(bare, discharges=discharges, quality=quality)


def _holds_up_online(decomposition: Decomposition, trains: Sequence[Ints]) -> Bools:
    """Return which units still pass for motor units in the online decoder's output."""
    spread = [
        selection.is_on_both_halves(grid.sources_uv[: grid.n_units], grid.good)
        for grid in decomposition.grids
    ]
    firing = [
        selection.fires_like_a_unit(train, decomposition.rate_hz)
        and quality.expected_accuracy >= selection.LOWEST_ACCURACY
        for train, quality in zip(trains, decomposition.quality, strict=True)
    ]
    return np.concatenate(spread) & np.array(firing, bool)


def _select_units(decomposition: Decomposition, kept: Bools) -> Decomposition:
    """Return a copy that reports only the kept units.

    The others are still subtracted.
    """
    units, grid_of = np.flatnonzero(kept), decomposition.unit_grids
    return Decomposition(
        grids=tuple(
            each.reporting(kept[grid_of == i]) for i, each in enumerate(decomposition.grids)
        ),
        unit_ids=np.arange(len(units)),
        next_id=len(units),
        discharges=tuple(tuple(each[unit] for unit in units) for each in decomposition.discharges),
        quality=tuple(decomposition.quality[unit] for unit in units),
    )


def decompose(
    trials: Sequence[Floats],
    rate_hz: float,
    *,
    positions_mm: Floats | None = None,
    good: Bools | None = None,
    preset: str = "default",
    previous: Decomposition | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Decomposition:
    """Find one set of motor units in conditioned trials, each (samples, channels) in µV.

    Units of a ``previous`` decomposition that are found again keep their ids.
    """
    if preset not in PRESETS:
        raise InputError(f"There is no preset '{preset}'. Choose from: {', '.join(PRESETS)}.")
    _check(trials, rate_hz)
    by_grid, grids = split_into_grids(trials, positions_mm), []
    for index, channels in enumerate(by_grid):
        fit = GridFit(trials, rate_hz, channels, positions_mm, good)
        step = part_of(progress, 0.85 * index / len(by_grid), 0.85 * (index + 1) / len(by_grid))
        grids.append(fit.published(seed, step) if preset == "published" else fit.search(seed, step))
        del fit
    decomposition = _decoded(grids, trials, part_of(progress, 0.85, 0.95))
    if preset == "default":
        trains = end_to_end(decomposition.discharges, trials)
        decomposition = _select_units(decomposition, _holds_up_online(decomposition, trains))
    repeated = seen_better_elsewhere(decomposition, end_to_end(decomposition.discharges, trials))
    decomposition = _select_units(decomposition, ~repeated)
    if previous is not None:
        decomposition = keep_ids(decomposition, previous, trials, part_of(progress, 0.95, 1))
    progress(1.0, f"{decomposition.n_units} motor units")
    return decomposition


def from_discharges(
    trials: Sequence[Floats],
    rate_hz: float,
    discharges: Sequence[Sequence[Ints]],
    *,
    positions_mm: Floats | None = None,
    good: Bools | None = None,
) -> Decomposition:
    """Build a decomposition from known trains, ``discharges[trial][unit]``.

    They keep their order within each grid, and a unit's id is its place in ``discharges``. Each
    train is moved by a constant lag, to where the decoder will report that unit.
    """
    _check(trials, rate_hz)
    by_unit, by_grid = list(zip(*discharges, strict=True)), split_into_grids(trials, positions_mm)
    fits = (GridFit(trials, rate_hz, channels, positions_mm, good) for channels in by_grid)
    grid_of = np.zeros(len(by_unit), int)
    if len(by_grid) > 1:
        grid_of = np.argmax([fit.visibility(by_unit) for fit in fits], axis=0)
    order, grids, lags = np.argsort(grid_of, kind="stable"), [], []
    for index, channels in enumerate(by_grid):
        own = [by_unit[unit] for unit in np.flatnonzero(grid_of == index)]
        grid, own_lags = GridFit(trials, rate_hz, channels, positions_mm, good).given(own)
        grids.append(grid)
        lags += own_lags
    moved = [
        [
            np.unique(np.asarray(trains[u], np.int64)) + lag
            for u, lag in zip(order.tolist(), lags, strict=True)
        ]
        for trains in discharges
    ]
    inside = tuple(
        tuple(train[(train >= 0) & (train < len(trial))] for train in trains)
        for trains, trial in zip(moved, trials, strict=True)
    )
    return replace(_decoded(grids, trials), discharges=inside, unit_ids=order)
