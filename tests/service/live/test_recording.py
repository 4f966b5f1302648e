import errno
import math
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import pyxdf

from drivers.files import open_recording, read_notes
from drivers.recorder import XdfWriter
from drivers.recording import Recording, Signal
from drivers.replay import ReplaySource
from drivers.streams import Marker, StreamInfo
from drivers.trials import marked_trials, trial_marker
from service.live.acquisition import device
from service.live.recording import RecorderLimits, recorder
from tests.service.running import amplifier, client_of, port_of, process, running, wait_for

RATE_HZ = 2048
COUNTS = np.random.default_rng(0).integers(-500, 500, (30 * RATE_HZ, 8), np.int16)


def replay(seconds=30, speed=4, markers=()):
    info = StreamInfo("grid", "emg", RATE_HZ, tuple("abcdefgh"), "uV", 0.5, "int16")
    signal = Signal.from_array(info, COUNTS[: seconds * RATE_HZ])
    return [ReplaySource(Recording(Path("counts"), (signal,), markers), speed=speed)]


def stored(engine):
    return [
        open_recording(engine.folder.root / name) for name in engine.recording_status()["files"]
    ]


def counts_of(recordings):
    signals = [recording.main("emg") for recording in recordings]
    return np.concatenate([signal.counts(0, signal.n_samples) for signal in signals])


def test_a_fixed_duration_holds_exactly_those_samples_and_their_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_LATE_S", math.inf)  # at this speed it is half a second
    with running(replay(), tmp_path, record=True, duration_s=2, rig_text="# rig") as engine:
        assert engine.finished.wait(60)
    [recording] = stored(engine)
    assert np.array_equal(counts_of([recording]), COUNTS[: 2 * RATE_HZ])
    assert [note.text for note in read_notes(recording, "rig")] == ["# rig"]
    streams = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(recording.path)[0]}
    assert np.array_equal(streams["grid"]["time_series"], COUNTS[: 2 * RATE_HZ])
    assert len(streams["frames"]["time_stamps"]) == 79


@pytest.mark.slow
def test_rolling_over_drops_no_sample_and_waits_for_the_end_of_a_trial(tmp_path):
    markers = tuple(Marker(t, trial_marker(e, "a", 1)) for t, e in ((0.2, "start"), (4.0, "stop")))
    limits = RecorderLimits(file_s=1.5, in_trial=10)
    with running(replay(9, 3, markers), tmp_path, record=True, limits=limits) as engine:
        wait_for(lambda: not engine.recording_status()["active"])
    parts = stored(engine)
    assert len(parts) > 1
    assert np.array_equal(counts_of(parts), COUNTS[: 9 * RATE_HZ])
    assert len(marked_trials(parts[0])) == 1
    assert all(list(read_notes(part, "setup")) for part in parts)


@pytest.mark.slow
def test_a_replay_that_ends_while_a_roll_over_is_due_is_recorded_whole(tmp_path):
    limits = RecorderLimits(cycle_s=0.6, file_bytes=1)
    with running(replay(2, 10), tmp_path, record=True, limits=limits) as engine:
        wait_for(lambda: not engine.recording_status()["active"])
    assert np.array_equal(counts_of(stored(engine)), COUNTS[: 2 * RATE_HZ])


@pytest.mark.slow
def test_analysis_that_falls_behind_costs_no_raw_sample_and_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(device, "HISTORY_S", 6.0)
    released = threading.Event()
    with running(replay(10, 3), tmp_path, record=True) as engine:
        engine.on_frame(lambda message: released.wait())
        wait_for(lambda: engine.acquisition.lead.state == "ended")
        released.set()
        engine.heard.next_frame(lambda frame: frame["time_s"] > 10)
        status = engine.status()
    assert status["streams"][0]["overrun_samples"] > 0
    assert "fell behind" in " ".join(status["notices"])
    assert np.array_equal(counts_of(stored(engine)), COUNTS[: 10 * RATE_HZ])


def test_starting_or_stopping_twice_changes_nothing_and_no_file_is_replaced(tmp_path):
    with running(replay(speed=1), tmp_path / "data") as engine:
        assert engine.stop_recording()["files"] == []
        engine.heard.next_frame(lambda frame: frame["time_s"] > 0.6)
        engine.visit.describe({"subject": "../Pérez <1>"})
        first = engine.start_recording()["file"]
        assert engine.start_recording()["file"] == first
        engine.mark("=now")
        assert engine.stop_recording()["files"] == engine.stop_recording()["files"] == [first]
        second = engine.start_recording()["file"]
    assert set(map(engine.folder.name_of, tmp_path.rglob("*.xdf"))) == {first, second}
    assert first != second
    recording = open_recording(engine.folder.root / first)
    start = round(recording.meta["run_start_s"] * RATE_HZ)
    assert np.array_equal(counts_of([recording]), COUNTS[start:][: recording.main("emg").n_samples])
    assert recording.meta["subject"] == "../Pérez <1>"
    assert [marker.text for marker in recording.markers] == ["=now"]


def test_a_full_disk_warns_first_is_reported_and_leaves_feedback_running(tmp_path, monkeypatch):
    def no_space(self, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    with running(replay(speed=1), tmp_path, record=True) as engine:
        wait_for(lambda: engine.recording_status()["seconds"] > 0.7)
        usage = shutil.disk_usage(tmp_path)._replace(free=5 * 60 * 17 * RATE_HZ)
        monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
        assert "full in 5 minutes" in wait_for(lambda: engine.status()["recording"]["warning"])
        monkeypatch.setattr(XdfWriter, "_put", no_space)
        wait_for(lambda: not engine.recording_status()["active"])
        assert "No space left" in engine.status()["recording"]["error"]
        engine.heard.next_frame()
    kept = counts_of(stored(engine))
    assert len(kept) > 0 and np.array_equal(kept, COUNTS[: len(kept)])


@pytest.mark.parametrize("how", ["kill", "terminate"])
@pytest.mark.slow
def test_a_killed_service_leaves_a_file_that_opens_with_all_it_had_reported(tmp_path, how):
    with (
        amplifier(tmp_path) as emulator,
        process("serve", emulator.rig_file, "--record", tmp_path / "out", "--port", 0) as service,
        client_of(port_of(service)) as client,
    ):
        seconds = lambda: client.get("/api/status").json()["recording"]["seconds"]  # noqa: E731
        wait_for(lambda: seconds() > 2)
        reported_s = seconds()
        getattr(service, how)()
        service.wait()
    [path] = (tmp_path / "out").glob("*.xdf")
    [grid] = [each for each in pyxdf.load_xdf(path)[0] if each["info"]["name"] == ["grid"]]
    assert len(grid["time_series"]) == open_recording(path).main("emg").n_samples
    assert len(grid["time_series"]) / RATE_HZ > reported_s - 1
