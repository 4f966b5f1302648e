"""No participant's data mix with another's, and a visit outlasts a restart."""

import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from drivers.files import open_recording, read_arrays
from drivers.replay import ReplaySource
from service.study.calibration import load_calibration, save_calibration
from service.study.provenance import Provenance
from service.study.visit import list_visits
from tests.released.test_released import FIRST
from tests.service.running import looped, wait_for
from tests.service.web.console.conftest import console
from tests.service.web.console.test_routes import ok, start, state, until_phase
from tests.service.workflows.reports.reading import Report


@contextmanager
def service(folder):
    """It plays the released recording over and over, as nobody's."""
    recording = open_recording(FIRST / "recording.npz")
    meta = {key: each for key, each in recording.meta.items() if key != "subject"}
    with console([ReplaySource(looped(replace(recording, meta=meta)))], folder / "data") as client:
        yield client


def status(client):
    return ok(client.get("/api/status"))


def calibrate_in_visit(client):
    """As if the visit's own job had made the released calibration."""
    visit = client.engine.visit
    own = replace(load_calibration(FIRST / "calibration.npz"), provenance=visit.provenance)
    save_calibration(own, path := visit.new_path("calibration", ".npz"))
    visit.keep_output(visit.manifest.id, path, "calibration")
    return path


def let_frames_pass(client, seconds=0.5):
    first = client.engine.heard.next_frame()["time_s"]
    client.engine.heard.next_frame(lambda frame: frame["time_s"] > first + seconds)


@pytest.mark.slow
def test_another_code_starts_a_clean_visit_and_a_new_file(tmp_path):
    with service(tmp_path) as client:
        ok(client.patch("/api/participant", json={"subject": "P01", "notes": "hoarse"}))
        calibrate_in_visit(client)
        ok(client.put("/api/channels/excluded", json={"channels": [3]}))
        target = {"signal": "f0", "level": 200, "round_s": 1}
        ok(client.put("/api/feedback/target", json={"target": target}))
        ok(client.post("/api/recording/start"))
        ok(client.post("/api/feedback/start"))
        wait_for(lambda: state(client)["feedback"]["scores"])
        ok(client.patch("/api/participant", json={"subject": "P02"}))
        assert not status(client)["units"] and not state(client)["feedback"]["scores"]
        assert client.engine.pipeline.setup.excluded == ()
        let_frames_pass(client)
        ok(client.post("/api/recording/stop"))
    second, first = list_visits(tmp_path / "data")
    assert (len(first.scores), first.notes, second.notes) == (1, "hoarse", "")
    for visit, has_notes in ((first, True), (second, False)):
        [name] = visit.recordings
        assert open_recording(visit.folder / name).meta["subject"] == visit.participant
        assert (b"hoarse" in (visit.folder / name).read_bytes()) == has_notes


@pytest.mark.slow
def test_a_report_takes_the_recordings_own_calibration_and_names_it(tmp_path):
    with service(tmp_path) as client:
        ok(client.patch("/api/participant", json={"subject": "P03", "notes": "<b>tired</b>"}))
        own = calibrate_in_visit(client)
        ok(client.post("/api/recording/start"))
        let_frames_pass(client, 1)
        name = ok(client.post("/api/recording/stop"))["file"]
        ok(client.patch("/api/participant", json={"subject": "P04"}))
        calibrate_in_visit(client)
        ok(client.post("/api/jobs/report", json={"files": [name]}))
        job = wait_for(lambda: (job := status(client)["job"])["state"] != "running" and job, 300)
    report = Report(tmp_path / "data" / job["result"]["file"])
    [row] = [row for row in report.table("inputs") if row["Input"] == "calibration"]
    assert row["Participant"] == "P03" and own.name in row["File"]
    assert "<b>tired</b>" in report.text


@pytest.fixture
def copy_as(subject, tmp_path):
    def copy_as(code, source):
        arrays = {key: each for key, each in np.load(source).items() if "truth" not in key}
        np.savez(tmp_path / f"{code}.npz", **arrays | {"subject": code})
        return tmp_path / f"{code}.npz"

    return copy_as


