"""Finding templates, and deciding which of them are units of their own."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from realtime_core.agreement import rate_of_agreement
from realtime_core.arrays import Floats, Ints
from realtime_core.intramuscular.firing import SHORTEST_S, crowding, is_one_unit, regularity
from realtime_core.intramuscular.fit import FittedUnit, WireFit
from realtime_core.intramuscular.whitening import moving_mean

MAX_TEMPLATES = 32
MIN_DISCHARGES = 8
RARE_DISCHARGES = 4
"""Enough for a template far above the noise."""
MAX_EVENTS = 2000
PEAK_SDS = 4.0
CORE_S = 0.0012
"""Events are compared over this much either side, where overlaps are rarest."""
MIN_ENERGY = 25.0
"""Of a template, in background variances."""


def _peaks(fit: WireFit, fine: Floats) -> Ints:
    """Return the ticks at which the magnitude is clear of the noise and the largest nearby."""
    power = (fine**2).sum(axis=1)
    threshold = fit.variance * (PEAK_SDS**2 + 2 * (fine.shape[1] - 1))
    inner = power[1:-1]
    ticks = 1 + np.flatnonzero((inner > threshold) & (inner >= power[:-2]) & (inner > power[2:]))
    margin = fit.margin * fit.n_phases
    ticks = ticks[(ticks >= margin) & (ticks < len(fine) - margin)]
    return ticks[power[ticks] >= fit.cut(power, ticks, round(0.0007 * fit.tick_hz)).max(axis=1)]


def _events(fit: WireFit) -> Floats:
    """Return snippets round the peaks, less the known discharges to either side."""
    fine = fit.fine_residual()
    ticks = _peaks(fit, fit.fine_signal)
    if fit.units:
        unexplained = _peaks(fit, fine)
        apart = np.searchsorted(ticks, unexplained - fit.reach // 8)
        apart = apart == np.searchsorted(ticks, unexplained + fit.reach // 8)
        ticks = np.concatenate([ticks, unexplained[apart]])
    if len(ticks) > MAX_EVENTS:
        misfit = (fit.cut(fine, ticks, fit.reach // 4, fit.n_phases) ** 2).sum(axis=(1, 2))
        spread = np.linspace(0, len(ticks) - 1, MAX_EVENTS).astype(int)
        ticks = ticks[np.argsort(-misfit)[:MAX_EVENTS] if fit.units else spread]
    snippets = fit.cut(fine, ticks)
    near = round(0.0006 * fit.tick_hz)
    for unit in fit.units:
        following = np.append(unit.ticks, 1 << 60)[np.searchsorted(unit.ticks, ticks - near)]
        rows = np.flatnonzero(following <= ticks + near)
        padded = np.pad(unit.template, ((near, near), (0, 0)))
        snippets[rows] += fit.cut(padded, fit.reach + near + ticks[rows] - following[rows])
    return snippets


def _distances(fit: WireFit, first: Floats, second: Floats) -> tuple[Floats, Ints]:
    """Return squared distances between templates at their best lags, and those lags."""
    products = fit.products(first, second)
    energies = [(each**2).sum(axis=(1, 2)) / fit.n_phases for each in (first, second)]
    squares = energies[0][:, None] + energies[1] - 2 * products.max(axis=2)
    return squares, products.argmax(axis=2) - 2 * fit.reach


def _clusters(points: Floats, noise: float) -> Iterator[tuple[Ints, float]]:
    """Yield the members and squared radius of each tight cluster.

    Chance superpositions do not repeat, and so form none.
    """
    energies = (points**2).sum(axis=1)
    squares = energies[:, None] + energies - 2 * points @ points.T
    nearest = np.sort(np.partition(squares, MIN_DISCHARGES, axis=1)[:, :MIN_DISCHARGES])
    free = np.ones(len(points), bool)
    for size, limits in (
        (MIN_DISCHARGES, np.minimum(3 * noise + 0.08 * energies, energies)),
        (RARE_DISCHARGES, 0.06 * energies * (energies > 40 * noise)),
    ):
        radii = nearest[:, size - 1]
        seeds = np.flatnonzero(radii < limits)
        for seed in seeds[np.argsort(radii[seeds] / (noise + 0.02 * energies[seeds]))]:
            if not free[seed]:
                continue
            members = np.argsort(squares[seed])[:size]
            for _ in range(3):
                away = ((points - points[members].mean(axis=0)) ** 2).sum(axis=1)
                scale = float(np.partition(away, size)[size - 1])
                members = np.flatnonzero(away <= 1.6 * scale)
            fresh = free[members].mean() > 0.5
            free[(away < 2.5 * scale) | (squares[seed] <= radii[seed])] = False
            if fresh:
                yield members, scale


def propose(fit: WireFit, limit: int) -> int:
    """Add templates for shapes that recur and are not yet known. Returns how many."""
    snippets = _events(fit)
    if len(snippets) <= MIN_DISCHARGES:
        return 0
    core = round(CORE_S * fit.tick_hz)
    points = snippets[:, fit.reach - core : fit.reach + core + 1 : fit.n_phases]
    points = points.reshape(len(snippets), -1)
    before = len(fit.units)
    for members, scale in _clusters(points, fit.variance * points.shape[1]):
        if len(fit.units) >= min(before + limit, MAX_TEMPLATES):
            break
        unit = FittedUnit(fit.average(snippets[members]))
        energy = unit.energy / fit.n_phases
        if energy < MIN_ENERGY * fit.variance:
            continue
        if fit.units:
            known = np.array([each.template for each in fit.units])
            nearest = _distances(fit, unit.template[None], known)[0].min()
            if nearest < 10 * fit.variance + 0.03 * energy + 2 * scale / len(members):
                continue
        fit.units.append(unit)
    return len(fit.units) - before


def _is_irreplaceable(fit: WireFit, unit: FittedUnit) -> bool:
    """Return whether a large template is more than a sum of commoner ones.

    Such a template stays however rarely it fires, or others would pile up in its place.
    """
    energy = unit.energy / fit.n_phases
    if len(unit.ticks) < RARE_DISCHARGES or energy < 20 * MIN_ENERGY * fit.variance:
        return False
    unchanged = np.eye(unit.template.shape[1], dtype=np.float32)[None]
    commoner = [other for other in fit.units if len(other.ticks) > len(unit.ticks)]
    trial = WireFit(unit.template[:: fit.n_phases], unchanged, fit.rate_hz, commoner)
    trial.resolve(30)
    n_used = sum(len(other.ticks) for other in trial.units)
    return n_used > 3 or bool((trial.residual**2).sum() > 100 * fit.variance + 0.04 * energy)


def split(fit: WireFit) -> int:
    """Halve each template whose train is too crowded for one unit. Returns how many."""
    fine = fit.fine_residual()
    crowded = [
        unit
        for unit in fit.units
        if len(unit.ticks) >= 4 * MIN_DISCHARGES and crowding(fit.times_s(unit.ticks)) > 0.12
    ]
    crowded = sorted(crowded, key=lambda unit: -unit.energy)[: MAX_TEMPLATES - len(fit.units)]
    for unit in crowded:
        errors = fit.cut(fine, unit.ticks)
        envelope = moving_mean((unit.template**2).sum(axis=1), fit.reach // 3)
        points = errors[:, np.flatnonzero(envelope > 0.03 * envelope.max())[:: fit.n_phases]]
        points = points.reshape(len(errors), -1)
        sizes = np.linalg.norm(points, axis=1)
        points = points / np.maximum(sizes / np.median(sizes), 1)[:, None]
        points -= points.mean(axis=0)
        side = points @ np.linalg.eigh(points.T @ points)[1][:, -1] > 0
        if min(side.sum(), (~side).sum()) >= MIN_DISCHARGES:
            snippets = errors + unit.template
            fit.units.append(FittedUnit(fit.average(snippets[side]), unit.ticks[side], unit.origin))
            unit.template, unit.ticks = fit.average(snippets[~side]), unit.ticks[~side]
    fit.rebuild()
    return len(crowded)


def _coincidences(first: Ints, second: Ints, reach: float) -> int:
    return int(
        (np.searchsorted(second, first + reach) - np.searchsorted(second, first - reach)).sum()
    )


def _one_unit_odds(fit: WireFit, first: Ints, second: Ints) -> float:
    """Return the log odds that two trains avoid each other, as one unit's discharges do."""
    intervals = np.diff(np.sort(np.concatenate([first, second])))
    if not (len(first) and len(second)):
        return 0.0
    shortest = SHORTEST_S * fit.tick_hz
    reach = float(np.clip(0.45 * np.median(intervals), shortest, 3 * shortest))
    expected = _coincidences(first, second, 8 * reach) / 8
    return 0.75 * expected + math.log(0.25) * _coincidences(first, second, reach)


