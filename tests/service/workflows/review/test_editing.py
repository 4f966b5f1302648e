"""Edits of units, and the journal that keeps them."""

import json
import shutil

import numpy as np
import pytest

from drivers.files import read_arrays
from realtime_core.agreement import rate_of_agreement
from realtime_core.errors import InputError
from service.study.edits.trials import trials_of
from service.workflows.review.editing import trial_edit
from tests.service.workflows.review.conftest import busiest, reviewing, trains_of


def test_every_edit_is_kept_undone_and_redone(review):
    path, (a, b, c, *_) = review.recording.path, busiest(review)
    content, states = path.read_bytes(), [trains_of(review)]
    train = states[0][a]
    for action, unit, samples, to in (
        ("delete", a, train[3:6], None),
        ("add", a, [train[9] + 50], None),
        ("reassign", a, train[20:22], b),
        ("split", a, train[30::2], None),
        ("merge", c, [], b),
    ):
        review.edit(action, unit, samples, to=to)
        states.append(trains_of(review))
        assert states[-1] != states[-2]
    assert set(train) - set(states[1][a]) == set(train[3:6])
    assert states[4][max(states[4])] == train[30::2] and c not in states[5]

    again = reviewing(path)  # the journal holds the calibration too
    for state in reversed(states[1:]):
        assert trains_of(again) == state
        again.undo()
    assert trains_of(again) == states[0]
    with pytest.raises(InputError, match="nothing to undo"):
        again.undo()
    again.undo(redo=True)
    assert trains_of(reviewing(path)) == states[1]
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("action", "more", "words"),
    [
        ("delete", {"samples": [1]}, "no discharge there"),
        ("add", {"samples": [10**8]}, "outside the recording"),
        ("merge", {}, "choose the other unit"),
        ("merge", {"to": 999}, "no unit 999"),
    ],
)
def test_an_impossible_edit_is_refused_and_not_saved(review, action, more, words):
    with pytest.raises(InputError, match=words):
        review.edit(action, busiest(review)[0], **more)
    assert not review.journal.path.exists()


def true_trains(review):
    truth = read_arrays(review.recording.path)
    trains = (each for key, each in truth.items() if key.startswith("truth_spikes_"))
    return [np.round(train * 2048 / truth["truth_fs"]).astype(int) for train in trains]


def test_a_refit_learns_from_the_edits_and_leaves_them_in_place(review):
    unit, other, *_ = busiest(review)
    before = trains_of(review)
    deleted, added = before[unit][10], before[unit][20] + 60
    review.edit("delete", unit, [deleted])
    review.edit("add", unit, [added])
    review.edit("reviewed", other)
    templates = review.decoded.decoding.decomposition.templates_uv
    review.refit()
    after = trains_of(review)
    assert not np.array_equal(templates, review.decoded.decoding.decomposition.templates_uv)
    assert added in after[unit] and abs(np.array(after[unit]) - deleted).min() > 5
    assert after[other] == before[other]
    # A poorly decoded unit may change much, so the truth says whether the change did harm.
    units, true = busiest(review)[:10], true_trains(review)
    kept = [rate_of_agreement(np.array(before[u]), np.array(after[u])).roa for u in units]
    earlier, later = (
        np.mean([max(rate_of_agreement(np.array(each[u]), t).roa for t in true) for u in units])
        for each in (before, after)
    )
    assert np.median(kept) > 0.9 and later > earlier - 0.01, (kept, earlier, later)
    review.undo()
    assert np.array_equal(templates, review.decoded.decoding.decomposition.templates_uv)


def test_doubts_lead_to_real_errors_and_do_not_come_back(review):
    true = true_trains(review)
    doubts, units = review.doubts(20), review.corrections.units

    def is_real(doubt):
        matches = [(rate_of_agreement(units[doubt.unit].train, t), t) for t in true]
        best, train = max(matches, key=lambda pair: pair[0].roa)
        fired = abs(train - best.lag - doubt.sample).min() < 4
        return fired == (doubt.action == "add")

    assert len(doubts) == 20 and sum(map(is_real, doubts)) >= 12
    first = doubts[0]
    review.edit("decline" if first.action == "add" else "confirm", first.unit, [first.sample])
    assert first[1:4] not in [each[1:4] for each in review.doubts(20)]


def test_a_line_cut_off_by_a_crash_is_dropped_and_damage_is_named(review):
    unit, path = busiest(review)[0], review.recording.path
    review.edit("delete", unit, trains_of(review)[unit][:1])
    kept, journal = trains_of(review), review.journal.path
    with journal.open("a") as file:
        file.write('{"edit": "delete", "un')
    again = reviewing(path)
    assert trains_of(again) == kept
    again.edit("dropped", unit)
    lines = journal.read_text().splitlines()
    assert [json.loads(line).get("edit") for line in lines] == [None, "delete", "dropped"]
    journal.write_text("\n".join([lines[0], "nonsense", lines[2], ""]))
    with pytest.raises(InputError, match="line 2 is damaged"):
        reviewing(path)


def test_edits_of_another_file_of_the_same_name_are_not_used(review, subject, crico, tmp_path):
    review.edit("dropped", busiest(review)[0])
    shutil.copy(subject.calibration_recording, review.recording.path)
    given = ("--calibration", subject.calibration_file, "--stop", 1)
    ran = crico("process", review.recording.path, "-o", tmp_path / "out.npz", *given)
    assert "another file of this name" in ran.err
    assert not read_arrays(tmp_path / "out.npz")["unit_dropped"].any()


def test_any_run_of_edits_undos_and_redos_gives_what_the_journal_gives(review):
    def state_of(each):
        return trains_of(each), trials_of(each.recording), each.corrections.state

    rng, units = np.random.default_rng(0), busiest(review)[:2]
    done, undone = [state_of(review)], []
    for step in range(120):
        kind, unit = rng.choice(["undo", "redo", "delete", "add", "trial"]), int(rng.choice(units))
        if kind == "undo" and len(done) > 1:
            review.undo()
            undone.append(done.pop())
        elif kind == "redo" and undone:
            review.undo(redo=True)
            done.append(undone.pop())
        else:
            train, removed = set(done[-1][0][unit]), review.corrections.units[unit].removed
            if kind == "trial":
                review.append(trial_edit(review.recording, 1, task=f"task {step}"))
            elif kind == "add" and len(removed):
                review.edit("add", unit, [sample := int(rng.choice(removed))])
                train.add(sample)
            else:
                review.edit("delete", unit, [sample := int(rng.choice(sorted(train)))])
                train.remove(sample)
            assert trains_of(review)[unit] == sorted(train)
            done, undone = [*done, state_of(review)], []
        assert state_of(review) == done[-1]
        assert (review.journal.next_redo(review.key) is None) == (not undone)
    assert state_of(reviewing(review.recording.path)) == done[-1]
