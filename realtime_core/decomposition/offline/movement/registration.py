"""Where the larynx was during a calibration, from how discharges miss their templates."""

from typing import NamedTuple

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.model.firing import SINGLE_UNIT
from realtime_core.decomposition.model.kernels import UNIT
from realtime_core.decomposition.model.matching import match_window, whiten_templates
from realtime_core.decomposition.model.movement.shifting import SUREST, Shifter
from realtime_core.decomposition.model.noise import adjoint
from realtime_core.decomposition.model.sliding import Spectra
from realtime_core.decomposition.offline.duplicates import joined, shifted_duplicates
from realtime_core.decomposition.offline.mixture import FittedSource, Mixture
from realtime_core.decomposition.offline.movement.heights import find_heights

_STEP_PITCHES = 0.15
"""How far the larynx usually moves from one block to the next."""
_PLACE_PITCHES = 0.25
_MOST_PLACES = 12
_MAIN_PITCHES = 0.4
_MOVES = 0.8
"""A source moves if it keeps this much of its evidence when it follows the path."""
_TEMPER = 0.1
"""Readings of one unit share their errors, so their evidence counts for this much."""


class _Path(NamedTuple):
    shifts_mm: Floats
    """(blocks, 2), around their mean."""
    origins_mm: Floats
    """(units, 2): the shift at which each unit's template holds."""
    mobility: Floats
    """Log odds that each unit moves."""


def _find_path(
    seen_mm: Floats, weights: Floats, mobility: Floats, unbroken: Bools, pitch_mm: float
) -> _Path:
    """Fit ``seen = shift - origin`` for the units that move, and find out which those are.

    ``seen_mm`` and ``weights`` are (units, blocks, 2). ``unbroken`` tells for each two neighbouring
    blocks whether they followed one another in time. A unit met only at one pitch has an origin
    of its own, which glides tie to the others'.
    """
    n_blocks = seen_mm.shape[1]
    steps = np.diff(np.eye(n_blocks), axis=0) * np.where(unbroken, 1, 0.15)[:, None]
    prior = (
        steps.T @ steps / (_STEP_PITCHES * pitch_mm) ** 2 + np.eye(n_blocks) / (5 * pitch_mm) ** 2
    )
    totals = weights.sum(axis=1, keepdims=True) + 1e-9

    def mean(values: Floats) -> Floats:
        return (weights * values).sum(axis=1, keepdims=True) / totals

    seen = seen_mm - mean(seen_mm)
    shifts = np.zeros((n_blocks, 2))
    mobility = np.clip(mobility, -2, 2)
    for _ in range(4):
        moving = 1 / (1 + np.exp(-mobility))
        for axis in range(2):
            own = weights[..., axis]
            shared = own * moving[:, None]
            normal = np.diag(shared.sum(axis=0)) - shared.T @ (own / totals[..., axis]) + prior
            shifts[:, axis] = np.linalg.solve(normal, (shared * seen[..., axis]).sum(axis=0))
        moved = shifts - mean(shifts)
        evidence = (weights * moved * (seen - moved / 2)).sum(axis=(1, 2))
        mobility = np.clip(_TEMPER * evidence, -SUREST, SUREST)
    moving = (mobility > 0)[:, None, None]
    return _Path(shifts, mean(shifts - moving * seen_mm)[:, 0], mobility)


def group_places(shifts_mm: Floats, spacing_mm: float) -> tuple[Floats, Floats, Ints]:
    """Return the main direction of movement, a few places along it, and each block's place."""
    centred = shifts_mm - shifts_mm.mean(axis=0)
    axis = np.linalg.svd(centred, full_matrices=False)[2][0]
    along = centred @ axis
    low, high = np.percentile(along, [3, 97])
    n = int(np.clip(round((high - low) / spacing_mm), 1, _MOST_PLACES))
    rungs = np.clip((along - low) / max(high - low, 1e-9) * n, 0, n - 1).astype(int)
    labels = np.unique(rungs, return_inverse=True)[1]
    places_mm = [shifts_mm[labels == place].mean(axis=0) for place in range(labels.max() + 1)]
    return axis, np.array(places_mm), labels


