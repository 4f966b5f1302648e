"""A participant with no wire, from placement to the estimate's last client."""

import json
import uuid
from dataclasses import replace

import numpy as np
import pylsl
import pytest

from drivers.files import open_recording
from drivers.simulator import SimulatorSource, simulate
from drivers.trials import whole
from models.activation import load_model
from models.normalization.frames import pearson
from realtime_core.errors import InputError
from service.live.outlets import publishing
from service.pipeline import AnalysisConfig, run_trial
from service.rig.settings import Publishing
from service.workflows.calibration import (
    calibrate,
    calibration_from_discharges,
    load_calibration,
    placing,
)
from service.workflows.calibration.surface import search_trials
from tests.released.test_released import FIRST
from tests.service.running import wait_for
from tests.service.web.console.conftest import console

NECK = {"subject": 1, "rate_hz": 2048, "wires": (), "hold_s": 3}


def simulated(task, **options):
    return simulate(task, **NECK | options)


def only(recording, *kinds):
    return replace(recording, signals=tuple(s for s in recording.signals if s.info.kind in kinds))


@pytest.fixture(scope="module")
def silent():
    return simulated("glide", troubles=["silent_ct", "vibration"])


@pytest.fixture(scope="module")
def no_units():
    """A calibration of a shaking neck that holds no unit."""
    trial = whole(simulated(["a_low", "a_high", "glide"], troubles=["vibration"]).recording)
    return calibration_from_discharges(trial, [], 2048)


def test_process_gives_the_surface_estimate_with_its_interval(crico, subject, tmp_path):
    options = ("--calibration", subject.calibration_file, "-o", tmp_path / "out.npz")
    assert "CT (surface)" in crico("process", subject.unseen_file, *options).out
    out, truth = np.load(tmp_path / "out.npz"), np.load(subject.unseen_file)
    drive, shown = (
        np.interp(out["time_s"], truth["truth_time_s"], truth["truth_ct"]),
        out["ct"] >= 0,
    )
    assert (
        out["ct_source"] == "surface" and shown.mean() > 0.95 and pearson(out["ct"], drive) > 0.95
    )
    assert ((out["ct_low"] <= out["ct"]) & (out["ct"] < out["ct_high"]))[shown].all()
    assert out["doubtful"].dtype == bool and out["doubtful"].mean() < 0.1
    assert np.nanmean(out["ct"][-8:]) < 0.1
    assert np.mean(out["ct"][np.abs(out["f0_hz"] - 350) < 30]) == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_it_reads_the_muscle_and_not_the_voice(no_units):
    glide = simulated("glide", seed=1, troubles=["pops", "loose"])
    heard, deaf = (
        run_trial(whole(only(glide.recording, *kinds)), calibration=no_units)
        for kinds in (("emg", "audio"), ("emg",))
    )
    assert not no_units.unit_ids and pearson(heard.ct, glide.truth.at("ct", heard.time_s)) > 0.94
    np.testing.assert_allclose(heard.ct, deaf.ct, atol=0.03)
    vowels = simulated(["a_low", "a_high", "i_loud"], hold_s=2, troubles=["silent_ct", "vibration"])
    frames = run_trial(whole(vowels.recording), calibration=no_units)
    assert np.mean(frames.ct[np.isfinite(frames.f0_hz)] <= 0.2) > 0.9


@pytest.mark.slow
def test_bad_channels_widen_the_interval_and_many_make_it_doubtful(no_units):
    recording = simulated("a_habitual", seed=1, hold_s=2).recording
    grid, frames = recording.main("emg"), []
    for n_flat in (0, 6, 22):
        flat = np.argsort(-no_units.surface.pattern.channel_weights)[: 2 * n_flat : 2]
        samples = grid.read() * ~np.isin(np.arange(64), flat)
        spoilt = replace(recording, signals=(grid.from_array(grid.info, samples),))
        frames.append(run_trial(whole(spoilt), calibration=no_units))
    widths = [np.nanmean(each.ct_high - each.ct) for each in frames]
    assert widths[0] * 1.15 < widths[1] < widths[2]
    assert np.nanmean(frames[1].ct) == pytest.approx(np.nanmean(frames[0].ct), rel=0.15)
    assert [each.doubtful.mean() > 0.5 for each in frames] == [False, False, True]


def test_a_silent_cricothyroid_gives_no_estimate_even_with_a_model(silent, subject):
    trial = whole(silent.recording)
    calibration = calibrate([trial])
    assert calibration.unit_ids and not calibration.unit_is_ct.any()
    assert "No cricothyroid seen" in " ".join(calibration.notices)
    for model in (None, subject.model):
        frames = run_trial(trial, calibration=calibration, model=model)
        assert np.isnan(frames.ct).all() and "no cricothyroid seen" in frames.notices[-1].lower()


def test_with_no_glide_it_asks_for_one_and_the_muscles_are_assumed():
    vowel = simulated("a_high")
    trains = [train for train in vowel.truth.spikes(2048)[:100] if len(train) > 50][:3]
    calibration = calibration_from_discharges(whole(vowel.recording), trains, 2048)
    assert calibration.surface is None and "with a glide" in " ".join(calibration.notices)
    assert [unit["assumed"] for unit in calibration.units()] == [True] * 3
    edited = calibration.edited(calibration.unit_ids[0], is_ct=True)
    assert [unit["assumed"] for unit in edited.units()] == [False, True, True]


