"""Turning a stream of matched-filter scores into discharges."""

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.decomposition.model.kernels import TIME, pursue, settle
from realtime_core.decomposition.model.spans import Spans

_LONGEST_PUSH = 256
_PRICE = 4.0
"""Log odds against a discharge at any one sample."""


def levels_for(energies: Floats, noise: Floats | float = 1.0) -> Floats:
    """The ``levels`` of the pursuit, where ``noise`` is the scores' variance over the expected."""
    price = _PRICE * noise + 0.025 * energies
    bar = 0.4 * energies + 0.8 * _PRICE * noise
    ceiling = 1.4 * energies + np.sqrt(energies * noise)
    return np.array([np.maximum(energies, 1e-6), price, bar, ceiling], np.float32)


class Pursuit:
    """Each accepted discharge is subtracted from every unit's score, which uncovers weaker ones."""

    def __init__(self, n_units: int, spans: Spans, refractory: Floats, first: int = 0) -> None:
        """``refractory`` is (units, samples): the extra price of a discharge so long after its
        unit's last. The scores begin at sample ``first``."""
        self._refractory = refractory
        self._spans = spans
        self._memory = max(refractory.shape[1], spans.reach + 1)
        self._scores = np.zeros((self._memory + 4 * _LONGEST_PUSH, n_units), np.float32)
        self._table = np.zeros((20 * n_units + 16, 5))
        self._work = np.zeros((2, (2 * spans.near + 4) * n_units), np.float32)
        self._spare = np.zeros((5, 5))
        self._final = np.zeros_like(self._table)
        self._count = 0
        self._start = self._filled = self._memory
        self._origin = first - self._memory

    def push(self, scores: Floats, gram: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """Take up to 256 rows of scores.

        Returns the table of the discharges that became final, in order of time, and what they
        leave of the scores of that stretch.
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
            self._refractory,
            table,
            self._count,
            start,
            stop,
            spans.near,
            self._work,
            self._spare,
        )
        self._start = max(start, stop - spans.guard)
        oldest = start - self._refractory.shape[1]
        self._count, n_final = settle(
            table, count, oldest, start, self._start, self._origin, self._final
        )
        return self._final[:n_final].copy(), buffer[start : self._start].copy()