def relative_distances(
    fit: WireFit, first: list[FittedUnit], second: list[FittedUnit]
) -> tuple[Floats, Ints]:
    """Return squared distances over the larger energy, and the second's lags in ticks.

    A lag is how much later the second would fire.
    """
    templates = [np.array([unit.template for unit in each]) for each in (first, second)]
    squares, lags = _distances(fit, *templates)
    energies = [[unit.energy / fit.n_phases for unit in each] for each in (first, second)]
    return squares / (np.maximum.outer(*energies) + 20 * fit.variance), lags


def prune(fit: WireFit) -> None:
    """Drop rare and faint templates, and join those that are one unit."""
    units = [
        unit
        for unit in sorted(fit.units, key=lambda unit: -len(unit.ticks))
        if (len(unit.ticks) >= MIN_DISCHARGES and unit.energy / fit.n_phases > 0.6 * MIN_ENERGY)
        or _is_irreplaceable(fit, unit)
    ]
    gone: set[int] = set()
    if units:
        unlike, lags = relative_distances(fit, units, units)
        weights = [unit.energy * len(unit.ticks) for unit in units]
        for i, j in sorted(combinations(range(len(units)), 2), key=lambda pair: unlike[pair]):
            if i in gone or j in gone:
                continue
            kept, moved = units[i], units[j].ticks - lags[i, j]
            minor, major = (i, j) if weights[i] < weights[j] else (j, i)
            # The less alike two templates are, the more their trains must speak for one unit.
            if (
                unlike[i, j] < 0.5
                and _one_unit_odds(fit, kept.ticks, moved) > 40 * unlike[i, j] - 3
            ):
                kept.ticks = _joined(fit, kept.ticks, moved)
                gone.add(j)
            elif _is_locked(fit, units[major], units[minor]):
                gone.add(minor)
    fit.units = [unit for index, unit in enumerate(units) if index not in gone]
    fit.rebuild()


