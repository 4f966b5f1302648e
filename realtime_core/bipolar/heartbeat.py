"""Removing the heartbeat by wavelet-ICA: wavelet bands serve as the channels of an ICA."""

import warnings
from operator import itemgetter
from typing import Literal

import numpy as np
import pywt
from scipy import fft, ndimage, signal

from realtime_core.arrays import Floats, Ints

HeartbeatMethod = Literal["beat-locked", "wavelet-ica", "none"]

_WAVELET = "sym4"
_LOWEST_BAND_HZ = 8.0
_QRS_HZ = 70.0
"""Bands that end below this hold most of a QRS complex."""
_PERIODS_S = (0.33, 1.6)
_LEAST_PERIODICITY = 0.2
_LEAST_KURTOSIS = 4.0
_MOST_COMPONENTS = 10
_BEAT_REACH_S = 0.16
_CHANCE = 1.5
"""A template's power over its own variance, up to which it counts as noise."""
_BEAT_VARIATION = np.array([0.15, 0.002])
"""Expected spread of a beat's gain, and of its timing in seconds."""


def wavelet_bands(samples: Floats, rate_hz: float) -> Floats:
    """Split a signal into (bands, channels, samples), fastest first, which add up to it.

    This is the stationary wavelet transform's multiresolution analysis, done by FFT.
    """
    n_levels = max(1, round(np.log2(rate_hz / 2 / _LOWEST_BAND_HZ)))
    margin = min(len(samples) - 1, round(rate_hz / 4))
    padded = np.pad(
        np.ascontiguousarray(samples.T, np.float32), ((0, 0), (margin, margin)), "reflect"
    )
    length = fft.next_fast_len(padded.shape[1], real=True)
    low_pass = np.abs(fft.fft(pywt.Wavelet(_WAVELET).dec_lo, length)) ** 2 / 2
    bins = np.arange(length // 2 + 1)
    below = np.cumprod([low_pass[bins * 2**level % length] for level in range(n_levels)], axis=0)
    responses = -np.diff(below, axis=0, prepend=1, append=0).astype(np.float32)
    bands = fft.irfft(responses[:, None] * fft.rfft(padded, length), length)
    return bands[..., margin : margin + len(samples)]


def remove_heartbeat(
    samples_uv: Floats, rate_hz: float, method: HeartbeatMethod = "beat-locked"
) -> Floats:
    """Remove the heartbeat, if there is one, from EMG that is free of offsets and hum.

    ``wavelet-ica`` drops each channel's components that have the heart's period (Fang, 2022), and
    with them whatever EMG they hold. ``beat-locked`` uses that component to find the beats, and
    subtracts only the part of each band that repeats with them.
    """
    if method == "none" or len(samples_uv) < 1.5 * rate_hz:
        return samples_uv
    scale = samples_uv.std() + 1e-30  # keeps single precision in range, whatever the unit
    bands = wavelet_bands(samples_uv / scale, rate_hz)
    if method == "wavelet-ica":
        hearts = [_periodic_part(each, rate_hz) for each in bands.transpose(1, 2, 0)]
        return samples_uv - scale * np.column_stack(hearts)
    return samples_uv - scale * _beat_locked_part(bands, rate_hz)


def _beat_locked_part(bands: Floats, rate_hz: float) -> Floats:
    """Estimate the part of the signal that repeats with the heartbeats, (samples, channels).

    Samples are weighted by their inverse EMG power throughout, so beats at rest count the most.
    """
    weights = _inverse_background(bands, rate_hz)
    slow = slice(int(np.argmax(rate_hz / 2 ** np.arange(1, len(bands) + 1) < _QRS_HZ)), None)
    step = max(1, int(rate_hz // 240))
    coarse = (slow, slice(None), slice(None, None, step))
    evened = bands[coarse] * np.sqrt(weights[coarse])
    peaks = step * _first_beats(evened, rate_hz / step)
    if not len(peaks):
        return np.zeros(bands.shape[:0:-1])
    energy = ndimage.uniform_filter1d((evened**2).sum(axis=(0, 1)), round(0.08 * rate_hz / step))
    reach = step * round(_BEAT_REACH_S * rate_hz / step)
    margins = ((0, 0), (0, 0), (reach, reach))
    weighted, weights = np.pad(bands * weights, margins), np.pad(weights, margins)

    def refined(beats: Ints) -> tuple[float, Ints]:
        template = _template(weighted[slow], weights[slow], beats, reach)[..., ::step]
        places, odds = _matching_beats(weighted[coarse], weights[coarse], template, rate_hz / step)
        return odds * (len(places) > 1), np.round(step * places).astype(int)

    # The peaks may sit on different lobes of their beats; the clearest beat alone cannot.
    starts = (refined(peaks), refined(step * energy.argmax(keepdims=True)))
    odds, beats = max((refined(each[1]) if each[0] else each for each in starts), key=itemgetter(0))
    if not odds:
        return np.zeros(bands.shape[:0:-1])
    template = _template(weighted, weights, beats, reach)
    return _fitted_beats(weighted, weights, template, beats, rate_hz)[:, reach:-reach].T


def _independent(mixtures: Floats) -> Floats:
    """Return the independent components, (samples, components), each of unit variance."""
    from sklearn.decomposition import FastICA

    centred = mixtures - mixtures.mean(axis=0, dtype=float)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    kept = np.flatnonzero(variances > max(1e-9 * variances[-1], 1e-20))[-_MOST_COMPONENTS:]
    white = centred @ (axes[:, kept] / np.sqrt(variances[kept]))
    if len(kept) < 2:
        return white
    ica = FastICA(whiten=False, fun=_cube, w_init=np.eye(len(kept)), max_iter=15, tol=1e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the Gaussian components never converge, nor need they
        return ica.fit_transform(white)


def _cube(values: Floats) -> tuple[Floats, Floats]:
    """Return the kurtosis contrast for FastICA, and its mean derivative.

    The library's own raises to a power, which takes far longer.
    """
    squares = values * values
    return squares * values, 3 * squares.mean(axis=-1)


def _periodicity(components: Floats, rate_hz: float) -> Floats:
    """Score how well each component's power repeats at a heart's period; 0 unless it is spiky."""
    power = components**2
    envelope = ndimage.uniform_filter1d(power, round(0.08 * rate_hz), axis=0)
    envelope -= ndimage.uniform_filter1d(power, round(0.5 * rate_hz), axis=0)
    length = fft.next_fast_len(2 * len(power), real=True)
    repeats = fft.irfft(np.abs(fft.rfft(envelope, length, axis=0)) ** 2, length, axis=0)
    lags = slice(round(_PERIODS_S[0] * rate_hz), min(round(_PERIODS_S[1] * rate_hz), len(power)))
    spiky = (power**2).mean(axis=0) > _LEAST_KURTOSIS
    return spiky * repeats[lags].max(axis=0) / np.maximum(repeats[0], 1e-20)


def _periodic_part(bands: Floats, rate_hz: float) -> Floats:
    """Return what the heart's components add to one channel, given its (samples, bands)."""
    components = _independent(bands)
    # Without evening out, the start and end of any contraction would pass for two beats.
    evened = components * np.sqrt(_inverse_background(components.T[None], rate_hz)[0].T)
    heart = components[:, _periodicity(evened / evened.std(axis=0), rate_hz) > _LEAST_PERIODICITY]
    return heart @ (heart.T @ bands.sum(axis=1)) / len(bands)


def _inverse_background(bands: Floats, rate_hz: float) -> Floats:
    """Return one over each band's local power, by a median that brief beats do not move."""
    block = round(0.06 * rate_hz)
    starts = np.arange(0, bands.shape[2] - block + 1, block)
    sizes = np.diff(starts, append=bands.shape[2])
    power = np.add.reduceat(bands**2, starts, axis=2) / sizes.astype(np.float32)
    power = ndimage.maximum_filter1d(ndimage.median_filter(power, (1, 1, 9), mode="mirror"), 3)
    return np.repeat(1 / (power + np.float32(1e-8)), sizes, axis=2)


def _first_beats(bands: Floats, rate_hz: float) -> Ints:
    """Return the tall peaks of the component that repeats best, across all channels' bands."""
    components = _independent(bands.reshape(-1, bands.shape[2]).T)
    periodicity = _periodicity(components, rate_hz)
    if not (periodicity > _LEAST_PERIODICITY).any():
        return np.empty(0, int)
    spikiness = ((components**2) ** 2).mean(axis=0)
    heart = components[:, np.argmax((periodicity > _LEAST_PERIODICITY) * periodicity * spikiness)]
    heart = heart * np.sign(heart**2 @ heart)
    peaks, _ = signal.find_peaks(heart, height=2.5, distance=_PERIODS_S[0] * rate_hz)
    return peaks[heart[peaks] > 0.5 * np.quantile(heart[peaks], 0.75)] if len(peaks) else peaks


def _template(weighted: Floats, weights: Floats, beats: Ints, reach: int) -> Floats:
    """Return the mean beat in each band, shrunk to zero where chance could explain it."""
    windows = [slice(beat, beat + 2 * reach + 1) for beat in beats]
    least = np.full((*weights.shape[:2], 2 * reach + 1), 1e-10, np.float32)
    precision = sum((weights[..., window] for window in windows), least)
    mean = sum(weighted[..., window] for window in windows) / precision
    # Brief bursts of EMG escape the weights, but show as scatter between the supposed beats.
    scatter = sum((weighted[..., each] - weights[..., each] * mean) ** 2 for each in windows)
    width = reach // 10 * 2 + 1
    excess = ndimage.uniform_filter1d(scatter / precision, width) * (1 + 1 / len(beats))
    evidence = ndimage.uniform_filter1d(mean**2 * precision, width) / np.maximum(excess, 1)
    taper = signal.windows.tukey(2 * reach + 1, 0.3).astype(np.float32)
    return mean * (1 - _CHANCE / np.maximum(evidence, _CHANCE)) * taper


def _matching_beats(
    weighted: Floats, weights: Floats, template: Floats, rate_hz: float
) -> tuple[Floats, float]:
    """Return where a beat is likelier than none (fractional samples), and the total log odds."""
    n_samples = weighted.shape[2] - template.shape[2] + 1
    length = fft.next_fast_len(weighted.shape[2], real=True)

    def correlate(values: Floats, kernel: Floats) -> Floats:
        spectrum = fft.rfft(values, length) * fft.rfft(kernel, length).conj()
        return fft.irfft(spectrum.sum(axis=(0, 1)), length)[:n_samples]

    odds = correlate(weighted, template) - correlate(weights, template**2) / 2
    peaks, _ = signal.find_peaks(odds, height=1e-3, distance=_PERIODS_S[0] * rate_hz)
    before, at, after = odds[peaks - 1], odds[peaks], odds[peaks + 1]
    return peaks + (after - before) / (2 * (2 * at - before - after) + 1e-20), float(at.sum())


def _fitted_beats(
    weighted: Floats, weights: Floats, template: Floats, beats: Ints, rate_hz: float
) -> Floats:
    """Sum the template over the beats, each with its own gain and a shift of under a sample."""
    shapes = np.stack([template, np.gradient(template, axis=2) * np.float32(rate_hz)])
    flat, summed = shapes.reshape(2, -1), shapes.sum(axis=1)
    prior = np.diag(rate_hz / 100 / _BEAT_VARIATION**2)  # slow bands are far oversampled
    heart = np.zeros(weighted.shape[1:])
    for beat in beats:
        window = slice(beat, beat + template.shape[2])
        normal = (flat * weights[..., window].ravel()) @ flat.T + prior
        gain, shift = np.linalg.solve(normal, flat @ weighted[..., window].ravel() + prior[0])
        heart[:, window] += gain * summed[0] + shift * summed[1]
    return heart
