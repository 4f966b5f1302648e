import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from realtime_core.conditioning import Conditioner, ConditioningSettings, Envelope
from realtime_core.errors import InputError

NO_MAINS = ConditioningSettings(mains=False)
RATES = [1000, 1111.11, 2048, 2500, 3000, 5120, 9615.38, 10240]


def noise(seconds, rate_hz, n_channels=8, seed=0):
    shape = (round(seconds * rate_hz), n_channels)
    return np.random.default_rng(seed).normal(0, 10, shape).astype(np.float32)


def hum(seconds, rate_hz, mains_hz, size_uv=200):
    time_s = np.arange(round(seconds * rate_hz))[:, None] / rate_hz
    phases = np.arange(8)
    return sum(size_uv / k * np.sin(2 * np.pi * k * mains_hz * time_s + phases) for k in (1, 3, 5))


@given(st.sampled_from(RATES), st.lists(st.integers(0, 700), max_size=12))
def test_any_chunking_gives_the_same_output(rate_hz, sizes):
    samples = noise(0.5, rate_hz) + hum(0.5, rate_hz, 50)
    samples[100:130, 2] = samples[300] = np.nan
    pieces = np.split(samples, np.cumsum([0, 1, *sizes]))
    for make in (Conditioner, Envelope):
        chunked = make(rate_hz, 8)
        joined = np.concatenate([chunked.push(piece) for piece in pieces])
        np.testing.assert_array_equal(joined, make(rate_hz, 8).push(samples))


@pytest.mark.parametrize("rate_hz", RATES)
def test_a_tone_keeps_its_size_and_time_at_any_rate(rate_hz):
    conditioner = Conditioner(rate_hz, 1)
    out = conditioner.push(np.sin(2 * np.pi * 135 * np.arange(round(rate_hz))[:, None] / rate_hz))
    assert out.dtype == np.float32
    assert 1880 < conditioner.out_rate_hz < 2220
    assert 0 <= len(out) - round(rate_hz) * conditioner.out_rate_hz / rate_hz + 1e-6 < 1.001
    carrier = np.exp(2j * np.pi * 135 * np.arange(len(out)) / conditioner.out_rate_hz)
    response = 2j * (out[:, 0] * carrier.conj())[400:].mean()
    assert abs(response) == pytest.approx(1, abs=0.04)
    assert abs(np.angle(response)) / (2 * np.pi * 135) < 0.001


def test_the_band_is_scipys_butterworth():
    samples = noise(1, 10240)
    low = signal.sosfilt(
        signal.butter(4, 400, fs=10240, output="sos"), samples - samples[0], axis=0
    )
    expected = signal.sosfilt(signal.butter(4, 20, "high", fs=2048, output="sos"), low[::5], axis=0)
    published = ConditioningSettings(high_hz=400, heartbeat_hz=0, mains=False)
    np.testing.assert_allclose(Conditioner(10240, 8, published).push(samples), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("mains_hz", "rate_hz"), [(50, 2048), (60, 1000), (49.8, 4000), (60.3, 2048)]
)
def test_mains_is_found_and_removed(mains_hz, rate_hz):
    emg, conditioner = noise(4, rate_hz), Conditioner(rate_hz, 8)
    out = conditioner.push(emg + hum(4, rate_hz, mains_hz))
    assert conditioner.mains_hz == pytest.approx(mains_hz, abs=0.02)
    assert (out - Conditioner(rate_hz, 8, NO_MAINS).push(emg))[-2000:].std() < 3


def test_hum_that_changes_or_appears_late_is_followed():
    emg = noise(20, 2048)
    added = np.concatenate([0 * hum(2, 2048, 50), hum(4, 2048, 50), hum(14, 2048, 60)])
    error = Conditioner(2048, 8).push(emg + added) - Conditioner(2048, 8, NO_MAINS).push(emg)
    assert error[5 * 2048 : 6 * 2048].std() < 3
    assert error[-2048:].std() < 3


def test_emg_without_hum_is_left_alone_even_in_bursts():
    emg = noise(6, 2048) * np.repeat([1, 30, 1], 4096)[:, None]
    plain = Conditioner(2048, 8, NO_MAINS).push(emg)
    assert (Conditioner(2048, 8).push(emg) - plain).std() < 0.005 * plain.std()


def test_a_heartbeat_is_cut_to_a_tenth():
    time_s = np.arange(2048)[:, None] / 2048
    qrs = 500 * np.exp(-0.5 * ((time_s - 0.5) / 0.012) ** 2)
    left = np.abs(Conditioner(2048, 1).push(qrs)).max()
    assert left < 50
    assert (
        np.abs(Conditioner(2048, 1, ConditioningSettings(heartbeat_hz=0)).push(qrs)).max()
        > 2 * left
    )


@pytest.mark.parametrize("rate_hz", [1000, 10240])
def test_offsets_and_gaps_leave_no_transient(rate_hz):
    samples = noise(2, rate_hz) + 300_000
    samples[rate_hz // 2 : rate_hz, 3] = np.nan
    samples[rate_hz:, 3] -= 100_000
    samples[rate_hz, 5] = np.inf
    conditioner = Conditioner(rate_hz, 8)
    out, second = conditioner.push(samples), round(conditioner.out_rate_hz)
    lost = np.isnan(out)
    assert lost[second // 2 : second, 3].all()
    assert lost.sum() <= second // 2 + 3
    assert lost[second, 5]
    assert np.nanmax(np.abs(out)) < 60


def test_silence_stays_silent():
    assert not Conditioner(2048, 8).push(np.zeros((4096, 8))).any()


def test_bad_rates_and_settings_are_refused():
    for make in (
        lambda: Conditioner(float("nan"), 8),
        lambda: Envelope(10, 1),
        lambda: ConditioningSettings(low_hz=0),
        lambda: ConditioningSettings(high_hz=5000),
    ):
        with pytest.raises(InputError):
            make()


def test_the_envelope_has_its_stated_level_and_delay():
    time_s = np.arange(30720) / 10240
    level = 100 + 50 * np.sin(2 * np.pi * time_s)
    samples = (level * np.sin(2 * np.pi * 700 * time_s) + 5000)[:, None]
    late = 2 / np.pi * np.interp(time_s - Envelope.delay_s, time_s, level)
    np.testing.assert_allclose(Envelope(10240, 1).push(samples)[5000:, 0], late[5000:], atol=0.3)
