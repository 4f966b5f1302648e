import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import onnx
import pytest

from models.activation import ActivationModel, load_model
from models.activation.features import columns
from models.activation.fitting import PRESETS, fit, fit_model, recipe_on, usable
from realtime_core.errors import InputError
from tests.models.activation.frames import ABOUT, UNITS, examples, measures


def fitted(frames, preset="default", subjects=("a",)):
    return fit_model(usable(frames, recipe_on(frames, preset)), preset, ABOUT, subjects, quick=True)


@pytest.fixture(scope="module")
def model():
    return fitted(examples())


def held(model, frame):
    estimator = model.estimator(**UNITS)
    return [estimator.step(frame) for _ in range(10)][-1]


@pytest.mark.parametrize("preset", PRESETS)
def test_onnx_agrees_with_the_trained_network(model, preset):
    recipe = PRESETS[preset]
    network = fit(usable(examples(), recipe), recipe, steps=100)
    content = network.to_onnx(model.card | {"inputs": recipe.inputs})
    onnx.checker.check_model(content, full_check=True)
    unseen = examples(seed=1).features
    unseen[::7] *= 5
    expected = network.predict(unseen)
    found = ActivationModel(content).predict(unseen[:, columns(recipe.inputs)])
    assert np.isnan(unseen).any() and np.ptp(expected) > 0.5
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_card_scores_the_model_beside_its_baselines(model):
    scores = model.card["scores"]
    baselines = {"voice_only", "cst_only", "constant"}
    assert set(scores) == {"held_out", "no_microphone", "random_split", *baselines}
    assert scores["held_out"]["rmse"] < 0.06 < scores["voice_only"]["rmse"]
    assert (scores["held_out"]["frames"], scores["voice_only"]["frames"]) == (960, 240)
    assert model.card["poor"] is None


def test_the_interval_widens_by_the_factors_in_the_card(model):
    def width(card):
        stored = onnx.load_from_string(model.content)
        [entry] = stored.metadata_props
        entry.value = json.dumps(card)
        frame = measures(0.5, bad_channel_share=0.2)
        estimate = held(ActivationModel(stored.SerializeToString()), frame)
        return estimate.high - estimate.ct

    older = {key: each for key, each in model.card.items() if key != "widening"}
    assert width(older) == width(model.card)
    wider = width(model.card | {"widening": {"by_channels": 9.0}})
    assert wider == pytest.approx(2 * width(model.card), rel=0.02)


def test_the_interval_covers_unseen_frames_and_widens_with_what_is_lost(model):
    rng, estimator = np.random.default_rng(1), model.estimator(**UNITS)
    levels = 0.03 + np.tile(np.hanning(90), 8) * 0.8
    found = [estimator.step(measures(ct, 0.25 * ct, voiced=ct > 0.05, rng=rng)) for ct in levels]
    low, high = np.array([(each.low, each.high) for each in found]).T
    assert 0.8 < np.mean((low <= levels) & (levels <= high)) < 0.98
    usual, *worse = (
        held(model, measures(0.5, **lost))
        for lost in ({}, {"bad_channel_share": 0.2}, {"lost_unit_share": 1.0}, {"crosstalk": 0.5})
    )
    assert all(each.high - each.low > 1.3 * (usual.high - usual.low) for each in worse)
    assert "imprecise" in worse[-1].warnings and not usual.warnings


def test_a_model_that_beats_neither_rival_is_poor():
    frames = examples(n_trials=4)
    noise = np.random.default_rng(0).uniform(0.7, 1, len(frames.target))
    assert "a constant" in fitted(replace(frames, target=noise), "published").card["poor"]
    card = fitted(replace(frames, surface=frames.target), "published").card
    assert "the surface estimate" in card["poor"] and card["poor"] in card["notices"][0]


def test_a_voice_does_not_lift_the_estimate_of_a_silent_muscle(model):
    assert held(model, measures(0.03, f0_hz=250.0)).ct < 0.08


@pytest.mark.parametrize(
    ("lacking", "amplitude"),
    [(("cst",), "pattern"), (("pattern",), "amplitude_ct"), (("cst", "pattern"), "grid_rms")],
)
@pytest.mark.slow
def test_the_default_trains_on_whatever_the_calibration_gives(lacking, amplitude):
    absent = dict.fromkeys(lacking, np.nan)
    model = fitted(examples(n_trials=4, **absent))
    assert amplitude in model.card["inputs"] and not set(lacking) & set(model.card["inputs"])
    assert held(model, measures(0.5, **absent)).ct == pytest.approx(0.5, abs=0.12)


