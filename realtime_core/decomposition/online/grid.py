"""Decoding one grid's stream, with its gaps and missing channels."""

import math
from collections.abc import Iterator

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.compiling import brief_kernel
from realtime_core.decomposition.grid_model import GridModel
from realtime_core.decomposition.model.kernels import TIME, UNIT
from realtime_core.decomposition.model.spans import Spans
from realtime_core.decomposition.online.matcher import Observer, TemplateMatcher
from realtime_core.decomposition.online.monitor import UnitQualityMonitor
from realtime_core.decomposition.online.settings import DecodeSettings
from realtime_core.decomposition.quality import Quality, decomposability, distinctness
from realtime_core.frames import HOP_S

_RMS_S = 3.0


def samples_in_hops(n_hops: int, rate_hz: float) -> int:
    return n_hops * math.ceil(HOP_S * rate_hz)


class GridDecoder:
    """Does for one grid what ``UnitDecoder`` does for all. Units count from 0 within the grid."""

    def __init__(
        self,
        model: GridModel,
        usual_firing: float,
        settings: DecodeSettings,
        *,
        adapt: bool,
        remember_all: bool,
        observer: Observer | None,
    ) -> None:
        """``usual_firing`` is how many of its units fired at once during the calibration."""
        self._model, spans = model, Spans.at(model.rate_hz)
        self._settings = settings.channels
        self.delay = spans.match_after + spans.guard + 1
        self._piece = samples_in_hops(2, model.rate_hz)
        self._monitor = UnitQualityMonitor(model, usual_firing, settings, remember_all=remember_all)
        self._matcher = None
        if model.n_units:
            self._matcher = TemplateMatcher(
                model, self._monitor, self._piece, settings, adapt=adapt, observer=observer
            )
        self._distinct = distinctness(model.sources_uv[: model.n_units])
        self._limit = self._settings.wildest / max(
            float(abs(model.projection).max(initial=0)), 1e-25
        )
        self._most_missing = (1 - self._settings.least_share) * model.good.sum()
        self.n_samples = self._gap = 0
        self._dead = np.zeros(len(model.good), bool)
        self._excluded_until = np.zeros(len(model.good))
        self._any_excluded = self._too_few_channels = False
        self._given: bytes | None = None
        self._squares = np.zeros((2, len(model.good)), np.float32)
        """Each channel's sum of squares: in the newest piece, and fading over the last seconds."""
        self._weight, self._memory = 0.0, _RMS_S * model.rate_hz * (20 if remember_all else 1)
        self._quality: tuple[float, list[Quality]] = (-math.inf, [])
        self._tables: list[Floats] = []
        """Discharges that are decided but not yet reported."""

    @property
    def usable(self) -> Bools:
        return self._monitor.usable[: self._model.n_units] & (not self._too_few_channels)

    def push(self, conditioned: Floats, good: Bools | None) -> tuple[Ints, Ints]:
        """Decode contiguous float32 (samples, channels), and return the discharges decided."""
        if self._matcher is None:
            return self._report()
        for piece in self._pieces(conditioned):
            if self._prepare(self._matcher, len(piece), good):
                self._tables.append(self._matcher.push(piece))
        return self._report()

    def _pieces(self, conditioned: Floats) -> Iterator[Floats]:
        """Yield the samples in pieces for the matcher, and skip those in which most are missing."""
        used = self._model.good
        for first in range(0, len(conditioned), self._piece):
            piece = conditioned[first : first + self._piece]
            kept = math.exp(-len(piece) / self._memory)
            if _is_in_range(piece, self._limit, kept, self._squares):
                self._weight = kept * self._weight + len(piece)
                yield piece
                continue
            missing = ~(abs(piece) < self._limit)
            piece = np.where(missing, 0, piece)
            lost = missing[:, used].sum(axis=1) > self._most_missing
            until = self.n_samples + self._settings.excluded_s * self._model.rate_hz
            self._excluded_until[missing[~lost].any(axis=0)], self._any_excluded = until, True
            edges = np.flatnonzero(np.diff(lost)) + 1
            for part, is_lost in zip(np.split(piece, edges), lost[np.r_[0, edges]], strict=True):
                if is_lost:
                    self.skip(len(part))
                    self._too_few_channels, self._any_excluded = True, True
                else:
                    yield part

    @property
    def adaptation_is_due(self) -> bool:
        return self._matcher is not None and self._matcher.adaptation_is_due

    def update_adaptation(self) -> None:
        if self._matcher:
            self._matcher.update_adaptation()

    def _prepare(self, matcher: TemplateMatcher, n_samples: int, good: Bools | None) -> bool:
        """Tell the matcher of gaps and dead channels. Returns False if the piece is skipped."""
        given, dead = None if good is None else good.tobytes(), self._dead
        if given != self._given or self._any_excluded or self._too_few_channels:
            dead = self._excluded_until > self.n_samples
            self._given, self._any_excluded = given, bool(dead.any())
            dead = (dead if good is None else dead | ~good) & self._model.good
            self._too_few_channels = bool(dead.sum() > self._most_missing)
        if self._too_few_channels:
            self.skip(n_samples)
            return False
        if self._gap:
            matcher.restart(self.n_samples, self._gap - 1)
            self._gap = 0
        if dead is not self._dead and (dead != self._dead).any():
            self._dead = dead
            matcher.leave_out(dead)
        self.n_samples += n_samples
        return True

    def _report(self) -> tuple[Ints, Ints]:
        tables, self._tables = self._tables, []
        table = tables[0] if len(tables) == 1 else np.concatenate([np.zeros((0, 5)), *tables])
        picked = np.empty((2, len(table)), np.int64)
        n = _pick_units(table, self._model.n_units, picked)
        return picked[0, :n], picked[1, :n]

    def skip(self, n_samples: int) -> None:
        if self._matcher and not self._gap:
            nothing = np.zeros((self.delay, len(self._dead)), np.float32)
            self._tables.append(self._matcher.push(nothing, ending=True))
            self._gap = 1
        self._gap += n_samples
        self.n_samples += n_samples

    def flush(self) -> tuple[Ints, Ints]:
        self.skip(0)
        return self._report()

    def quality(self) -> list[Quality]:
        if self.n_samples - self._quality[0] >= self._model.rate_hz:
            rms = np.sqrt(self._squares[1] / max(self._weight, 1)) * (
                self._model.good & ~self._dead
            )
            self._quality = (
                self.n_samples,
                self._monitor.quality(decomposability(self._distinct, rms)),
            )
        return self._quality[1]

    def states(self) -> list[str]:
        firing = self._monitor.firing[: self._model.n_units]
        return np.where(self.usable, np.where(firing, "firing", "silent"), "bad").tolist()

    @property
    def has_drifted(self) -> bool:
        return bool(self._monitor.drift)

    @property
    def is_adapting(self) -> bool:
        return self._matcher is not None and not self._matcher.frozen

    @property
    def shift_mm(self) -> float | None:
        """How far the larynx is from its calibrated place; None while it is not seen."""
        tracker = self._matcher.tracker if self._matcher and self.is_adapting else None
        return math.hypot(*tracker.shift_mm) if tracker and tracker.unseen_s < 0.5 else None


@brief_kernel
def _is_in_range(piece: Floats, limit: float, kept: float, squares: Floats) -> bool:
    """Return whether all samples are within the limit, and if so add them to ``squares``."""
    newest, fading, in_range = squares[0], squares[1], True
    for c in range(len(newest)):
        newest[c] = 0
    for t in range(len(piece)):
        for c in range(len(newest)):
            newest[c] += piece[t, c] * piece[t, c]
            in_range &= abs(piece[t, c]) < np.float32(limit)
    if in_range:
        for c in range(len(newest)):
            fading[c] = kept * fading[c] + newest[c]
    return in_range


@brief_kernel
def _pick_units(table: Floats, n_units: int, picked: Ints) -> int:
    """Write the units and times of the discharges that are reported; returns how many."""
    n = 0
    for i in range(len(table)):
        if table[i, UNIT] < n_units:
            picked[0, n], picked[1, n] = table[i, UNIT], table[i, TIME]
            n += 1
    return n
