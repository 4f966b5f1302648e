import shutil
from dataclasses import replace

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.simulator import simulate
from drivers.trials import whole
from service.pipeline import run_trial
from service.study.calibration import save_calibration
from service.workflows.reports import write_report
from tests.service.workflows.reports.reading import Report

CHEAP = {"grid": False, "rate_hz": 4096, "audio_rate_hz": 8000}


def test_a_trial_with_everything(crico, subject, tmp_path):
    output = tmp_path / "trial.html"
    given = ("--calibration", subject.calibration_file, "--model", subject.model_file)
    ran = crico("report", subject.unseen_file, *given, "--wire-seconds", 3, "-o", output)
    assert ran.status == 0
    report = Report(output)
    for words, label in {
        "Frames of 50 ms": "f0 (Hz)",
        "Templates over": "µV",
        "Where the units lie": "Depth index",
        "Firing bars": "Time (s)",
        "most gradual recruitment": "Onion skin",
        "99th percentile": "Coherence",
        "template trains": "Residual",
        "CT activation as estimated": "RMSE",
        "normalised envelope against the voice": "CT activation",
    }.items():
        assert label in report.figure(words)
    assert "The wires were decomposed from" in report.text
    assert all("Simulated data" in texts for texts in report.figures.values())
    assert all(link.startswith(("data:", "#")) for link in report.links)
    beside = {path.name[len("trial_") :]: path.read_bytes() for path in tmp_path.glob("*.csv")}
    assert beside == report.files

    trial = whole(open_recording(subject.unseen_file))
    expected = run_trial(trial, calibration=subject.calibration, model=subject.model)
    (scores,) = report.table("estimate")
    rmse = np.sqrt(np.nanmean((expected.ct - expected.reference) ** 2))
    assert float(scores["RMSE"]) == pytest.approx(rmse)
    assert scores["Seen in training"] == "False"
    assert [int(row["Unit"]) for row in report.table("units")] == subject.calibration.unit_ids
    busiest = int(np.argmax([len(train) for train in expected.spikes]))
    label = str(subject.calibration.unit_ids[busiest])
    times_s = [float(row["time_s"]) for row in report.table("discharges") if row["unit"] == label]
    np.testing.assert_allclose(times_s, expected.spikes[busiest] / expected.fs, atol=1e-5)


@pytest.mark.slow
def test_visits_are_compared(crico, tmp_path):
    files = [tmp_path / f"day {day}" / "visit.npz" for day in (1, 2)]
    for day, file in enumerate(files):
        options = {"seed": day, "wire_gain": 1 + 2 * day, "wires": ("CT", "TA"), **CHEAP}
        simulate(["glide", "a_loud", "swallow"], subject=1, hold_s=4, **options).save(file)
    ran = crico("report", *files, "--wire-seconds", 0, "-o", tmp_path / "r.html")
    assert ran.status == 0
    report = Report(tmp_path / "r.html")
    assert "TA activation" in report.figure("CT-TA-f0")
    assert [row["Trial"] for row in report.table("trials")] == [f"day {k}/visit.npz" for k in "12"]
    first, second = (float(r["Divisor (µV)"]) for r in report.table("wires") if r["Muscle"] == "CT")
    assert second / first == pytest.approx(3, rel=0.25)
    assert all(float(row["Common cells"]) > 0 for row in report.table("agreement"))
    assert "--wire-seconds is 0" in ran.err


def test_it_says_what_is_missing(crico, tmp_path):
    voice = simulate("a_low", seconds=1.5, wires=(), **CHEAP).recording.main("audio").read()
    np.savez(tmp_path / "voice.npz", audio=voice[:, 0], audio_fs=8000)
    assert crico("report", tmp_path / "voice.npz", "-o", tmp_path / "r.html").status == 0
    report = Report(tmp_path / "r.html")
    assert "No electrode grid" in report.text
    assert "No wire" in report.text
    assert "Simulated" not in report.text
    assert len(report.figures) == 2  # the signals and the voice map
    assert {row["ct"] for row in report.table("frames")} == {""}


def test_a_grid_without_calibration_asks_for_one(subject, tmp_path):
    trial = whole(open_recording(subject.unseen_file), 1, 1.5)
    result = write_report([trial], tmp_path / "r.html")
    assert any("--calibration" in text for text in result["missing"])
    assert any("wires were not decomposed" in text for text in result["notices"])


@pytest.mark.parametrize("value", [0, np.nan])
def test_dead_signals_give_a_report_without_numbers(subject, tmp_path, value):
    arrays = {"emg": (4096, 64), "iemg": (4096, 1), "audio": (4096,)}
    arrays = {key: np.full(shape, value, np.float32) for key, shape in arrays.items()}
    np.savez(tmp_path / "dead.npz", **arrays, fs=2048, iemg_fs=2048, audio_fs=8000)
    calibration = replace(subject.calibration, positions_mm=None, muscles={})
    trial = whole(open_recording(tmp_path / "dead.npz"))
    write_report([trial], tmp_path / "r.html", calibration=calibration, model=subject.model)
    report = Report(tmp_path / "r.html")
    assert "No electrode positions" in report.text
    assert "estimate.csv" not in report.files
    assert {row["discharges"] for row in report.table("rates")} == {"0"}


@pytest.mark.slow
def test_many_trials_are_all_in_the_tables(crico, tmp_path):
    simulate("a_low", seconds=16, hold_s=2, wires=(), **CHEAP).save(tmp_path / "many.npz")
    assert (
        crico("report", tmp_path / "many.npz", "--task", "a_*", "-o", tmp_path / "r.html").status
        == 0
    )
    report = Report(tmp_path / "r.html")
    assert len({row["trial"] for row in report.table("frames")}) == 5
    assert "The first 4 of the 5 trials" in report.text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("-o", "r.pdf"), ".html"),
        (("-o", "r.html", "--wire-seconds", "-1"), "--wire-seconds"),
        (("-o", "r.html", "--sessions", "fiel"), "file"),
        (("-o", "r.html", "--calibration", "absent.npz"), "absent.npz"),
        (("-o", "trial.npz"), "trial.npz"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(crico, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    np.savez("trial.npz", audio=np.zeros(8000), audio_fs=8000)
    ran = crico("report", "trial.npz", *arguments)
    assert ran.status == 2
    assert cause in ran.err
    assert [path.name for path in tmp_path.iterdir()] == ["trial.npz"]


def test_each_visit_takes_its_own_calibration(crico, subject, tmp_path):
    def ct_means(*given):
        ran = crico("report", *given, "--stop", 5, "--wire-seconds", 0, "-o", page, "--force")
        assert ran.status == 0, ran.err
        return [float(row["ct_mean"]) for row in Report(page).table("summary")]

    page, first, second = tmp_path / "page.html", subject.unseen_file, tmp_path / "day2.npz"
    shutil.copy(first, second)
    calibration, other = subject.calibration, tmp_path / "other.npz"
    for unit_id in np.array(calibration.unit_ids)[calibration.unit_is_ct]:
        calibration = calibration.edited(unit_id, dropped=True)
    save_calibration(calibration, other)
    options = [("--calibration", each) for each in (subject.calibration_file, other)]
    alone = [*ct_means(first, *options[0]), *ct_means(second, *options[1])]
    assert alone[0] != pytest.approx(alone[1], abs=1e-3)
    assert ct_means(first, second, *options[0], *options[1]) == alone
    ran = crico("report", first, *options[0], *options[1], "-o", tmp_path / "none.html")
    assert ran.status == 2 and "--calibration is given 2 times, for 1 file" in ran.err
