"""``calibrate`` and ``process`` as users run them, on good input and bad."""

import numpy as np
import pytest
import soundfile

from realtime_core.agreement import interval_cov, rate_of_agreement
from service.workflows.calibration import load_calibration


def trains(path):
    arrays = np.load(path)
    return [arrays[f"spikes_{index}"] for index in range(len(arrays["unit_is_ct"]))]


@pytest.mark.slow
def test_real_units_found_in_one_half_are_decoded_in_the_other(crico, data, tmp_path):
    calibration, output = tmp_path / "cal.npz", tmp_path / "out.npz"
    ran = crico("calibrate", data / "emg" / "otb_testfile.mat", "--stop", 16.25, "-o", calibration)
    assert ran.status == 0
    recording = data / "emg" / "openhdemg_sample.npz"
    ran = crico("process", recording, "--calibration", calibration, "--start", 16.25, "-o", output)
    assert ran.status == 0 and "no surface estimate" in ran.err
    found = trains(output)
    reference = [np.load(recording)[f"spikes_{unit}"] for unit in range(5)]
    best = [max(rate_of_agreement(r[r >= 33280], t).roa for t in found) for r in reference]
    # On processors with AVX-512, rounding leaves one of the five mixed with another unit.
    assert min(best) > 0.3 and np.mean(sorted(best)[1:]) >= 0.91
    assert sum(len(train) >= 50 and interval_cov(train, 2048) <= 0.35 for train in found) >= 20
    assert max(train.max() for train in trains(calibration) if len(train)) < 33280


def test_a_lone_wav_gives_f0_and_spl(crico, tmp_path):
    soundfile.write(
        tmp_path / "a.wav", 0.1 * np.sin(np.arange(16000) * 2 * np.pi * 220 / 16000), 16000
    )
    ran = crico("process", tmp_path / "a.wav", "-o", tmp_path / "out.npz")
    result = np.load(tmp_path / "out.npz")
    assert "not calibrated" in ran.err
    assert result["time_s"] == pytest.approx(np.arange(1, 40) / 40)
    assert result["f0_hz"][2:] == pytest.approx(220, abs=1)
    assert result["spl_db"] == pytest.approx(20 * np.log10(0.1 / 2**0.5 / 20e-6), abs=0.1)
    assert np.isnan(result["ct"]).all() and np.isnan(result["cst"]).all()


def noise(path, seconds=8, channels=8, scale=15, fs=2048):
    emg = np.random.default_rng(0).normal(0, scale, (round(seconds * fs), channels))
    np.savez(path, emg=emg, fs=fs)
    return path


@pytest.mark.parametrize("scale", [15, 0])
def test_noise_or_silence_gives_no_unit_and_no_cst(crico, tmp_path, scale):
    recording, calibration = noise(tmp_path / "r.npz", scale=scale), tmp_path / "cal.npz"
    ran = crico("calibrate", recording, "-o", calibration)
    assert ran.status == 0 and "No motor unit" in ran.err and trains(calibration) == []
    ran = crico("process", recording, "--calibration", calibration, "-o", tmp_path / "out.npz")
    assert ran.status == 0 and np.isnan(np.load(tmp_path / "out.npz")["cst"]).all()


@pytest.mark.slow
def test_one_unit_is_found_among_bad_channels_and_can_be_overruled(crico, tmp_path):
    rng = np.random.default_rng(1)
    emg, spikes = rng.normal(0, 10, (10 * 2048, 16)), np.cumsum(rng.integers(90, 130, 170))
    time = np.arange(-12, 13)[:, None] - np.arange(16) / 4 + 2
    for spike in spikes:
        emg[spike : spike + 25] += 80 * time * np.exp(-(time**2) / 8)
    emg[:, 2], emg[:, 9], emg[5000:5100] = 0, rng.normal(0, 3000, len(emg)), np.nan
    np.savez(tmp_path / "r.npz", emg=emg, fs=2048)
    ran = crico("calibrate", tmp_path / "r.npz", "-o", tmp_path / "cal.npz", "--start", 1)
    assert "3 (flat), 10 (wild)" in ran.err
    [found] = trains(tmp_path / "cal.npz")
    assert rate_of_agreement(spikes[spikes > 2048], found).roa > 0.95
    assert np.load(tmp_path / "cal.npz")["unit_is_ct"].tolist() == [True]
    crico(
        "calibrate", tmp_path / "r.npz", "-o", tmp_path / "cal.npz", "--other-units", 0, "--force"
    )
    assert load_calibration(tmp_path / "cal.npz").unit_is_ct.tolist() == [False]


def test_bad_input_gets_one_message_and_leaves_no_output(crico, subject, tmp_path):
    good, eight = subject.calibration_file, noise(tmp_path / "eight.npz")
    (tmp_path / "empty.npz").touch()
    (tmp_path / "cut.npz").write_bytes(good.read_bytes()[:5000])
    np.savez(tmp_path / "newer.npz", **{**np.load(good), "format_version": 2})
    np.savez(tmp_path / "edited.npz", **{**np.load(good), "unit_is_ct": [True] * 999})
    cases = [
        (["calibrate", tmp_path / "absent.npz"], "absent.npz"),
        (["calibrate", tmp_path / "empty.npz"], "empty"),
        (["calibrate", noise(tmp_path / "short.npz", seconds=0.5)], "short.npz"),
        (["calibrate", noise(tmp_path / "four.npz", channels=4)], "8 to 384"),
        (["calibrate", noise(tmp_path / "slow.npz", fs=250)], "1000 Hz"),
        (["calibrate", eight, subject.unseen_file], "one set-up"),
        (["calibrate", eight, "--preset", "best"], "published"),
        (["calibrate", eight, "--exclude", "9"], "1 to 8"),
        (["process", eight, "--calibration", good], "for 64 channels"),
        (["process", eight, "--calibration", eight], "not a calibration"),
        (["process", eight, "--calibration", tmp_path / "cut.npz"], "cut.npz"),
        (["process", eight, "--calibration", tmp_path / "newer.npz"], "Update crico"),
        (["process", eight, "--calibration", tmp_path / "edited.npz"], "unit_is_ct"),
        (["process", eight, "--model", good], good.name),
        (["process", eight, "--start", 99], "--start"),
    ]
    for arguments, words in cases:
        ran = crico(*arguments, "-o", tmp_path / "out.npz")
        assert ran.status == 2 and words in ran.err and ran.err.count("\n") == 1, arguments
        assert not (tmp_path / "out.npz").exists()
    ran = crico("serve", "--replay", eight, "--calibration", good, "--port", 0)
    assert ran.status == 2 and "for 64 channels" in ran.err
