"""Turning a stream of matched-filter scores into discharges."""

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.decomposition.model.kernels import GONE, STALE, STATE, TIME, pursue
from realtime_core.decomposition.model.spans import Spans

LONGEST_PUSH = 128
TUNE = dict(pen=4.0, rel=0.04, bar=0.4)


def levels_for(energies: Floats, noise: Floats | float = 1.0) -> Floats:
    """The ``levels`` of the pursuit, where ``noise`` is the scores' variance over the expected."""
    price = TUNE["pen"] * noise + TUNE["rel"] * energies
    bar = TUNE["bar"] * energies + 0.8 * TUNE["pen"] * noise
    return np.array([np.maximum(energies, 1e-6), price, bar], np.float32)


class Pursuit:
    """Each accepted discharge is subtracted from every unit's score, which uncovers weaker ones."""

    def __init__(self, n_units: int, spans: Spans, refractory: Floats) -> None:
        self.refractory = refractory
        """(units, samples): the extra price of a discharge so long after the unit's last."""
        self._spans = spans
        self._memory = max(refractory.shape[1], spans.reach + 1)
        self._scores = np.zeros((self._memory + 8 * LONGEST_PUSH, n_units), np.float32)
        self._table = np.zeros((16 * n_units + 16, 5))
        self._work = np.zeros((2, (2 * spans.near + 4) * n_units), np.float32)
        self._spare = np.zeros((5, 5))
        self._count = 0
        self._start = self._filled = self._memory
        self._origin = -self._memory

    def push(self, scores: Floats, gram: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """Take up to ``LONGEST_PUSH`` rows of scores.

        Returns the table of the discharges that became final, timed from the first row ever
        pushed, and what they leave of the scores of that stretch (valid until the next push).
        """
        spans, buffer, table = self._spans, self._scores, self._table
        if self._filled + len(scores) + spans.reach >= len(buffer):
            old = self._start - self._memory
            buffer[:-old] = buffer[old:]
            buffer[-old:] = 0
            table[: self._count, TIME] -= old
            self._origin += old
            self._start -= old
            self._filled -= old
        # Rows ahead already hold the tails of earlier discharges.
        buffer[self._filled : self._filled + len(scores)] += scores
        self._filled += len(scores)
        start, stop = self._start, self._filled - 1
        count = pursue(
            buffer.reshape(-1),
            gram,
            levels,
            self.refractory,
            table,
            self._count,
            start,
            stop,
            spans.near,
            self._work,
            self._spare,
        )
        self._start = max(start, stop - spans.guard)
        rows = table[:count]
        rows = rows[(rows[:, STATE] != GONE) & (rows[:, TIME] >= start - self.refractory.shape[1])]
        times = rows[:, TIME]
        final = rows[(times >= start) & (times < self._start)]
        final[:, TIME] += self._origin
        rows[:, STATE] = STALE
        self._count = len(rows)
        table[: len(rows)] = rows
        return final, buffer[start : self._start]
