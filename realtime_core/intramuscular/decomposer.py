"""Template matching of a whole recording, one stretch after another (after McGill et al. 2005)."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from realtime_core.arrays import Floats, Progress, no_progress, part_of
from realtime_core.conditioning.filters import Cascade, butterworth
from realtime_core.errors import InputError
from realtime_core.intramuscular import discovery
from realtime_core.intramuscular.firing import crowding, is_one_unit, regularity, without_strays
from realtime_core.intramuscular.fit import HALF_SPAN_S, FittedUnit, WireFit
from realtime_core.intramuscular.whitening import moving_mean, slopes, whitening_taps

MIN_RATE_HZ, MAX_RATE_HZ = 1000, 30_000
"""Faster signals are decimated first."""
STRETCH_S = 10.0
DRIFT_BLOCK_S = 2.0
OVERLAP_S = 0.02
MAX_ROUNDS = 7
MAX_REMEMBERED = 24
SAME_UNIT = 0.2
"""By how much a template may change from one stretch to the next, as a share of its energy."""


@dataclass(frozen=True, eq=False)
class WireUnit:
    """One motor unit of a wire."""

    times_s: Floats
    """Discharges from the first sample on, finer than a sample, at the sharpest peak."""
    template_uv: Floats
    """(samples, channels): the median potential over ±4 ms, at the input's rate."""
    regularity: float
    """The share of intervals within 35 % of those around them."""


def _count_units(fit: WireFit) -> int:
    """Count the discharges of the trains that pass as single units."""
    return sum(len(unit.ticks) for unit in fit.units if is_one_unit(fit.times_s(unit.ticks)))


def _learn(fit: WireFit, progress: Progress) -> None:
    """Alternate between finding templates and placing them, while that explains more."""
    known = bool(fit.units)
    if known:
        fit.resolve(3)
        if _count_units(fit):
            fit.rewhiten()
            fit.resolve(8)
            fit.refit()
            discovery.prune(fit)
    best, stalled = _count_units(fit), 0
    for round_ in range(MAX_ROUNDS):
        progress(round_ / MAX_ROUNDS, "Decomposing the wire")
        if round_ in (3, 5):
            discovery.drop_fragments(fit)
        changes = discovery.propose(fit, 10) + discovery.split(fit)
        if not fit.units or (known and not changes):
            break
        for width in (3, 8):
            fit.resolve(width)
            fit.refit()
        discovery.prune(fit)
        if round_ in (0, 2) and _count_units(fit):
            fit.rewhiten()
        count = _count_units(fit)
        stalled = stalled + 1 if count < 1.02 * best + 1 else 0
        best = max(best, count)
        if stalled >= 2:
            break
    discovery.drop_fragments(fit)


def _track(fit: WireFit) -> None:
    """Run the final, wide search, with templates that follow their units from block to block."""
    fit.resolve(30, wary=True)
    fit.refit()
    n = len(fit.signal)
    edges = np.linspace(0, n, 1 + max(1, round(n / fit.rate_hz / DRIFT_BLOCK_S))).astype(int)
    for start, stop in pairwise(edges.tolist()):
        for width in (30, 100):
            fit.follow_drift(slice(start, stop))
            fit.resolve(width, wary=True, part=slice(start, stop))


def _identify(fit: WireFit) -> dict[FittedUnit, Floats]:
    """Return the acceptable trains, each under the known unit it continues or else its own."""
    trains = {unit: without_strays(fit.times_s(unit.ticks)) for unit in fit.units}
    # A known unit needs less proof than a new one.
    units = [u for u, times in trains.items() if regularity(times) > 0.5 and crowding(times) < 0.15]
    continued: dict[FittedUnit, Floats] = {}
    if units and fit.known:
        unlike, lags = discovery.relative_distances(fit, fit.known, units)
        unlike *= [[0.5 if unit.origin is known else 1 for unit in units] for known in fit.known]
        while unlike.min() < SAME_UNIT:
            i, j = np.unravel_index(unlike.argmin(), unlike.shape)
            fit.known[i].template = np.roll(units[j].template, lags[i, j], axis=0)
            continued[fit.known[i]] = trains.pop(units[j]) - lags[i, j] / fit.tick_hz
            unlike[i] = unlike[:, j] = np.inf
    return continued | {unit: times for unit, times in trains.items() if is_one_unit(times)}


