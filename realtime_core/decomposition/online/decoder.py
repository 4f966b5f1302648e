"""The online decoder: conditioned samples in, discharges out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints, Progress, no_progress
from realtime_core.compiling import brief_kernel
from realtime_core.decomposition.model.kernels import TIME, UNIT
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.online.engine import Engine
from realtime_core.decomposition.online.watch import Watch
from realtime_core.decomposition.quality import Quality, decomposability, distinctness
from realtime_core.decomposition.units import Decomposition
from realtime_core.frames import HOP_S

_DOUBTED_S = 0.5
"""How long a channel stays out after it held NaN."""
_RMS_S = 3.0
_WILDEST = 1e5
"""Samples this many times the calibration's level are taken as missing."""


class Decoder:
    """Finds the discharges of calibrated units in a stream, at most ``delay_s`` after each.

    Discharges are decided at the end of every ``push``, and a long one is worked through in
    pieces. The same pushes give the same result; others can change a doubtful discharge.
    """

    def __init__(
        self, decomposition: Decomposition, *, adapt: bool = True, remember_all: bool = False
    ) -> None:
        """With ``remember_all``, quality covers the whole stream instead of its last seconds."""
        self._found = found = decomposition
        spans = Spans.at(found.rate_hz)
        self._delay = spans.match_after + spans.guard + 1
        self.delay_s = self._delay / found.rate_hz
        self.piece = 2 * math.ceil(HOP_S * found.rate_hz)
        self._watch = Watch(found, remember_all=remember_all)
        self._engine = (
            Engine(found, self._watch, self.piece, adapt=adapt) if found.n_units else None
        )
        self._distinct = distinctness(found.templates_uv)
        self._limit = _WILDEST / max(float(abs(found.projection).max(initial=0)), 1e-25)
        self._count = self._gap = 0
        self._dead = np.zeros(found.n_channels, bool)
        self._doubted_until = np.zeros(found.n_channels)
        self._doubts_end = 0.0
        self._given: bytes | None = None
        self._squares = np.zeros((2, found.n_channels), np.float32)
        """Each channel's sum of squares: in the newest piece, and fading over the last seconds."""
        self._weight, self._memory = 0.0, _RMS_S * found.rate_hz * (20 if remember_all else 1)
        self._quality: tuple[float, list[Quality]] = (-math.inf, [])
        self._ended: list[Floats] = []

    @property
    def usable(self) -> Bools:
        """False for a unit that has gone bad, but not for one that is merely silent."""
        return self._watch.usable[: self._found.n_units].copy()

    def push(self, conditioned: Floats, good: Bools | None = None) -> tuple[Ints, Ints]:
        """Units and sample numbers of the discharges just decided, in order of time.

        Channels that are not ``good``, or hold NaN, are left out for as long as that lasts.
        """
        tables, self._ended = self._ended, []
        if self._engine is None:
            return self._report(tables)
        conditioned = np.ascontiguousarray(conditioned, np.float32)
        if conditioned.shape[1:] != self._dead.shape:
            raise ValueError(f"expected (samples, {len(self._dead)}), got {conditioned.shape}")
        for first in range(0, len(conditioned), self.piece):
            piece = conditioned[first : first + self.piece]
            kept = math.exp(-len(piece) / self._memory)
            if _is_sound(piece, self._limit, kept, self._squares):
                self._weight = kept * self._weight + len(piece)
                tables.append(self._decode(self._engine, piece, good))
                continue
            missing = ~(abs(piece) < self._limit)
            piece = np.where(missing, 0, piece)
            lost = 2 * missing[:, self._found.good].sum(axis=1) > self._found.good.sum()
            self._doubted_until[missing[~lost].any(axis=0)] = (
                self._count + _DOUBTED_S * self._found.rate_hz
            )
            self._doubts_end = math.inf
            edges = np.flatnonzero(np.diff(lost)) + 1
            for part, is_lost in zip(np.split(piece, edges), lost[np.r_[0, edges]], strict=True):
                if is_lost:
                    self.skip(len(part))
                    tables, self._ended = tables + self._ended, []
                else:
                    tables.append(self._decode(self._engine, part, good))
        return self._report(tables)

    @property
    def wants_tending(self) -> bool:
        return self._engine is not None and self._engine.review_is_due

    def tend(self) -> None:
        """Do now the adapting that the next ``push`` would begin with. Results stay the same."""
        if self._engine:
            self._engine.tend()

    def _decode(self, engine: Engine, piece: Floats, good: Bools | None) -> Floats:
        if self._gap:
            engine.restart(self._count, self._gap - 1)
            self._gap = 0
        given = None if good is None else good.tobytes()
        if given != self._given or self._count < self._doubts_end:
            self._given = given
            dead = self._doubted_until > self._count
            self._doubts_end = math.inf if dead.any() else 0
            dead = (dead if good is None else dead | ~good) & self._found.good
            if (dead != self._dead).any():
                self._dead = dead
                engine.leave_out(dead)
        self._count += len(piece)
        return engine.push(piece)

    def _report(self, tables: list[Floats]) -> tuple[Ints, Ints]:
        table = tables[0] if len(tables) == 1 else np.concatenate([np.zeros((0, 5)), *tables])
        found = np.empty((2, len(table)), np.int64)
        n = _pick_units(table, self._found.n_units, found)
        return found[0, :n], found[1, :n]

    def skip(self, n_samples: int) -> None:
        """Pass over a gap. What was still open before it comes out of the next call."""
        if self._engine and not self._gap:
            nothing = np.zeros((self._delay, len(self._dead)), np.float32)
            self._ended.append(self._engine.push(nothing, ending=True))
            self._gap = 1
        self._gap += n_samples
        self._count += n_samples

    def flush(self) -> tuple[Ints, Ints]:
        """The discharges still open at the end of a recording."""
        self.skip(0)
        tables, self._ended = self._ended, []
        return self._report(tables)

    def quality(self) -> list[Quality]:
        """Of each unit, over its latest discharges. It is worked out at most once a second."""
        if self._count - self._quality[0] >= self._found.rate_hz:
            rms = np.sqrt(self._squares[1] / max(self._weight, 1)) * (
                self._found.good & ~self._dead
            )
            self._quality = self._count, self._watch.quality(decomposability(self._distinct, rms))
        return self._quality[1]

    def health(self) -> dict[str, Any]:
        """For strict JSON. A unit's ``state`` is firing, silent or bad."""
        watch, engine = self._watch, self._engine
        states = np.where(watch.usable, np.where(watch.firing, "firing", "silent"), "bad")
        larynx = engine.larynx if engine else None
        seen = larynx is not None and larynx.unseen_s < 0.5 and not (engine and engine.frozen)
        return {
            "units": [
                q.to_dict() | {"state": str(s)}
                for q, s in zip(self.quality(), states, strict=False)
            ],
            "drift": bool(watch.drift),
            "adapting": bool(engine and not engine.frozen),
            "shift_mm": round(math.hypot(*larynx.shift_mm), 2) if larynx and seen else None,
        }