def _read_shifts(mixture: Mixture, shifter: Shifter) -> tuple[Floats, Floats]:
    """Return weighted sums of the discharges' shifts, and the weights.

    Each is (sources, blocks, 2).
    """
    spans, taps, window = mixture.spans, mixture.taps, match_window(mixture.spans)
    weighted = Spectra(mixture.residual, spans.order, spans.order + 1).slide(taps, adjoint(taps))
    templates = mixture.templates
    energies = np.square(whiten_templates(templates, taps)[:, window]).sum(axis=(1, 2))
    covariances = shifter.uncertainty(templates, taps, spans) / (energies[:, None, None] + 1e-9)
    sums, weights = np.zeros((2, len(templates), len(mixture.labels), 2))
    for index, source in enumerate(mixture.sources):
        table, shifts_mm = mixture.by_place(source), mixture.shifts_mm(source)
        slopes = shifter.slopes(mixture.moved(source.template[window], shifts_mm))
        starts = np.clip(source.train - spans.match_before, 0, len(weighted) - spans.match_length)
        trust = 1.0 if mixture.violations(source) < SINGLE_UNIT else 0.1
        for place in np.unique(table[:, UNIT]).astype(int):
            here = table[:, UNIT] == place
            offsets, weight = shifter.read(
                weighted,
                starts[here],
                np.zeros(here.sum(), np.int64),
                slopes[place, None],
                covariances[index, None],
            )
            blocks = mixture.blocks_of(table[here])
            np.add.at(sums[index], blocks, trust * weight * (offsets + shifts_mm[place]))
            np.add.at(weights[index], blocks, trust * weight)
    return sums, weights


def _keep_main_height(mixture: Mixture, source: FittedSource, pitch_mm: float) -> None:
    """Keep only the discharges around the height at which the source fired most."""
    heights_mm = mixture.heights_mm[mixture.labels[mixture.blocks_of(source.table)]]
    near = abs(heights_mm - mixture.heights_mm[:, None]) < _MAIN_PITCHES * pitch_mm
    source.table = source.table[near[near.sum(axis=1).argmax()]]


def register(mixture: Mixture, *, join: bool = True) -> None:
    """Find where the larynx was in each block, and which sources moved with it.

    With ``join``, a unit that was found once at each of two pitches becomes one source.
    """
    shifter, sources = mixture.shifter, mixture.sources
    if shifter is None or not sources:
        return
    if any(source.modes.any() for source in sources):
        for source in sources:
            source.modes = np.zeros_like(source.modes)  # they can absorb a shift, and hide it
        mixture.rebuild()
        mixture.fit_templates(sources)
    sums, weights = _read_shifts(mixture, shifter)
    single = np.array([[join and mixture.violations(source) < SINGLE_UNIT] for source in sources])
    kept = np.ones(len(sources), bool)
    for small, large, lag, shift_mm in shifted_duplicates(
        mixture, shifter, weights.any(axis=2) & single
    ):
        sums[large] += sums[small] + shift_mm * weights[small]
        weights[large] += weights[small]
        sources[large].table = joined(sources[large].table, sources[small].table, lag)
        sources[large].mobility, kept[small] = SUREST, False
    mixture.sources = sources = [source for source, keep in zip(sources, kept, strict=True) if keep]
    mobility = np.array([source.mobility for source in sources])
    seen_mm = sums[kept] / (weights[kept] + 1e-12)
    path = _find_path(seen_mm, weights[kept], mobility, mixture.joined, shifter.pitch_mm)
    mixture.axis, mixture.places_mm, mixture.labels = group_places(
        path.shifts_mm, _PLACE_PITCHES * shifter.pitch_mm
    )
    for source, origin_mm, odds in zip(sources, path.origins_mm, path.mobility, strict=True):
        source.origin_mm = origin_mm
        source.mobility = min(float(odds) + mixture.prior_mobility(source), SUREST)
    mixture.rebuild()


def register_globally(mixture: Mixture) -> bool:
    """Start the registration anew from the heights that the clearest sources agree on.

    Each source that moves keeps only the discharges at its own height; decoding finds the rest.
    Returns False, having changed nothing, if the larynx stayed nearly in one place.
    """
    shifter = mixture.shifter
    if shifter is None or not mixture.sources:
        return False
    heights = find_heights(mixture, shifter)
    if heights is None or np.ptp(np.percentile(heights.path_mm, [3, 97])) < 0.75 * shifter.pitch_mm:
        return False
    mixture.axis, mixture.places_mm, mixture.labels = group_places(
        np.outer(heights.path_mm, mixture.axis), _PLACE_PITCHES * shifter.pitch_mm
    )
    for gain, source in zip(heights.gains, mixture.sources, strict=True):
        moves = mixture.prior_mobility(source) > 0 if np.isnan(gain) else gain > _MOVES
        source.mobility, source.modes = SUREST if moves else -SUREST, np.zeros_like(source.modes)
        if moves:
            _keep_main_height(mixture, source, shifter.pitch_mm)
        source.origin_mm = mixture.places_mm[mixture.labels[mixture.blocks_of(source.table)]].mean(
            0
        )
    mixture.rebuild()
    for _ in range(2):
        mixture.fit_templates(mixture.sources)
    mixture.fit_noise()
    return True