def test_held_out_trials_are_unseen_where_the_random_split_leaks():
    frames = examples(n_trials=4)
    frames.features[:, columns(("spl_db",))] = np.array([60, 70, 80, 90])[frames.trial, None]
    by_heart = replace(frames, target=np.array([0.1, 0.9, 0.1, 0.9])[frames.trial])
    scores = fitted(by_heart, "published").card["scores"]
    assert scores["held_out"]["rmse"] > max(0.4, 1.5 * scores["random_split"]["rmse"])


@pytest.mark.parametrize(
    "missing",
    [
        {},
        {"voiced": False},
        {"voiced": False, "spl_db": np.nan},
        {"spl_calibrated": False, "spl_db": 20.0},
        {"cst_other": np.nan},
        {"cst": np.nan, "cst_other": np.nan},
        {"pattern": np.nan, "crosstalk": np.nan},
    ],
)
def test_the_default_follows_the_muscle_whatever_else_is_missing(model, missing):
    for ct in (0.15, 0.6):
        assert held(model, measures(ct, **missing))[:3] == (pytest.approx(ct, abs=0.1), "", ())


def test_strap_muscles_stronger_than_in_training_leave_the_estimate_low(model):
    estimate = held(model, measures(0.03, 0.7, voiced=False, cst=0.1))
    assert estimate.ct < 0.2 and "cst_other" in estimate.out_of_range


def test_inputs_outside_training_are_flagged(model):
    assert held(model, measures(0.5, f0_hz=900.0, spl_db=120.0)).out_of_range == ("f0_hz", "spl_db")
    assert held(model, measures(0.5, gain=10)).out_of_range == ("pattern",)


def test_there_is_no_estimate_from_the_voice_alone(model):
    estimate = held(model, measures(0.5, cst=np.nan, pattern=np.nan))
    assert np.isnan(estimate.ct) and "CST" in estimate.reason


def test_the_published_preset_takes_three_inputs_and_needs_the_voice():
    published = fitted(examples(), "published")
    assert published.card["inputs"] == ["cst", "f0_hz", "spl_db"]
    assert held(published, measures(0.5)).ct == pytest.approx(0.5, abs=0.1)
    silent = held(published, measures(0.5, voiced=False))
    assert np.isnan(silent.ct) and "voice" in silent.reason


@pytest.mark.slow
def test_a_model_trained_without_a_microphone_ignores_one():
    deaf = fitted(examples(f0_hz=np.nan, spl_db=np.nan, cst_other=np.nan))
    assert "voice_only" not in deaf.card["scores"]
    assert held(deaf, measures(0.5)) == held(deaf, measures(0.5, voiced=False, spl_db=np.nan))
    assert held(deaf, measures(0.5)).ct == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
def test_a_subject_left_out_is_scored_by_the_others_alone():
    frames = examples(n_trials=6, n_subjects=2)
    frames.target[frames.subject == 1] += 0.5
    card = fitted(frames, "published", subjects=("a", "b")).card
    assert card["pooled"] and [row["subject"] for row in card["subjects_left_out"]] == ["a", "b"]
    assert all(row["rmse"] == pytest.approx(0.5, abs=0.1) for row in card["subjects_left_out"])


def with_card(model, **changes):
    proto = onnx.load_from_string(model.content)
    card = {"crico": json.dumps(model.card | changes)} if changes else {}
    onnx.helper.set_model_props(proto, card)
    return proto.SerializeToString()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda model: None, "does not exist"),
        (lambda model: b"", "is empty"),
        (lambda model: model.content[:3000], "cut off"),
        (with_card, "not a crico activation model"),
        (lambda model: with_card(model, format_version=3), "Update crico"),
        (lambda model: with_card(model, inputs=["cst"]), "damaged"),
    ],
)
def test_a_bad_file_gets_one_message(model, tmp_path, spoil, message):
    if (content := spoil(model)) is not None:
        (tmp_path / "m.onnx").write_bytes(content)
    with pytest.raises(InputError, match=f"m.onnx.*{message}"):
        load_model(tmp_path / "m.onnx")


def test_running_a_model_does_not_import_what_trains_it():
    code = "import sys, models.activation; sys.exit(bool({'sklearn', 'onnx'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
