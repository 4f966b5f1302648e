import csv
from itertools import pairwise

import numpy as np
import pytest

from drivers.simulator.bipolar import GESTURES, simulate_bipolar
from models.gestures import load_gesture_model

HEADER = "file,start_s,stop_s,label,subject"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two subjects in bare files at different rates, and the rows of their manifest."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "señal 1").mkdir()
    rows = []
    for subject, rate_hz in enumerate((250, 1000)):
        made = simulate_bipolar(
            subject=subject, rate_hz=rate_hz, cues=["cough", "s"], repetitions=4
        )
        name = f"señal 1/{subject}.npz"
        np.savez(folder / name, emg=made.recording.signals[0].read(), fs=rate_hz)
        rows += [f"{name},{t.start_s:.3f},{t.stop_s:.4f},{t.task},p{subject}" for t in made.truth]
    return folder, rows


def manifest(folder, rows):
    (folder / "manifest.csv").write_text("\n".join([HEADER, *rows]), "utf-8")
    return folder / "manifest.csv"


@pytest.mark.slow
def test_marked_trials_evaluate_above_90_percent(printed, gesture_files, tmp_path):
    result = printed("gestures", "evaluate", gesture_files[0], "--report", tmp_path / "r.html")
    confusion = np.array(result["confusion_matrix"])
    assert result["labels"] == sorted(GESTURES)
    assert confusion.sum(axis=1).tolist() == [20] * 6
    assert result["balanced_accuracy"] == pytest.approx(confusion.trace() / 120)
    assert result["balanced_accuracy"] >= 0.9
    alone = {name: each["balanced_accuracy"] for name, each in result["classifiers"].items()}
    assert alone["gusss"] > alone["distance"]
    assert "Simulated data" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.slow
def test_a_manifest_gives_the_same_however_it_was_saved(printed, study):
    folder, rows = study
    plain = printed("gestures", "evaluate", manifest(folder, rows))
    assert plain["balanced_accuracy"] > 0.85
    assert "20-112 Hz" in plain["notices"][0]
    cells = [row.replace("/", "\\").split(",") for row in rows]
    lines = [
        ";".join([f, a.replace(".", ","), b.replace(".", ","), *rest]) for f, a, b, *rest in cells
    ]
    lines[-1] = lines[-1].replace(";cough", ";Cough ").replace(";s;", ";S;")
    text = "\r\n".join(["Gestos", "", HEADER.upper().replace(",", ";"), *lines])
    (folder / "excel.csv").write_bytes(text.encode("utf-16"))
    assert printed("gestures", "evaluate", folder / "excel.csv") == plain


def test_folds_can_go_by_subject(crico, study):
    ran = crico("gestures", "evaluate", manifest(*study), "--across-subjects")
    assert "folds by subject" in ran.out
    assert "For research only" in ran.out


@pytest.mark.slow
def test_real_words_are_told_from_rest_and_shuffled_labels_are_not(printed, data, tmp_path):
    path = data / "semg" / "p05_sim.npz"
    with np.load(path) as file:
        label = file["label"]
    spans = list(pairwise(np.flatnonzero(np.diff(label)) + 1))
    names = ["word" if label[start] else "rest" for start, _ in spans]
    scores = []
    for labels in (names, np.random.default_rng(0).permutation(names)):
        rows = [
            f"{path},{a / 250},{b / 250},{k},p05" for (a, b), k in zip(spans, labels, strict=True)
        ]
        scores.append(
            printed("gestures", "evaluate", manifest(tmp_path, rows))["balanced_accuracy"]
        )
    assert scores[0] > 0.85
    assert scores[1] < 0.62


