import math

import numpy as np
import pytest
from pydantic import ValidationError

from realtime_core.acoustics.voice_map import VoiceMap
from service.live.console.feedback import Feedback, Target
from service.live.console.history import History


def scored(values, key="ct", **target):
    feedback = Feedback(Target(**{"smoothing_s": 0, **target}))
    feedback.start(0.0)
    shown = [
        feedback.step({"time_s": (index + 1) / 40, key: value}, False)
        for index, value in enumerate(values)
    ]
    return shown, feedback


def test_absent_frames_count_neither_for_nor_against():
    _, feedback = scored([200] * 60 + [None] * 40 + [230] * 20, "f0_hz", signal="f0", level=200)
    score = feedback.stop()
    assert [score[key] for key in ("elapsed_s", "measured_s", "in_target_s")] == [3, 2, 1.5]
    assert score["share"] == 0.75


@pytest.mark.parametrize(("signal", "measured_s", "doubtful_s"), [("ct", 1, 2), ("spl", 3, 0)])
def test_a_doubtful_estimate_counts_neither_way(signal, measured_s, doubtful_s):
    feedback = Feedback(Target(signal=signal, smoothing_s=0))
    feedback.start(0.0)
    for index, (value, doubtful) in enumerate([(0.4, False), (0.4, True), (0.9, True)] * 40):
        frame = {"time_s": index / 40, "ct": value, "spl_db": value, "doubtful": doubtful}
        shown = feedback.step(frame, False)
    score = feedback.stop()
    assert (score["measured_s"], score["doubtful_s"]) == (measured_s, doubtful_s)
    assert (score["share"] == 1) == (shown["inside"] is None) == (signal == "ct")


def test_a_ct_target_may_lie_above_1():
    assert scored([1.25] * 30 + [1.0] * 10, level=1.2)[1].stop()["share"] == 0.75


@pytest.mark.parametrize(
    ("frame", "pause", "reason"),
    [
        ({"ct": None, "flags": ["samples_missing"]}, None, "signal"),
        ({"ct": 0.9}, "late", "late"),
        ({"ct": 0.9, "doubtful": True}, "cue", "cue"),
    ],
)
def test_a_pause_stops_the_rounds_clock_its_glide_and_its_score(frame, pause, reason):
    glide = {"mode": "glide", "level": 0.4, "glide_to": 0.45, "glide_s": 1, "round_s": 1}
    shown, feedback = scored([0.4] * 20, **glide)
    for _ in range(200):
        paused = feedback.step(frame, False, pause)
    assert (paused["paused"], paused["high"], feedback.due) == (reason, shown[-1]["high"], False)
    for _ in range(20):
        feedback.step({"ct": 0.4}, False)
    assert feedback.due
    score = feedback.stop()
    keys = ("elapsed_s", "paused_s", "measured_s", "doubtful_s", "share", "void")
    assert [score[key] for key in keys] == [1, 5, 1, 0, 1, False]


def test_no_signal_is_not_under_the_ceiling():
    shown, _ = scored([None, 0.0, 0.3, 0.31], mode="ceiling", level=0.3)
    assert [each["inside"] for each in shown] == [None, True, True, False]
    assert shown[0]["score"]["share"] is None


def test_a_glide_goes_out_and_back():
    glide = {"mode": "glide", "level": 0.2, "glide_to": 0.8, "glide_s": 2, "tolerance": 0.06}
    following = np.interp(np.arange(1, 161) / 40, [0, 2, 4], [0.2, 0.8, 0.2]).tolist()
    assert scored(following, **glide)[1].stop()["share"] == 1
    assert scored([0.5] * 160, **glide)[1].stop()["share"] == pytest.approx(0.2, abs=0.02)


def test_a_round_is_due_after_its_length():
    assert [scored([0.4] * frames, round_s=1)[1].due for frames in (39, 40)] == [False, True]


def test_smoothing_has_its_time_constant_and_forgets_across_a_gap():
    shown, _ = scored([0.0] + [1.0] * 20 + [None, 0.1], smoothing_s=0.5)
    assert shown[20]["value"] == pytest.approx(1 - 1 / math.e, abs=1e-3)
    assert [each["value"] for each in shown[21:]] == [None, 0.1]


def test_a_units_rate_is_its_own_and_is_absent_until_known():
    feedback = Feedback(Target(signal="rate", unit=3, level=20, smoothing_s=0))

    def step(seq, usable=True):
        spikes = [{"unit": 3 if seq % 2 else 4, "time_s": seq / 40 - 0.01}]
        return feedback.step({"time_s": seq / 40, "spikes": spikes}, usable)["value"]

    rates = [step(seq) for seq in range(40)]
    assert rates[:16] == [None] * 16
    assert rates[17:] == pytest.approx([20] * 23, abs=0.1)
    assert [step(40, usable=False), step(41)] == [None, None]


@pytest.mark.parametrize(
    "target",
    [
        {"signal": "rate", "level": 20},
        {"signal": "f0", "level": 0.4},
        {"mode": "glide", "glide_to": 300},
        {"tolerance": 0},
        {"tolerance": 10},
        {"level": 2.5},
        {"signal": "spl", "level": 70, "tolerance": 100},
        {"level": math.nan},
    ],
)
def test_a_target_that_cannot_be_met_is_refused(target):
    with pytest.raises(ValidationError):
        Target(**target)


def test_agreement_is_over_the_last_half_minute_of_frames_that_have_both():
    history = History()
    assert history.agreement()["rmse"] is None
    reference = np.random.default_rng(0).random(1200)
    for value in reference:
        history.add({"ct": 5 - value, "reference": value})
    assert history.agreement()["r"] == pytest.approx(-1)
    for index, value in enumerate(reference):
        history.add({"ct": value + 0.1 if index % 3 else None, "reference": value})
    assert history.agreement() == pytest.approx({"r": 1, "rmse": 0.1, "window_s": 30})
    assert len(history.frames()) == 1200


def test_a_constant_estimate_has_no_correlation():
    history = History()
    for index in range(100):
        history.add({"ct": 0.5, "reference": index / 100})
    assert history.agreement()["r"] is None


def test_the_voice_map_holds_time_and_mean_activation_of_voiced_frames():
    voice_map = VoiceMap()
    frames = [(220, 80, 0.2), (222, 80.5, 0.4), *[(220, 80, None)] * 2, *[(440, 90, None)] * 4]
    for f0_hz, spl_db, ct in [*frames, (None, 40, 0.9), (5000, 80, 1), (220, -30, 1)]:
        voice_map.add({"f0_hz": f0_hz, "spl_db": spl_db, "ct": ct})
    expected = [[220, 80, 0.1, 0.3], [440, 90, 0.1, np.nan]]
    np.testing.assert_allclose(voice_map.cells(), expected)