def test_a_released_calibration_says_to_calibrate_again_and_its_model_has_no_interval():
    trial = whole(open_recording(FIRST / "recording.npz"))
    calibration = load_calibration(FIRST / "calibration.npz")
    alone = run_trial(trial, calibration=calibration)
    assert np.isnan(alone.ct).all() and "Calibrate again" in alone.notices[-1]
    modelled = run_trial(trial, calibration=calibration, model=load_model(FIRST / "model.onnx"))
    assert np.isfinite(modelled.ct).any() and np.isnan(modelled.ct_low).all()


@pytest.mark.parametrize("damage", [{"surface_filters": np.ones(3)}, {"surface_gain": np.nan}])
def test_a_damaged_surface_estimate_is_refused(subject, tmp_path, damage):
    np.savez(tmp_path / "bad.npz", **{**np.load(subject.calibration_file), **damage})
    with pytest.raises(InputError, match=r"bad\.npz.*damaged.*crico calibrate"):
        load_calibration(tmp_path / "bad.npz")


@pytest.mark.slow
def test_place(crico, silent, tmp_path):
    glide = simulated("glide", grid_offset_mm=(0, 12))
    glide.save(tmp_path / "glide.npz")
    placed = json.loads(crico("place", tmp_path / "glide.npz", "--json").out)
    true_mm = glide.truth.position_mm[:100].mean(axis=0)
    assert placed["found"] and np.hypot(*(true_mm - (placed["x_mm"], placed["y_mm"]))) < 5
    assert "(-y)" in crico("place", tmp_path / "glide.npz").out
    silent.save(tmp_path / "silent.npz")
    assert crico("place", tmp_path / "silent.npz").out.startswith("No cricothyroid seen")

    arrays = np.load(tmp_path / "glide.npz")
    for lacking, remedy in (("audio", "microphone"), ("positions_mm", "--grid")):
        keys = {"emg", "fs", "audio", "audio_fs", "positions_mm"} - {lacking}
        np.savez(tmp_path / "bare.npz", **{key: arrays[key] for key in keys})
        ran = crico("place", tmp_path / "bare.npz")
        assert ran.status == 2 and "bare.npz" in ran.err and remedy in ran.err


@pytest.mark.parametrize("tasks", [["a_habitual"], ["a_low", "a_high"], ["pae"]])
def test_place_gives_no_direction_without_a_glide(crico, tmp_path, tasks):
    simulated(tasks, grid_offset_mm=(0, 12)).save(tmp_path / "notes.npz")
    ran = crico("place", tmp_path / "notes.npz")
    assert (ran.status, ran.out) == (2, "") and "Glide again" in " ".join(ran.err.split())


def test_place_gives_no_direction_if_the_answer_does_not_repeat(monkeypatch):
    def with_a_part_upside_down(prepared, settings):
        found, parts = search_trials(prepared, settings)
        turned = tuple(each[::-1] for each in found.partial_maps[0])
        return replace(found, partial_maps=(turned, *found.partial_maps[1:])), parts

    monkeypatch.setattr(placing, "search_trials", with_a_part_upside_down)
    placed = placing.place([whole(simulated("glide", grid_offset_mm=(0, 12)).recording)]).to_dict()
    assert (placed["unsteady"], placed["move_mm"], placed["map"]) == (True, None, None)
    assert placed["advice"].startswith("Glide again")


@pytest.mark.slow
def test_live_clients_get_it_and_a_poor_model_is_not_used_unasked(no_units, tmp_path):
    simulated("rest", wires=("CT",), hold_s=6).save(tmp_path / "rest.npz")
    source = SimulatorSource("a_high", **NECK, units=False, heartbeat=False)
    name = f"test-{uuid.uuid4().hex}"
    with (
        console([source], tmp_path, AnalysisConfig(no_units)) as client,
        publishing(client.engine, Publishing(name=name)),
    ):
        engine = client.engine
        [info] = pylsl.resolve_byprop("name", f"{name}-confidence", 1, 30)
        inlet = pylsl.StreamInlet(info)

        def on_lsl(source_code):
            """``ct``, its interval, ``doubtful`` and its reason; and the same frame's message."""
            row = wait_for(
                lambda: (
                    (row := inlet.pull_sample(1.0)[0])
                    and row[5] == source_code
                    and row[0] >= 0
                    and row
                )
            )
            return row[:5], wait_for(
                lambda: [f for f in engine.heard.of("frame") if f["seq"] == row[7]]
            )[0]

        row, frame = on_lsl(1)
        assert row == [frame["ct"], frame["ct_low"], frame["ct_high"], 0, 0]
        assert (frame["ct_source"], frame["doubtful"], frame["doubtful_reason"]) == (
            "surface",
            False,
            None,
        )

        client.post("/api/jobs/train", json={"files": ["rest.npz"], "quick": True})
        job = wait_for(lambda: (job := engine.job_status())["state"] != "running" and job)
        assert "does not beat a constant" in job["result"]["poor"] and engine.model is None

        client.put("/api/model", json={"file": job["result"]["file"]})
        row, frame = on_lsl(2)
        assert row[3:] == [1, 3] and "model_poor" in frame["flags"] and frame["doubtful"]
