"""Turning a stream of matched-filter scores into discharges."""

import math

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.compiling import brief_kernel
from realtime_core.decomposition.model.kernels import (
    CEILING,
    ENERGY,
    PENALTY,
    THRESHOLD,
    TIME,
    pursue,
    settle,
)
from realtime_core.decomposition.model.spans import Spans

_LONGEST_PUSH = 256
_PENALTY = 4.0
"""Log odds against a discharge at any one sample."""


def levels_for(energies: Floats, noise: Floats | None = None) -> Floats:
    """Return the pursuit's ``levels``; ``noise`` is the scores' variance over the expected."""
    levels = np.empty((4, len(energies)), np.float32)
    _fill_levels(energies, np.ones(len(energies)) if noise is None else noise, levels)
    return levels


@brief_kernel
def _fill_levels(energies: Floats, noise: Floats, levels: Floats) -> None:
    for unit in range(len(energies)):
        energy, variance = energies[unit], noise[unit]
        levels[ENERGY, unit] = energy if energy > 1e-6 else 1e-6
        levels[PENALTY, unit] = _PENALTY * variance + 0.04 * energy
        levels[THRESHOLD, unit] = 0.4 * energy + 0.8 * _PENALTY * variance
        levels[CEILING, unit] = 1.4 * energy + math.sqrt(abs(energy * variance))


class Pursuit:
    """Each accepted discharge is subtracted from every unit's score, which uncovers weaker ones."""

    def __init__(self, n_units: int, spans: Spans, refractory: Floats, first: int = 0) -> None:
        """``refractory`` is (units, samples): the ``refractory_penalty``.
        The scores begin at sample ``first``."""
        self._refractory = refractory
        self._spans = spans
        self._memory = max(refractory.shape[1], spans.reach + 1)
        self._scores = np.zeros((self._memory + 4 * _LONGEST_PUSH, n_units), np.float32)
        self._flat = self._scores.reshape(-1)
        self._table = np.zeros((20 * n_units + 16, 5))
        self._work = np.zeros((2, (2 * spans.near + 4) * n_units), np.float32)
        self._spare = np.zeros((5, 5))
        self._final = np.zeros_like(self._table)
        self._count = 0
        self._start = self._filled = self._memory
        self._origin = first - self._memory

    def extend(self, n_rows: int) -> Floats:
        """Return up to 256 new rows, to which the caller adds scores before ``decide``.

        They hold the tails of earlier discharges.
        """
        spans, buffer, table = self._spans, self._scores, self._table
        if self._filled + n_rows + spans.reach >= len(buffer):
            old = self._start - self._memory
            buffer[:-old] = buffer[old:]
            buffer[-old:] = 0
            table[: self._count, TIME] -= old
            self._origin += old
            self._start -= old
            self._filled -= old
        self._filled += n_rows
        return buffer[self._filled - n_rows : self._filled]

    def decide(self, gram: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """Run the pursuit and return the table of newly final discharges, in order of time.

        Also returns a view of the scores of that stretch, with the discharges subtracted.
        """
        spans, buffer, table = self._spans, self._scores, self._table
        start, stop = self._start, self._filled - 1
        count = pursue(
            self._flat,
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
        return self._final[:n_final].copy(), buffer[start : self._start]