def test_another_participants_files_are_flagged_in_training_and_every_frame(
    subject, copy_as, crico, tmp_path
):
    one, other = (copy_as(code, subject.unseen_file) for code in ("P01", "P02"))
    units, scale, model = (tmp_path / name for name in ("units.npz", "scale.json", "model.onnx"))
    save_calibration(replace(subject.calibration, provenance=Provenance("P02")), units)
    assert crico("normalize", one, "-o", scale, "--method", "peak").status == 0
    given = ("--calibration", units, "--normalization", scale)
    ran = crico("train", other, *given, "-o", model, "--quick")
    assert "normalisation belongs to another participant, P01" in ran.err
    assert crico("process", one, "--calibration", units, "-o", tmp_path / "out.npz").status == 0
    assert read_arrays(tmp_path / "out.npz")["other_participant"].all()

    given = ("--calibration", units, "--model", model, "--wire-seconds", 0)
    assert crico("report", other, *given, "-o", tmp_path / "report.html").status == 0
    assert Report(tmp_path / "report.html").table("estimate")[0]["Seen in training"] == "True"


@pytest.mark.slow
def test_units_of_unrelated_calibrations_never_share_a_train(crico, tmp_path):
    first = load_calibration(FIRST / "calibration.npz")
    found = first.decomposition
    [grid] = found.grids
    order = np.r_[np.arange(found.n_units)[::-1], found.n_units : len(grid.counts)]
    other = replace(found, grids=(replace(grid, sources_uv=grid.sources_uv[order]),))
    with service(tmp_path) as client:
        second = replace(first, decomposition=other, unit_table=None, unit_is_ct=first.unit_is_ct)
        save_calibration(second, tmp_path / "data" / "second.npz")
        shutil.copy(FIRST / "calibration.npz", tmp_path / "data" / "first.npz")
        ok(client.put("/api/calibration", json={"file": "first.npz"}))
        ok(client.post("/api/recording/start"))
        let_frames_pass(client, 1)
        ok(client.put("/api/calibration", json={"file": "second.npz"}))
        let_frames_pass(client, 1)
        name = ok(client.post("/api/recording/stop"))["file"]
    ran = crico("process", tmp_path / "data" / name, "-o", tmp_path / "out.npz")
    assert "The calibration changed during the recording" in ran.err
    arrays = read_arrays(tmp_path / "out.npz")
    earlier, later = (
        np.concatenate([each for key, each in arrays.items() if key.startswith(prefix)])
        for prefix in ("earlier_spikes_", "spikes_")
    )
    assert len(earlier) > 50 and len(later) > 50 and earlier.max() < later.min()


def test_after_a_restart_the_visit_is_offered_with_everything_in_it(tmp_path):
    with service(tmp_path) as client:
        ok(client.patch("/api/participant", json={"subject": "P0l", "notes": "hoarse"}))
        calibrate_in_visit(client)
        ok(client.post("/api/visit/rename", json={"participant": "P01"}))
        dropped, moved, *_ = status(client)["units"]
        ok(client.patch(f"/api/units/{dropped['id']}", json={"dropped": True}))
        ok(client.patch(f"/api/units/{moved['id']}", json={"is_ct": not moved["is_ct"]}))
        start(client, ("first", 0.2), ("long", 600), rest_s=600)  # a trial would put off the pause
        wait_for(lambda: state(client)["protocol"]["run"]["tasks"][0]["kept"])
        ok(client.post("/api/protocol/pause"))
        until_phase(client, "paused")
    with service(tmp_path) as client:
        assert not status(client)["units"] and "resume" in " ".join(status(client)["notices"])
        resumed = ok(client.post("/api/visit/resume"))
        assert (
            resumed["visit"]["participant"] == "P01" and not resumed["visit"]["other_participant"]
        )
        assert resumed["units"][0]["dropped"] and resumed["units"][1]["is_ct"] != moved["is_ct"]
        assert [task["kept"] for task in state(client)["protocol"]["run"]["tasks"]] == [1, 0]
        assert client.engine.visit.manifest.notes == "hoarse"


@pytest.mark.slow
def test_a_recording_that_still_runs_is_not_called_cut_off(tmp_path):
    with service(tmp_path) as client:
        ok(client.post("/api/recording/start"))
        let_frames_pass(client, 2)
        ok(client.post("/api/jobs/report", json={"files": [status(client)["recording"]["file"]]}))
        job = wait_for(lambda: (job := status(client)["job"])["state"] != "running" and job, 300)
        assert status(client)["recording"]["active"]
    assert "cut off" not in Report(tmp_path / "data" / job["result"]["file"]).text
