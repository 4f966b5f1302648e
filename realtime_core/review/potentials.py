"""Single potentials: one laid beside its unit's template, and two units' templates aligned."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from realtime_core.agreement import SAME_UNIT_ROA, rate_of_agreement
from realtime_core.arrays import Floats, Ints
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model.kernels import TIME, UNIT, subtract
from realtime_core.decomposition.model.matching import whiten_templates
from realtime_core.decomposition.model.movement.shifting import Shifter, share_of_movement
from realtime_core.decomposition.model.movement.travel import mode_weights
from realtime_core.decomposition.model.noise import white_floor, whitening_taps
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.offline.search import table_of
from realtime_core.review.refitting import Member, Stretch, select_templates, tables_of
from realtime_core.review.trace import GridTrace


class Overlay(NamedTuple):
    """Each is (samples, the grid's channels) in µV, as long as a template."""

    template_uv: Floats
    """Where the larynx was at that moment."""
    potential_uv: Floats
    """The signal, less every other discharge."""


def _waves_uv(model: GridModel, shift_mm: Floats) -> Floats:
    """Return every template, moved with the larynx."""
    shifter = Shifter.of(model.positions_mm, model.good, model.projection)
    if shifter is None:
        return model.sources_uv
    shifts_mm = share_of_movement(model.mobility)[:, None] * (shift_mm - model.origins_mm)
    moved = shifter.move(model.sources_uv @ model.projection, shifts_mm)
    waves_uv = moved @ np.linalg.pinv(model.projection)
    if travel := model.travel:
        weights = mode_weights(float(shift_mm @ travel.axis), travel.ranges_mm)
        waves_uv += np.einsum("km,kmtc->ktc", weights, travel.modes_uv)
    return waves_uv


def overlay(
    model: GridModel,
    trace: GridTrace,
    members: Sequence[Member],
    member: int,
    sample: int,
    stretch: Stretch,
) -> Overlay:
    """Return the signal at a sample beside one member's template, whether or not it fired."""
    spans = Spans.at(model.rate_hz)
    first = sample - spans.before
    waves_uv = _waves_uv(
        select_templates(model, [each.template for each in members]),
        trace.shifts_mm(np.array([sample]))[0],
    ).astype(np.float32)
    tables = tables_of(model, trace, members, sample - spans.length, sample + spans.length)
    for index, table in enumerate(tables):
        table[:, UNIT] = index
    is_own = tables[member][:, TIME] == sample
    own = tables[member][is_own] if is_own.any() else table_of([np.array([sample])])
    own[:, UNIT], tables[member] = member, tables[member][~is_own]

    rows = first - stretch.first + np.arange(spans.length)
    inside = (rows >= 0) & (rows < len(stretch.samples_uv))
    signals = np.zeros((2, spans.length, len(model.channels)), np.float32)
    signals[1] = np.nan
    signals[1, inside] = stretch.samples_uv[rows[inside]][:, model.channels]
    flat = waves_uv.reshape(len(waves_uv), -1)
    for signal, table in zip(signals, (own, np.concatenate(tables)), strict=True):
        subtract(signal.reshape(-1), flat, len(model.channels), table, sample)
    return Overlay(-signals[0], signals[1])


def merging_lag(model: GridModel, templates: tuple[int, int], trains: tuple[Ints, Ints]) -> int:
    """Return the samples to add to the first unit's discharges to align them with the second's.

    Units that fire together tell it by their trains, and others by their templates.
    """
    agreement = rate_of_agreement(*trains)
    if agreement.roa >= SAME_UNIT_ROA:
        return agreement.lag
    taps, near = whitening_taps(model.noise, white_floor(model.noise)), Spans.at(model.rate_hz).near
    one, other = whiten_templates(model.sources_uv[list(templates)] @ model.projection, taps)
    lags = range(-near, near + 1)
    return max(lags, key=lambda lag: float(np.vdot(one, np.roll(other, lag, axis=0))))
