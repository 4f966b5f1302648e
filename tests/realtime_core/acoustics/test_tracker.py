from benchmarks.synthetic_voices import breath, sung, vibrato

import numpy as np
import pytest
import soundfile

from realtime_core.acoustics import DEFAULT_F0_RANGE_HZ, F0_METHODS, VoiceTracker
from realtime_core.errors import InputError
from realtime_core.frames import frame_time_s, samples_before


def track(sound, rate_hz, method=F0_METHODS[0], range_hz=DEFAULT_F0_RANGE_HZ):
    tracker = VoiceTracker(rate_hz, method, range_hz)
    padded = np.concatenate([np.zeros(tracker.span), sound])
    stops = [samples_before(k / 40, rate_hz) for k in range(2, int(len(sound) / rate_hz * 40) + 1)]
    return np.array([tracker.step(padded[stop : stop + tracker.span]) for stop in stops]).T


def vowel(f0_hz, rate_hz, seconds=0.5):
    """Harmonics below 3.5 kHz under a formant at 700 Hz, so the fundamental is not the loudest."""
    f0_hz = np.broadcast_to(f0_hz, round(seconds * rate_hz))
    phase = 2 * np.pi * np.cumsum(f0_hz) / rate_hz
    orders = range(1, int(3500 / f0_hz.max()) + 1)
    return sum(np.sin(k * phase) / k / (1 + ((k * f0_hz - 700) / 400) ** 2) for k in orders)


def noise(n_samples):
    return np.random.default_rng(0).standard_normal(n_samples)


