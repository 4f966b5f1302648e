"""Offline cleaning of one task's EMG: rate, offsets, hum, heartbeat, band and background."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, signal

from realtime_core.arrays import Bools, Floats
from realtime_core.bipolar.band import LOW_HZ, Band, choose_mains_hz, mains_prominence
from realtime_core.bipolar.heartbeat import HeartbeatMethod, remove_heartbeat

DRIFT_HZ = 5.0
_HUM_BLOCK_S = 0.5
_ENVELOPE_S = 0.1
_LEAST_SILENCE_S = 0.25
_LEAST_CONTRAST = 3.0
"""Power of activity over that of silence, below which the two are not told apart."""
_FRAME_S = 0.128
_NOISE_MEMORY = 0.9
_SPECTRAL_FLOOR = 0.02


@dataclass(frozen=True)
class Cleaned:
    samples_uv: Floats
    rate_hz: float
    active: tuple[int, int] | None
    """The samples from the first activity to the last; None if no silence sets it apart."""


def clean(
    raw_uv: Floats, rate_hz: float, high_hz: float, heartbeat: HeartbeatMethod = "beat-locked"
) -> Cleaned:
    """Remove hum, heartbeat and background noise from finite samples, and band-pass them.

    The result is at the lowest rate that holds the band up to ``high_hz``.
    """
    ratio = Fraction(Band(high_hz, 0).rate_hz / rate_hz).limit_denominator(512)
    samples = raw_uv - raw_uv.mean(axis=0, dtype=float)
    if ratio != 1:
        samples = signal.resample_poly(samples, *ratio.as_integer_ratio(), axis=0, padtype="line")
    rate_hz *= float(ratio)
    samples = remove_hum(samples, rate_hz)
    samples = remove_heartbeat(band_pass(samples, rate_hz, DRIFT_HZ, high_hz), rate_hz, heartbeat)
    samples = band_pass(samples, rate_hz, LOW_HZ, high_hz)
    silent = find_silence(samples, rate_hz)
    if silent is None:
        return Cleaned(samples, rate_hz, None)
    active = np.flatnonzero(~silent)
    return Cleaned(
        subtract_background(samples, rate_hz, silent), rate_hz, (active[0], active[-1] + 1)
    )


@lru_cache(maxsize=16)
def _sections(rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    return signal.butter(4, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")


def band_pass(samples: Floats, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    """Apply a Butterworth band-pass forward and backward."""
    margin = min(len(samples) - 1, round(rate_hz / 4))
    sections = _sections(rate_hz, low_hz, high_hz)
    return signal.sosfiltfilt(sections, samples, axis=0, padtype="even", padlen=margin)


def remove_hum(samples: Floats, rate_hz: float) -> Floats:
    """Subtract the mains harmonics that stand out, fitted with slowly changing amplitudes.

    Unlike a notch filter this does not ring at the ends, where the background is learnt.
    """
    mains_hz = choose_mains_hz(mains_prominence(samples, rate_hz))
    if not mains_hz:
        return samples
    n_samples = len(samples)
    length = fft.next_fast_len(max(n_samples, round(10 * rate_hz)), real=True)
    windowed = samples * np.hanning(n_samples)[:, None]
    power = (np.abs(fft.rfft(windowed.astype(np.float32), length, axis=0)) ** 2).sum(axis=1)
    frequency_hz = fft.rfftfreq(length, 1 / rate_hz)
    lines_hz = []
    for harmonic in range(1, int((rate_hz / 2 - 1) / mains_hz) + 1):
        distance_hz = np.abs(frequency_hz - harmonic * mains_hz)
        peak = np.argmax(power * (distance_hz < 0.3 * harmonic + 0.3))
        if power[peak] > 10 * np.median(power[distance_hz < 10]):
            before, at, after = np.log(power.take([peak - 1, peak, peak + 1], mode="clip") + 1e-30)
            shift = np.clip((after - before) / (2 * (2 * at - before - after) + 1e-9), -0.5, 0.5)
            lines_hz.append(frequency_hz[peak] + shift * frequency_hz[1])
    if not lines_hz:
        return samples
    angles = 2 * np.pi * np.outer(np.arange(n_samples) / rate_hz, lines_hz)
    carriers = np.hstack([np.cos(angles), np.sin(angles)])
    knots = np.linspace(0, n_samples - 1, max(2, round(n_samples / rate_hz / _HUM_BLOCK_S)))
    hum = np.zeros_like(samples)
    for knot in knots:
        rows = np.arange(max(0, int(knot - knots[1])), min(n_samples, int(knot + knots[1]) + 1))
        share = np.maximum(1 - np.abs(rows - knot) / knots[1], 0)[:, None]
        ramp = (rows - knot)[:, None] / knots[1]
        # A constant and a ramp are fitted too, or slow drift would leak into the hum.
        design = np.hstack([carriers[rows], ramp**0, ramp])
        weighted = (design * share).T
        fitted = np.linalg.solve(
            weighted @ design + 1e-6 * np.eye(len(weighted)), weighted @ samples[rows]
        )
        hum[rows] += share * (carriers[rows] @ fitted[:-2])
    return samples - hum


def power_envelope(samples: Floats, rate_hz: float) -> Floats:
    """Return the mean square over 100 ms."""
    return np.maximum(ndimage.uniform_filter1d(samples**2, round(_ENVELOPE_S * rate_hz), axis=0), 0)


def find_silence(samples: Floats, rate_hz: float) -> Bools | None:
    """Return a mask of where all muscles rest; None if they never do, or always do."""
    envelope = power_envelope(samples, rate_hz)
    least = _LEAST_SILENCE_S * rate_hz
    if len(samples) < 2 * least:
        return None
    floor = np.quantile(envelope, max(0.05, least / 2 / len(samples)), axis=0)
    level = (envelope / (floor + 1e-4 * envelope.mean(axis=0) + 1e-20)).mean(axis=1)
    quiet, loud = np.quantile(level, (max(0.05, least / 2 / len(samples)), 0.97))
    if not loud > _LEAST_CONTRAST * quiet:
        return None
    active = level > max(quiet * (loud / quiet) ** 0.4, 1.7 * quiet)
    width = 2 * round(0.75 * _ENVELOPE_S * rate_hz) + 1  # anything briefer is a twitch or a beat
    active = ndimage.maximum_filter1d(ndimage.minimum_filter1d(active, width), width)
    return ~active if active.any() and (~active).sum() >= least else None


def subtract_background(samples: Floats, rate_hz: float, silent: Bools) -> Floats:
    """Remove noise by spectral subtraction (Boll, 1979), learning and updating it in silence."""
    hop = round(_FRAME_S * rate_hz / 2)
    window = np.sqrt(signal.windows.hann(2 * hop, sym=False))
    margins = (hop, hop + -len(samples) % hop)

    def framed(values: Floats) -> Floats:
        return np.lib.stride_tricks.sliding_window_view(values, 2 * hop, axis=0)[::hop]

    spectra = fft.rfft(framed(np.pad(samples, (margins, (0, 0)))) * window)
    power = np.abs(spectra) ** 2
    at_rest = framed(np.pad(silent, margins)).min(axis=1)
    if not at_rest.any():
        return samples
    noise = np.empty_like(power)
    current = power[at_rest].mean(axis=0)
    for index, resting in enumerate(at_rest):
        if resting:
            current = _NOISE_MEMORY * current + (1 - _NOISE_MEMORY) * power[index]
        noise[index] = current
    gain = np.sqrt(np.maximum(1 - noise / (power + 1e-30), _SPECTRAL_FLOOR))
    frames = fft.irfft(spectra * gain, 2 * hop) * window
    joined = frames[:-1, :, hop:] + frames[1:, :, :hop]
    return joined.transpose(0, 2, 1).reshape(-1, samples.shape[1])[: len(samples)]
