"""Growing a mixture: new sources are found, split, joined and dropped in rounds."""

from dataclasses import replace

import numpy as np

from realtime_core.agreement import PAUSE_S, rate_of_agreement
from realtime_core.arrays import Bools, Floats, Ints, Progress
from realtime_core.decomposition.model.firing import REGULAR, irregularity
from realtime_core.decomposition.model.matching import match_window, whiten_templates
from realtime_core.decomposition.model.sliding import whiten
from realtime_core.decomposition.offline.mixture import Mixture, Source
from realtime_core.decomposition.offline.registration import register
from realtime_core.decomposition.offline.search import find_candidates, table_of
from realtime_core.decomposition.offline.splitting import split
from realtime_core.decomposition.offline.twins import drop_echoes, join_twins

_ROUNDS = 8
_ENOUGH = 29
"""Regular sources at which the search stops, as every one costs the decoder time."""
_MOST_SOURCES = 40
_LOWEST_HEIGHT = 4.2
_LOWEST_CANDIDATE = 3.7
_KNOWN_SHARE = 0.4
"""A candidate that shares this much with a source, beyond chance, is not new."""
_FEWEST = 20


def _recurs(train: Ints, rate_hz: float) -> bool:
    """Whether a train is long and quick enough for a motor unit's. The heart's is not."""
    return len(train) >= _FEWEST and np.median(np.diff(train)) < PAUSE_S * rate_hz


def _search(
    mixture: Mixture, whitened: Floats, tried: Bools, rng: np.random.Generator
) -> list[Source]:
    rate_hz, known, new = mixture.rate_hz, [source.train for source in mixture.sources], []
    candidates = find_candidates(whitened, tried, rate_hz, rng)
    candidates.sort(key=lambda each: irregularity(each.train, rate_hz) - 0.02 * each.height)
    for train, height in candidates:
        if (
            height > _LOWEST_CANDIDATE
            and _recurs(train, rate_hz)
            and not any(
                rate_of_agreement(train, other, tolerance=2, max_lag=round(0.02 * rate_hz)).common
                > _KNOWN_SHARE * len(train) * (1 + 5 * len(other) / len(whitened))
                for other in known[::-1]
            )
        ):
            known.append(train)
            new.append(mixture.add(table_of([train])))
    return new


def _split(mixture: Mixture, whitened: Floats) -> list[Source]:
    """Split the sources that fire like several units; returns both halves of each."""
    spans, changed = mixture.spans, []
    for source in list(mixture.sources):
        if len(source.table) < 3 * _FEWEST or mixture.irregularity(source) < REGULAR:
            continue
        wave = whiten_templates(source.template[None], mixture.taps)[0, match_window(spans)]
        side = split(whitened, source.train, wave, spans.match_before, mixture.rate_hz)
        if side is not None:
            mixture.sources.append(replace(source, table=source.table[side]))
            source.table = source.table[~side]
            changed += [source, mixture.sources[-1]]
    return changed


def _refine(mixture: Mixture) -> None:
    """Decode anew, keep the best sources, and fit their templates and the noise."""
    if mixture.sources:
        mixture.decode()
        join_twins(mixture)
        drop_echoes(mixture)
        kept = [
            s
            for s in mixture.sources
            if s.height > _LOWEST_HEIGHT and _recurs(s.train, mixture.rate_hz)
        ]
        mixture.recentre(sorted(kept, key=lambda source: -mixture.promise(source))[:_MOST_SOURCES])
        mixture.rebuild()
        mixture.fit_templates()


def discover(mixture: Mixture, seed: int, progress: Progress) -> None:
    """Each round subtracts more, and so whitens better and uncovers weaker units."""
    tried, rng = np.zeros(len(mixture.signal), bool), np.random.default_rng(seed)
    yields = []
    for index in range(_ROUNDS):
        progress(index / (_ROUNDS + 1), f"Finding motor units: {len(mixture.sources)} so far")
        whitened = whiten(mixture.residual, mixture.taps)
        changed = _split(mixture, whitened)
        if len(mixture.sources) < _MOST_SOURCES:
            changed += _search(mixture, whitened, tried, rng)
        del whitened
        mixture.fit_templates(changed)
        mixture.fit_noise()
        _refine(mixture)
        if index % 2 or (index == 2 and len(mixture.places_mm) > 1):
            register(mixture)
        yields.append(sum(mixture.irregularity(source) < REGULAR for source in mixture.sources))
        if yields[-1] >= _ENOUGH or (index > 2 and yields[-1] <= yields[-4]):
            break
    progress(_ROUNDS / (_ROUNDS + 1), "Refining the units")
    mixture.fit_noise()
    _refine(mixture)