@pytest.mark.parametrize("rate_hz", [8000, 10240, 20000, 44100, 96000])
@pytest.mark.parametrize("tone_hz", [60, 65, 137, 440, 1000, 1600])
def test_a_tone_has_its_frequency_and_level_in_every_frame(rate_hz, tone_hz):
    tone = 2**0.5 * np.sin(2 * np.pi * tone_hz * np.arange(rate_hz // 4) / rate_hz)
    f0_hz, spl_db = track(tone + 3.0, rate_hz)
    np.testing.assert_allclose(f0_hz, tone_hz, rtol=0.003)
    np.testing.assert_allclose(spl_db, 93.98, atol=0.05)


@pytest.mark.parametrize("method", F0_METHODS)
@pytest.mark.parametrize("true_hz", [70, 110, 220, 350, 650])
def test_a_vowel_has_the_frequency_of_its_fundamental(method, true_hz):
    f0_hz, _ = track(vowel(true_hz, 20000) + 0.003 * noise(10000), 20000, method)
    np.testing.assert_allclose(f0_hz, true_hz, rtol=0.01)


@pytest.mark.parametrize("method", F0_METHODS)
@pytest.mark.parametrize("rate_hz", [8000, 44100])
@pytest.mark.parametrize("note_hz", [880, 1047, 1109, 1397, 1500])
def test_a_soprano_is_followed_through_her_vibrato(method, rate_hz, note_hz):
    true_hz = vibrato(note_hz, rate_hz, 0.5)
    f0_hz, _ = track(sung(true_hz, rate_hz, noise_db=-15), rate_hz, method)
    centres = (frame_time_s(np.arange(len(f0_hz))) * rate_hz).astype(int)
    np.testing.assert_allclose(f0_hz, true_hz[centres], rtol=0.01)


@pytest.mark.parametrize(
    ("note_hz", "range_hz", "side"),
    [
        *((note_hz, DEFAULT_F0_RANGE_HZ, "above") for note_hz in (1760, 2200, 3300)),
        (440, (75, 300), "above"),
        (110, (200, 900), "below"),
    ],
)
def test_a_note_outside_the_range_is_absent_and_not_an_octave_off(note_hz, range_hz, side):
    tracker = VoiceTracker(20000, range_hz=range_hz)
    for window in sung(vibrato(note_hz, 20000, 0.5, 0.3), 20000).reshape(10, -1):
        voice = tracker.step(window)
        assert np.isnan(voice.f0_hz) and np.isfinite(voice.spl_db)
        assert tracker.outside_range == side


def test_a_range_overrules_a_doubled_period():
    rough = vowel(200, 20000) + 0.1 * np.sin(2 * np.pi * 100 * np.arange(10000) / 20000)
    np.testing.assert_allclose(track(rough, 20000)[0], 100, rtol=0.01)
    np.testing.assert_allclose(track(rough, 20000, range_hz=(150, 600))[0], 200, rtol=0.01)


@pytest.mark.parametrize("centre_hz", [500, 800, 1400, 2600])
def test_breath_through_a_resonance_is_seldom_a_voice(centre_hz):
    f0_hz, _ = track(breath(centre_hz, 150, 20000, 4), 20000)
    assert np.isfinite(f0_hz).mean() < 0.05


def test_a_glide_is_measured_at_the_centre_of_the_window():
    f0_hz, _ = track(vowel(100 * 2 ** (np.arange(40000) / 20000), 20000, 2), 20000)
    np.testing.assert_allclose(f0_hz, 100 * 2 ** frame_time_s(np.arange(79)), rtol=0.004)


def test_a_leap_up_an_octave_is_followed_within_a_few_frames():
    f0_hz, _ = track(np.concatenate([vowel(150, 20000), vowel(300, 20000)]), 20000)
    np.testing.assert_allclose(f0_hz[23:], 300, rtol=0.01)


def test_gain_changes_only_the_level():
    sound = np.concatenate([np.zeros(4000), vowel(180, 20000), np.zeros(4000)]) + noise(18000) / 300
    loud, quiet = track(sound, 20000), track(sound * 1e-5, 20000)
    np.testing.assert_allclose(quiet[0], loud[0])
    np.testing.assert_allclose(quiet[1], loud[1] - 100)
    assert np.isnan(loud[0, :6]).all() and np.isfinite(loud[0, 9:26]).all()


def test_noise_is_unvoiced():
    f0_hz, spl_db = track(noise(60000), 20000)
    assert np.isnan(f0_hz).all() and np.isfinite(spl_db).all()


def test_hum_after_a_voice_is_unvoiced_but_a_soft_voice_is_not():
    pause = np.zeros(40000)
    sound = np.concatenate([vowel(200, 20000), pause, vowel(170, 20000) / 60])
    hum = 2e-4 * np.sin(2 * np.pi * 100 * np.arange(len(sound)) / 20000)
    f0_hz, _ = track(sound + hum, 20000)
    assert np.isnan(f0_hz[22:97]).all()
    np.testing.assert_allclose(f0_hz[102:], 170, rtol=0.01)


@pytest.mark.parametrize("lost", [np.nan, np.inf, 0.25])
def test_lost_or_dead_samples_are_absent_and_leave_no_trace(lost):
    sound = vowel(200, 20000, 1)
    sound[5000:10000] = lost
    frames = track(sound, 20000)
    assert np.isnan(frames[:, 10:19]).all()
    np.testing.assert_allclose(frames[0, 20:], 200, rtol=0.01)


@pytest.mark.parametrize("arguments", [(500,), (float("nan"),), (20000, "yin")])
def test_impossible_settings_are_refused(arguments):
    with pytest.raises(InputError):
        VoiceTracker(*arguments)


@pytest.mark.parametrize(
    ("clip", "praat_gross", "praat_voicing"),
    [("singing_vocadito1_a", 0.002, 0.034), ("speech_ptdb_f01", 0.0, 0.047)],
)
def test_real_voices_are_tracked_about_as_well_as_by_praat(data, clip, praat_gross, praat_voicing):
    f0_hz, _ = track(*soundfile.read(data / "voice" / f"{clip}.wav"))
    times_s, true_hz = np.loadtxt(data / "voice" / f"{clip}.csv", delimiter=",", skiprows=1).T
    true_hz = true_hz[np.abs(frame_time_s(np.arange(len(f0_hz)))[:, None] - times_s).argmin(axis=1)]
    both = (f0_hz > 0) & (true_hz > 0)
    assert np.mean(np.abs(f0_hz[both] / true_hz[both] - 1) > 0.2) <= praat_gross + 0.01
    assert np.mean((f0_hz > 0) != (true_hz > 0)) <= praat_voicing + 0.02


def test_an_offset_that_drifts_is_not_heard():
    tracker = VoiceTracker(20000)
    time_s = np.arange(tracker.span) / 20000
    room = 20e-6 * 100 * np.sqrt(2) * np.sin(2 * np.pi * 300 * time_s)
    assert tracker.step(room + 20 - 5 * time_s).spl_db == pytest.approx(40, abs=0.1)
