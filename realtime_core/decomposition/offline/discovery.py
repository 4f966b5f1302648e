"""Growing a mixture: new sources are found, split, joined and dropped in rounds."""

from dataclasses import replace

import numpy as np

from realtime_core.agreement import rate_of_agreement
from realtime_core.arrays import Bools, Floats, Progress
from realtime_core.decomposition.model.firing import SINGLE_UNIT, refractory_violations
from realtime_core.decomposition.model.matching import match_window, whiten_templates
from realtime_core.decomposition.model.sliding import whiten
from realtime_core.decomposition.offline.duplicates import drop_lagged_duplicates, join_duplicates
from realtime_core.decomposition.offline.mixture import FittedSource, Mixture
from realtime_core.decomposition.offline.movement.registration import register, register_globally
from realtime_core.decomposition.offline.search import find_candidates, table_of
from realtime_core.decomposition.offline.selection import FEWEST_DISCHARGES, LOWEST_HEIGHT, recurs
from realtime_core.decomposition.offline.splitting import split

_MOST_ROUNDS = 16
_GLOBAL_ROUND = 2
"""After this round enough units are known to find the larynx's whole path."""
_MODES_ROUND = 4
_LOWEST_SPLIT = 5.0
_LOWEST_HEIGHT = 4.2
_LOWEST_CANDIDATE = 3.7
_KNOWN_SHARE = 0.4
"""A candidate that shares this much with a source, beyond chance, is not new."""
_SPLIT_FROM = 0.2
"""Refractory violations from which a source may be two units."""
_SPARE, _FEWEST_SOURCES = 10, 36
"""Sources that are no units go into the next round too: so many, or enough for this total."""
_GAIN = 0.035
"""The search ends when a round adds less than this share to the units."""
_FEW = 25
"""Among fewer units than this, one barren round can be chance."""


def _search(
    mixture: Mixture, whitened: Floats, tried: Bools, rng: np.random.Generator
) -> list[FittedSource]:
    rate_hz, known, new = mixture.rate_hz, [source.train for source in mixture.sources], []
    candidates = find_candidates(whitened, tried, rate_hz, rng)
    candidates.sort(
        key=lambda each: refractory_violations(each.train, rate_hz) - 0.02 * each.height
    )
    for train, height in candidates:
        if (
            height > _LOWEST_CANDIDATE
            and recurs(train, rate_hz)
            and not any(
                rate_of_agreement(train, other, tolerance=2, max_lag=round(0.02 * rate_hz)).common
                > _KNOWN_SHARE * len(train) * (1 + 5 * len(other) / len(whitened))
                for other in known[::-1]
            )
        ):
            known.append(train)
            new.append(mixture.add(table_of([train])))
    return new


def _split(mixture: Mixture, whitened: Floats, tried: list[FittedSource]) -> list[FittedSource]:
    """Split the sources that fire like several units; returns both halves of each.

    Those ``tried`` in vain in the last round are passed over, and the list is renewed.
    """
    spans, changed, passed_over = mixture.spans, [], tried.copy()
    tried.clear()
    for source in list(mixture.sources):
        if (
            source in passed_over
            or len(source.table) < 3 * FEWEST_DISCHARGES
            or source.height < _LOWEST_SPLIT
            or mixture.violations(source) < _SPLIT_FROM
        ):
            continue
        wave = whiten_templates(source.template[None], mixture.taps)[0, match_window(spans)]
        side = split(whitened, source.train, wave, spans.match_before, mixture.rate_hz)
        if side is not None:
            mixture.sources.append(replace(source, table=source.table[side]))
            source.table = source.table[~side]
            changed += [source, mixture.sources[-1]]
        else:
            tried.append(source)
    return changed


def _is_unit(mixture: Mixture, source: FittedSource) -> bool:
    return source.height > LOWEST_HEIGHT and mixture.violations(source) < SINGLE_UNIT


def _refine(mixture: Mixture) -> None:
    """Decode anew, keep the units and the best other sources, and fit their templates."""
    if not mixture.sources:
        return
    mixture.decode()
    join_duplicates(mixture)
    drop_lagged_duplicates(mixture)
    units: list[FittedSource] = []
    others: list[FittedSource] = []
    for source in sorted(mixture.sources, key=mixture.merit, reverse=True):
        if source.height > _LOWEST_HEIGHT and recurs(source.train, mixture.rate_hz):
            (units if _is_unit(mixture, source) else others).append(source)
    mixture.recentre(units + others[: max(_SPARE, _FEWEST_SOURCES - len(units))])
    mixture.rebuild()
    mixture.fit_templates()


def discover(mixture: Mixture, seed: int, progress: Progress) -> None:
    """Add sources to the mixture in rounds, until a round gains few units.

    Each round subtracts more, and so whitens better and uncovers weaker units.
    """
    tried, rng = np.zeros(len(mixture.signal), bool), np.random.default_rng(seed)
    yields: list[int] = []
    unsplit: list[FittedSource] = []
    for index in range(_MOST_ROUNDS):
        progress(1 - 0.8**index, f"Finding motor units: {yields[-1] if yields else 0} so far")
        mixture.learns_modes = index >= _MODES_ROUND
        whitened = whiten(mixture.residual, mixture.taps)
        changed = _split(mixture, whitened, unsplit) + _search(mixture, whitened, tried, rng)
        del whitened
        mixture.fit_templates(changed)
        mixture.fit_noise()
        _refine(mixture)
        if index == _GLOBAL_ROUND and register_globally(mixture):
            _refine(mixture)
        elif index % 2:
            register(mixture)
            if len(mixture.places_mm) > 2:
                mixture.fit_templates()
        yields.append(sum(1 for source in mixture.sources if _is_unit(mixture, source)))
        # Where the larynx moves, a barren round can be followed by a better registration.
        n_rounds = 2 if len(mixture.places_mm) > 1 or yields[-1] < _FEW else 1
        if index > 2 and yields[-1] <= (1 + _GAIN * n_rounds) * yields[-1 - n_rounds]:
            break
    progress(1 - 0.8**_MOST_ROUNDS, "Refining the units")
    mixture.learns_modes = True
    if len(mixture.places_mm) > 2:
        # With their modes, the parts of a unit that deforms meet at some height, and are joined.
        mixture.fit_templates()
        mixture.fit_noise()
        _refine(mixture)
    mixture.fit_noise()
    _refine(mixture)
