"""The online decoder: conditioned samples in, discharges out."""

from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints, Progress, no_progress
from realtime_core.decomposition.online.grid import GridDecoder, samples_in_hops
from realtime_core.decomposition.online.matcher import Observer
from realtime_core.decomposition.online.monitor import usual_firing
from realtime_core.decomposition.online.settings import DecodeSettings
from realtime_core.decomposition.quality import Quality
from realtime_core.decomposition.units import Decomposition


class UnitDecoder:
    """Finds the discharges of calibrated units in a stream, at most ``delay_s`` after each.

    Discharges are decided at the end of every ``push``, and a long one is worked through in
    pieces. The same pushes give the same result; others can change a doubtful discharge.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        settings: DecodeSettings | None = None,
        *,
        adapt: bool = True,
        remember_all: bool = False,
        observers: Sequence[Observer] = (),
    ) -> None:
        """With ``remember_all``, quality covers the whole stream instead of its last seconds.

        ``observers`` holds none, or one for each grid, which sees the evidence for its discharges.
        """
        self._n_channels, self._rate_hz = decomposition.n_channels, decomposition.rate_hz
        self._channels = [model.channels for model in decomposition.grids]
        self._firsts = np.cumsum([0] + [model.n_units for model in decomposition.grids])
        self._grids = [
            GridDecoder(
                model,
                usual_firing(
                    [trains[first:stop] for trains in decomposition.discharges], self._rate_hz
                ),
                settings or DecodeSettings(),
                adapt=adapt,
                remember_all=remember_all,
                observer=observer,
            )
            for model, (first, stop), observer in zip_longest(
                decomposition.grids, pairwise(self._firsts), observers
            )
        ]
        self.delay_s = self._grids[0].delay / self._rate_hz

    @property
    def n_samples(self) -> int:
        """How many samples have been pushed or skipped."""
        return self._grids[0].n_samples

    @property
    def usable(self) -> Bools:
        """False for a unit that has gone bad, but not for one that is merely silent."""
        return np.concatenate([grid.usable for grid in self._grids])

    def push(self, conditioned: Floats, good: Bools | None = None) -> tuple[Ints, Ints]:
        """Return the units and sample numbers of the discharges just decided, in order of time.

        Channels that are not ``good``, or hold NaN, are left out for as long as that lasts.
        """
        conditioned = np.ascontiguousarray(conditioned, np.float32)
        if conditioned.shape[1:] != (self._n_channels,):
            raise ValueError(f"expected (samples, {self._n_channels}), got {conditioned.shape}")
        if len(self._grids) == 1:
            return self._grids[0].push(conditioned, good)
        return self._merge(
            [
                grid.push(conditioned.take(own, axis=1), None if good is None else good[own])
                for grid, own in zip(self._grids, self._channels, strict=True)
            ]
        )

    def _merge(self, by_grid: list[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
        units = np.concatenate([u + n for (u, _), n in zip(by_grid, self._firsts, strict=False)])
        samples = np.concatenate([samples for _, samples in by_grid])
        order = samples.argsort(kind="stable")
        return units[order], samples[order]

    @property
    def adaptation_is_due(self) -> bool:
        return any(grid.adaptation_is_due for grid in self._grids)

    def update_adaptation(self) -> None:
        """Do now the adapting that the next ``push`` would begin with. Results stay the same."""
        for grid in self._grids:
            grid.update_adaptation()

    def skip(self, n_samples: int) -> None:
        """Pass over a gap. What was still open before it comes out of the next call."""
        for grid in self._grids:
            grid.skip(n_samples)

    def flush(self) -> tuple[Ints, Ints]:
        """Return the discharges still open at the end of a recording."""
        return self._merge([grid.flush() for grid in self._grids])

    def quality(self) -> list[Quality]:
        """Return each unit's quality over its latest discharges, renewed at most once a second."""
        return [each for grid in self._grids for each in grid.quality()]

    def health(self) -> dict[str, Any]:
        """Describe the units and the adaptation for strict JSON.

        A unit's ``state`` is firing, silent or bad.
        ``shift_mm`` is that of the first grid under which the larynx is seen.
        """
        states = [state for grid in self._grids for state in grid.states()]
        shifts_mm = (grid.shift_mm for grid in self._grids)
        return {
            "units": [
                quality.to_dict() | {"state": state}
                for quality, state in zip(self.quality(), states, strict=True)
            ],
            "drift": any(grid.has_drifted for grid in self._grids),
            "adapting": any(grid.is_adapting for grid in self._grids),
            "shift_mm": next((round(mm, 2) for mm in shifts_mm if mm is not None), None),
        }


def decode_trials(
    decomposition: Decomposition,
    trials: Sequence[Floats],
    progress: Progress = no_progress,
    good: Bools | None = None,
) -> tuple[tuple[tuple[Ints, ...], ...], tuple[Quality, ...]]:
    """Return the discharges, ``[trial][unit]``, and each unit's quality over all the trials."""
    decoder, discharges = UnitDecoder(decomposition, remember_all=True), []
    total, offset, step = sum(map(len, trials)), 0, samples_in_hops(80, decomposition.rate_hz)
    for index, trial in enumerate(trials):
        parts = []
        for first in range(0, len(trial), step):
            progress((offset + first) / total, "Decoding")
            parts.append(decoder.push(trial[first : first + step], good))
        units, samples = map(np.concatenate, zip(*parts, decoder.flush(), strict=True))
        samples -= offset + index * step
        discharges.append(tuple(samples[units == unit] for unit in range(decomposition.n_units)))
        offset += len(trial)
        decoder.skip(step)
    return tuple(discharges), tuple(decoder.quality())
