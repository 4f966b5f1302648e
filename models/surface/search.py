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
from models.surface.binning import HIGH, LOW, MIDDLE, REST, Phonation, PitchBinnedEmg
from models.surface.pattern import Pattern
from models.surface.settings import BellySettings, BinningSettings, FilterSettings, SurfaceSettings
from models.surface.verdicts import NO_GLIDE, NO_VOICE, NOT_SEEN, SEEN
from realtime_core.arrays import Bools, Floats

Maps = tuple[Floats, Floats | None]
"""The power map of all raised pitches, and that of the middle of the range if it was sung."""


@dataclass(frozen=True, eq=False)
class PatternFit:
    """What a search found. Arrays have an entry a hop, or a channel."""

    verdict: str
    hops: PitchBinnedEmg | None = None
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

    def __init__(
        self,
        covariances: Floats,
        vibration: Floats,
        settings: FilterSettings,
        n_kept: int | None = None,
    ) -> None:
        low, size = covariances[LOW], covariances.shape[1]
        self._settings, (middle, high) = settings, settings.pitch_weights
        self._raised = middle * covariances[MIDDLE] + high * covariances[HIGH]
        rejected = low + vibration + (settings.loading * low.trace() / size + 1e-12) * np.eye(size)
        ratios, vectors = eigh(
            self._raised, rejected, subset_by_index=(max(size - settings.most_sought, 0), size - 1)
        )
        self._ratios, self._vectors = np.maximum(ratios[::-1], 1e-12), vectors[:, ::-1]
        self._covariances = covariances
        self.n_kept = n_kept or min(
            self._count_above(settings.kept_share * self._ratios[0]), settings.most_kept
        )

    def _count_above(self, ratio: float) -> int:
        return max(self._settings.fewest, int(np.count_nonzero(self._ratios > ratio)))

    def pattern(self, hops: PitchBinnedEmg, power_map: Floats) -> Pattern:
        settings, kept = self._settings, slice(self.n_kept)
        weights = self._vectors[:, kept] / self._ratios[kept] ** settings.ratio_exponent
        filters = hops.basis @ weights.reshape(len(settings.lags), -1, self.n_kept)
        power = hops.power(filters.astype(np.float32))
        (low, high), grid = (
            [float(values[hops.kind == kind].mean()) for kind in (LOW, HIGH)]
            for values in (power, hops.grid_power)
        )
        rest = settings.assumed_rest_share * low
        if hops.has_rest:
            rest = min(power[hops.kind == REST].mean(), settings.most_rest_share * low)
        scale = max(high - rest, 1e-12)
        crosstalk = min((low - rest) / scale / grid[0], settings.most_crosstalk / grid[1])
        channel_weights = np.nan_to_num(power_map + np.nanmean(power_map))
        return Pattern(
            filters=(filters / math.sqrt(scale)).astype(np.float32),
            covariance=hops.covariance.astype(np.float32),
            channel_weights=channel_weights / channel_weights.sum(),
            rest_power=float(rest / scale),
            quiet_grid_power=settings.quiet_share * grid[0],
            crosstalk_gain=float(crosstalk),
            crosstalk_share=self._crosstalk_share(weights),
        )

    def _crosstalk_share(self, weights: Floats) -> float:
        """Return how much of what the filters pass at low pitch is other muscles'.

        The CT's own power rises by one factor in every filter. What rises less is not the CT's.
        """
        rest, low, raised = (
            np.einsum("if,if->f", each @ weights, weights)
            for each in (self._covariances[REST], self._covariances[LOW], self._raised)
        )
        low = np.maximum(low - rest, self._settings.least_active_share * low) + 1e-30
        raised = np.maximum(raised - rest, 1e-30)
        own = raised.sum() / (raised / low).max() / low.sum()
        return float(min(self._settings.unseen_units * (1 - own), 1))

    def power_map(self, hops: PitchBinnedEmg, kind: int | None = None) -> Floats:
        """Return each channel's power that the filters' output explains (Haufe et al. 2014)."""
        settings = self._settings
        count = self._count_above(
            max(settings.mapped_share * self._ratios[0], settings.least_mapped_ratio)
        )
        vectors = self._vectors[:, :count]
        shared = (self._raised if kind is None else self._covariances[kind]) @ vectors
        in_channels = hops.basis @ shared.reshape(len(settings.lags), -1, vectors.shape[1])
        inverse = np.linalg.pinv(vectors.T @ shared)
        power = np.einsum("lcf,lcf->c", in_channels @ inverse, in_channels).clip(1e-30)
        return np.where(hops.good, power / power.max(), np.nan)


