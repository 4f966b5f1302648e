"""The online decoder: conditioned samples in, discharges out."""

from collections import deque
from typing import Any

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition.model import noise
from realtime_core.decomposition.model.firing import refractory_prices
from realtime_core.decomposition.model.kernels import SIZE, TIME, UNIT
from realtime_core.decomposition.model.matching import (
    denoise,
    make_filters,
    match_window,
    whiten_templates,
)
from realtime_core.decomposition.model.pursuit import LONGEST_PUSH, Pursuit, levels_for
from realtime_core.decomposition.model.sliding import slide
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.quality import decomposability, distinctness, measure_quality
from realtime_core.decomposition.units import Decomposition


class Decoder:
    def __init__(self, decomposition: Decomposition, *, adapt: bool = True) -> None:
        self._found = found = decomposition
        self._spans = spans = Spans.at(found.rate_hz)
        self.delay_s = (spans.match_after + spans.guard + 1) / found.rate_hz
        self.usable = np.ones(found.n_units, bool)
        self._count = 0
        self.recent: deque[Floats] = deque(maxlen=200)
        self._moments = np.zeros((3, found.n_units))
        if found.n_units:
            self._taps = noise.whitening_taps(found.noise, noise.white_floor(found.noise))
            whitened, window = (
                whiten_templates(found.templates_uv @ found.projection, self._taps),
                match_window(spans),
            )
            whitened[:, window] = denoise(whitened[:, window], found.counts)
            self._filters = make_filters(whitened, spans)
            self._levels = levels_for(self._filters.energies)
            self.skip(0)
            self._pursuit.push(
                np.zeros((0, found.n_units), np.float32), self._filters.gram, self._levels
            )

    def skip(self, n_samples: int) -> None:
        found, spans = self._found, self._spans
        self._count += n_samples
        self._origin = self._count - spans.match_after + 1
        self._raw = np.zeros((spans.order, found.projection.shape[1]), np.float32)
        self._white = np.zeros((spans.match_length - 1, found.projection.shape[1]), np.float32)
        self._pursuit = Pursuit(
            found.n_units, spans, refractory_prices(found.n_units, found.rate_hz, 0.01, 0.025, 8)
        )

    def push(self, conditioned: Floats, good: Bools | None = None) -> tuple[Ints, Ints]:
        tables = [np.zeros((0, 5))]
        for first in range(0, len(conditioned) if self._found.n_units else 0, LONGEST_PUSH):
            block = np.nan_to_num(
                conditioned[first : first + LONGEST_PUSH].astype(np.float32), posinf=0, neginf=0
            )
            raw = np.concatenate([self._raw, block @ self._found.projection])
            white = np.concatenate([self._white, slide(raw, self._taps)])
            self._raw, self._white = raw[len(block) :], white[len(block) :]
            final, left = self._pursuit.push(
                slide(white, self._filters.taps), self._filters.gram, self._levels
            )
            final[:, TIME] += self._origin
            tables.append(final[final[:, TIME] >= 0])
            self.recent.append(tables[-1])
            power = (left / self._filters.energies) ** 2
            self._moments += [np.full(len(self.usable), len(left)), power.sum(0), (power**2).sum(0)]
        self._count += len(conditioned)
        table = np.concatenate(tables)
        table = table[np.argsort(table[:, TIME])]
        return table[:, UNIT].astype(np.int64), table[:, TIME].astype(np.int64)

    def flush(self) -> tuple[Ints, Ints]:
        count = self._count
        units, samples = self.push(
            np.zeros((self._spans.match_after + self._spans.guard + 1, self._found.n_channels))
        )
        self._count = count
        self.skip(0)
        return units[samples < count], samples[samples < count]

    def qualities(self, rms: Floats) -> list[Any]:
        table = np.concatenate([np.zeros((0, 5)), *self.recent])
        di = decomposability(distinctness(self._found.templates_uv), rms)
        moments = self._moments[1:] / np.maximum(self._moments[0], 1)
        rows = [table[table[:, UNIT] == unit] for unit in range(len(di))]
        return [
            measure_quality(
                r[:, TIME], 4 * r[:, SIZE] - 3, moments[:, k], di[k], self._found.rate_hz
            )
            for k, r in enumerate(rows)
        ]

    def health(self) -> dict[str, Any]:
        units = [
            each.to_dict() | {"state": "firing"}
            for each in self.qualities(np.zeros(self._found.n_channels))
        ]
        return {"units": units, "drift": False, "shift_mm": None}
