from benchmarks.synthetic_voices import sung, vibrato

import numpy as np
import pytest
import soundfile

from realtime_core.acoustics import is_clipped

RATES_HZ = [8000, 20000, 44100, 96000]


def converted(sound, bits=16):
    top = 2 ** (bits - 1)
    return np.clip(np.round(sound * top), -top, top - 1) / top


def flags(sound, rate_hz, full_scale=None):
    span = rate_hz // 20
    windows = sound[: len(sound) // span * span].reshape(-1, span)
    return np.array([is_clipped(window, full_scale) for window in windows])


def sounds(rate_hz):
    """Tones and vowels that just reach full scale."""
    for f0_hz in (60, 200, 440):
        tone = np.sin(2 * np.pi * f0_hz * np.arange(rate_hz // 4) / rate_hz)
        for sound in (tone, sung(vibrato(f0_hz, rate_hz, 0.25), rate_hz, noise_db=-60)):
            yield sound / np.abs(sound).max()


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize(("gain", "bits"), [(1, 24), (1, 16), (1, 8), (1e-2, 16), (1e-4, 16)])
def test_clean_sound_passes_at_full_scale_and_when_faint(rate_hz, gain, bits):
    for sound in sounds(rate_hz):
        assert not flags(converted(gain * sound, bits), rate_hz, 1.0).any()


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_clipping_is_found_at_full_scale_and_after_scaling_down(rate_hz):
    for sound in sounds(rate_hz):
        clipped = converted(6 * sound)
        assert flags(clipped, rate_hz, 1.0).all()
        assert flags(converted(0.2 * clipped), rate_hz, 1.0).all()
        assert flags(35 * clipped, rate_hz).all()


def test_clipping_of_one_side_is_found():
    for sound in sounds(44100):
        assert flags(np.minimum(sound, 0.55 * sound.max()), 44100).any()


def test_full_scale_shows_clipping_too_brief_to_be_flat():
    sound = converted(1.3 * np.sin(2 * np.pi * 1310 * np.arange(4000) / 8000))
    assert flags(sound, 8000, 1.0).all()


def test_no_real_voice_is_called_clipped_at_full_scale(data):
    paths = sorted((data / "voice").glob("*.wav"))
    assert paths
    for sound, rate_hz in map(soundfile.read, paths):
        assert not flags(converted(sound / np.abs(sound).max()), rate_hz, 1.0).any()