def _pitch_verdict(f0_hz: Floats, settings: BinningSettings) -> str:
    """Return why the pitch cannot guide a search; empty if it can."""
    voiced_hz = f0_hz[np.isfinite(f0_hz)]
    if len(voiced_hz) < settings.fewest_voiced_hops:
        return NO_VOICE
    low_hz, high_hz = np.percentile(voiced_hz, settings.glide_percentiles)
    return "" if high_hz / low_hz >= 2**settings.glide_octaves else NO_GLIDE


def _follows_pitch(
    hops: PitchBinnedEmg, amplitude: Floats, least_r: float
) -> tuple[bool, float | None]:
    settings = hops.settings.verdict
    smoothed = uniform_filter1d(amplitude, settings.smoothing_hops)
    r = pearson(smoothed, np.log(hops.f0_hz))
    low, high = (np.median(smoothed[hops.kind == kind]) for kind in (LOW, HIGH))
    return r is not None and r >= least_r and high > settings.least_rise * low, r


def locate(maps: Maps, positions_mm: Floats, settings: BellySettings) -> Bellies | None:
    """Fit the bellies to the maps, where they lie at habitual pitch."""
    raised, middle = maps
    bellies = fit_bellies(raised, positions_mm, settings)
    if bellies is None or middle is None:
        return bellies
    # The larynx rises with the pitch, and the habitual pitch lies in the range's middle part.
    return bellies.moved_to(middle, positions_mm, settings)


def find_pattern(
    parts: Sequence[Phonation], good: Bools, positions_mm: Floats | None, settings: SurfaceSettings
) -> PatternFit:
    """Look for the cricothyroid in trials whose pitch is known."""
    if not good.any():
        return PatternFit(NOT_SEEN)
    if verdict := _pitch_verdict(np.concatenate([part.f0_hz for part in parts]), settings.binning):
        return PatternFit(verdict)
    hops = PitchBinnedEmg([part for part in parts if len(part.f0_hz)], good, settings)
    limits, n_folds = settings.verdict, settings.verdict.folds
    fold = hops.folds(n_folds, limits.block_hops)
    sums, counts = hops.lagged_products(fold, n_folds)
    if not counts[:, [LOW, HIGH]].all():
        return PatternFit(NO_GLIDE)

    def covariances(folds: Bools) -> Floats:
        return sums[folds].sum(axis=0) / counts[folds].sum(axis=0).clip(1)[:, None, None]

    def maps_of(filters: _Filters) -> Maps:
        has_middle = counts[:, MIDDLE].all()
        return filters.power_map(hops), filters.power_map(hops, MIDDLE) if has_middle else None

    vibration = settings.filters.vibration_weight * hops.vibration_covariance()
    filters = _Filters(covariances(np.ones(n_folds, bool)), vibration, settings.filters)
    power_map = filters.power_map(hops)
    held_out, partial_maps = np.zeros(len(fold)), []
    for index in range(n_folds):
        seen_folds = covariances(np.arange(n_folds) != index)
        others = _Filters(seen_folds, vibration, settings.filters, filters.n_kept)
        held_out[fold == index] = hops.amplitude(others.pattern(hops, power_map))[fold == index]
        partial_maps.append(maps_of(others))

    bellies = None
    if positions_mm is not None:
        bellies = locate(maps_of(filters), positions_mm, settings.bellies)
    least_r = limits.least_r if bellies else limits.least_r_unlocated
    follows, r = _follows_pitch(hops, held_out, least_r)
    seen = follows and not (bellies and bellies.length_mm > limits.longest_mm)
    pattern = filters.pattern(hops, power_map)
    verdict = SEEN if seen else NOT_SEEN
    return PatternFit(verdict, hops, pattern, held_out, r, power_map, bellies, tuple(partial_maps))
