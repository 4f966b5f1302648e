"""What the layered neck's people and patients do, from the ground truth alone."""

import json
from functools import cache
from itertools import product

import numpy as np
import pytest

from drivers.simulator import TASKS, simulate
from drivers.simulator.bodies import make_body
from drivers.simulator.layered.folds import TABLE_FILE, fold_pitch_hz
from drivers.simulator.layered.person import draw_person
from drivers.simulator.settings import Settings
from realtime_core.errors import InputError
from tools import fold_table

PEOPLE = [draw_person(subject)[0] for subject in range(300)]


@cache
def truth(task, **options):
    cheap = {"grid": False, "wires": (), "audio_rate_hz": 8000, "hold_s": 3}
    return simulate(task, anatomy="layered", **cheap | options).truth


def semitones(of):
    return 12 * np.ptp(np.log2(np.nanpercentile(of.f0_hz, [2, 98])))


def test_people_differ_as_patients_do():
    depths_mm = np.array([each.ct_depth_mm for each in PEOPLE])
    assert 5 <= depths_mm.min() < 5.5 and 16 < depths_mm.max() <= 17
    assert np.median(depths_mm) == pytest.approx(8.5, abs=0.7)
    assert min(each.fat_mm for each in PEOPLE) > 0.99
    assert 0.2 < np.mean([each.tonic_ct > 0 for each in PEOPLE]) < 0.5
    male, female = (np.nanmedian(truth("a_habitual", subject=n).f0_hz) for n in (0, 1))
    assert 95 < male < 150 and 175 < female < 260


def test_a_chosen_depth_changes_no_habit():
    own, deep = (vars(draw_person(4, mm)[0]) for mm in (None, 16.5))
    assert {key for key in own if own[key] != deep[key]} == {"ct_depth_mm", "fat_mm"}


@pytest.mark.parametrize("subject", range(6))
def test_the_muscles_lie_in_their_order(subject):
    fibres = make_body(Settings(anatomy="layered", subject=subject)).anatomy.fibres
    for side, sign in (("left", 1), ("right", -1)):
        at = {
            pool.removesuffix(f"_{side}"): each.end_plate_mm.mean(axis=(0, 1))
            for pool, each in fibres.items()
            if pool.endswith(side)
        }
        order = sorted(at, key=lambda muscle: at[muscle][2])
        assert order[:2] == ["platysma", "sternohyoid"] and order[-1] == "CT"
        assert all(sign * x > 5 for x, _, _ in at.values())
        assert 14 < at["thyrohyoid"][1] - at["CT"][1] < 32


def test_the_larynx_follows_the_thyrohyoid_and_the_sternothyroid():
    low, high = (truth(task, subject=2) for task in ("a_low", "a_high"))
    assert high.drives["thyrohyoid"].mean() > 1.5 * low.drives["thyrohyoid"].mean()
    assert low.drives["sternothyroid"].mean() > 1.5 * high.drives["sternothyroid"].mean()
    assert low.shift_mm.mean() < 0 < high.shift_mm.mean()
    assert 20 < truth("swallow", subject=2).shift_mm.max() < 35
    without = truth("a_high", subject=2, thyrohyoid=0)
    assert not without.drives["thyrohyoid"].any() and without.shift_mm.max() <= 0


@pytest.mark.parametrize("task", ["swallow", "chin_tuck", "head_turn", "jaw_open"])
def test_gestures_work_the_strap_muscles_and_spare_the_ct(task):
    done = truth(task, subject=2)
    assert done.strap.max() > 0.2 and done.ct.max() < 0.13
    sides = done.drives["sternohyoid_left"] - done.drives["sternohyoid_right"]
    if task == "head_turn":
        assert sides.min() < -0.1 and sides.max() > 0.1


def test_a_tonic_ct_fires_at_rest():
    tonic = next(subject for subject, each in enumerate(PEOPLE) if each.tonic_ct)
    counts = [sum(map(len, truth("rest", subject=n).discharge_times_s[:200])) for n in (tonic, 2)]
    assert counts[0] > 200 > 10 * counts[1]


