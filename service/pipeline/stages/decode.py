"""The second stage: from conditioned samples to the discharges of motor units."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from realtime_core.arrays import Bools, Ints
from realtime_core.decomposition import DecodeSettings, Decomposition, UnitDecoder
from realtime_core.decomposition.online.matcher import Observer
from service.pipeline.stages.condition import ConditionedHop


class Decoded(NamedTuple):
    """Discharges in order of time: each one's row in the unit table, and its sample index."""

    rows: Ints
    indices: Ints


class DecodeStage:
    """Follows one calibration's units. Each grid's observer sees the evidence for its units."""

    def __init__(
        self,
        decomposition: Decomposition,
        settings: DecodeSettings,
        adapt: bool,
        observers: Sequence[Observer] = (),
    ) -> None:
        self.decoder = UnitDecoder(decomposition, settings, adapt=adapt, observers=observers)
        self._fewest_channels = settings.channels.least_share * int(decomposition.good.sum())
        self.trusted: Bools = self.decoder.usable
        """The units that had not gone bad when the last hop was decoded."""

    def has_too_few_channels(self, good: Bools) -> bool:
        """Return whether too few of the channels are left to decode."""
        return int(np.count_nonzero(good)) < self._fewest_channels

    def step(self, hop: ConditionedHop) -> Decoded:
        """Return the discharges that this hop decides. Samples skipped before it count as lost."""
        if (n_lost := hop.first - self.decoder.n_samples) > 0:
            self.decoder.skip(n_lost)
        decoded = Decoded(*self.decoder.push(hop.samples_uv, hop.good))
        self.trusted = self.decoder.usable
        return decoded

    def flush(self) -> Decoded:
        """Return the discharges that are still undecided at the end of a recording."""
        return Decoded(*self.decoder.flush())


type MakeDecoder = Callable[[Decomposition, DecodeSettings, bool], DecodeStage]
"""From the units, the settings and whether to adapt. A review makes decoders of its own."""
