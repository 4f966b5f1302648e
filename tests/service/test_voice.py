"""The pitch range, slips, a slow microphone and clipping, as each kind of user meets them."""

import csv
import json
from pathlib import Path

from benchmarks.synthetic_voices import sung, vibrato

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import crico as library
from drivers.files import open_recording
from drivers.recording import Recording, Signal
from drivers.replay import ReplaySource
from drivers.streams import StreamInfo
from drivers.trials import whole
from realtime_core.acoustics import as_f0_range
from realtime_core.acoustics.voice_map import VoiceMap
from realtime_core.errors import InputError
from service.live.jobs.calibrating import _recent
from service.pipeline import AnalysisConfig, run_trial
from service.pipeline.setup import f0_ranges
from service.study.manifest import load_visit
from service.workflows.calibration.muscles import pitch_hz
from tests.service.running import wait_for
from tests.service.web.console.conftest import browser, client, console  # noqa: F401
from tests.service.web.console.pages import go, opened

RATE_HZ = 20000
MEASURE_PITCH = "process serve summarize report review calibrate train normalize place batch export"


def notes(*pitches_and_seconds, rate_hz=RATE_HZ):
    parts = [sung(vibrato(hz, rate_hz, s, 0.1), rate_hz) for hz, s in pitches_and_seconds]
    return np.concatenate(parts) / 10


def wav(folder, sound, rate_hz=RATE_HZ):
    soundfile.write(path := folder / "voice.wav", np.clip(sound, -1, 1), rate_hz, "PCM_16")
    return path


def summary(crico, path, *options):
    ran = crico("summarize", path, "-o", table := path.with_name("t.csv"), "--force", *options)
    (row,) = csv.DictReader(table.read_text("utf-8-sig").splitlines())
    return row, ran.err


def microphone(sound):
    info = StreamInfo("audio", "audio", RATE_HZ, ("1",), "Pa", full_scale=1.0)
    signal = Signal.from_array(info, sound.astype(np.float32)[:, None])
    return [ReplaySource(Recording(Path("voice"), (signal,)))]


@pytest.mark.parametrize(
    "given",
    ["600-75", "50-500", "75-5000", "75", "low", "", "75-75", (75,), (75, np.nan), 75, ("a", "b")],
)
def test_a_bad_range_has_one_message(given):
    with pytest.raises(InputError, match=r"pitch range cannot be .* from 60 to 2000 Hz"):
        as_f0_range(given)


@pytest.mark.parametrize("command", MEASURE_PITCH.split())
def test_every_command_that_measures_pitch_takes_a_range(crico, tmp_path, command):
    output = ["-o", tmp_path / "out"] * (command not in ("serve", "review", "place"))
    ran = crico(command, tmp_path / "any.npz", *output, "--f0-range", "600-75")
    assert ran.status == 2 and "The pitch range cannot be 600-75 Hz" in ran.err


def test_a_range_gives_the_same_pitch_in_a_command_and_in_python(crico, tmp_path):
    path = wav(tmp_path, notes((200, 1), (1397, 1)))
    assert library_process(path).f0_hz[45:] == pytest.approx(1397, rel=0.01)
    ran = crico("process", path, "-o", tmp_path / "out.npz", "--f0-range", "75-600")
    assert "outside 75-600 Hz for 1.0 s" in ran.err
    with pytest.warns(library.Notice) as said:
        result = library.process(path, f0_range_hz=(75, 600))
    assert any("wider `f0_range_hz`" in str(each.message) for each in said)
    assert result.f0_hz[:38] == pytest.approx(200, rel=0.01) and np.isnan(result.f0_hz[42:]).all()
    with np.load(tmp_path / "out.npz") as saved:
        np.testing.assert_array_equal(saved["f0_hz"], result.f0_hz)
        assert saved["f0_range_hz"].tolist() == [75, 600]
    assert float(summary(crico, path, "--f0-range", "75-600")[0]["f0_hz_sd"]) < 2


def library_process(path):
    with pytest.warns(library.Notice):
        return library.process(path)


def test_a_batch_measures_in_its_range(crico, tmp_path):
    (tmp_path / "study" / "P01").mkdir(parents=True)
    sound = notes((200, 1), (900, 2)).astype(np.float32)
    np.savez(tmp_path / "study" / "P01" / "song.npz", audio=sound, audio_fs=RATE_HZ)
    for options, median_hz in (((), 900), (("--f0-range", "75-600", "--force"), 200)):
        crico("batch", tmp_path / "study", "-o", tmp_path / "out", "--jobs", 1, *options)
        (row,) = csv.DictReader((tmp_path / "out/trials.csv").read_text("utf-8-sig").splitlines())
        assert float(row["f0_hz_median"]) == pytest.approx(median_hz, rel=0.01)


