from benchmarks.fewchannel.heartbeat import trial

import numpy as np
import pytest
import pywt

from realtime_core.bipolar import clean, high_edge_hz
from realtime_core.bipolar.cleaning import remove_hum, subtract_background
from realtime_core.bipolar.heartbeat import remove_heartbeat, wavelet_bands


def task(rate_hz, level_uv=40):
    """Active from 1.5 to 3.5 s of 5."""
    time_s = np.arange(round(5 * rate_hz))[:, None] / rate_hz
    noise = np.random.default_rng(0).normal(size=(len(time_s), 2))
    return time_s, noise * (3 + level_uv * ((time_s > 1.5) & (time_s < 3.5)))


def test_wavelet_bands_are_the_stationary_multiresolution_analysis():
    x = np.random.default_rng(0).normal(size=2048)
    bands = wavelet_bands(x[:, None], 250)[:, 0]
    np.testing.assert_allclose(bands.sum(axis=0), x, atol=1e-5)
    expected = np.array(pywt.mra(x, "sym4", len(bands) - 1, transform="swt"))[::-1]
    np.testing.assert_allclose(bands[:, 200:-200], expected[:, 200:-200], atol=1e-5)


def test_a_real_ecg_is_suppressed_and_the_emg_kept(data):
    v2_mv = np.loadtxt(data / "semg" / "ecg_ptb_s0010.csv", delimiter=",", skiprows=1)[:, 3]
    _, beyond_band_pass_db, change_percent = trial(400 * v2_mv, "beat-locked", 0)
    assert beyond_band_pass_db >= 15
    assert change_percent < 5
    assert 3 < trial(400 * v2_mv, "wavelet-ica", 0)[1] < beyond_band_pass_db


def test_bursts_at_a_hearts_pace_are_not_taken_for_one():
    time_s, x = task(1000, 0)
    x *= 1 + 20 * (time_s % 0.8 < 0.1)
    assert remove_heartbeat(x, 1000).std() == pytest.approx(x.std(), rel=0.05)


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(250, 59.9), (1000, 50.07)])
def test_strong_hum_goes_right_up_to_the_ends(rate_hz, mains_hz):
    time_s, x = task(rate_hz, 0)
    hum = 500 * np.sin(2 * np.pi * mains_hz * time_s) + 60 * np.sin(4 * np.pi * mains_hz * time_s)
    left = remove_hum(x + hum, rate_hz) - x
    assert left.std() < 3
    assert np.abs(left).max() < 15


def test_spectral_subtraction_follows_the_background_and_spares_the_activity():
    time_s, x = task(1000)
    silent = np.abs(time_s[:, 0] - 2.5) > 1
    result = subtract_background(x, 1000, silent)
    assert result[:1300].std() < 0.65 * x[:1300].std()
    assert result[1700:3300].std() == pytest.approx(x[1700:3300].std(), rel=0.02)
    rising = np.random.default_rng(1).normal(size=(20_000, 1)) * np.linspace(1, 10, 20_000)[:, None]
    result = subtract_background(rising, 1000, np.ones(20_000, bool))
    assert result[-2000:].std() < 0.7 * rising[-2000:].std()


@pytest.mark.parametrize("rate_hz", [250, 1925.9, 2048])
def test_offsets_and_hum_change_nothing(rate_hz):
    time_s, x = task(rate_hz)
    plain = clean(x, rate_hz, high_edge_hz(rate_hz))
    dirty = clean(
        x + 30_000 + 300 * np.sin(2 * np.pi * 60 * time_s), rate_hz, high_edge_hz(rate_hz)
    )
    assert dirty.samples_uv.std() == pytest.approx(plain.samples_uv.std(), rel=0.03)
    assert np.array(dirty.active) / dirty.rate_hz == pytest.approx([1.5, 3.5], abs=0.1)


def test_activity_without_any_rest_is_not_subtracted_as_background():
    _, x = task(1000, 0)
    cleaned = clean(x, 1000, 450)
    assert cleaned.active is None
    assert cleaned.samples_uv.std() > 0.85 * x.std()
