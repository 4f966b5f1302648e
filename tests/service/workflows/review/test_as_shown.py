"""What is exported, summarised or reported is what the page showed, or says how it differs."""

import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.io import loadmat

from drivers.export import read_discharges
from drivers.trials import whole
from realtime_core.errors import InputError
from service.study.calibration import load_calibration
from service.study.edits.trials import trials_of
from service.web.review.facts import recording_facts, unit_rows
from service.web.review.opened import OpenReview
from service.web.review.requests import ExportRequest, Seen, TrialRequest, UnitRequest
from service.workflows.review.calibrating import calibration_trials
from service.workflows.review.editing import trial_edit
from service.workflows.review.outputs import summary_rows, write_output
from tests.service.running import wait_for
from tests.service.workflows.reports.reading import Report
from tests.service.workflows.review.conftest import busiest, reviewing, trains_of
from tests.service.workflows.review.test_using_edits import rows_in


def table(exported, ending):
    return rows_in(next(path for path in exported.paths if path.name.endswith(ending)))


def column(rows, name):
    return np.array([row[name] or "nan" for row in rows], float)


@pytest.mark.parametrize("action", [None, "reviewed", "delete"])
def test_an_exported_part_has_the_pages_discharges_and_frames(review, action):
    if action:
        unit = busiest(review)[0]
        review.edit(action, unit, trains_of(review)[unit][::3])
        review.update_frames()
    exported = write_output(review, "csv", 2.5, 4.0)
    shown = [
        (unit, sample)
        for unit, train in trains_of(review).items()
        for sample in train
        if 2.5 * 2048 <= sample < 4 * 2048
    ]
    rows = table(exported, "_discharges.csv")
    assert len(shown) > 50
    assert [(int(row["unit"]), round(float(row["time_s"]) * 2048)) for row in rows] == shown
    frames = rows_in(exported.paths[0])
    at = review.frames.table.time_s.searchsorted(column(frames, "time_s") - 1e-6)
    assert len(at) == 59
    for name in ("ct", "ct_low", "cst", "f0_hz", "spl_db"):
        np.testing.assert_allclose(column(frames, name), review.frames.table[name][at], atol=1e-5)


def test_a_command_says_that_a_part_differs_from_the_review(review, subject, crico, tmp_path):
    part = ("--calibration", subject.calibration_file, "--start", 2, "--stop", 3, "--force")
    for path, is_said in ((review.recording.path, True), (subject.unseen_file, False)):
        ran = crico("export", path, "-o", tmp_path / "part.csv", *part)
        assert ran.status == 0 and ("analysed on its own" in ran.err) == is_said


def test_edits_of_another_calibration_are_named_everywhere(review, subject, crico, tmp_path):
    unit, path = busiest(review)[0], review.recording.path
    for sample in trains_of(review)[unit][:2]:
        review.edit("delete", unit, [sample])
    found = subject.calibration.decomposition
    grids = tuple(replace(grid, sources_uv=grid.sources_uv * 1.01) for grid in found.grids)
    other = reviewing(path, replace(subject.calibration, decomposition=replace(found, grids=grids)))
    words = "2 of the review's edits of units are not used"
    assert words in recording_facts(other)["cautions"][0]
    other.edit("reviewed", unit)
    [notice] = recording_facts(reviewing(path))["cautions"]
    assert notice in write_output(other, "summary").notices
    for command, name, *more in (
        ("summarize", "a.csv"),
        ("process", "b.npz", "--stop", 1),
        ("export", "c.mat", "--stop", 1),
        ("report", "d.html", "--stop", 1, "--wire-seconds", 0),
    ):
        ran = crico(command, path, "-o", tmp_path / name, *more)
        assert ran.status == 0 and words in " ".join(ran.err.split()), command
    named = load_calibration(path.parent / notice.split()[-1].rstrip("."))
    assert trains_of(reviewing(path, named)) == trains_of(review)


def test_a_split_off_unit_has_none_of_its_parents_measurements(review):
    parent = busiest(review)[0]
    new = review.edit("split", parent, trains_of(review)[parent][::2]).to
    assert {row["id"]: row["template_of"] for row in unit_rows(review)}[new] == parent
    review.refit()
    assert {row["id"]: row["template_of"] for row in unit_rows(review)}[new] == new
    [path] = write_output(review, "calibration").paths
    calibrated = {unit["id"]: unit for unit in load_calibration(path).units()}
    rows = table(write_output(review, "csv", 0, 1), "_units.csv")
    exported = {int(row["unit"]): row for row in rows}
    for key in ("expected_accuracy", "sil", "rate_hz", "amplitude_uv", "x_mm", "confidence"):
        assert calibrated[parent][key] is not None and calibrated[new][key] is None
        assert exported[parent][key] and not exported[new][key]