@pytest.mark.parametrize("classifier", ["gusss", "distance"])
def test_train_then_detect(printed, study, tmp_path, classifier):
    folder, rows = study
    rows = [row.replace(",cough,", ",=<b>cough,") for row in rows]
    model, events, page = tmp_path / "m.npz", tmp_path / "events.csv", tmp_path / "page.html"
    options = ("--subject", "P1", "--classifier", classifier)
    card = printed("gestures", "train", manifest(folder, rows), "-o", model, *options)
    assert (card["classifier"], card["examples"]) == (classifier, {"=<b>cough": 4, "s": 4})
    recording = folder / "señal 1" / "1.npz"
    found = printed(
        "gestures", "detect", recording, "--model", model, "-o", events, "--report", page
    )
    assert found["hourly"][0]["counts"] == {"=<b>cough": 4, "s": 4, "unknown": 0}
    with events.open(newline="") as file:
        assert {row["label"] for row in csv.DictReader(file)} == {"'=<b>cough", "s"}
    assert "<b>cough" not in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("señal 1/0.npz,2,1,s,p0", "line 18: 2 to 1 s"),
        ("señal 1/0.npz,900,901,s,p0", "is not within 0.npz"),
        ("señal 1/0.npz,soon,1,s,p0", "Write a number"),
        ("señal 1/0.npz,1,2,,p0", "label is empty"),
        ("señal 1/0.npz,1,2,cuogh,p0", "'cuogh' has 1 usable"),
        ("gone.npz,1,2,s,p0", "gone.npz does not exist"),
    ],
)
def test_a_bad_row_is_refused_and_nothing_is_written(refusal, study, tmp_path, row, cause):
    folder, rows = study
    assert cause in refusal(
        "gestures", "train", manifest(folder, [*rows, row]), "-o", tmp_path / "m"
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_other_bad_input_is_refused(refusal, study, gesture_files, tmp_path):
    examples, model = gesture_files
    bare, out = study[0] / "señal 1" / "0.npz", tmp_path / "m.npz"
    assert "no marked trials" in refusal("gestures", "evaluate", bare)
    assert "one subject" in refusal("gestures", "evaluate", examples, "--across-subjects")
    assert "already exists" in refusal("gestures", "train", examples, "-o", model)
    assert "'gusss'?" in refusal("gestures", "train", examples, "-o", out, "--classifier", "guss")
    assert "not a gesture model" in refusal("gestures", "detect", examples, "--model", examples)
    assert "cannot be read" in refusal("gestures", "detect", examples, "--model", out)
    assert "0.npz: The gesture model needs" in refusal("gestures", "detect", bare, "--model", model)


def noise_study(folder, files):
    """A manifest of eight spans of noise in each file, given as (label, subject, level)."""
    random, rows = np.random.default_rng(0), []
    for number, (label, subject, level) in enumerate(files):
        np.savez(folder / f"{number}.npz", emg=random.normal(0, level, (2000, 2)), fs=500)
        rows += [f"{number}.npz,{at / 2},{at / 2 + 0.4},{label},{subject}" for at in range(8)]
    return manifest(folder, rows)


def test_files_that_differ_only_in_level_score_no_better_than_chance(printed, tmp_path):
    files = [("a", "p", 10), ("b", "p", 20), ("a", "p", 40), ("b", "p", 14)]
    result = printed("gestures", "evaluate", noise_study(tmp_path, files))
    card = printed("gestures", "train", noise_study(tmp_path, files), "-o", tmp_path / "m.npz")
    assert max(result["balanced_accuracy"], *card["validation"].values()) < 0.6
    for each in (result, card):
        assert "whole files" in each["folds"] and "fewer than 5 files" in each["notices"][-1]


def test_a_model_of_one_file_a_label_keeps_its_warning(printed, tmp_path):
    study = noise_study(tmp_path, [("a", "p", 10), ("b", "p", 20)])
    card = printed("gestures", "train", study, "-o", tmp_path / "m.npz")
    [warning] = load_gesture_model(tmp_path / "m.npz").card["validation_warnings"]
    assert "a file of their own" in warning and warning in card["notices"]


def test_chance_counts_each_subjects_own_labels(printed, tmp_path):
    files = [("a", "p", 10), ("b", "p", 10), ("c", "q", 10), ("d", "q", 10)]
    assert printed("gestures", "evaluate", noise_study(tmp_path, files))["chance"] == 0.5
