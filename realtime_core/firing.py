"""What discharge trains say about motor control, after Roark et al. (2002).

A train is a sorted array of discharge times in seconds. Everything here is offline and has no lag.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import signal

from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Floats, Ints

RATE_WINDOW_S = 0.4
FORCE_WINDOW_S = 0.05
COMPOSITE_BAND_HZ = (16, 1000)
COMMON_DRIVE_HIGH_PASS_HZ = 1.0
COMMON_DRIVE_PEAK = 0.5
"""A pair whose peak is above this shares a common drive."""
MIN_TOGETHER_S = 2.0

_CURVE_RATE_HZ = 100
_NEAR_ZERO_S = 0.1
_RUN_DISCHARGES = 4
_MIN_UNITS = 4
LAGS_S = np.arange(-50, 51) / _CURVE_RATE_HZ


@dataclass(frozen=True, eq=False)
class Contraction:
    """One rise and fall of activity. Arrays hold a value a unit, NaN where it was not seen."""

    start_s: float
    stop_s: float
    recruited_s: Floats
    derecruited_s: Floats
    plateau_rate_hz: Floats
    """Mean rate over the second in which the units together fired most."""

    @property
    def reversal(self) -> float:
        """Rank correlation of recruitment and derecruitment: -1 when first in is last out."""
        return _rank_correlation(self.recruited_s, self.derecruited_s)

    @property
    def onion_skin(self) -> float:
        """Rank correlation of recruitment and rate: -1 when earlier units always fire faster."""
        return _rank_correlation(self.recruited_s, self.plateau_rate_hz)


@dataclass(frozen=True, eq=False)
class CommonDrive:
    """Two units' rate fluctuations, compared while both fired steadily."""

    a: int
    b: int
    together_s: float
    correlation: Floats
    """At ``LAGS_S``, which are positive where ``b`` follows ``a``."""
    peak: float
    """The largest correlation within 100 ms of no lag."""
    lag_s: float


def mean_rate_hz(train_s: Floats, time_s: Floats) -> Floats:
    """Smooth the train with a 400 ms Hann window of unit area, at these rising times."""
    first = np.searchsorted(time_s, train_s - RATE_WINDOW_S / 2)
    counts = np.searchsorted(time_s, train_s + RATE_WINDOW_S / 2) - first
    rows = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - first, counts)
    offset = (time_s[rows] - np.repeat(train_s, counts)) / RATE_WINDOW_S
    return np.bincount(rows, 2 * np.cos(np.pi * offset) ** 2, len(time_s)) / RATE_WINDOW_S


def pseudo_force(samples_uv: Floats, rate_hz: float) -> Floats:
    """Band-pass one channel to the composite band, rectify it and smooth it over 50 ms.

    The window is a Hann window. NaN stays NaN.
    """
    present = np.isfinite(samples_uv)
    if not present.any():
        return np.full(len(samples_uv), np.nan)
    low_hz, high_hz = COMPOSITE_BAND_HZ
    band = signal.butter(
        2, (low_hz, min(high_hz, 0.45 * rate_hz)), "band", fs=rate_hz, output="sos"
    )
    centred = np.where(present, samples_uv - np.median(samples_uv[present]), 0)
    rectified = np.abs(signal.sosfiltfilt(band, centred, padlen=0)) * present
    window = np.hanning(2 * round(FORCE_WINDOW_S * rate_hz / 2) + 1)
    total, weight = (signal.oaconvolve(x, window, "same") for x in (rectified, 1.0 * present))
    return np.maximum(total, 0) / np.where(present, weight, np.nan)


def template_train(template: Floats, starts: Ints, n_samples: int) -> Floats:
    """Return one unit's part of the signal: its template, added from each of these samples."""
    train = np.zeros((n_samples, *template.shape[1:]))
    rows = starts[:, None] + np.arange(len(template))
    inside = (rows >= 0) & (rows < n_samples)
    np.add.at(train, rows[inside], template[np.nonzero(inside)[1]])
    return train


def firing_runs(train_s: Floats) -> Floats:
    """Return the start and stop of each run of sustained firing, (runs, 2).

    A few stray discharges make no run.
    """
    runs = np.split(train_s, np.flatnonzero(np.diff(train_s) >= PAUSE_S) + 1)
    return np.array([run[[0, -1]] for run in runs if len(run) >= _RUN_DISCHARGES]).reshape(-1, 2)


def firing_rate_hz(train_s: Floats) -> float:
    """Return the mean rate while firing, without pauses; NaN if the unit never keeps firing."""
    intervals = np.diff(train_s)
    intervals = intervals[intervals < PAUSE_S]
    return float(1 / intervals.mean()) if len(firing_runs(train_s)) else math.nan


