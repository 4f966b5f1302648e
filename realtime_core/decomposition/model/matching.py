"""Matched filters from templates, and how each unit's potential shows in every filter."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from realtime_core.arrays import Floats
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


def denoise(waves: Floats, counts: Floats) -> Floats:
    """Whitened means of ``counts`` discharges, their singular values shrunk as noise demands.

    The shrinkage is that of Gavish and Donoho (2017).
    """
    _, length, width = waves.shape
    short, long = sorted((_IN_BAND * length, width))
    powers, shapes = np.linalg.eigh(waves @ waves.transpose(0, 2, 1))
    ratio = short / long
    powers = np.maximum(powers, 1e-12) * counts[:, None] * _IN_BAND / (0.9 * long)
    kept = np.sqrt(np.maximum((powers - ratio - 1) ** 2 - 4 * ratio, 0)) / powers
    kept[powers < (1 + np.sqrt(ratio)) ** 2] = 0
    kept[:, -1] = np.maximum(kept[:, -1], 0.05)
    return (shapes * kept[:, None].astype(np.float32)) @ shapes.transpose(0, 2, 1) @ waves


def match_window(spans: Spans) -> slice:
    return slice(spans.before - spans.match_before, spans.before + spans.match_after)


def make_filters(whitened: Floats, spans: Spans) -> Filters:
    """From whitened templates, (units, samples, channels)."""
    window = match_window(spans)
    matched = whitened[:, window]
    n = fft.next_fast_len(spans.length + spans.match_length, real=True)
    spectra = fft.rfft(whitened, n, axis=1).transpose(1, 0, 2)
    responses = fft.rfft(matched, n, axis=1).conj().transpose(1, 2, 0)
    products = fft.irfft(np.ascontiguousarray(spectra) @ np.ascontiguousarray(responses), n, axis=0)
    lags = np.arange(-spans.reach, spans.reach + 1) + window.start
    gram = products[lags].transpose(1, 0, 2).reshape(len(whitened), len(lags) * len(whitened))
    taps = np.ascontiguousarray(matched.transpose(1, 2, 0))
    return Filters(taps, np.ascontiguousarray(gram), np.einsum("ktc,ktc->k", matched, matched))
