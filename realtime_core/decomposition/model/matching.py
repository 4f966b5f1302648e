"""Matched filters from templates, and how each unit's potential shows in every filter."""

from typing import NamedTuple

import numpy as np

from realtime_core.arrays import Floats, Ints
from realtime_core.decomposition.model.noise import fade
from realtime_core.decomposition.model.sliding import slide
from realtime_core.decomposition.model.spans import Spans
from realtime_core.fourier import fourier_rows, inverse_fourier_rows

_IN_BAND = 0.6
"""The share of whitened samples that are independent, the rest having been filtered away."""


class Filters(NamedTuple):
    taps: Floats
    """(samples, channels, units), to slide along the whitened signal."""
    gram: Floats
    """(units, lags * units): what one discharge adds to every unit's score."""
    energies: Floats
    """A unit's score at its own discharge; also the variance that noise gives that score."""


def whiten_templates(templates: Floats, taps: Floats) -> Floats:
    n_units, length, width = templates.shape
    # Templates fade to zero at their ends, so they can be filtered end to end.
    joined = np.zeros((len(taps) - 1 + n_units * length, width), np.float32)
    joined[len(taps) - 1 :] = templates.reshape(-1, width)
    return slide(joined, taps).reshape(n_units, length, taps.shape[2])


def denoisers(waves: Floats, counts: Floats) -> Floats:
    """Return matrices that, from the left, denoise whitened means of ``counts`` discharges.

    They shrink the singular values as Gavish and Donoho (2017) prescribe.
    """
    _, length, width = waves.shape
    short, long = sorted((_IN_BAND * length, width))
    powers, shapes = np.linalg.eigh(waves @ waves.transpose(0, 2, 1))
    ratio = short / long
    powers = np.maximum(powers, 1e-12) * counts[:, None] * _IN_BAND / (0.9 * long)
    kept = np.sqrt(np.maximum((powers - ratio - 1) ** 2 - 4 * ratio, 0)) / powers
    kept[powers < (1 + np.sqrt(ratio)) ** 2] = 0
    kept[:, -1] = np.maximum(kept[:, -1], 0.05)
    return (shapes * kept[:, None].astype(np.float32)) @ shapes.transpose(0, 2, 1)


def template_fade(spans: Spans) -> Floats:
    return fade(spans.length, spans.before / 2, 0.4 * spans.after)


def match_window(spans: Spans) -> slice:
    return slice(spans.before - spans.match_before, spans.before + spans.match_after)


class FilterBank:
    """``Filters`` that are renewed in place, for all units or for the few that have changed.

    The cross-correlations are products of spectra.
    """

    def __init__(self, denoising: Floats, width: int, spans: Spans) -> None:
        """``denoising`` are the templates' ``denoisers``."""
        self._denoising, n = denoising, len(denoising)
        # Whitened, a template has next to nothing left far from the matched window.
        early, late = spans.near // 2, spans.reach // 2
        first, length = spans.before - spans.match_before - early, early + spans.match_length + late
        self._part = slice(first - spans.order, first + length)
        self._window = slice(early, early + spans.match_length)
        self._middle = spans.reach
        period = (spans.reach + spans.match_length + late) | 1
        self.period = period
        self._forward = fourier_rows(period, np.arange(length))
        lags = np.arange(-spans.reach, spans.reach + 1) + early
        self._backward = inverse_fourier_rows(period, lags)
        n_bins = len(self._forward) // 2
        self._whole = np.zeros((n_bins, 2, n, width), np.float32)
        self._matched = np.zeros((n_bins, 2, width, n), np.float32)
        self._products = np.zeros((2, 2 * n_bins * n * n), np.float32)
        self.spectra: Floats = self._matched.reshape(n_bins, 2 * width, n)
        """Of the matched filters: in each bin, the real parts above the imaginary parts."""
        self.filters = Filters(
            np.zeros((spans.match_length, width, n), np.float32),
            np.zeros((n, len(self._backward) * n), np.float32),
            np.zeros(n, np.float32),
        )

    def renew(self, units: Ints, templates: Floats, taps: Floats) -> None:
        """Recompute these units' filters from their templates.

        All units must be given whenever the whitening changes.
        """
        whole, matched = self._whole, self._matched
        by_time, gram, energies = self.filters
        n, rows = len(gram), len(self._forward)
        for unit, template in zip(units.tolist(), templates, strict=True):
            whitened = slide(template[self._part], taps)
            whitened[self._window] = cleaned = self._denoising[unit] @ whitened[self._window]
            by_time[:, :, unit] = cleaned
            np.matmul(self._forward, whitened, out=whole.reshape(rows, n, -1)[:, unit])
        forward = self._forward[:, : len(by_time)]
        np.matmul(forward, by_time.reshape(len(by_time), -1), out=matched.reshape(rows, -1))
        by_lag = gram.reshape(n, -1, n)
        if 2 * len(units) > n:
            self._correlate(whole, matched, by_lag)
        else:
            own = (forward @ by_time.take(units, axis=2).reshape(len(by_time), -1)).reshape(
                *matched.shape[:3], len(units)
            )
            by_lag[units] = self._correlate(whole.take(units, axis=2), matched)
            by_lag[:, :, units] = self._correlate(whole, own)
        energies[:] = by_lag[:, self._middle].diagonal()

    def _correlate(self, whole: Floats, matched: Floats, out: Floats | None = None) -> Floats:
        """Correlate potentials with filters by their spectra: (potentials, lags, filters)."""
        (n_bins, _, n, width), m = whole.shape, matched.shape[3]
        real, imaginary = (each[: 2 * n_bins * n * m] for each in self._products)
        for part, products in enumerate((real, imaginary)):
            left = whole.reshape(n_bins, 2 * n, width)
            np.matmul(left, matched[:, part], out=products.reshape(n_bins, 2 * n, m))
        spectra, crossed = real.reshape(n_bins, 2, n, m), imaginary.reshape(n_bins, 2, n, m)
        spectra[:, 0] += crossed[:, 1]
        spectra[:, 1] -= crossed[:, 0]
        by_potential = spectra.reshape(2 * n_bins, n, m).transpose(1, 0, 2)
        return np.matmul(self._backward, by_potential, out=out)


def make_filters(templates: Floats, taps: Floats, denoising: Floats, spans: Spans) -> Filters:
    """Build matched filters from templates, the whitening filter and the ``denoisers``."""
    bank = FilterBank(denoising, templates.shape[2], spans)
    bank.renew(np.arange(len(templates)), np.ascontiguousarray(templates, np.float32), taps)
    return bank.filters