def contractions(trains_s: Sequence[Floats], start_s: float, stop_s: float) -> list[Contraction]:
    """Split the recording into contractions, at its quietest moments between bouts of firing.

    A unit that was firing already at a cut, or at either end, has no (de)recruitment there.
    """
    runs = [firing_runs(train) for train in trains_s]
    if not any(map(len, runs)):
        return []
    time_s = np.arange(start_s, stop_s, 1 / _CURVE_RATE_HZ)
    total = mean_rate_hz(np.concatenate(trains_s), time_s)
    bouts = _stretches(total > 0.1 * np.percentile(total[total > 0], 90), RATE_WINDOW_S)
    cuts = [start_s]
    for first, last in zip(bouts[:-1, 1], bouts[1:, 0], strict=True):
        quietest = np.flatnonzero(total[first:last] == total[first:last].min())
        cuts.append(float(time_s[first + quietest[len(quietest) // 2]]))
    busy = signal.convolve(total, np.ones(_CURVE_RATE_HZ), "same")
    spans = []
    for begin, end in zip(cuts, [*cuts[1:], stop_s], strict=True):
        rows = slice(*np.searchsorted(time_s, [begin, end]))
        busiest_s = time_s[rows][np.argmax(busy[rows])]
        plateau = (max(begin, busiest_s - 0.5), min(end, busiest_s + 0.5))
        values = np.full((3, len(runs)), np.nan)
        for unit, (train, own) in enumerate(zip(trains_s, runs, strict=True)):
            own = own[(own[:, 1] > begin) & (own[:, 0] < end)]
            if len(own) and own[0, 0] >= max(begin, start_s + PAUSE_S):
                values[0, unit] = own[0, 0]
            if len(own) and own[-1, 1] <= min(end, stop_s - PAUSE_S):
                values[1, unit] = own[-1, 1]
            values[2, unit] = firing_rate_hz(train[slice(*np.searchsorted(train, plateau))])
        if np.isfinite(values).any():
            spans.append(Contraction(begin, end, *values))
    return spans


def common_drive(trains_s: Sequence[Floats]) -> list[CommonDrive]:
    """Cross-correlate high-passed mean rates, for pairs with 2 s of steady firing together.

    Each run of firing is filtered alone and loses its ends, or two units that merely start and
    stop together would seem to share their fluctuations.
    """
    runs = [firing_runs(train) + np.array([1, -1]) * RATE_WINDOW_S for train in trains_s]
    runs = [own[own[:, 1] - own[:, 0] >= 1] for own in runs]
    if sum(len(own) > 0 for own in runs) < 2:
        return []
    edges_s = np.concatenate(runs)
    time_s = np.arange(edges_s.min(), edges_s.max(), 1 / _CURVE_RATE_HZ)
    high_pass = signal.butter(2, COMMON_DRIVE_HIGH_PASS_HZ, "high", fs=_CURVE_RATE_HZ, output="sos")
    curves = np.full((len(runs), len(time_s)), np.nan)
    for curve, train, own in zip(curves, trains_s, runs, strict=True):
        rate_hz = mean_rate_hz(train, time_s)
        for first, last in np.searchsorted(time_s, own):
            curve[first:last] = signal.sosfiltfilt(high_pass, rate_hz[first:last], padtype="even")
    reach, near = len(LAGS_S) // 2, np.abs(LAGS_S) <= _NEAR_ZERO_S
    pairs = []
    for a, b in combinations(range(len(runs)), 2):
        both = np.isfinite(curves[a]) & np.isfinite(curves[b])
        together_s = float(both.sum() / _CURVE_RATE_HZ)
        x, y = np.where(both, curves[[a, b]], 0)
        if together_s >= MIN_TOGETHER_S and (scale := math.sqrt((x @ x) * (y @ y))):
            correlation = np.correlate(np.pad(y, reach), x, "valid") / scale
            best = int(np.argmax(np.where(near, correlation, -np.inf)))
            peak, lag_s = float(correlation[best]), float(LAGS_S[best])
            pairs.append(CommonDrive(a, b, together_s, correlation, peak, lag_s))
    return pairs


def _stretches(active: np.ndarray, shortest_s: float) -> Ints:
    edges = np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= shortest_s * _CURVE_RATE_HZ]


def _rank_correlation(a: Floats, b: Floats) -> float:
    """Return Spearman's correlation over the units with both values; NaN with fewer than four."""
    from scipy.stats import spearmanr

    both = np.isfinite(a) & np.isfinite(b)
    if both.sum() < _MIN_UNITS or np.ptp(a[both]) == 0 or np.ptp(b[both]) == 0:
        return math.nan
    return float(spearmanr(a[both], b[both]).statistic)
