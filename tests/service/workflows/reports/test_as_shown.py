"""A report says what the console showed, under the same numbers, or says how it differs."""

import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.recorder import XdfWriter
from drivers.trials import trial_marker, whole
from models.normalization import Normalization
from models.normalization.stored import Scale, VisitScales
from service.live.console.feedback import Target
from service.live.wording import for_browser
from service.pipeline import AnalysisConfig
from service.pipeline.setup import setup_note
from service.study.manifest import save_visit
from service.study.visit import new_visit
from service.workflows.reports import write_report
from tests.service.workflows.reports.reading import Report

EVENTS = [(0.2, "start", 13), (1.0, "stop", 13), (1.1, "start", 14), (1.9, "late", 14)]


@pytest.fixture
def recording(subject, tmp_path):
    """Two trials of a visit with two rounds, in which the surface estimate was shown as 0.36."""
    times = {"start_s": 9.0, "elapsed_s": 4.0, "target": Target().model_dump()}
    scores = (
        {"damaged": True},
        times | {"measured_s": 0, "in_target_s": 0},
        times | {"measured_s": 4, "in_target_s": 1, "paused_s": 7.5, "started": "2026-03-01T14:32"},
    )
    visit = new_visit(tmp_path, "P01")
    visit = visit.model_copy(update={"scores": scores, "recordings": ("a.xdf",)})
    save_visit(visit)
    with closing(XdfWriter(visit.folder / "a.xdf", simulated=True)) as writer:
        for signal in open_recording(subject.unseen_file).signals:
            if signal.info.kind in ("emg", "iemg", "audio"):
                writer.add_stream(replace(signal.info, scale=1.0, dtype="float32"))
                writer.write(signal.info.name, 0, signal.read(0, round(2 * signal.info.rate_hz)))
        writer.note("setup", 0, setup_note(AnalysisConfig(subject.calibration)))
        for time_s, event, number in [*EVENTS, (1.9, "stop", 14)]:
            writer.note("markers", time_s, trial_marker(event, "a", number))
        for time_s in np.arange(0.025, 2, 0.025).tolist():
            writer.frame({"time_s": time_s, "ct": 0.36 if time_s < 1.05 else 0.5})
        writer.note("meta", 0, json.dumps({"subject": "P01", "visit": visit.id}))
    return open_recording(visit.folder / "a.xdf")


def report_of(trials, page, **options):
    write_report(trials, page, wire_seconds=0, **options)
    return Report(page)


def test_trials_and_rounds_keep_the_consoles_numbers(recording, subject, tmp_path):
    options = {"calibration": subject.calibration, "reword": for_browser}
    report = report_of([whole(recording)], tmp_path / "r.html", **options)
    trials = [(row["No."], row["Flag"]) for row in report.table("by_trial")]
    assert trials == [("13", ""), ("14", "late cue")]
    columns = ("Round", "Time", "Paused (s)", "In target (%)")
    rounds = [[row[key] for key in columns] for row in report.table("feedback")]
    assert rounds == [["2", "", "", ""], ["3", "14:32", "7.5", "25.0"]]
    assert "recomputed" not in report.text
    assert "Normalise first." in report.text and "--normalization" not in report.text


def test_a_ct_from_a_later_model_stands_beside_the_one_that_was_shown(recording, subject, tmp_path):
    halves = [whole(recording, 0, 1.05), whole(recording, 1.05)]
    report = report_of(halves, tmp_path / "r.html", model=subject.model)
    assert "The CT was recomputed with the model" in report.text
    assert [float(row["CT, as shown"]) for row in report.table("by_trial")] == [0.36, 0.5]
    assert "1 recording, 2 trials" in report.text


@pytest.mark.parametrize(("shift_hz", "is_outdated"), [(0, False), (-100, True)])
def test_a_wire_normalised_at_another_pitch_outdates_the_model(subject, shift_hz, is_outdated):
    trained = subject.model.normalization.visits[0].muscles["CT"]
    scale = Scale(2 * trained.divisor_uv, trained.method, trained.target + shift_hz)
    chosen = Normalization((VisitScales("today", (), {"CT": scale}),))
    assert (
        AnalysisConfig(subject.calibration, subject.model, chosen).model_is_outdated == is_outdated
    )
