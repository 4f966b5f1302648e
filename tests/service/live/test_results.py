"""The live engine against ``process``, and calibration while frames flow."""

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.replay import ReplaySource
from drivers.simulator import SimulatorSource
from realtime_core import InputError
from realtime_core.columns import COLUMN_NAMES
from service.live.jobs.calibrating import calibrate_recent
from service.pipeline import AnalysisConfig
from tests.service.running import running, wait_for


def assert_same(frames, processed):
    frames = frames[: len(processed["time_s"])]
    assert [frame["time_s"] for frame in frames] == processed["time_s"].tolist()
    for key in COLUMN_NAMES:
        live = np.array([frame[key] for frame in frames], float)
        np.testing.assert_allclose(live, processed[key], atol=1e-6, err_msg=key)
    assert np.isfinite(processed["ct"]).mean() > 0.5
    spikes = [spike for frame in frames for spike in frame["spikes"]]
    for index, unit in enumerate(processed["unit_ids"]):
        live = [round(each["time_s"] * processed["fs"]) for each in spikes if each["unit"] == unit]
        assert sorted(live) == processed[f"spikes_{index}"][: len(live)].tolist()
        assert len(processed[f"spikes_{index}"]) - len(live) <= 3  # undecided at the last frame
    assert len(spikes) > 100


def test_live_process_and_a_replay_of_the_recording_all_agree(subject, tmp_path, crico):
    source = SimulatorSource(task="glide", subject=subject.number, seed=7)
    calibration = subject.calibration
    with running(
        [source], tmp_path, AnalysisConfig(calibration, subject.model), record=True, duration_s=4
    ) as engine:
        engine.heard.next_frame(lambda frame: frame["time_s"] > 1.5)
        engine.visit.exclude_channels([3])
        engine.visit.edit_unit(calibration.unit_ids[0], dropped=True, is_ct=None)
        assert engine.finished.wait(60)
    path = tmp_path / engine.recording_status()["file"]
    assert crico("process", path, "-o", tmp_path / "out.npz").status == 0
    processed = np.load(tmp_path / "out.npz")
    assert_same(engine.heard.of("frame"), processed)

    ran = crico(
        "serve", "--replay", path, "--record", tmp_path / "again", "--duration", 1, "--port", 0
    )
    assert ran.status == 0
    [again] = (tmp_path / "again").glob("*.xdf")
    assert crico("process", again, "-o", tmp_path / "again.npz").status == 0
    np.testing.assert_array_equal(np.load(tmp_path / "again.npz")["ct"], processed["ct"][:39])


def test_a_replay_that_has_ended_says_so(subject, tmp_path):
    with running([ReplaySource(open_recording(subject.unseen_file), speed=20)], tmp_path) as engine:
        frame = engine.heard.next_frame(lambda frame: frame["spl_db"] is None)
        status = engine.status()
    assert set(frame["absent"].values()) == {"the replay has ended"}
    assert (status["origin"], status["simulated"]) == ("replay", True)
    assert status["missing"] == ["calibration", "model"]


def test_no_unit_seems_to_fire_once_the_signal_has_stopped(subject, tmp_path):
    source = ReplaySource(open_recording(subject.unseen_file), speed=4)
    with running([source], tmp_path, AnalysisConfig(subject.calibration)) as engine:
        wait_for(lambda: any(unit["live"] for unit in engine.status()["units"]))
        engine.heard.next_frame(lambda frame: "the replay has ended" in frame["absent"].values())
        assert {unit["live"] for unit in engine.status()["units"]} == {None}


def test_recalibration_keeps_ids_marks_the_model_and_never_stops_the_frames(subject, tmp_path):
    source = SimulatorSource(task="calibration", subject=subject.number, seed=8)
    with running([source], tmp_path, AnalysisConfig(subject.calibration, subject.model)) as engine:
        wait_for(lambda: engine.time_s > 15)
        calibrate_recent(engine, 14)
        with pytest.raises(InputError, match="Another job"):
            calibrate_recent(engine, 14)
        fractions = set()
        while (job := engine.job_status())["state"] == "running":
            fractions.add(job["fraction"])
            engine.heard.next_frame()
        frame = engine.heard.next_frame(lambda frame: frame["ct"] is not None)
        status = engine.status()
    assert job["state"] == "done" and len(fractions) > 3
    assert len(set(subject.calibration.unit_ids) & {unit["id"] for unit in status["units"]}) >= 3
    assert "model_outdated" in frame["flags"] and status["model"]["outdated"]
    assert [path.name for path in tmp_path.glob("*.*")] == [status["calibration"]["file"]]
    frames = engine.heard.of("frame")
    assert [frame["seq"] for frame in frames] == list(range(len(frames)))
