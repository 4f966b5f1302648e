"""A stretch of whitened signal explained as templates at discharge times."""

import math
from dataclasses import dataclass, field

import numpy as np

from realtime_core.arrays import Floats, Ints
from realtime_core.intramuscular.firing import rhythm_evidence
from realtime_core.intramuscular.superposition import N_PARTS, add_atoms, sweep
from realtime_core.intramuscular.whitening import (
    chained,
    filtered,
    moving_mean,
    upsample,
    whitening_taps,
)

HALF_SPAN_S = 0.004
TICK_RATE_HZ = 40_000
WINDOW_S = 0.0048
LEVEL_WINDOWS = 100
DISCHARGE_COST = 6.0
"""Minus the log odds of a discharge at any one distinguishable moment."""
JIGGLE = 0.004
"""The share of a potential's power by which it varies from one discharge to the next."""


@dataclass(eq=False)
class FittedUnit:
    template: Floats
    """(ticks, channels), centred on the discharge."""
    ticks: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Discharges in the stretch being fitted."""
    origin: FittedUnit | None = None
    """The unit of an earlier stretch that this one started as."""

    @property
    def energy(self) -> float:
        return float((self.template**2).sum())


class WireFit:
    """Holds ``signal = residual + the units' templates at their ticks``."""

    def __init__(
        self, slopes: Floats, taps: Floats, rate_hz: float, known: list[FittedUnit]
    ) -> None:
        self.rate_hz, self.known = rate_hz, known
        self.units = [FittedUnit(unit.template, origin=unit) for unit in known]
        self.taps = taps
        """The whole filter that made ``signal`` from the slopes."""
        self.n_phases = min(8, max(2, round(TICK_RATE_HZ / rate_hz)))
        self.tick_hz = rate_hz * self.n_phases
        self._half = math.ceil(HALF_SPAN_S * rate_hz)
        self.reach = self._half * self.n_phases
        """Ticks from a template's centre to either end."""
        self._n_window = N_PARTS * math.ceil(WINDOW_S * rate_hz / N_PARTS)
        self.margin = 3 * self._n_window + 2 * self._half
        self.signal = np.pad(filtered(slopes, taps), ((self.margin, self.margin), (0, 0)))
        self.residual = self.signal.copy()
        self.variance = 1.0
        """Of the residual, while there is activity."""
        self._sweeps = 0
        self._measure()

    def _measure(self) -> None:
        self._power = moving_mean((self.signal**2).mean(axis=1), self._n_window)
        self.fine_signal = upsample(self.signal, self.n_phases)

    def rewhiten(self) -> None:
        """Whiten the residual, now that it is known better."""
        taps = whitening_taps(self.residual, self.rate_hz, 0.9)
        self.signal, self.taps = filtered(self.signal, taps), chained(self.taps, taps)
        for unit in self.units + self.known:
            unit.template = filtered(unit.template, taps, self.n_phases)
        self.variance = 1.0
        self._measure()
        self.rebuild()

    def times_s(self, ticks: Ints) -> Floats:
        return ticks / self.tick_hz - self.margin / self.rate_hz

    def cut(self, fine: Floats, ticks: Ints, reach: int | None = None, step: int = 1) -> Floats:
        """Cut snippets (discharges, ticks, channels) out of an upsampled signal."""
        reach = self.reach if reach is None else reach
        return fine.take(ticks[:, None] + np.arange(-reach, reach + 1, step), axis=0)

    def fine_residual(self) -> Floats:
        return upsample(self.residual, self.n_phases)

    def _atoms(self) -> Floats:
        index = self.n_phases * np.arange(1, 2 * self._half + 1) - np.arange(self.n_phases)[:, None]
        return np.array([unit.template[index] for unit in self.units], np.float32, order="C")

    def products(self, first: Floats, second: Floats) -> Floats:
        """Return two sets of templates' inner products at each lag of the second, in ticks."""
        n = 1 << (4 * self.reach + 1).bit_length()
        cross = np.einsum(
            "ufc,vfc->uvf", np.fft.rfft(first, n, axis=1), np.fft.rfft(second, n, axis=1).conj()
        )
        lags = np.arange(-2 * self.reach, 2 * self.reach + 1)
        return np.fft.irfft(cross, n).take(lags, axis=2) / self.n_phases

    def rebuild(self) -> None:
        """Bring the residual up to date after units have changed."""
        self.residual = self.signal.copy()
        for unit, atoms in zip(self.units, self._atoms(), strict=True):
            add_atoms(self.residual, atoms, unit.ticks, -1.0)

    def resolve(self, width: int, *, wary: bool = False, part: slice = slice(None)) -> None:
        """Place discharges anew, in a ``part`` of the samples, with a beam of this ``width``.

        A ``wary`` sweep asks more of a discharge where the last one left much unexplained. That
        keeps small units from piling up on an artefact, or on a large potential that has changed.
        """
        if not self.units:
            return
        n, n_window = len(self.signal), self._n_window
        self._sweeps += 1
        # Window edges fall elsewhere on each sweep.
        first = self.margin - n_window // 2 - self._sweeps * 7 % (n_window // 2)
        starts = np.arange(first, n - self.margin, n_window // 2)
        low, high, _ = part.indices(n)
        starts = starts[(starts >= low) & (starts < high)]
        centres = starts + n_window // 2
        left = moving_mean((self.residual**2).mean(axis=1), n_window)[centres]
        # The background of distant units swells and fades with the contraction.
        around = moving_mean(np.minimum(left, 2.5 * self.variance), LEVEL_WINDOWS)
        variance = np.maximum(around, 0.7 * self.variance) + JIGGLE * self._power[centres]
        widths = np.where(left > 1.5 * variance, width, min(width, 3))
        if wary:
            variance += 3 * np.maximum(left - 2 * np.maximum(around, self.variance), 0)

        placed = np.zeros((len(self.units), n), np.int8)
        costs = np.full(placed.shape, DISCHARGE_COST, np.float32)
        step = max(1, round(self.rate_hz / 1000))
        moments = np.arange(low, high, step)
        at_s = self.times_s((moments + step // 2) * self.n_phases)
        for row, unit in enumerate(self.units):
            placed[row, unit.ticks // self.n_phases] = unit.ticks % self.n_phases + 1
            evidence = rhythm_evidence(self.times_s(unit.ticks), at_s)
            costs[row, low:high] -= np.repeat(evidence, step)[: high - low]
        templates = np.array([unit.template for unit in self.units])
        overlap = np.ascontiguousarray(2 * self.products(templates, templates), np.float32)
        sweep(
            self.residual, placed, self._atoms(), overlap, costs, variance, starts, n_window, widths
        )
        for unit, phases in zip(self.units, placed, strict=True):
            samples = np.flatnonzero(phases)
            unit.ticks = samples * self.n_phases + phases[samples] - 1
        left = moving_mean((self.residual**2).mean(axis=1), n_window)
        busy = np.concatenate([unit.ticks for unit in self.units]) // self.n_phases
        if len(busy) and part == slice(None):
            self.variance = max(1.0, float(np.median(left[busy])))

    def average(self, snippets: Floats, prior: Floats | None = None) -> Floats:
        """Return the snippets' template: a robust mean, faded where it is only noise."""
        centre = np.median(snippets[:: 1 + len(snippets) // 40], axis=0) if prior is None else prior
        errors = snippets - centre
        limit = 2.5 * np.sqrt(self.variance + 10 * JIGGLE * centre**2)
        errors = np.clip(errors, -limit, limit)
        mean = centre + errors.mean(axis=0)
        n_smooth = self.reach // 4
        power = moving_mean((mean**2).mean(axis=1), n_smooth)
        doubt = moving_mean((errors**2).mean(axis=(0, 2)), n_smooth) / len(snippets)
        keep = np.clip(1.3 - 3 * doubt / (power + 1e-12), 0, 1)
        keep *= np.minimum(
            1, np.minimum(np.arange(len(keep)), np.arange(len(keep))[::-1]) / n_smooth
        )
        return (mean * keep[:, None]).astype(np.float32)

    def refit(self) -> None:
        """Re-estimate each template from its discharges, with all other units taken away."""
        fine = self.fine_residual()
        for unit in self.units:
            if len(unit.ticks) >= 4:
                ticks = unit.ticks[:: 1 + len(unit.ticks) // 300]
                old = unit.template
                unit.template = self.average(self.cut(fine, ticks) + old, old)
                # One unit after another: updating all at once diverges on a dense signal.
                add_atoms(fine, (unit.template - old)[None], unit.ticks - 1, -1.0)
        self.rebuild()

    def follow_drift(self, part: slice) -> None:
        """Move each template towards its shape in a part, as far as that differs beyond noise."""
        fine = self.fine_residual()
        for unit in self.units:
            first, last = np.searchsorted(unit.ticks // self.n_phases, [part.start, part.stop])
            if last - first < 6:
                continue
            ticks = unit.ticks[first:last]
            limit = 2.5 * np.sqrt(self.variance + 10 * JIGGLE * unit.template**2)
            errors = np.clip(self.cut(fine, ticks), -limit, limit)
            power = moving_mean((unit.template**2).mean(axis=1), self.reach // 4)
            support = (power / (power + 0.3 * self.variance))[:, None]
            change = errors.mean(axis=0) * support
            doubt = (errors.var(axis=0, ddof=1) * support**2).sum() / len(ticks)
            change *= max(0, 1 - 1.2 * doubt / ((change**2).sum() + 1e-12))
            unit.template = (unit.template + change).astype(np.float32)
            add_atoms(fine, change.astype(np.float32)[None], ticks - 1, -1.0)
        self.rebuild()
