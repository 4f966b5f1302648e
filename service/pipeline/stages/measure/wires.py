"""From the intramuscular channels to their envelopes, and to the wire's own activation."""

import math
from collections.abc import Iterable

import numpy as np

from drivers.streams import StreamInfo
from realtime_core.conditioning import Envelope
from realtime_core.conditioning.quality import is_constant
from service.pipeline.frame import Readings
from service.pipeline.hops import Hop


class WireMeter:
    """Measures each wire's envelope over a frame's two hops."""

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._envelope = Envelope(info.rate_hz, info.n_channels)
        self._nothing = [math.nan] * info.n_channels
        self._means_uv = (self._nothing, self._nothing)
        muscles = info.wire_muscles
        self._ct = muscles.index("CT") if "CT" in muscles else None

    def step(
        self, hops: Iterable[Hop], has_signal: bool, divisor_uv: float | None
    ) -> tuple[Readings, list[float]]:
        """Return the CT wire's envelope over ``divisor_uv``, and each wire's envelope in µV."""
        for hop in hops:
            self._take(hop)
        halves = zip(*self._means_uv, strict=True)
        envelopes_uv = [(a + b) / 2 if has_signal else math.nan for a, b in halves]
        if self._ct is None:
            readings = Readings.absent("iemg", "no wire in the cricothyroid")
        elif math.isnan(envelopes_uv[self._ct]):
            readings = Readings.absent("iemg", "no signal from the wire")
        elif not divisor_uv:
            readings = Readings.absent("iemg", "the wire is not normalised")
        else:
            readings = Readings({"reference": envelopes_uv[self._ct] / divisor_uv}, {})
        return readings, envelopes_uv

    def _take(self, hop: Hop) -> None:
        samples, earlier_uv = hop.samples, self._means_uv[1]
        if hop.restarts:
            self._envelope = Envelope(self._info.rate_hz, self._info.n_channels)
            earlier_uv = self._nothing
        sums = np.add.reduce(self._envelope.push(samples), dtype=float).tolist()
        # A wire that has come off reads as a constant, which is not a resting muscle.
        means_uv = [
            math.nan if is_constant(samples[:, wire : wire + 1]) else total / len(samples)
            for wire, total in enumerate(sums)
        ]
        self._means_uv = (earlier_uv, means_uv)