def _joined(fit: WireFit, first: Ints, second: Ints) -> Ints:
    margin = fit.margin * fit.n_phases
    inside = (second >= margin) & (second < len(fit.fine_signal) - margin)
    ticks = np.sort(np.concatenate([first, second[inside]]))
    return ticks[np.diff(ticks, prepend=-fit.reach) >= fit.reach]


def _is_locked(fit: WireFit, kept: FittedUnit, other: FittedUnit) -> bool:
    """Return whether ``other`` often fires at one lag from ``kept``, as part of its potential."""
    tolerance = round(0.00015 * fit.tick_hz)
    agreement = rate_of_agreement(kept.ticks, other.ticks, tolerance=tolerance, max_lag=fit.reach)
    return agreement.common > max(4, 0.35 * len(other.ticks))


def drop_fragments(fit: WireFit) -> None:
    """Remove sparse, irregular templates: they only take discharges from real units."""
    counts = [len(unit.ticks) for unit in fit.units if is_one_unit(fit.times_s(unit.ticks))]
    sparse = 0.3 * np.median(counts) if counts else 0
    fit.units = [
        unit
        for unit in fit.units
        if len(unit.ticks) > sparse
        or regularity(fit.times_s(unit.ticks)) > 0.5
        or _is_irreplaceable(fit, unit)
    ]
    fit.rebuild()
