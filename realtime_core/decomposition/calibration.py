"""From conditioned trials to a decomposition."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints, Progress, no_progress, part_of
from realtime_core.decomposition.identity import keep_ids
from realtime_core.decomposition.model.firing import irregularity
from realtime_core.decomposition.model.noise import step_power_of
from realtime_core.decomposition.model.shifting import Shifter
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.offline.discovery import discover
from realtime_core.decomposition.offline.material import Material, select_material
from realtime_core.decomposition.offline.mixture import Mixture
from realtime_core.decomposition.offline.published import published_trains
from realtime_core.decomposition.offline.registration import register
from realtime_core.decomposition.offline.search import table_of
from realtime_core.decomposition.online.decoder import decode_trials
from realtime_core.decomposition.units import RATE_LIMITS_HZ, Decomposition
from realtime_core.errors import InputError

PRESETS = ("default", "published")

_MOST_IRREGULAR = 0.38
_LOWEST_HEIGHT = 6.0
_LOWEST_BARE_HEIGHT = 4.2
_ROOM = 30
"""Uncertain sources are subtracted too, while there are fewer than this in all."""
_STEADIEST = 0.03
"""No nerve cell is this regular; the mains is."""


def _prepare(
    trials: Sequence[Floats], rate_hz: float, positions_mm: Floats | None, good: Bools | None
) -> tuple[Material, Mixture | None]:
    if not RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1]:
        raise InputError(f"Signals at {rate_hz:g} Hz cannot be decomposed. Resample to 2048 Hz.")
    if len({trial.shape[1] for trial in trials}) != 1:
        raise InputError("Calibration needs one or more trials that have the same channels.")
    good = np.ones(trials[0].shape[1], bool) if good is None else np.asarray(good, bool)
    material = select_material(trials, rate_hz, good)
    if not material.stretches:
        return material, None
    shifter = Shifter.of(positions_mm, material.good, material.projection)
    return material, Mixture(material.signal, rate_hz, material.joins, shifter)


def _assemble(
    material: Material,
    mixture: Mixture | None,
    n_units: int,
    rate_hz: float,
    positions_mm: Floats | None,
) -> Decomposition:
    """A decomposition that lacks only its discharges and quality."""
    spans, sources = Spans.at(rate_hz), mixture.sources if mixture else []
    templates = mixture.templates if mixture else np.zeros((0, spans.length, 0), np.float32)
    return Decomposition(
        rate_hz=rate_hz,
        good=material.good,
        positions_mm=positions_mm,
        unit_ids=np.arange(n_units),
        next_id=n_units,
        discharges=(),
        quality=(),
        sources_uv=templates @ np.linalg.pinv(material.projection),
        counts=np.array([max(len(source.table), 1) for source in sources], np.float32),
        mobility=np.array([source.mobility for source in sources], float),
        origins_mm=np.array([source.origin_mm for source in sources], float).reshape(-1, 2),
        projection=material.projection,
        noise=mixture.covariances if mixture else np.zeros((spans.order + 1, 0, 0), np.float32),
        activity=step_power_of(mixture.total) if mixture else 0.0,
    )


def _fit_trains(mixture: Mixture, trains: Sequence[Ints]) -> None:
    """Templates, movement and noise for given trains."""
    for train in trains:
        mixture.add(table_of([train]))
    for _ in range(3):
        mixture.fit_templates()
    mixture.fit_noise()
    for _ in range(2):
        register(mixture, join=False)
        mixture.fit_templates()
        mixture.fit_noise()


def _is_unit(train: Ints, rate_hz: float, slack: float = 0.0) -> bool:
    return _STEADIEST < irregularity(train, rate_hz) < _MOST_IRREGULAR + slack


def _choose(mixture: Mixture) -> int:
    """Put the sources that are single units first, and count them. A few others are kept."""
    if not mixture.sources:
        return 0
    # At one pitch a unit was not tested against those recruited later, so it needs a margin.
    margins = (
        mixture.bare_heights()
        if len(mixture.places_mm) <= 2
        else np.full(len(mixture.sources), np.inf)
    )
    units = [
        source
        for source, margin in zip(mixture.sources, margins, strict=True)
        if source.height > _LOWEST_HEIGHT
        and margin > _LOWEST_BARE_HEIGHT
        and _is_unit(source.train, mixture.rate_hz)
    ]
    others = [source for source in mixture.sources if source not in units]
    others.sort(key=lambda source: -source.height)
    room = max(_ROOM - len(units), 0) if units else 0
    mixture.sources = units + others[:room]
    if len(others) > room:
        mixture.rebuild()
        mixture.fit_templates()
    mixture.fit_noise()
    return len(units)


def _only(found: Decomposition, kept: Bools) -> Decomposition:
    """With the other units no longer reported, though still subtracted."""
    units = np.flatnonzero(kept)
    order = np.r_[units, np.flatnonzero(~kept), np.arange(found.n_units, len(found.counts))]
    return replace(
        found,
        unit_ids=np.arange(len(units)),
        next_id=len(units),
        discharges=tuple(tuple(trains[unit] for unit in units) for trains in found.discharges),
        quality=tuple(found.quality[unit] for unit in units),
        sources_uv=found.sources_uv[order],
        counts=found.counts[order],
        mobility=found.mobility[order],
        origins_mm=found.origins_mm[order],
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
    material, mixture = _prepare(trials, rate_hz, positions_mm, good)
    n_units = 0
    if mixture and preset == "published":
        _fit_trains(mixture, published_trains(mixture, seed, part_of(progress, 0, 0.85)))
        n_units = len(mixture.sources)
    elif mixture:
        discover(mixture, seed, part_of(progress, 0, 0.85))
        n_units = _choose(mixture)
    found = _assemble(material, mixture, n_units, rate_hz, positions_mm)
    del mixture
    # What is reported is what the online decoder finds, and a unit has to hold up there too.
    discharges, quality = decode_trials(found, trials, part_of(progress, 0.85, 0.95))
    found = replace(found, discharges=discharges, quality=quality)
    if preset == "default":
        trains = [material.locate(each) for each in zip(*discharges, strict=True)]
        found = _only(found, np.array([_is_unit(train, rate_hz, 0.04) for train in trains], bool))
    if previous is not None:
        found = keep_ids(found, previous, trials, part_of(progress, 0.95, 1))
    progress(1.0, f"{found.n_units} motor units")
    return found


def from_discharges(
    trials: Sequence[Floats],
    rate_hz: float,
    discharges: Sequence[Sequence[Ints]],
    *,
    positions_mm: Floats | None = None,
    good: Bools | None = None,
) -> Decomposition:
    """Units whose trains, ``discharges[trial][unit]``, are already known, in the same order.

    Each train is moved by a constant lag, to where the decoder will report that unit.
    """
    material, mixture = _prepare(trials, rate_hz, positions_mm, good)
    given = [material.locate(trains) for trains in zip(*discharges, strict=True)]
    if given and mixture is None:
        raise InputError("There is no signal under these discharges. Check the recording.")
    lags: list[int] = []
    if mixture:
        lags = mixture.lags_of(given)
        _fit_trains(mixture, [train + lag for train, lag in zip(given, lags, strict=True)])
    found = _assemble(material, mixture, len(given), rate_hz, positions_mm)
    moved = [
        [
            np.unique(np.asarray(train, np.int64)) + lag
            for train, lag in zip(trains, lags, strict=True)
        ]
        for trains in discharges
    ]
    inside = tuple(
        tuple(train[(train >= 0) & (train < len(trial))] for train in trains)
        for trains, trial in zip(moved, trials, strict=True)
    )
    return replace(found, discharges=inside, quality=decode_trials(found, trials)[1])
