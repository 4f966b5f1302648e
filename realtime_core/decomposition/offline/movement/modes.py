"""Learning how a template changes with the height of the larynx."""

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.decomposition.model.matching import match_window, whiten_templates
from realtime_core.decomposition.model.movement.travel import N_MODES, NO_RANGE
from realtime_core.decomposition.model.spans import Spans

_NARROWEST_PITCHES = 0.08
_BEYOND_PITCHES = 0.4
_RIDGE = 6.0
"""In discharges: a mode is drawn towards zero as if so many had not shown it."""
_SHAPES = 7
"""A mode is judged within so many of the template's own waveforms."""


def height_range(heights_mm: Floats, counts: Floats, pitch_mm: float) -> Floats:
    """Return the height range of a source that fired ``counts`` times at these rising heights."""
    if counts.sum() < 1:
        return np.array(NO_RANGE)
    centre = np.average(heights_mm, weights=counts)
    scale = np.sqrt(np.average((heights_mm - centre) ** 2, weights=counts))
    lowest, highest = heights_mm[np.searchsorted(counts.cumsum() / counts.sum(), [0.02, 0.98])]
    beyond = min(_BEYOND_PITCHES * pitch_mm, scale)
    return np.array(
        [centre, max(scale, _NARROWEST_PITCHES * pitch_mm), lowest - beyond, highest + beyond]
    )


def fit_modes(
    basis: Floats, sums: Floats, counts: Floats, template: Floats, taps: Floats, spans: Spans
) -> Floats:
    """Fit a template's modes, (modes, samples, components).

    Each is kept as far as two halves of the discharges agree on it.

    ``sums`` is (halves, places, samples, components): what the shifted template leaves of so many
    ``counts`` of discharges. ``basis`` is (places, modes).
    """
    design, halves = np.column_stack([basis, np.ones(len(basis), np.float32)]), []
    for own, n in zip(sums, counts, strict=True):
        normal = (design.T * n) @ design + np.diag([_RIDGE / 2] * N_MODES + [1e-3])
        halves.append(
            np.tensordot(np.linalg.solve(normal, design.T)[:N_MODES].astype("f4"), own, 1)
        )
    whitened = whiten_templates(np.concatenate([*halves, template[None]]), taps)
    whitened = whitened[:, match_window(spans)]
    shapes = np.linalg.eigh(whitened[-1] @ whitened[-1].T)[1][:, -_SHAPES:]
    first, second = (shapes.T @ whitened[:-1]).reshape(2, N_MODES, -1)
    kept = 4 * (first * second).sum(axis=1) / (np.square(first + second).sum(axis=1) + 1e-12)
    return np.clip(kept, 0, 1)[:, None, None] * (halves[0] + halves[1]) / 2
