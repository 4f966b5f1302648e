"""Finding the activity that follows the pitch, and judging whether it is the cricothyroid's.

The filters maximise the power at higher pitch over that at low pitch: common spatio-spectral
patterns (Lemm et al. 2005). The strap muscles work at any pitch, so the filters cancel them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import uniform_filter1d

from models.normalization.frames import pearson
from models.surface.bellies import Bellies, fit_bellies
from models.surface.hops import HIGH, LOW, MIDDLE, REST, Hops, Phonation
from models.surface.pattern import LAGS, Pattern
from models.surface.verdicts import NO_GLIDE, NO_VOICE, NOT_SEEN, SEEN
from realtime_core.arrays import Bools, Floats
from realtime_core.location.assignment import GLIDE_OCTAVES

_FEWEST_VOICED_HOPS = 60
_FOLDS, _BLOCK_HOPS = 3, 8
_LOADING = 0.04
"""Added to the covariance's diagonal, so that the filters withstand changes of gain."""
_FEWEST_FILTERS, _MOST_KEPT, _MOST_FILTERS = 4, 12, 30
_KEPT_SHARE, _MAPPED_SHARE = 0.15, 0.05
"""Of the best filter's power ratio: what a filter needs to be used, and to count in the map."""
_VIBRATION_WEIGHT = 0.3
"""Several times what cancelling leaves, but below 1, as what it takes holds some EMG too."""
_LEAST_MAPPED_RATIO = 2.0
_MOST_CROSSTALK = 0.3
"""Where no other muscle is active, the grid's power is the CT's own and must not be taken off."""
_QUIET_SHARE = 0.5
"""At 0 a low pitch would read as rest; at 1 a silent CT would read like one at low pitch."""
_UNSEEN_UNITS = 2.0
"""A stronger contraction recruits units that the filters were not fitted to cancel."""
_LEAST_R, _LEAST_R_UNLOCATED = 0.75, 0.85
_LEAST_RISE = 1.6
_LONGEST_MM = 12.0
"""``Bellies.length_mm`` of activity spread evenly over 42 mm, as only a strap muscle's is."""

Maps = tuple[Floats, Floats | None]
"""The power map of all raised pitches, and that of the middle of the range if it was sung."""


@dataclass(frozen=True, eq=False)
class Search:
    """What a search found. Arrays have an entry a hop, or a channel."""

    verdict: str
    hops: Hops | None = None
    pattern: Pattern | None = None
    """Its amplitude is not yet normalised."""
    held_out: Floats | None = None
    """That amplitude, by filters fitted without the hop's block."""
    r: float | None = None
    """Of ``held_out``, smoothed over 125 ms, with log f0."""
    power_map: Floats | None = None
    """The share of each channel in what follows the pitch, from 0 to 1; NaN if left out."""
    bellies: Bellies | None = None
    partial_maps: tuple[Maps, ...] = ()
    """The maps again, each time without one third of the hops."""


class _Filters:
    """The generalised eigenvectors for the covariances of the four kinds of hop."""

    def __init__(self, covariances: Floats, vibration: Floats, n_kept: int | None = None) -> None:
        low, size = covariances[LOW], covariances.shape[1]
        # Weighted so that the middle of the range counts as much as its more powerful top.
        self._raised = 0.7 * covariances[MIDDLE] + 0.3 * covariances[HIGH]
        rejected = low + vibration + (_LOADING * low.trace() / size + 1e-12) * np.eye(size)
        ratios, vectors = eigh(
            self._raised, rejected, subset_by_index=(max(size - _MOST_FILTERS, 0), size - 1)
        )
        self._ratios, self._vectors = np.maximum(ratios[::-1], 1e-12), vectors[:, ::-1]
        self._covariances = covariances
        self.n_kept = n_kept or min(self._count_above(_KEPT_SHARE * self._ratios[0]), _MOST_KEPT)

    def _count_above(self, ratio: float) -> int:
        return max(_FEWEST_FILTERS, int(np.count_nonzero(self._ratios > ratio)))

    def pattern(self, hops: Hops, power_map: Floats) -> Pattern:
        # Between equal and proportional weights, so that no single large unit dominates.
        weights = self._vectors[:, : self.n_kept] / self._ratios[: self.n_kept] ** 0.25
        filters = hops.basis @ weights.reshape(len(LAGS), -1, self.n_kept)
        power = hops.power(filters.astype(np.float32))
        (low, high), grid = (
            [float(values[hops.kind == kind].mean()) for kind in (LOW, HIGH)]
            for values in (power, hops.grid_power)
        )
        # Without any rest: at the lowest pitch, about half of what the filters pass is noise.
        rest = min(power[hops.kind == REST].mean(), 0.9 * low) if hops.has_rest else 0.5 * low
        scale = max(high - rest, 1e-12)
        crosstalk = min((low - rest) / scale / grid[0], _MOST_CROSSTALK / grid[1])
        channel_weights = np.nan_to_num(power_map + np.nanmean(power_map))
        return Pattern(
            filters=(filters / math.sqrt(scale)).astype(np.float32),
            covariance=hops.covariance.astype(np.float32),
            channel_weights=channel_weights / channel_weights.sum(),
            rest_power=float(rest / scale),
            quiet_grid_power=_QUIET_SHARE * grid[0],
            crosstalk_gain=float(crosstalk),
            crosstalk_share=self._crosstalk_share(weights),
        )

    def _crosstalk_share(self, weights: Floats) -> float:
        """How much of what the filters pass at low pitch is other muscles'.

        The CT's own power rises by one factor in every filter. What rises less is not the CT's.
        """
        rest, low, raised = (
            np.einsum("if,if->f", each @ weights, weights)
            for each in (self._covariances[REST], self._covariances[LOW], self._raised)
        )
        low, raised = np.maximum(low - rest, 0.05 * low) + 1e-30, np.maximum(raised - rest, 1e-30)
        own = raised.sum() / (raised / low).max() / low.sum()
        return float(min(_UNSEEN_UNITS * (1 - own), 1))

    def power_map(self, hops: Hops, kind: int | None = None) -> Floats:
        """The power of each channel that the filters' output explains (Haufe et al. 2014)."""
        count = self._count_above(max(_MAPPED_SHARE * self._ratios[0], _LEAST_MAPPED_RATIO))
        vectors = self._vectors[:, :count]
        shared = (self._raised if kind is None else self._covariances[kind]) @ vectors
        in_channels = hops.basis @ shared.reshape(len(LAGS), -1, vectors.shape[1])
        inverse = np.linalg.pinv(vectors.T @ shared)
        power = np.einsum("lcf,lcf->c", in_channels @ inverse, in_channels).clip(1e-30)
        return np.where(hops.good, power / power.max(), np.nan)


