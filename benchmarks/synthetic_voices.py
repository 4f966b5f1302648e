"""Sounds of known pitch, for the benchmark of the voice and its tests."""

import numpy as np
from scipy.signal import lfilter

from realtime_core.arrays import Floats


def sung(f0_hz: Floats, rate_hz: float, noise_db: float = -30.0, seed: int = 0) -> Floats:
    """An /a/ of RMS 1 with this pitch at each sample. Its first formant follows a high note."""
    phase = 2 * np.pi * np.cumsum(f0_hz) / rate_hz
    formants = ((np.maximum(750.0, f0_hz), 130.0), (1250.0, 150.0), (2900.0, 250.0))
    sound = np.zeros(len(f0_hz))
    for order in range(1, int(min(5000.0, 0.48 * rate_hz) / f0_hz.max()) + 1):
        response = np.ones(len(f0_hz), complex)
        for centre_hz, width_hz in formants:
            ratio = order * f0_hz / centre_hz
            response /= 1 - ratio**2 + 1j * ratio * width_hz / centre_hz
        sound += np.abs(response) / order * np.sin(order * phase + np.angle(response))
    noise = np.random.default_rng(seed).standard_normal(len(sound))
    return sound / sound.std() + noise * 10 ** (noise_db / 20)


def vibrato(f0_hz: float, rate_hz: float, seconds: float, semitones: float = 1.0) -> Floats:
    """The pitch at each sample of a note that swings so far either way, six times a second."""
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    return f0_hz * 2 ** (semitones / 12 * np.sin(2 * np.pi * 6 * time_s))


def breath(
    centre_hz: float, width_hz: float, rate_hz: float, seconds: float, seed: int = 0
) -> Floats:
    """Noise of RMS 1 through one resonance, as in a breath, a whisper or a fricative."""
    radius = np.exp(-np.pi * width_hz / rate_hz)
    poles = [1, -2 * radius * np.cos(2 * np.pi * centre_hz / rate_hz), radius**2]
    noise = np.random.default_rng(seed).standard_normal(round(seconds * rate_hz))
    sound: Floats = lfilter([1, 0, -1], poles, noise)
    return sound / sound.std()
