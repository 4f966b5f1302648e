"""Sources that are one unit: alike at one place, alike but for a shift, or firing as one."""

from collections.abc import Iterator

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.model.firing import short_interval, short_intervals
from realtime_core.decomposition.model.kernels import TIME, UNIT
from realtime_core.decomposition.model.matching import match_window, whiten_templates
from realtime_core.decomposition.model.movement.shifting import Shifter
from realtime_core.decomposition.offline.mixture import Mixture
from realtime_core.decomposition.offline.search import table_of

_ALIKE, _MUCH_ALIKE = 0.65, 0.85
_ALIKE_MOVED, _ALIKE_SHIFTED = 0.7, 0.8
_FARTHEST_PITCHES = 2.2


def joined(large: Floats, small: Floats, lag: int) -> Floats:
    """Merge two tables of discharges, moving ``small`` by ``lag`` onto ``large``."""
    both = np.concatenate([large, small + lag * np.eye(5)[TIME]])
    return both[np.argsort(both[:, TIME])]


def mutual_violations(a: Ints, b: Ints, rate_hz: float) -> tuple[int, float]:
    """Count the discharges in the other train's refractory period, and those expected by chance."""
    short = short_interval(np.sort(np.r_[a, b]), rate_hz)
    one, other = short_intervals(a, b, rate_hz, short), short_intervals(b, a, rate_hz, short)
    return one[0] + other[0], one[1] + other[1]


def join_duplicates(mixture: Mixture) -> None:
    """Join sources whose templates are alike, and that share one refractory period."""
    sources, reach, grams = mixture.sources, mixture.spans.reach, np.array(mixture.grams)
    energies, peaks = np.einsum("pkk->pk", grams[:, :, reach]), grams.max(axis=2)
    likeness = (peaks + peaks.transpose(0, 2, 1)) / (energies[:, None] + energies[..., None] + 1e-9)
    moves = [len(grams) > 2 and source.mobility > 0 for source in sources]
    best = likeness.max(axis=0)
    for pair in sorted(np.argwhere(np.triu(best, 1) > _ALIKE), key=lambda pair: -best[*pair]):
        a, b = sorted(pair, key=lambda index: len(sources[index].table))
        small, large = sources[a], sources[b]
        if not len(small.table):
            continue
        lag = int(grams[likeness[:, a, b].argmax(), a, :, b].argmax()) - reach
        both = joined(large.table, small.table, lag)
        seen, by_chance = mutual_violations(large.train, small.train + lag, mixture.rate_hz)
        if best[a, b] > (_ALIKE_MOVED if moves[a] and moves[b] else _MUCH_ALIKE):
            is_one = seen <= 0.5 * by_chance + 1
        else:
            is_one = seen + 2 <= 0.35 * by_chance
        if is_one:
            large.table, small.table = both, both[:0]


def drop_lagged_duplicates(mixture: Mixture) -> None:
    """Empty each source that mostly fires at a fixed lag from a better one.

    It is only a part of that one's potential.
    """
    sources, reach = mixture.sources, mixture.spans.reach
    table = table_of([source.train for source in sources])
    times, units = table[np.argsort(table[:, TIME])][:, [TIME, UNIT]].T.astype(int)
    together = np.zeros((len(sources), len(sources), 2 * reach + 1))
    for step in range(1, len(times)):
        first = np.flatnonzero(times[step:] - times[:-step] <= reach)
        if not len(first):
            break
        second = first + step
        np.add.at(together, (units[first], units[second], reach + times[second] - times[first]), 1)
    together += together.transpose(1, 0, 2)[..., ::-1]
    common = (together[..., 2:] + together[..., 1:-1] + together[..., :-2]).max(axis=2)
    for a, b in np.argwhere(common > 0.45 * mixture.counts[:, None]):
        if len(sources[b].table) and mixture.merit(sources[b]) > mixture.merit(sources[a]):
            sources[a].table = sources[a].table[:0]


def shifted_duplicates(
    mixture: Mixture, shifter: Shifter, active: Bools
) -> Iterator[tuple[int, int, int, Floats]]:
    """Yield (small, large, lag, shift in mm) for sources that are one unit at two positions.

    Such sources are active at different times, and one's template is the other's moved.

    ``active`` is (sources, blocks).
    """
    spans, window, counts = mixture.spans, match_window(mixture.spans), mixture.counts
    shared = active.astype(float) @ active.T
    spent = shared.diagonal()
    pairs = (shared < 0.2 * np.minimum(spent, spent[:, None])) & (counts[:, None] >= counts)
    axis = np.arange(-_FARTHEST_PITCHES, _FARTHEST_PITCHES + 0.1, 0.275)
    shifts = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    # The larynx moves along the neck, and the grid lies along or across it.
    shifts_mm = shifter.pitch_mm * shifts[abs(shifts).min(axis=1) < 0.6]
    lags = np.arange(-spans.near // 2, spans.near // 2 + 1)
    whitened = whiten_templates(mixture.templates, mixture.taps)
    matches = []
    for large in np.flatnonzero(pairs.any(axis=1)).tolist():
        cut = mixture.sources[large].template[window.start - spans.order : window.stop]
        moved = shifter.move(np.repeat(cut[None], len(shifts_mm), axis=0), shifts_mm)
        moved = whiten_templates(moved, mixture.taps)[:, spans.order :].reshape(len(moved), -1)
        moved_energies = np.einsum("si,si->s", moved, moved)[:, None]
        for small in np.flatnonzero(pairs[large]).tolist():
            lagged = whitened[small, lags[:, None] + np.r_[window]].reshape(len(lags), -1)
            likeness = 2 * moved @ lagged.T / (moved_energies + np.square(lagged).sum(axis=1))
            place, lag = np.unravel_index(likeness.argmax(), likeness.shape)
            matches.append((likeness[place, lag], small, large, int(lags[lag]), place))
    taken: set[int] = set()
    for likeness, small, large, lag, place in sorted(matches, reverse=True):
        if likeness > _ALIKE_SHIFTED and not taken & {small, large}:
            taken |= {small, large}
            yield small, large, lag, shifts_mm[place]
