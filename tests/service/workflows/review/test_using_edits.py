"""Every command uses a review's edits and says so; the table of trials; BIDS and WAV."""

import csv
import shutil
import subprocess

import numpy as np
import pytest
import soundfile

import crico as library
from drivers.export import read_discharges
from drivers.files import open_recording, read_arrays
from service.study.calibration import load_calibration
from service.study.edits.trials import trials_of
from service.web.review.facts import lacks
from service.workflows.review.editing import trial_edit
from service.workflows.review.outputs import write_output
from tests.drivers.export.tools import tool
from tests.released.test_released import FIRST
from tests.service.workflows.reports.reading import Report
from tests.service.workflows.review.conftest import busiest, reviewing, trains_of

USED = "edits of units are used"


def rows_in(path, **options):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, **options))


@pytest.fixture
def edited(review):
    """A unit has lost five discharges and gained one; another is split, and a third merged."""
    review.unit, second, third, fourth, *_ = busiest(review)
    trains = trains_of(review)
    review.added = trains[review.unit][20] + 60
    review.edit("delete", review.unit, trains[review.unit][5:10])
    review.edit("add", review.unit, [review.added])
    review.edit("split", second, trains[second][::2])
    review.edit("merge", third, to=fourth)
    return review


@pytest.fixture
def run(edited, crico, tmp_path):
    def run(command, name, *more):
        ran = crico(command, edited.recording.path, "-o", tmp_path / name, *more)
        assert ran.status == 0 and USED in ran.err, ran.err
        return tmp_path / name

    return run


def test_process_and_the_library(edited, run, subject):
    for name, given in (("a.npz", ("--calibration", subject.calibration_file)), ("b.npz", ())):
        arrays = read_arrays(run("process", name, *given))
        ids = arrays["unit_ids"].tolist()
        for unit, train in trains_of(edited).items():
            assert arrays[f"spikes_{ids.index(unit)}"].tolist() == train
        at = ids.index(edited.unit)
        assert arrays[f"spikes_{at}"][arrays[f"edited_{at}"]].tolist() == [edited.added]
    result = library.process(edited.recording.path, subject.calibration)
    assert len(result.discharge_times_s[edited.unit]) == len(trains_of(edited)[edited.unit])
    plain = library.process(subject.unseen_file, subject.calibration)
    assert (
        np.nanmax(abs(result.cst - plain.cst)) > 0 and np.nanmean(abs(result.cst - plain.cst)) < 0.1
    )


def test_train_report_and_batch(edited, run, subject, crico, tmp_path):
    run("train", "model.onnx", "--calibration", subject.calibration_file, "--quick")
    assert USED in Report(run("report", "report.html", "--wire-seconds", 0)).text
    write_output(edited, "wav")  # an export beside the journal is no recording of the study
    assert (
        crico("batch", tmp_path / "study", "-o", tmp_path / "out", "--quick", "--jobs", 1).status
        == 0
    )
    [row], [trial] = (rows_in(tmp_path / "out" / f"{name}.csv") for name in ("summary", "trials"))
    assert USED in row["notices"] and trial["edited"].lower() in ("true", "1")
    assert int(row["discharges"]) == sum(map(len, trains_of(edited).values()))


def test_exports_mark_edited_discharges_and_bids_is_read_back(edited, run, crico, tmp_path):
    run("export", "tables.csv")
    marked = [row for row in rows_in(tmp_path / "tables_discharges.csv") if row["edited"] == "True"]
    assert [round(float(r["time_s"]) * 2048) for r in marked if int(r["unit"]) == edited.unit] == [
        edited.added
    ]
    dataset = run("export", "bids", "--format", "bids")
    trains, rate_hz = read_discharges(dataset, edited.recording)
    back = [np.round(train * 2048 / rate_hz).tolist() for train in trains]
    assert back == [train for _, train in sorted(trains_of(edited).items()) if train]
    [table] = dataset.glob("derivatives/**/*_events.tsv")
    assert sum(row["edited"] == "1" for row in rows_in(table, delimiter="\t")) == len(marked)
    ran = crico("calibrate", edited.recording.path, "--discharges", table, "-o", tmp_path / "c.npz")
    assert ran.status == 0 and len(load_calibration(tmp_path / "c.npz").unit_ids) > 5
    validator = tool("CRICO_BIDS_VALIDATOR", shutil.which("bids-validator-deno"))
    checked = subprocess.run([validator, dataset], capture_output=True, text=True, check=False)
    assert checked.returncode == 0, checked.stdout