def test_dropped_and_merged_units_are_left_out_of_everything(review, crico, tmp_path):
    dropped, merged, into, *_ = busiest(review)
    review.edit("dropped", dropped)
    review.edit("merge", merged, to=into)
    kept = {u: sum(s < 4 * 2048 for s in t) for u, t in trains_of(review).items() if u != dropped}
    path, counts = review.recording.path, list(kept.values())
    kinds = ("csv", "mat", "muedit", "bids")
    made = {kind: write_output(review, kind, 0, 4) for kind in kinds}
    named = f"left out: {min(dropped, merged)}, {max(dropped, merged)}."
    assert all(named in " ".join(each.notices) for each in made.values())
    assert column(table(made["csv"], "_units.csv"), "unit").tolist() == list(kept)
    assert len(table(made["csv"], "_discharges.csv")) == sum(counts)
    mat = loadmat(made["mat"].paths[0], simplify_cells=True)
    assert mat["units"]["id"].tolist() == list(kept)
    for name in ("discharge_times_s", "discharge_is_edited"):
        assert [np.size(each) for each in mat[name]] == counts
    muedit = loadmat(made["muedit"].paths[0], simplify_cells=True)
    assert muedit["parameters"]["unit_ids"].tolist() == list(kept)
    trains, _ = read_discharges(made["bids"].paths[1], review.recording)
    assert sum(map(len, trains)) == sum(counts)

    ran = crico("process", path, "-o", tmp_path / "r.npz", "--stop", 4)
    assert f"{sum(counts)} discharges of {len(kept)} units" in ran.out
    assert crico("export", tmp_path / "r.npz", "-o", tmp_path / "r.csv").status == 0
    assert len(rows_in(tmp_path / "r_discharges.csv")) == sum(counts)
    crico("report", path, "-o", tmp_path / "page.html", "--stop", 4, "--wire-seconds", 0)
    assert [int(row["Unit"]) for row in Report(tmp_path / "page.html").table("units")] == list(kept)


def test_moves_between_units_are_not_counted_as_added_or_deleted(review):
    a, b, c, *_ = busiest(review)
    train = trains_of(review)[a]
    new = review.edit("split", a, train[30::2]).to
    review.edit("merge", b, to=c)
    review.edit("reassign", a, train[:3], to=c)
    review.edit("delete", a, train[5:8])
    review.edit("add", a, [train[5], train[9] + 50])
    review.edit("delete", new, [train[30]])
    assert review.corrections.summary() == (
        "discharges added: 1, discharges deleted: 3, discharges reassigned: 3, "
        "units merged: 1, units split: 1"
    )


def test_a_reviewed_unit_is_not_changed_and_a_dropped_one_takes_nothing(review):
    done, dropped, other, *_ = busiest(review)
    review.edit("reviewed", done)
    review.edit("dropped", dropped)
    trains = trains_of(review)
    for action, unit, to, words in (
        *(
            (each, done, other, "reviewed")
            for each in ("add", "delete", "split", "reassign", "merge")
        ),
        *((each, other, done, "reviewed") for each in ("reassign", "merge")),
        *((each, other, dropped, "Restore it first") for each in ("reassign", "merge")),
    ):
        with pytest.raises(InputError, match=words):
            review.edit(action, unit, trains[unit][:2], to=to)
    assert trains_of(review) == trains
    assert not {done, dropped} & {doubt.to for doubt in review.doubts(200)}


def test_only_an_added_trial_can_be_deleted(review):
    review.append(added := trial_edit(review.recording, None, start_s=1, stop_s=2))
    with pytest.raises(InputError, match="Reject it instead"):
        trial_edit(review.recording, 1, removed=True)
    review.append(trial_edit(review.recording, added.number, removed=True))
    again = reviewing(review.recording.path)
    assert [(row["trial"], row["edited"]) for row in summary_rows(again)] == [(1, False)]
    assert str(again.undo()) == "delete trial 2" and trials_of(again.recording)[1] == added


def test_an_action_on_a_state_that_has_changed_is_refused(review):
    opened = OpenReview(review)
    wait_for(lambda: opened.state()["ready"] and not opened.running)
    a, b, *_ = busiest(review)
    seen = Seen(opened.state()["revision"], opened.state()["units_key"])
    now = opened.edit(seen, UnitRequest(action="dropped", unit=a))["revision"]
    for stale in (seen, Seen(now, "another")):
        for action in (
            partial(opened.edit, stale, UnitRequest(action="dropped", unit=b)),
            partial(opened.trial, stale, TrialRequest(number=1, rejected=True)),
            partial(opened.undo, stale, redo=False),
            partial(opened.refit, stale),
            partial(opened.export, stale, ExportRequest(kind="wav")),
        ):
            with pytest.raises(InputError, match="another window"):
                action()
    assert review.journal.revision == now
    assert opened.undo(Seen(), redo=False)["done"] == f"mark unit {a} as dropped"


def test_a_calibration_is_made_of_the_kept_trials_in_view(subject, tmp_path):
    review = reviewing(shutil.copy(subject.unseen_file, tmp_path))
    for start_s, stop_s in ((1, 4), (3, 6)):
        review.append(trial_edit(review.recording, None, start_s=start_s, stop_s=stop_s))
    review.append(trial_edit(review.recording, 1, rejected=True))
    trials = calibration_trials(whole(review.recording, 2, 5.5))
    assert [(trial.start_s, trial.stop_s) for trial in trials] == [(2, 4), (4, 5.5)]
    with pytest.raises(InputError, match="no kept trial"):
        review.calibrated(6, None)