@brief_kernel
def _is_sound(piece: Floats, limit: float, kept: float, squares: Floats) -> bool:
    """Whether all samples are within the limit. If so, they are taken into ``squares``."""
    newest, fading, sound = squares[0], squares[1], True
    for c in range(len(newest)):
        newest[c] = 0
    for t in range(len(piece)):
        for c in range(len(newest)):
            newest[c] += piece[t, c] * piece[t, c]
            sound &= abs(piece[t, c]) < np.float32(limit)
    if sound:
        for c in range(len(newest)):
            fading[c] = kept * fading[c] + newest[c]
    return sound


@brief_kernel
def _pick_units(table: Floats, n_units: int, found: Ints) -> int:
    """Write the units and times of the discharges that are reported; returns how many."""
    n = 0
    for i in range(len(table)):
        if table[i, UNIT] < n_units:
            found[0, n], found[1, n] = table[i, UNIT], table[i, TIME]
            n += 1
    return n


def decode_trials(
    found: Decomposition,
    trials: Sequence[Floats],
    progress: Progress = no_progress,
    good: Bools | None = None,
) -> tuple[tuple[tuple[Ints, ...], ...], tuple[Quality, ...]]:
    """The discharges, ``[trial][unit]``, and each unit's quality over all the trials."""
    decoder, discharges = Decoder(found, remember_all=True), []
    total, offset, step = sum(map(len, trials)), 0, 40 * decoder.piece
    for index, trial in enumerate(trials):
        parts = []
        for first in range(0, len(trial), step):
            progress((offset + first) / total, "Decoding")
            parts.append(decoder.push(trial[first : first + step], good))
        units, samples = map(np.concatenate, zip(*parts, decoder.flush(), strict=True))
        samples -= offset + index * step
        discharges.append(tuple(samples[units == unit] for unit in range(found.n_units)))
        offset += len(trial)
        decoder.skip(step)
    return tuple(discharges), tuple(decoder.quality())
