import pytest

from service.live.console.feedback import Target
from service.study.visit import list_visits, new_visit, save_visit
from service.workflows.history import history_of


def score(in_target_s, measured_s, **target):
    times = {"start_s": 60.0, "elapsed_s": 30.0, "measured_s": measured_s, "doubtful_s": 0.0}
    return {**times, "in_target_s": in_target_s, "target": Target(**target).model_dump()}


def visit(root, code, day, *, semitones=range(14, 33), target_hz=350.0, **fields):
    """A visit whose CT rises evenly with the pitch."""
    voice_map = tuple((55 * 2 ** (k / 12), 76.0, 1.0, (k - 13) / (18 + day)) for k in semitones)
    made = {
        "started": f"2026-03-{day:02}T10:00:00+00:00",
        "voice_map": voice_map,
        "ct_scale": {"source": "surface", "target_hz": target_hz, "id": str(day)},
        "scores": (score(9.0 + 3 * day, 30.0),),
    }
    return new_visit(root, code).model_copy(update=made | fields)


def store_visits(root, code):
    notes = "Hoarse after a cold. Found the high vowel hard, and needed a long rest."
    save_visit(visit(root, code, 1, semitones=range(16, 30), target_hz=290.0, notes=notes))
    save_visit(visit(root, code, 2, recordings=("P07_2026-03-02_101500.xdf",)))
    save_visit(visit(root, code, 3, semitones=range(13, 35)))


def test_a_visit_is_summed_by_time_and_slips_are_left_out(tmp_path):
    cells = [(110, 70, 3, 0.2), (110, 72, 1, 0.6), (220, 80, 1, None), (880, 60, 0.05, 0.9)]
    scores = (score(2.0, 10.0), score(28.0, 30.0), score(0.0, 0.0, signal="f0", level=180), {})
    (row,) = history_of([visit(tmp_path, "P01", 1, voice_map=cells, scores=scores)])["visits"]
    assert row["range_hz"] == [110, 220]
    assert row["ct_by_f0"] == [[110, 0.3]]
    assert (row["feedback"]["ct"]["share"], row["feedback"]["ct"]["rounds"]) == (0.75, 2)
    assert row["feedback"]["f0"]["share"] is None


def test_a_range_keeps_a_quick_glide_and_a_short_high_note(tmp_path):
    cells = [(110, 70, 60, None), *((110 * 2 ** (k / 12), 70, 0.025, None) for k in range(-6, 0))]
    cells.append((784, 90, 0.15, None))
    (row,) = history_of([visit(tmp_path, "P01", 1, voice_map=cells)])["visits"]
    assert row["range_hz"] == pytest.approx([77.8, 784], abs=0.1)


def test_slips_in_a_map_from_before_they_were_left_out_do_not_widen_the_range(tmp_path):
    cells = [*visit(tmp_path, "P01", 1).voice_map, (740, 50, 0.1, 0.1), (784, 50, 0.2, 0.1)]
    old = visit(tmp_path, "P01", 1, voice_map=cells, voice_map_has_slips=True)
    (row,) = history_of([old])["visits"]
    assert row["range_hz"] == pytest.approx([123.5, 349.2], abs=0.1)
    assert row["ct_by_f0"][-1][0] == row["range_hz"][1]


def test_stored_visits_come_in_order_with_the_odd_one_named(tmp_path):
    store_visits(tmp_path, "P07")
    history = history_of(list_visits(tmp_path, "P07"))
    assert [row["comparable"] for row in history["visits"]] == [False, True, True]
    (warning,) = history["warnings"]
    assert "visit 1 is not comparable" in warning and "290 Hz, not at 350 Hz" in warning


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ct_scale": {"source": "model", "target_hz": 350.0}}, "a trained model"),
        ({"ct_scale": {"source": "surface", "target_hz": None}}, "not scaled at a pitch"),
        ({"ct_scale": {"source": "surface", "target_hz": 350, "simulated": True}}, "simulated"),
        ({"ct_scale": None}, "not known"),
        ({"scores": (score(9.0, 30.0, tolerance=0.3),)}, "CT targets differ"),
    ],
)
def test_what_cannot_be_compared_is_warned_of(tmp_path, changes, words):
    visits = [visit(tmp_path, "P01", 1, **changes), visit(tmp_path, "P01", 2)]
    (warning,) = history_of(visits)["warnings"]
    assert words in warning