def test_a_slip_widens_no_spread_or_range(crico, tmp_path):
    pause = np.random.default_rng(0).normal(0, 1e-4, RATE_HZ // 4)
    sound = np.concatenate([notes((110, 1)), pause, notes((850, 0.03)), pause, notes((110, 1))])
    result = library_process(path := wav(tmp_path, sound))
    assert np.nanmax(result.f0_hz) > 800
    assert np.nanmax(result.f0_hz_without_slips) < 115
    assert float(summary(crico, path)[0]["f0_hz_sd"]) < 2
    assert np.nanmax(pitch_hz(result.trial, result.time_s)) < 115
    voice_map = VoiceMap()
    for f0_hz, spl_db in zip(np.nan_to_num(result.f0_hz), result.spl_db, strict=True):
        voice_map.add({"f0_hz": f0_hz or None, "spl_db": spl_db})
    assert set(voice_map.cells()[:, 0]) == {110}


@pytest.mark.parametrize("clip", ["singing_vocadito1_a", "speech_ptdb_f01", "speech_muong_m1"])
def test_the_spread_of_a_real_voice_is_its_references(crico, data, tmp_path, clip):
    true_hz = np.loadtxt(data / "voice" / f"{clip}.csv", delimiter=",", skiprows=1)[:, 1]
    row, _ = summary(crico, wav(tmp_path, *soundfile.read(data / "voice" / f"{clip}.wav")))
    assert float(row["f0_hz_sd"]) == pytest.approx(true_hz[true_hz > 0].std(), rel=0.15)


def test_the_voice_map_holds_the_highest_pitch():
    voice_map = VoiceMap()
    for _ in range(8):
        voice_map.add({"f0_hz": 2050.0, "spl_db": 100.0})
    assert voice_map.cells()[:, :3].tolist() == [[pytest.approx(2093, abs=1), 100, 0.2]]


@pytest.mark.parametrize(
    ("rate_hz", "f0_range", "of_spl", "of_pitch"),
    [(2048, "60-1600", True, True), (2048, "60-500", True, False), (8000, "60-2000", False, False)],
)
def test_a_slow_microphone_is_named(crico, tmp_path, rate_hz, f0_range, of_spl, of_pitch):
    path = wav(tmp_path, notes((200, 1), rate_hz=rate_hz), rate_hz)
    _, said = summary(crico, path, "--f0-range", f0_range)
    assert ("SPL may read low" in said, "pitch above 512 Hz" in said) == (of_spl, of_pitch)


@pytest.mark.parametrize("scale", [1.0, 0.25])
def test_clipping_is_flagged_and_said(crico, tmp_path, scale):
    clean = notes((200, 1))
    path = wav(tmp_path, scale * np.r_[clean / np.abs(clean).max(), np.clip(30 * clean, -1, 1)])
    result = library_process(path)
    assert not result.spl_clipped[:39].any() and result.spl_clipped[40:].all()
    row, said = summary(crico, path)
    assert float(row["spl_clipped_share"]) == pytest.approx(0.5, abs=0.02)
    assert "The sound is clipped for" in said
    assert crico("report", path, "-o", tmp_path / "report.html").status == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The sound is clipped" in page and "Share clipped" in page


def test_a_visits_range_is_live_and_recorded_and_its_own(client):  # noqa: F811
    engine = client.engine

    def set_range(given):
        return client.patch("/api/participant", json={"f0_range_hz": given})

    assert any("sampled at only 2048 Hz" in each for each in engine.status()["notices"])
    client.patch("/api/participant", json={"subject": "P01"})
    engine.start_recording()
    for _ in range(12):
        engine.heard.next_frame(lambda frame: frame["f0_hz"])
    assert set_range([60, 150]).json()["participant"]["f0_range_hz"] == [60, 150]
    engine.heard.next_frame(lambda frame: frame["absent"].get("f0_hz") == "above the pitch range")
    wait_for(lambda: "above 60-150 Hz" in "".join(engine.status()["voice_alerts"]))
    assert "pitch range cannot be" in json.dumps(set_range("150-60").json())
    path = engine.folder.root / engine.stop_recording()["files"][0]
    first = engine.visit.manifest
    assert load_visit(first.folder).f0_range_hz == (60, 150)

    recent = _recent(engine, 3.0)  # what a live calibration or placement check is given
    with recent.kept:
        assert f0_ranges(open_recording(recent.path))[0][1] == (60, 150)

    trial = whole(open_recording(path))
    again = run_trial(trial)
    for f0_hz in (again.f0_hz, pitch_hz(trial, again.time_s)):
        assert f0_hz[2:6] == pytest.approx(200, rel=0.01) and np.isnan(f0_hz[-5:]).all()

    for route, body, range_hz in (
        ("/api/visits", {}, (60, 150)),
        ("/api/visits", {"participant": "P02"}, AnalysisConfig().f0_range_hz),
        ("/api/visit/resume", {"id": first.id}, (60, 150)),
    ):
        client.post(route, json=body).raise_for_status()
        assert engine.pipeline.setup.f0_range_hz == range_hz


def test_the_console_sets_the_range_and_warns_of_clipping(browser, tmp_path):  # noqa: F811
    sound = np.tile(np.clip(30 * notes((1397, 1)), -1, 1), 600)
    with (
        console(microphone(sound), tmp_path) as service,
        opened(browser, str(service.base_url), expected="400") as page,
    ):
        go(page, "monitor")
        expect(page.locator("#now-note")).to_have_text("F6")
        expect(page.locator("#why-spl_db")).to_contain_text("clipped")
        expect(page.locator("#alerts")).to_contain_text("The sound is clipped")
        field = page.locator("#f0-range")
        for typed, shown in (("75-600", "75-600"), ("900-80", "75-600"), ("", "60-1600")):
            field.click()
            page.keyboard.press("Control+a")
            page.keyboard.press("Delete")
            page.keyboard.type(typed)
            page.keyboard.press("Enter")
            expect(field).to_have_value(shown)
            reason = "above the pitch range" if typed else ""
            expect(page.locator("#why-f0_hz")).to_have_text(reason)
            if typed != shown and typed:
                expect(page.locator("#toast")).to_contain_text("cannot be 900-80 Hz")
