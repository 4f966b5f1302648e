import csv

import numpy as np
import pytest

from drivers.files import ReadOptions
from drivers.simulator.bipolar import simulate_bipolar
from realtime_core.arrays import no_progress
from service.workflows.fewchannel.screening import cohort
from service.workflows.fewchannel.screening.features import channel_names, side_pairs, task_features

PAIR = ["L_INFRAHYOID", "R_INFRAHYOID"]


def save(path, subject, task, asymmetry):
    """The infrahyoid pair alone, with only the keys that every recording has."""
    made = simulate_bipolar(
        "screening", subject=subject, rate_hz=500, cues=[task], asymmetry=asymmetry
    )
    np.savez(path, emg=made.recording.signals[0].read()[:, 6:8], fs=500, emg_labels=PAIR)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("cohort"), []
    for subject in range(20):
        for task in ("a_held", "swallow"):
            save(folder / f"{subject}_{task}.npz", subject, task, 2.5 if subject < 13 else 1)
            rows.append(
                f"s{subject},{'MTD' if subject < 13 else 'healthy'},{task},{subject}_{task}.npz"
            )
    return folder, rows


def manifest(folder, rows):
    (folder / "cohort.csv").write_text("\n".join(["subject,group,task,file", *rows]), "utf-8")
    return folder / "cohort.csv"


@pytest.mark.slow
def test_a_planted_asymmetry_is_found_and_named(printed, study, tmp_path):
    folder, rows = study
    rows = [*rows[:-1], "s19,healthy,swallow,lost.npz", "s19,healthy,shrug,19_swallow.npz"]
    page = tmp_path / "report.html"
    result = printed(
        "screen", "evaluate", manifest(folder, rows), "--permutations", 19, "--report", page
    )
    assert result["balanced_accuracy"] >= 0.85
    assert result["p_value"] == 0.05
    assert result["positive"] == {"group": "MTD", "n_subjects": 13}
    assert {task: each["n_subjects"] for task, each in result["tasks"].items()} == {
        "a_held": 20,
        "swallow": 19,
    }
    assert set(result["tasks"]["swallow"]["classifiers"]) == {"knn", "cart", "svm", "logistic"}
    top = result["selected_features"][0]["feature"]
    assert top.endswith("asymmetry L_INFRAHYOID-R_INFRAHYOID")
    text = page.read_text("utf-8")
    assert all(
        words in text for words in (top, "For research only", "lost.npz", "shrug has too few")
    )


@pytest.mark.slow
def test_train_then_predict(crico, printed, refusal, study, tmp_path):
    folder, rows = study
    model = tmp_path / "model.npz"
    assert crico("screen", "train", manifest(folder, rows[::2]), "-o", model).status == 0
    for asymmetry, group in ((1, "healthy"), (2.5, "MTD")):
        save(tmp_path / "new.npz", 99, "a_held", asymmetry)
        result = printed(
            "screen", "predict", tmp_path / "new.npz", "--model", model, "--task", "A held"
        )
        assert result["subjects"][0]["resembles"] == group
        assert "research" in result["use"]
    assert "--task" in refusal("screen", "predict", tmp_path / "new.npz", "--model", model)
    np.savez(tmp_path / "a_held.npz", emg=np.random.default_rng(0).normal(size=(2000, 2)), fs=500)
    assert "no answer" in crico("screen", "predict", tmp_path / "a_held.npz", "--model", model).out


def test_features_of_a_marked_recording(printed, tmp_path):
    simulate_bipolar("screening", cues=["head_left", "shrug"]).save(tmp_path / "all.npz")
    rows = printed("screen", "features", tmp_path / "all.npz", "-o", tmp_path / "f.csv")["rows"]
    turn, shrug = (row["features"] for row in rows)
    assert len(turn) == 885
    assert turn["RMS L_SCM-R_SCM"] == pytest.approx(turn["RMS L_SCM"] - turn["RMS R_SCM"])
    assert turn["asymmetry L_SCM-R_SCM"] < -0.3 < shrug["asymmetry L_SCM-R_SCM"]
    assert 1.2 < shrug["active_time L_TRAPEZIUS"] < 2.8
    with (tmp_path / "f.csv").open(newline="") as file:
        assert [float(row["MNF L_CT"]) for row in csv.DictReader(file)] == [
            turn["MNF L_CT"],
            shrug["MNF L_CT"],
        ]


@pytest.mark.slow
def test_other_processes_compute_the_same_features(study, monkeypatch):
    monkeypatch.setattr(cohort, "_ENTRIES_A_WORKER", 1)
    entries = cohort.source_entries(manifest(study[0], study[1][:4]), None, ReadOptions(), [])
    alone, shared = (
        cohort.read_cohort(entries, cohort.Extraction(workers=n), [], no_progress) for n in (1, 2)
    )
    np.testing.assert_array_equal(alone.values, shared.values)


def test_bad_channels_have_no_features():
    samples = np.random.default_rng(0).normal(size=(2000, 4))
    samples[:, 1], samples[:500, 2], samples[7, 3] = 5, np.nan, np.nan
    features, troubles = task_features(
        samples, 1000, ["L_A", "R_A", "L_B", "R_B"], 450, "beat-locked"
    )
    present = {name.split()[1] for name, value in features.items() if np.isfinite(value)}
    assert present == {"L_A", "R_B"}
    assert len(troubles) == 3


def test_sides_are_recognised_in_any_spelling():
    names = channel_names(["Left CT", "ct-r", "RSCM", "LSCM", "LCA", "x", "X"])
    assert names == ["L_CT", "R_CT", "R_SCM", "L_SCM", "LCA", "X#6", "X#7"]
    assert side_pairs(names) == [(0, 1), (3, 2)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda rows: [*rows, "s0,healthy,shrug,0_a_held.npz"],
            "in the groups 'MTD' and 'healthy'",
        ),
        (lambda rows: [*rows, "twin,MTD,a_held,0_a_held.npz"], "tested on itself"),
        (lambda rows: rows[:26], "everyone is in the group 'MTD'"),
        (lambda rows: rows[:30], "'healthy' has 2 usable"),
        (
            lambda rows: [
                row.replace(",MTD,", f",g{n // 14},").replace("healthy", "g2")
                for n, row in enumerate(rows)
            ],
            "--positive",
        ),
        (lambda rows: [row.replace(".npz", ".edf") for row in rows], "does not exist"),
        (lambda rows: [], "names no recording"),
    ],
)
def test_a_bad_manifest_is_refused(refusal, study, change, cause):
    assert cause in refusal("screen", "evaluate", manifest(study[0], change(study[1])))