def _template_uv(samples_uv: Floats, rate_hz: float, times_s: Floats) -> Floats:
    half = math.ceil(HALF_SPAN_S * rate_hz)
    centres = np.round(times_s[:: 1 + len(times_s) // 200] * rate_hz).astype(int)
    snippets = samples_uv.take(centres[:, None] + np.arange(-half, half + 1), axis=0, mode="clip")
    snippets = np.nan_to_num(snippets, posinf=0, neginf=0)
    return np.median(snippets - np.median(snippets, axis=1, keepdims=True), axis=0)


def decompose_wire(
    samples_uv: Floats, rate_hz: float, *, progress: Progress = no_progress
) -> list[WireUnit]:
    """Decompose raw (samples, channels) from one site into units, largest first.

    NaN is allowed.
    """
    if rate_hz < MIN_RATE_HZ:
        raise InputError(
            f"a wire sampled at {rate_hz:g} Hz cannot be decomposed. Record it at 10 kHz or more."
        )
    down = math.ceil(rate_hz / MAX_RATE_HZ)
    rate, samples = rate_hz / down, samples_uv
    if down > 1:
        low_pass = butterworth(6, 0.4 * rate, rate_hz)
        samples = Cascade(samples.shape[1], low_pass, down=down).push(samples)
    steps = slopes(samples)
    taps: Floats | None = None
    n_stretches = max(1, round(len(steps) / rate / STRETCH_S))
    edges = np.linspace(0, len(steps), n_stretches + 1).astype(int).tolist()
    known: list[FittedUnit] = []
    trains: dict[FittedUnit, list[Floats]] = {}
    for index, (start, stop) in enumerate(pairwise(edges)):
        first = max(0, start - round(OVERLAP_S * rate))
        stretch = steps[first : stop + round(OVERLAP_S * rate)]
        if not stretch.any():
            continue
        if taps is None or not known:
            taps = whitening_taps(stretch, rate, 0.4)
        fit = WireFit(stretch, taps, rate, known)
        _learn(fit, part_of(progress, index / n_stretches, (index + 1) / n_stretches))
        _track(fit)
        firing = _identify(fit)
        for unit, times_s in firing.items():
            places = first + times_s * rate
            trains.setdefault(unit, []).append(places[(places >= start) & (places < stop)] / rate)
        known, taps = list(dict.fromkeys([*firing, *known]))[:MAX_REMEMBERED], fit.taps
    wire_units = [
        WireUnit(times_s, _template_uv(samples_uv, rate_hz, times_s), regularity(times_s))
        for times_s in map(np.concatenate, trains.values())
    ]
    return sorted(wire_units, key=lambda unit: -np.ptp(unit.template_uv, axis=0).max())


def group_channels(samples_uv: Floats, rate_hz: float) -> list[list[int]]:
    """Group the channels that see the same discharges, to be decomposed as one vector."""
    step = max(1, round(rate_hz / 1000))
    bursts = np.empty((samples_uv.shape[1], len(samples_uv[::step])))
    for channel, size in enumerate(np.abs(slopes(samples_uv)).T):
        # Less the slow part, which separate sites of one muscle share as well.
        bursts[channel] = (moving_mean(size, 2 * step) - moving_mean(size, 20 * step))[::step]
    bursts /= np.linalg.norm(bursts, axis=1, keepdims=True) + 1e-30
    alike = bursts @ bursts.T > 0.15
    groups: list[list[int]] = []
    for channel in range(len(bursts)):
        linked = [group for group in groups if alike[channel, group].any()]
        joined = sorted([channel, *(member for group in linked for member in group)])
        groups = [group for group in groups if group not in linked] + [joined]
    return sorted(groups)
