"""A preallocated ring of the newest samples of a stream, addressed by sample count."""

from collections import deque

import numpy as np
from numpy.typing import DTypeLike

from realtime_core.arrays import Array


class RingBuffer:
    """Writing never waits or allocates. A reader that falls behind finds its samples missing."""

    def __init__(self, capacity: int, n_channels: int, dtype: DTypeLike) -> None:
        self._rows = np.empty((capacity, n_channels), dtype)
        self._rows.fill(0)  # claims the memory now, not during the recording
        self._gaps: deque[tuple[int, int]] = deque()
        self.count = 0
        """Samples written or skipped so far."""

    @property
    def oldest(self) -> int:
        """The first sample that has not been overwritten."""
        return max(0, self.count - len(self._rows))

    def write(self, samples: Array) -> None:
        """Append (samples, channels)."""
        capacity = len(self._rows)
        kept = samples[-capacity:]
        at = (self.count + len(samples) - len(kept)) % capacity
        head = min(len(kept), capacity - at)
        self._rows[at : at + head] = kept[:head]
        if head < len(kept):
            self._rows[: len(kept) - head] = kept[head:]
        self._advance(len(samples))

    def skip(self, n_samples: int) -> None:
        """Leave room for samples that were lost."""
        if n_samples > 0:
            adjoins = self._gaps and self._gaps[-1][1] == self.count
            start = self._gaps.pop()[0] if adjoins else self.count
            self._gaps.append((start, self.count + n_samples))
            self._advance(n_samples)

    def pieces(self, start: int, stop: int) -> list[tuple[int, Array]]:
        """Copy the runs held between two counts, each with the count of its first sample."""
        start, stop = max(start, self.oldest), min(stop, self.count)
        runs = []
        for first, last in reversed(self._gaps):
            if last <= start:
                break
            if first < stop:
                runs.append((last, stop))
                stop = first
        runs.append((start, stop))
        return [(first, self._copy(first, last)) for first, last in reversed(runs) if first < last]

    def _copy(self, start: int, stop: int) -> Array:
        at = start % len(self._rows)
        head = self._rows[at : at + stop - start]
        return np.concatenate((head, self._rows[: stop - start - len(head)]))

    def _advance(self, n_samples: int) -> None:
        self.count += n_samples
        while self._gaps and self._gaps[0][1] <= self.oldest:
            self._gaps.popleft()
