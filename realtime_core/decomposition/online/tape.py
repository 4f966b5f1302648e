"""The last moments of a stream, addressed by sample number."""

import numpy as np

from realtime_core.arrays import Floats


class Tape:
    """Holds the newest ``length`` samples in one piece. What was never written reads as zero."""

    def __init__(self, length: int, width: int, stop: int) -> None:
        self._length = length
        self.samples = np.zeros((4 * length, width), np.float32)
        self.first = stop - length
        """The sample number of ``samples[0]``."""
        self.stop = stop

    def append(self, samples: Floats) -> None:
        end = self.stop - self.first
        if end + len(samples) > 3 * self._length:
            self.samples[: 2 * self._length] = self.samples[end - self._length : end + self._length]
            self.samples[2 * self._length :] = 0
            self.first, end = self.stop - self._length, self._length
        # Adding lets a discharge be subtracted from samples that have yet to come.
        self.samples[end : end + len(samples)] += samples
        self.stop += len(samples)

    def __getitem__(self, span: slice) -> Floats:
        return self.samples[span.start - self.first : span.stop - self.first]
