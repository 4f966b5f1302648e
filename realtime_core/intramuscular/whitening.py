"""The filter under which a wire's background is white and its potentials are short."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from realtime_core.arrays import Floats

SPECTRUM_S = 0.0048
FLOOR = 0.02
"""No band is raised further than if it held this share of the background's mean power."""
_MAX_WINDOWS = 8000


def moving_mean(values: Floats, n: int) -> Floats:
    """Return the centred mean over ``n`` values, with zeros beyond the ends."""
    sums = np.cumsum(np.pad(values, (n // 2 + 1, n - n // 2 - 1)), dtype=float)
    return (sums[n:] - sums[:-n]) / n


def filtered(samples: Floats, taps: Floats, stride: int = 1) -> Floats:
    """Apply a centred FIR filter, whose taps are ``stride`` samples apart.

    ``taps`` is (lags, channels in, channels out).
    """
    spaced = np.zeros(((len(taps) - 1) * stride + 1, *taps.shape[1:]), np.float32)
    spaced[::stride] = taps
    out = np.zeros((len(samples), taps.shape[2]), np.float32)
    padded = np.pad(samples.T, ((0, 0), (len(spaced) // 2, len(spaced) // 2)))
    for source, target in np.ndindex(taps.shape[1:]):
        out[:, target] += np.convolve(padded[source], spaced[:, source, target], "valid")
    return out


def chained(first: Floats, second: Floats) -> Floats:
    """Combine two filters into one, cut to at most three times the second's length."""
    padded = np.pad(first, ((len(second) // 2, len(second) // 2), (0, 0), (0, 0)))
    taps = np.stack([filtered(padded[:, source], second) for source in range(first.shape[1])], 1)
    excess = max(0, (len(taps) - 3 * len(second)) // 2)
    return taps[excess : len(taps) - excess]


def slopes(samples: Floats) -> Floats:
    """Return first differences, scaled to a mean size of 1; 0 where samples are lost.

    Differencing removes offsets and drift.
    """
    samples = np.asarray(samples, np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(samples, axis=0, prepend=samples[:1])
    steps[~(np.abs(steps) < 1e12)] = 0
    sizes = np.abs(steps).sum(axis=0, dtype=float) / max(len(steps), 1)
    steps /= np.where(sizes > 0, sizes, 1).astype(np.float32)
    return steps


def whitening_taps(background: Floats, rate_hz: float, quiet_share: float) -> Floats:
    """Design a zero-phase filter that whitens the quietest share of a signal to unit variance."""
    n_window, n_channels = 2 * max(6, round(SPECTRUM_S * rate_hz / 2)), background.shape[1]
    nothing = np.eye(n_channels, dtype=np.float32)[None]
    if len(background) < 4 * n_window:
        return nothing
    step = max(n_window // 2, len(background) // _MAX_WINDOWS)
    taper = np.hanning(n_window + 2)[1:-1]
    windows = sliding_window_view(background, n_window, axis=0)[::step] * taper
    energy = (windows**2).sum(axis=(1, 2))
    # Rest is no guide to the background of distant units, which comes with activity.
    level = moving_mean(np.sqrt(energy), max(1, round(rate_hz / step / 2)))
    active = (level >= 0.5 * np.quantile(level, 0.9)) & (energy > 0)
    if not active.any():
        return nothing
    quiet = active & (energy <= np.quantile(energy[active], quiet_share))
    spectra = np.fft.rfft(windows[quiet], axis=2)
    cross = np.einsum("wcf,wdf->fcd", spectra, spectra.conj()) / (len(spectra) * (taper**2).sum())
    values, vectors = np.linalg.eigh(cross)
    gains = (np.maximum(values, 0) + FLOOR * values.mean()) ** -0.5
    # Near the Nyquist frequency a potential cannot be shifted by part of a sample.
    gains *= np.clip((0.5 - np.fft.rfftfreq(n_window)) / 0.1, 0, 1)[:, None]
    response = (vectors * gains[:, None]) @ vectors.conj().transpose(0, 2, 1)
    lags = np.arange(-(n_window // 2) + 1, n_window // 2)
    taps = np.fft.irfft(response, axis=0)[lags].transpose(0, 2, 1)
    return (taps * np.hanning(n_window + 1)[1:-1, None, None] ** 0.5).astype(np.float32)


def whiten(samples: Floats, rate_hz: float) -> Floats:
    """Whiten (samples, channels) to about unit variance between the potentials."""
    steps = slopes(samples)
    return filtered(steps, whitening_taps(steps, rate_hz, 0.4))


def upsample(samples: Floats, factor: int) -> Floats:
    """Upsample by band-limited interpolation: sample ``i`` becomes sample ``i * factor``."""
    reach = 5
    offsets = np.arange(factor) / factor - np.arange(-reach + 1, reach + 1)[:, None]
    taps = (np.sinc(offsets) * np.sinc(offsets / reach)).astype(np.float32)
    fine = np.empty((len(samples), factor, samples.shape[1]), np.float32)
    for channel, padded in enumerate(np.pad(samples.T, ((0, 0), (reach - 1, reach)))):
        for phase in range(factor):
            fine[:, phase, channel] = np.correlate(padded, taps[:, phase], "valid")
    return fine.reshape(-1, samples.shape[1])
