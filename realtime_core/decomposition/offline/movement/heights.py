"""The larynx's height through a calibration, as the path that most units agree on.

Registration takes small steps, and can settle where one unit is mistaken for a neighbour that
looks like it. Here every shift is tried in every block.
"""

from typing import NamedTuple

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.model.evidence import STEP_PITCHES, LinearFilters, evidence_in
from realtime_core.decomposition.model.movement.shifting import Shifter
from realtime_core.decomposition.model.noise import blend, lagged_products
from realtime_core.decomposition.model.sliding import Spectra
from realtime_core.decomposition.offline.mixture import Mixture

_REACH = 8
"""Steps to either side of a template's own place."""
_UNITS = 20
_STAYS = 0.6
_STEP_COST, _LEAP_COST = 1.5, 12.0
"""Log odds against a move between two blocks: for a squared step, and at most."""


class Heights(NamedTuple):
    path_mm: Floats
    """Each block's height, about their mean."""
    gains: Floats
    """How much more evidence each source has when it follows the path than when it stays, as a
    ratio. NaN for one that is too weak to be heard."""


def _gather(mixture: Mixture, shifter: Shifter, still: Bools) -> tuple[Ints, Floats]:
    """Return the clearest sources not ``still``, and their evidence (sources, blocks, shifts)."""
    templates, spans = mixture.templates, mixture.spans
    signal = mixture.signal.copy()
    mixture.subtract_from(signal, [mixture.sources[index] for index in np.flatnonzero(still)])
    covariances = blend(lagged_products(signal, spans.order) / len(signal), mixture.total)
    spectra = Spectra(signal, spans.match_before + spans.order, spans.match_after)
    filters = LinearFilters(templates, mixture.counts, covariances, spans)
    steps = np.arange(-_REACH, _REACH + 1) * STEP_PITCHES * shifter.pitch_mm
    ranked = np.argsort(-filters.energies)
    chosen, evidence = ranked[~still[ranked]][:_UNITS], []
    for unit in chosen:
        taps, energies = filters.of(
            unit, mixture.moved(templates[unit], np.outer(steps, mixture.axis))
        )
        scores = spectra.slide_blocks(slice(None), taps)
        evidence.append([evidence_in(block, energies) for block in scores])
    return chosen, np.array(evidence, np.float32)


def _best_paths(evidence: Floats, unbroken: Bools) -> tuple[Ints, Floats]:
    """Return the Viterbi path through each of (paths, blocks, heights), and its moves' cost."""
    n_paths, n_blocks, n_heights = evidence.shape
    steps = np.arange(n_heights) - np.arange(n_heights)[:, None]
    costs = np.minimum(_STEP_COST * steps**2, _LEAP_COST + abs(steps)).astype(np.float32)
    weights = np.where(unbroken, 1, 0.05).astype(np.float32)
    totals, came_from = evidence[:, 0], []
    for block in range(1, n_blocks):
        options = totals[:, None] - weights[block - 1] * costs
        came_from.append(options.argmax(axis=2))
        totals = options.max(axis=2) + evidence[:, block]
    path = [totals.argmax(axis=1)]
    for each in came_from[::-1]:
        path.append(each[np.arange(n_paths), path[-1]])
    paths = np.array(path[::-1]).T
    return paths, costs[paths[:, 1:], paths[:, :-1]] @ weights


def find_heights(mixture: Mixture, shifter: Shifter) -> Heights | None:
    """Estimate the larynx's height in each block; None if no source moves.

    A second pass is made without the sources that clearly stay.
    """
    gains = np.full(len(mixture.sources), np.nan)
    for _ in range(2):
        if (gains < _STAYS).all():
            return None
        chosen, evidence = _gather(mixture, shifter, gains < _STAYS)
        path, gains[chosen] = _agree(evidence, mixture.joined)
    return Heights(STEP_PITCHES * shifter.pitch_mm * (path - path.mean()), gains)


def _agree(evidence: Floats, unbroken: Bools) -> tuple[Ints, Floats]:
    """Return the path of heights that suits the sources best, and each one's gain from it.

    Each source proposes its own best path. All then improve it, and the best one wins.
    """
    _, n_blocks, n_shifts = evidence.shape
    n_heights, blocks = 2 * n_shifts - 1, np.arange(n_blocks)
    # windows[unit, block, origin, height] is the evidence at the shift from origin to height.
    padded = np.pad(evidence, ((0, 0), (0, 0), (n_heights - 1 - _REACH,) * 2))
    windows = np.lib.stride_tricks.sliding_window_view(padded, n_heights, axis=2)[:, :, ::-1]
    staying = evidence[:, :, _REACH].sum(axis=1)
    paths, costs = _best_paths(windows[:, :, n_heights // 2], unbroken)
    for last in (False, False, False, True):
        by_origin = np.array([windows[:, blocks, :, path].sum(axis=0) for path in paths])
        origins, following = by_origin.argmax(axis=2), by_origin.max(axis=2)
        if not last:
            votes = [
                windows[np.flatnonzero(moves), :, origin[moves]].sum(axis=0)
                for origin, moves in zip(origins, following > staying, strict=True)
            ]
            paths, costs = _best_paths(np.array(votes), unbroken)
    best = (np.maximum(following, staying).sum(axis=1) - costs).argmax()
    return paths[best], following[best] / (staying + 1e-9)