def test_an_edited_calibration_decodes_another_recording(edited, subject):
    [path] = write_output(edited, "calibration").paths
    calibration = load_calibration(path)
    assert sorted(calibration.unit_ids) == sorted(trains_of(edited))
    result = library.process(subject.calibration_recording, calibration, stop_s=6)
    assert len(result.discharge_times_s[edited.unit]) > 20 and np.isfinite(result.ct).any()


def test_the_table_of_trials_and_the_report_follow_edited_trials(subject, crico, tmp_path):
    path = shutil.copy(subject.calibration_recording, tmp_path / "visit.npz")
    review = reviewing(path)
    first, second, *others = trials_of(review.recording)
    review.append(trial_edit(review.recording, first.number, rejected=True))
    review.append(
        trial_edit(review.recording, second.number, task="=é,1", stop_s=second.stop_s - 1)
    )
    given = ("--calibration", subject.calibration_file)
    ran = crico("summarize", path, "-o", tmp_path / "trials.csv", *given)
    assert ran.status == 0 and "edits of 2 of its trials" in ran.err
    rows = rows_in(tmp_path / "trials.csv")
    assert [row["rejected"] for row in rows] == ["TRUE", "FALSE", *["FALSE"] * len(others)]
    assert rows[1]["task"] == "'=é,1" and float(rows[1]["stop_s"]) == pytest.approx(
        second.stop_s - 1
    )
    frames = library.process(path, subject.calibration)
    inside = (frames.time_s >= second.start_s) & (frames.time_s < second.stop_s - 1)
    assert float(rows[1]["ct_mean"]) == pytest.approx(np.nanmean(frames.ct[inside]), abs=1e-3)
    assert float(rows[1]["f0_hz_median"]) == pytest.approx(
        np.nanmedian(frames.f0_hz[inside]), abs=0.01
    )
    assert crico("report", path, "-o", tmp_path / "r.html", *given, "--wire-seconds", 0).status == 0
    report = Report(tmp_path / "r.html")
    assert [int(row["No."]) for row in report.table("by_trial")] == [
        t.number for t in (second, *others)
    ]
    assert "Mean CT activation" in report.figure("Where the voice has been")


def test_the_voice_as_wav(crico, tmp_path):
    assert crico("export", FIRST / "recording.npz", "-o", tmp_path / "voice.wav").status == 0
    original = open_recording(FIRST / "recording.npz").main("audio")
    sound, rate_hz = soundfile.read(tmp_path / "voice.wav")
    assert rate_hz == original.info.rate_hz
    assert np.corrcoef(sound, original.read()[:, 0])[0, 1] > 0.9999


def test_a_recording_says_what_it_lacks(tmp_path):
    stored, calibration = (
        np.load(FIRST / "recording.npz"),
        load_calibration(FIRST / "calibration.npz"),
    )
    emg = stored["emg"].astype(np.float32)
    emg[500:700] = np.nan
    np.savez(tmp_path / "mute.npz", emg=emg, fs=stored["fs"])
    np.savez(tmp_path / "sound.npz", audio=stored["audio"], audio_fs=stored["audio_fs"])
    content = (FIRST / "recording.xdf").read_bytes()
    (tmp_path / "cut.xdf").write_bytes(content[: len(content) * 9 // 10])

    def said(name, calibration=None):
        return " ".join(lacks(reviewing(tmp_path / name, calibration)))

    assert "no calibration" in said("mute.npz") and "No voice" in said("mute.npz")
    assert "lost in a gap" in (words := said("mute.npz", calibration)) and "No motor" not in words
    assert "no surface EMG" in said("sound.npz")
    assert "cut off" in said("cut.xdf")


def test_a_renamed_recording_keeps_its_edits_and_a_copy_or_a_namesake_has_none(
    edited, subject, crico, tmp_path
):
    def uses_edits(path):
        return USED in crico("process", path, "-o", tmp_path / "out.npz", "--force").err

    old, trains = edited.recording.path, trains_of(edited)
    copy = shutil.copy(old, old.with_name("copy.npz"))
    assert not uses_edits(copy)
    copy.unlink()
    renamed = old.rename(old.with_name("P01 glide.npz"))
    assert uses_edits(renamed)
    shutil.copy(subject.calibration_recording, old)
    assert uses_edits(renamed) and not uses_edits(old)

    assert not reviewing(old).journal.edited_units()  # which sets the folder aside
    renamed.with_name("P01 glide.npz.review").mkdir()
    again = reviewing(renamed)
    assert trains_of(again) == trains and not again.notices
    assert again.folder.name == "P01 glide.npz.review"
