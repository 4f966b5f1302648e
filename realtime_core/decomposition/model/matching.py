"""Matched filters from templates, and how each unit's potential shows in every filter."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from realtime_core.arrays import Floats
from realtime_core.decomposition.model.noise import fade
from realtime_core.decomposition.model.sliding import slide
from realtime_core.decomposition.model.spans import Spans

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
    """Matrices that, applied from the left, clean whitened means of ``counts`` discharges.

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


def make_filters(templates: Floats, taps: Floats, cleaners: Floats, spans: Spans) -> Filters:
    """From templates, the whitening filter and the templates' ``denoisers``."""
    # Whitened, a template has next to nothing left far from the matched window.
    n_units, early, late = len(templates), spans.near // 2, spans.reach // 2
    first, length = spans.before - spans.match_before - early, early + spans.match_length + late
    whitened = whiten_templates(templates[:, first - spans.order : first + length], taps)
    whitened, window = whitened[:, spans.order :], slice(early, early + spans.match_length)
    whitened[:, window] = matched = cleaners @ whitened[:, window]
    by_time = np.ascontiguousarray(matched.transpose(1, 2, 0))
    n = fft.next_fast_len(spans.reach + spans.match_length + late, real=True)
    spectra = fft.rfft(whitened.transpose(1, 0, 2), n, axis=0)
    products = fft.irfft(spectra @ fft.rfft(by_time, n, axis=0).conj(), n, axis=0)
    lags = np.arange(-spans.reach, spans.reach + 1) + early
    gram = np.ascontiguousarray(products[lags].transpose(1, 0, 2)).reshape(n_units, -1)
    return Filters(by_time, gram, products[early].diagonal().copy())
