"""Learning a grid's templates again from corrected discharges."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from realtime_core.arrays import Floats, Ints
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model.kernels import FRACTION, SIZE, TIME
from realtime_core.decomposition.model.matching import match_window, whiten_templates
from realtime_core.decomposition.model.movement.shifting import Shifter
from realtime_core.decomposition.model.noise import fade
from realtime_core.decomposition.model.sliding import whiten
from realtime_core.decomposition.offline.mixture import Mixture
from realtime_core.decomposition.offline.movement.registration import group_places
from realtime_core.decomposition.offline.search import table_of
from realtime_core.decomposition.offline.segments import select_segments
from realtime_core.decomposition.offline.splitting import split
from realtime_core.errors import InputError
from realtime_core.review.corrections import nearest, no_samples
from realtime_core.review.trace import GridTrace

_MOST_TRUSTED = 100
"""An earlier template counts for at most so many discharges."""
_PLACE_PITCHES = 0.25
_FADE_S = 0.015
_FEWEST_TO_SPLIT = 40


class Stretch(NamedTuple):
    """Conditioned (samples, channels) of all grids in µV, from sample ``first`` on."""

    first: int
    samples_uv: Floats


class Member(NamedTuple):
    """A corrected unit of a grid."""

    template: int
    """The grid's template that it starts from. Several units may share one."""
    train: Ints
    is_regrouped: bool = False
    """Whether it was split or merged since that template was learnt."""


def select_templates(model: GridModel, templates: Sequence[int]) -> GridModel:
    """Return a model whose units have these templates.

    It keeps the unreported potentials.
    """
    order = np.r_[templates, model.n_units : len(model.counts)].astype(int)
    return model.with_sources(order, len(templates))


def tables_of(
    model: GridModel, trace: GridTrace, members: Sequence[Member], start: int, stop: int
) -> list[Floats]:
    """Return tables of the discharges from ``start`` to ``stop``.

    There is one for each member, then one for each unreported potential.

    Those that the decoder found keep its estimate of their size and instant.
    """
    rows, tables = trace.between(start, stop), []
    trains: list[tuple[int, Ints | None]] = [(each.template, each.train) for each in members]
    trains += [(template, None) for template in range(model.n_units, len(model.counts))]
    for template, whole in trains:
        own = rows[rows["template"] == template]
        train = own["sample"] if whole is None else whole[slice(*whole.searchsorted([start, stop]))]
        tables.append(table := table_of([train]))
        if len(own):
            closest = own[nearest(own["sample"], train)]
            same = closest["sample"] == train
            table[same, SIZE], table[same, FRACTION] = (
                closest[key][same] for key in ("size", "fraction")
            )
    return tables


class CorrectedFit:
    """A grid's active moments, with every corrected discharge subtracted."""

    def __init__(
        self,
        model: GridModel,
        trace: GridTrace,
        members: Sequence[Member],
        stretches: Sequence[Stretch],
    ) -> None:
        self._members, self._model = (
            members,
            select_templates(model, [each.template for each in members]),
        )
        trials, rate_hz = [each.samples_uv for each in stretches], model.rate_hz
        segments = select_segments(trials, rate_hz, model.channels, model.good)
        if not segments.ranges:
            raise InputError("There are under 2 s of clean signal to learn the templates from.")
        parts, tables, samples, offset = [], [], [], 0
        for index, start, stop in segments.ranges:
            part = np.nan_to_num(trials[index][start:stop, model.channels]) @ model.projection
            parts.append(part * fade(len(part), _FADE_S * rate_hz, _FADE_S * rate_hz))
            first = stretches[index].first + start
            tables.append(tables_of(model, trace, members, first, first + len(part)))
            for table in tables[-1]:
                table[:, TIME] += offset - first
            samples.append(first + np.arange(len(part)))
            offset += len(part)
        self.samples: Ints = np.concatenate(samples)
        """The recording's sample at each of the mixture's."""
        shifter = Shifter.of(model.positions_mm, model.good, model.projection)
        self.mixture = Mixture(np.concatenate(parts), rate_hz, segments.joins, shifter)
        self._place(trace)
        self._add_sources([np.concatenate(each) for each in zip(*tables, strict=True)])

    def _place(self, trace: GridTrace) -> None:
        """Put each block where the decoder saw the larynx."""
        mixture, travel = self.mixture, self._model.travel
        if mixture.shifter is None:
            return
        blocks = mixture.blocks_of(table_of([np.arange(len(self.samples))]))
        edges = np.flatnonzero(np.diff(blocks, prepend=-1, append=-1))
        shifts_mm = trace.shifts_mm(self.samples[(edges[:-1] + edges[1:]) // 2])
        axis, mixture.places_mm, mixture.labels = group_places(
            shifts_mm, _PLACE_PITCHES * mixture.shifter.pitch_mm
        )
        mixture.axis = travel.axis if travel else axis

    def _add_sources(self, tables: Sequence[Floats]) -> None:
        model, travel = self._model, self._model.travel
        for index, table in enumerate(tables):
            source = self.mixture.add(table)
            source.template = model.sources_uv[index] @ model.projection
            source.mobility, source.origin_mm = model.mobility[index], model.origins_mm[index]
            if travel:
                source.modes = travel.modes_uv[index] @ model.projection
                source.range_mm = travel.ranges_mm[index]
        self.mixture.rebuild()

    def second_unit(self, member: int) -> Ints:
        """Return the member's discharges that form a separate cluster; empty without one."""
        mixture, source = self.mixture, self.mixture.sources[member]
        mixture.fit_noise()
        wave = whiten_templates(source.template[None], mixture.taps)[0, match_window(mixture.spans)]
        whitened, side = whiten(mixture.residual, mixture.taps), None
        if len(source.table) > _FEWEST_TO_SPLIT:
            side = split(whitened, source.train, wave, mixture.spans.match_before, mixture.rate_hz)
        if side is None:
            return no_samples()
        return self.samples[source.train[side if side.mean() < 0.5 else ~side]]

    def relearn(self) -> GridModel:
        """Return a model refitted to the members; each template keeps some of what it was."""
        mixture, model = self.mixture, self._model
        before, seen = mixture.templates, mixture.counts
        for _ in range(2):
            mixture.fit_templates()
        mixture.fit_noise()
        trusted = np.minimum(model.counts, _MOST_TRUSTED)
        trusted[: model.n_units][[each.is_regrouped for each in self._members]] = 1
        share = (seen / (seen + trusted))[:, None, None]
        change_uv = share * (mixture.templates - before) @ np.linalg.pinv(model.projection)
        return replace(
            model,
            sources_uv=model.sources_uv + change_uv,
            counts=seen + trusted,
            noise=(model.noise + mixture.covariances) / 2,
        )
