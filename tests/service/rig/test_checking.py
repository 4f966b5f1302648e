import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from drivers.emulators import AmplifierEmulator, array_feed
from drivers.source import Block, Gap
from drivers.streams import StreamInfo
from service.rig import Rig, default_rig
from service.rig.checking import judge
from service.rig.listening import ProbedStream, ProbeResult
from tests.drivers.sources import Collected, assert_follows, noise_uv, sources_of

GRID = StreamInfo("grid", "emg", 2000, tuple(map(str, range(32))), "uV", full_scale=5000)
AUDIO = StreamInfo("audio", "audio", 2000, ("1",), "FS", full_scale=1)
SYNC = StreamInfo("sync", "sync", 2000, ("1",), "V")
QUIET_UV = noise_uv(6000, 32) / 20
HISS = noise_uv(6000, 1) / 30000


def heard(*signals, speed=1.0, lost=0):
    device = ProbeResult("device", streams={info.name: ProbedStream(info) for info, _ in signals})
    for info, samples in signals:
        for first in range(0, len(samples), 20):
            device.add(Block(info.name, samples[first : first + 20], first / 2000 / speed))
        device.add(Gap(info.name, lost, "test"))
    return device


def pulse_at(time_s):
    return 5.0 * (np.abs(np.arange(6000) - 2000 * time_s) < 10)[:, None]


def problems(*devices, excluded=()):
    rig = Rig(amplifier=default_rig().amplifier, grid={"exclude": list(excluded)})
    findings = judge(devices, rig, None)
    found = {f.check: f for f in findings if f.verdict != "ok" and "uncalibrated" not in f.text}
    found.pop("bandwidth", None)  # these microphones are slow, to keep the tests short
    return found


@pytest.mark.parametrize(("rate_hz", "is_slow"), [(2000, True), (8000, False)])
def test_a_slow_microphone_is_a_warning(rate_hz, is_slow):
    device = heard((replace(AUDIO, rate_hz=rate_hz), HISS))
    findings = judge([device], default_rig(), None)
    assert [f.verdict for f in findings if f.check == "bandwidth"] == ["warning"] * is_slow


def test_clipping_below_full_scale_is_found():
    sound = np.clip(np.sin(np.arange(6000) / 3.3), -0.4, 0.4)[:, None]
    assert "clips" in problems(heard((AUDIO, sound)))["level"].text


def test_a_good_rig_has_no_problem():
    amplifier = heard((GRID, QUIET_UV), (SYNC, pulse_at(1)))
    assert not problems(amplifier, heard((AUDIO, HISS), (SYNC, pulse_at(1.02))))


def test_noise_bad_channels_losses_and_a_wrong_rate_are_each_found():
    samples = 4 * QUIET_UV
    samples[:, [2, 9]], samples[:, 4] = 0, 5000 * np.sign(samples[:, 4])
    found = problems(heard((GRID, samples), (AUDIO, 0 * HISS), speed=1.05, lost=9), excluded=[10])
    assert {check: finding.verdict for check, finding in found.items()} == {
        "rate": "failed",
        "losses": "failed",
        "channels": "warning",
        "noise": "warning",
        "level": "failed",
    }
    assert found["rate"].values["measured_hz"] == pytest.approx(2100)
    assert found["channels"].values["bad"] == {3: "flat", 5: "railed"}
    assert found["noise"].values["raw_rms_uv"] == pytest.approx(60, rel=0.15)


def test_hum_is_not_counted_as_noise_but_a_strong_one_is_named():
    hum = np.sqrt(2) * np.sin(2 * np.pi * 50 * np.arange(6000) / 2000)[:, None]
    assert not problems(heard((GRID, QUIET_UV + 30 * hum), (AUDIO, HISS)))
    finding = problems(heard((GRID, QUIET_UV + 200 * hum), (AUDIO, HISS)))["noise"]
    assert finding.values["rms_uv"] < 20 and "Unfiltered" in finding.text