def _pitch_verdict(f0_hz: Floats) -> str:
    """Why the pitch cannot guide a search; empty if it can."""
    voiced_hz = f0_hz[np.isfinite(f0_hz)]
    if len(voiced_hz) < _FEWEST_VOICED_HOPS:
        return NO_VOICE
    low_hz, high_hz = np.percentile(voiced_hz, [5, 95])
    return "" if high_hz / low_hz >= 2**GLIDE_OCTAVES else NO_GLIDE


def _follows_pitch(hops: Hops, amplitude: Floats, least_r: float) -> tuple[bool, float | None]:
    smoothed = uniform_filter1d(amplitude, 5)
    r = pearson(smoothed, np.log(hops.f0_hz))
    low, high = (np.median(smoothed[hops.kind == kind]) for kind in (LOW, HIGH))
    return r is not None and r >= least_r and high > _LEAST_RISE * low, r


def locate(maps: Maps, positions_mm: Floats) -> Bellies | None:
    """Fit the bellies to the maps, where they lie at habitual pitch."""
    raised, middle = maps
    bellies = fit_bellies(raised, positions_mm)
    # The larynx rises with the pitch, and the habitual pitch lies in the range's middle part.
    return bellies.moved_to(middle, positions_mm) if bellies and middle is not None else bellies


def search(parts: Sequence[Phonation], good: Bools, positions_mm: Floats | None) -> Search:
    """Look for the cricothyroid in trials whose pitch is known."""
    if not good.any():
        return Search(NOT_SEEN)
    if verdict := _pitch_verdict(np.concatenate([part.f0_hz for part in parts])):
        return Search(verdict)
    hops = Hops([part for part in parts if len(part.f0_hz)], good)
    fold = hops.folds(_FOLDS, _BLOCK_HOPS)
    sums, counts = hops.lagged_products(fold, _FOLDS)
    if not counts[:, [LOW, HIGH]].all():
        return Search(NO_GLIDE)

    def covariances(folds: Bools) -> Floats:
        return sums[folds].sum(axis=0) / counts[folds].sum(axis=0).clip(1)[:, None, None]

    def maps_of(filters: _Filters) -> Maps:
        has_middle = counts[:, MIDDLE].all()
        return filters.power_map(hops), filters.power_map(hops, MIDDLE) if has_middle else None

    vibration = _VIBRATION_WEIGHT * hops.vibration_covariance()
    filters = _Filters(covariances(np.ones(_FOLDS, bool)), vibration)
    power_map = filters.power_map(hops)
    held_out, partial_maps = np.zeros(len(fold)), []
    for index in range(_FOLDS):
        others = _Filters(covariances(np.arange(_FOLDS) != index), vibration, filters.n_kept)
        held_out[fold == index] = hops.amplitude(others.pattern(hops, power_map))[fold == index]
        partial_maps.append(maps_of(others))

    bellies = None if positions_mm is None else locate(maps_of(filters), positions_mm)
    follows, r = _follows_pitch(hops, held_out, _LEAST_R if bellies else _LEAST_R_UNLOCATED)
    seen = follows and not (bellies and bellies.length_mm > _LONGEST_MM)
    pattern = filters.pattern(hops, power_map)
    verdict = SEEN if seen else NOT_SEEN
    return Search(verdict, hops, pattern, held_out, r, power_map, bellies, tuple(partial_maps))
