"""The second stage: from conditioned samples to the discharges of motor units."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from realtime_core.arrays import Bools, Ints
from realtime_core.decomposition import Decomposition, UnitDecoder
from realtime_core.decomposition.online.matcher import Observer
from service.pipeline.stages.condition import ConditionedHop


class Decoded(NamedTuple):
    """Discharges in order of time: each one's row in the unit table, and its sample index."""

    rows: Ints
    indices: Ints


class DecodeStage:
    """Follows one calibration's units. Each grid's observer sees the evidence for its units."""

    def __init__(
        self, decomposition: Decomposition, adapt: bool, observers: Sequence[Observer] = ()
    ) -> None:
        self.decoder = UnitDecoder(decomposition, adapt=adapt, observers=observers)
        self._n_channels = int(decomposition.good.sum())
        self.trusted: Bools = self.decoder.usable
        """The units that had not gone bad when the last hop was decoded."""

    def has_too_few_channels(self, good: Bools) -> bool:
        """Return whether fewer than half as many channels are left as the calibration used."""
        return 2 * int(np.count_nonzero(good)) < self._n_channels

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


type MakeDecoder = Callable[[Decomposition, bool], DecodeStage]
"""From the units and whether to adapt. A review puts its own decoders in place of the usual."""
