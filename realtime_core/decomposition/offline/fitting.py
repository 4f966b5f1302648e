"""Fitting one grid's model: by search, by the published method, or to given discharges."""

from collections.abc import Sequence

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints, Progress
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model.movement.shifting import Shifter
from realtime_core.decomposition.model.movement.travel import Travel
from realtime_core.decomposition.model.noise import step_power_of
from realtime_core.decomposition.model.sliding import whiten
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.offline.discovery import discover
from realtime_core.decomposition.offline.mixture import Mixture
from realtime_core.decomposition.offline.movement.registration import register
from realtime_core.decomposition.offline.published import published_trains
from realtime_core.decomposition.offline.search import sums_around, table_of
from realtime_core.decomposition.offline.segments import select_segments
from realtime_core.decomposition.offline.selection import choose_units
from realtime_core.errors import InputError


class GridFit:
    """The signal of one grid, ready for one of the three ways to fit it."""

    def __init__(
        self,
        trials: Sequence[Floats],
        rate_hz: float,
        channels: Ints,
        positions_mm: Floats | None,
        good: Bools | None,
    ) -> None:
        """``trials``, ``positions_mm`` and ``good`` cover all grids; ``channels`` picks one."""
        self._rate_hz, self._channels = rate_hz, channels
        self._positions_mm = None if positions_mm is None else positions_mm[channels]
        good = np.ones(len(channels), bool) if good is None else np.asarray(good, bool)[channels]
        self._segments = segments = select_segments(trials, rate_hz, channels, good)
        self._mixture = None
        if segments.ranges:
            shifter = Shifter.of(self._positions_mm, segments.good, segments.projection)
            self._mixture = Mixture(segments.signal, rate_hz, segments.joins, shifter)

    def search(self, seed: int, progress: Progress) -> GridModel:
        if self._mixture is None:
            return self._model(0)
        discover(self._mixture, seed, progress)
        return self._model(choose_units(self._mixture))

    def published(self, seed: int, progress: Progress) -> GridModel:
        trains = published_trains(self._mixture, seed, progress) if self._mixture else []
        return self._fit_trains(trains)

    def given(self, units: Sequence[Sequence[Ints]]) -> tuple[GridModel, list[int]]:
        """Fit a model to ``units[unit][trial]``; also return the lag by which each was moved."""
        trains = [self._segments.locate(each) for each in units]
        if trains and self._mixture is None:
            raise InputError("There is no signal under these discharges. Check the recording.")
        lags = self._mixture.lags_of(trains) if self._mixture else []
        return self._fit_trains([a + b for a, b in zip(trains, lags, strict=True)]), lags

    def visibility(self, units: Sequence[Sequence[Ints]]) -> Floats:
        """Return how strongly each of ``units[unit][trial]`` shows on this grid, over chance."""
        if (mixture := self._mixture) is None:
            return np.zeros(len(units))
        trains, reach = [self._segments.locate(each) for each in units], mixture.spans.length
        whitened = whiten(mixture.signal, mixture.taps)
        sums = sums_around(whitened, table_of(trains), len(trains), reach, 2 * reach)
        return np.square(sums).mean(axis=2).max(axis=1)

    def _fit_trains(self, trains: Sequence[Ints]) -> GridModel:
        """Fit templates, movement and noise for given trains."""
        if mixture := self._mixture:
            for train in trains:
                mixture.add(table_of([train]))
            for _ in range(3):
                mixture.fit_templates()
            mixture.fit_noise()
            for index in range(3):
                register(mixture, join=False)
                mixture.learns_modes = index == 2
                mixture.fit_templates()
                mixture.fit_noise()
        return self._model(len(trains))

    def _model(self, n_units: int) -> GridModel:
        mixture, projection, spans = (
            self._mixture,
            self._segments.projection,
            Spans.at(self._rate_hz),
        )
        sources, to_uv = mixture.sources if mixture else [], np.linalg.pinv(projection)
        templates = mixture.templates if mixture else np.zeros((0, spans.length, 0), np.float32)
        travel = None
        if mixture and sources and len(mixture.places_mm) > 2:
            travel = Travel(
                axis=mixture.axis,
                heights_mm=np.percentile(mixture.heights_mm, [0, 100]),
                modes_uv=np.array([source.modes for source in sources]) @ to_uv,
                ranges_mm=np.array([source.range_mm for source in sources]),
                covariances=mixture.total,
            )
        return GridModel(
            rate_hz=self._rate_hz,
            channels=self._channels,
            good=self._segments.good,
            positions_mm=self._positions_mm,
            n_units=n_units,
            sources_uv=templates @ to_uv,
            counts=np.array([max(len(source.table), 1) for source in sources], np.float32),
            mobility=np.array([source.mobility for source in sources], float),
            origins_mm=np.array([source.origin_mm for source in sources], float).reshape(-1, 2),
            projection=projection,
            noise=mixture.covariances if mixture else np.zeros((spans.order + 1, 0, 0), np.float32),
            activity=step_power_of(mixture.total) if mixture else 0.0,
            travel=travel,
        )
