"""A stored recording, read piece by piece so that its length does not matter."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drivers.streams import Alignment, Kind, Marker, StreamInfo, alignment_at, main_stream
from realtime_core.arrays import Array, Floats
from realtime_core.frames import samples_before


@dataclass(frozen=True, eq=False)
class Signal:
    """One stream of a recording. Lost samples keep their places and read as NaN."""

    info: StreamInfo
    n_samples: int
    counts: Callable[[int, int], Array]
    """Raw counts of samples ``start`` to ``stop``, both in range, as (samples, channels)."""
    gaps: tuple[tuple[int, int], ...] = ()
    """Sample ranges that were lost; ``counts`` may hold anything there."""
    alignments: tuple[Alignment, ...] = ()
    """Where the samples lie on the recording's clock, by rising ``from_s``.

    With none, sample ``i`` lies at ``i / info.rate_hz``.
    """
    file_unit_uv: float = 1.0
    """For EMG, the microvolts in the unit that the file, or ``--unit``, gave its values."""

    @classmethod
    def from_array(cls, info: StreamInfo, counts: Array) -> Signal:
        return cls(info, len(counts), lambda start, stop: counts[start:stop])

    def alignment_at(self, time_s: float) -> Alignment:
        return alignment_at(self.alignments, time_s, self.info.rate_hz)

    def sample_at(self, time_s: float) -> int:
        """Return the first sample at or after a time on the recording's clock.

        The result is kept within the signal.
        """
        alignment = self.alignment_at(time_s)
        index = samples_before(time_s - alignment.origin_s, alignment.rate_hz)
        return min(max(index, 0), self.n_samples)

    @property
    def stop_s(self) -> float:
        """When the signal ends on the recording's clock."""
        alignment = self.alignment_at(float("inf"))
        return alignment.time_s(self.n_samples)

    def read(self, start: int = 0, stop: int | None = None) -> Floats:
        """Read samples ``start`` to ``stop`` as float32 in the stream's unit."""
        stop = self.n_samples if stop is None else min(stop, self.n_samples)
        start = min(start, stop)
        values = self.info.in_unit(self.counts(start, stop))
        for first, last in self.gaps:
            if first < stop and last > start:
                values[max(first - start, 0) : last - start] = float("nan")
        return values

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Floats]:
        """Yield the same samples as ``read``, about a second at a time."""
        stop = self.n_samples if stop is None else min(stop, self.n_samples)
        step = max(1, round(self.info.rate_hz))
        for first in range(start, stop, step):
            yield self.read(first, min(first + step, stop))


@dataclass(frozen=True, eq=False)
class Recording:
    """Signals and markers on one clock, whose zero is the first sample of the leading signal."""

    path: Path
    signals: tuple[Signal, ...]
    markers: tuple[Marker, ...] = ()
    simulated: bool = False
    notices: tuple[str, ...] = ()
    """What the user should know about how the file was read."""
    meta: Mapping[str, Any] = field(default_factory=dict)
    """JSON-ready facts such as ``subject`` and ``task``. Never patient details or ground truth."""
    surface_is_chosen: bool = False
    """Whether the user named the surface channels, so that no further grid is joined to them."""

    def main(self, kind: Kind) -> Signal | None:
        """Return the signal of a kind that is analysed."""
        info = main_stream((signal.info for signal in self.signals), kind)
        return next((signal for signal in self.signals if signal.info is info), None)

    @property
    def duration_s(self) -> float:
        return max((signal.stop_s for signal in self.signals), default=0.0)