def test_speech_has_accents_and_a_strap_burst_a_syllable():
    spoken = truth("speech", subject=2, hold_s=10)
    assert 4 < semitones(spoken) < 14
    assert 0.4 < np.isfinite(spoken.f0_hz).mean() < 0.85
    power = abs(np.fft.rfft(np.diff(spoken.strap))) ** 2
    frequency_hz = np.fft.rfftfreq(len(spoken.strap) - 1, 1 / 320)
    assert power[(frequency_hz > 3) & (frequency_hz < 7)].sum() > 0.4 * power.sum()


def test_pitch_is_neither_linear_in_the_ct_nor_the_cts_alone():
    sung = truth("mixed", subject=2)
    voiced = np.isfinite(sung.f0_hz)
    log_f0, ct = np.log(sung.f0_hz[voiced]), sung.ct[voiced]
    curve = np.polyfit(log_f0, ct, 2)
    assert curve[0] < -0.1 and np.std(ct - np.polyval(curve, log_f0)) > 0.04


def test_a_weak_ct_narrows_the_range_and_other_muscles_take_over():
    healthy, weak, one, both = (
        truth("glide", subject=2, patient=each)
        for each in (None, "weak_left", "paralysed_right", "paralysed_both")
    )
    assert semitones(healthy) > semitones(weak) > semitones(one) > semitones(both) > 3
    assert weak.drives["ct_left"].mean() / weak.drives["ct_right"].mean() == pytest.approx(
        0.3, abs=0.07
    )
    firing = np.array([len(train) > 0 for train in one.discharge_times_s]) & (one.muscle == "CT")
    assert set(one.side[firing]) == {"left"} and not one.drives["ct_right"].any()
    assert not both.ct.any() and not sum(map(len, both.discharge_times_s[:200]))
    assert both.drives["thyrohyoid"].max() > healthy.drives["thyrohyoid"].max() + 0.1


def test_tension_raises_the_larynx_even_at_rest():
    tense, usual = (truth("rest", subject=2, patient=each) for each in ("tension", None))
    assert tense.shift_mm.mean() > usual.shift_mm.mean() + 5
    assert tense.strap.mean() > usual.strap.mean() + 0.1


def test_every_task_gives_finite_sound_and_drives_within_range():
    simulation = simulate(
        TASKS[: TASKS.index("calibration")],
        patient="tension",
        realistic=True,
        grid=False,
        wires=(),
        hold_s=2,
        audio_rate_hz=8000,
    )
    assert np.isfinite(simulation.recording.main("audio").read()).all()
    assert all(0 <= each.min() <= each.max() <= 1 for each in simulation.truth.drives.values())


def test_the_easy_neck_refuses_what_it_lacks():
    for option in ({"patient": "tension"}, {"ct_depth_mm": 8}, {"thyrohyoid": 0}):
        with pytest.raises(InputError, match="layered"):
            Settings.of(anatomy="easy", **option)


def test_the_fold_model_agrees_with_another_implementation_of_its_rules():
    other_hz = [[131, 139, 173, 225, 369], [np.nan, np.nan, 174, 187, 234]]
    ours = [
        [fold_table.pitch_hz("male", ct, ta, 0.8) for ct in (0.1, 0.2, 0.4, 0.6, 0.8)]
        for ta in (0.1, 0.6)
    ]
    np.testing.assert_allclose(ours, other_hz, rtol=0.05)


def test_the_table_is_the_fold_models():
    assert json.loads(TABLE_FILE.read_text("utf-8"))["ta"] == fold_table.TA.tolist()
    for sex, ct, ta, kpa in product(("male", "female"), (0.3, 0.7), (0.1, 0.3), (0.6, 2.4)):
        expected = fold_table.pitch_hz(sex, ct, ta, kpa)
        assert fold_pitch_hz(sex, np.array([ct]), ta, kpa)[0] == pytest.approx(expected, rel=0.005)
    for sex in ("male", "female"):
        whole = fold_pitch_hz(sex, *np.meshgrid(fold_table.CT, fold_table.TA, [0.3, 2.4]))
        assert whole.min() > 100 and whole.max() < 1500