@pytest.mark.parametrize(
    ("pulses", "check", "verdict"),
    [
        ([], "alignment", "warning"),
        ([(SYNC, pulse_at(-1))], "pulse", "failed"),
        ([(SYNC, pulse_at(2))], "alignment", "failed"),
    ],
)
def test_a_microphone_needs_the_same_pulse(pulses, check, verdict):
    found = problems(heard((GRID, QUIET_UV), (SYNC, pulse_at(1))), heard((AUDIO, HISS), *pulses))
    assert {check: finding.verdict for check, finding in found.items()} == {check: verdict}


def test_a_device_that_fell_silent_fails():
    device = heard((GRID, QUIET_UV), (AUDIO, HISS))
    device.silent_s = 2
    assert problems(device)["reached"].verdict == "failed"


@pytest.mark.slow
def test_check_calibrates_the_microphone_and_fails_once_the_device_is_gone(crico, tmp_path):
    rig = tmp_path / "rig.toml"
    tone_pa = 3 * np.sin(2 * np.pi * 250 * np.arange(2048) / 2048)
    feed = array_feed(2048, QUIET_UV[:2048], audio=tone_pa)
    with AmplifierEmulator(feed, rate_hz=2048) as device:
        text = device.rig_text()
        rig.write_text(text, encoding="utf-8")
        ran = crico("check", rig, "--seconds", 1.5, "--calibrator", 114, "--json")
        findings = {each["check"]: each for each in json.loads(ran.out)["findings"]}
        for check in ("reached", "losses", "channels", "noise", "calibrator"):
            assert findings[check]["verdict"] == "ok", findings[check]
        assert ran.status == (findings["rate"]["verdict"] == "failed")

        lines = findings["calibrator"]["text"].partition("\n")[2]
        rig.write_text(text.replace("sensitivity_mv_per_pa = 200.0", lines), encoding="utf-8")
        assert "114.0 dB SPL" in crico("check", rig, "--seconds", 1).out
        device.pull_cable()
        ran = crico("check", rig)
    assert ran.status == 1
    assert "FAILED" in ran.out
    assert "Not ready" in ran.out


def test_emulate_sends_a_file_and_writes_the_rig_that_reads_it(tmp_path):
    emg = noise_uv(1000, 2)
    np.savez(tmp_path / "pair.npz", emg=emg, fs=2000, emg_labels=["L_CT", "R_CT"])
    command = [sys.executable, "-m", "service", "emulate", "SyncStation", tmp_path / "pair.npz"]
    command += ["--port", "0", "--seconds", "120", "--rig", tmp_path / "made.toml"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        try:
            assert b"Emulating syncstation" in process.stderr.readline()
            (source,) = sources_of((tmp_path / "made.toml").read_text(encoding="utf-8"), tmp_path)
            with Collected(source) as got:
                got.more(100, "emg")
        finally:
            process.terminate()
    assert (got.streams["emg"].labels, source.origin) == (("L_CT", "R_CT"), "simulated")
    assert_follows(got["emg"], emg, 0.15)


@pytest.mark.parametrize("task", ["rest", "gestures"])
def test_emulate_prints_a_rig_and_ends_on_time(crico, tmp_path, task):
    ran = crico("emulate", "quattrocento", "--port", 0, "--seconds", 0, "--task", task)
    assert ran.status == 0
    assert sources_of(ran.out, tmp_path)[0].streams[0].name == ("grid" if task == "rest" else "emg")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["emulate", "quatrocento"], "Did you mean 'quattrocento'"),
        (["emulate", "muovi", "--port", 0, "--device-rate", 500], "Choose from 2000"),
        (["emulate", "lsl", "missing.npz"], "missing.npz"),
        (["check", "missing.toml"], "missing.toml"),
    ],
)
def test_bad_input(crico, arguments, message):
    ran = crico(*arguments)
    assert ran.status == 2
    assert message in ran.err
