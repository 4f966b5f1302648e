import json
import re

import numpy as np
import pytest

from models.normalization import (
    Normalization,
    TargetNotReached,
    Targets,
    fit_normalization,
    load_normalization,
)
from realtime_core.errors import InputError
from tests.models.normalization.visits import visit


@pytest.mark.parametrize("method", ["acoustic", "acoustic-bins"])
def test_the_divisor_is_the_envelope_at_the_target(method):
    found, notices = fit_normalization([visit(gain=2)], method, Targets(300, 85))
    assert found.divisor_uv("CT") == pytest.approx(600, rel=0.01)
    assert found.divisor_uv("TA") == pytest.approx(340, rel=0.01)
    assert not notices


def test_the_peak_method_takes_the_swallow():
    found, _ = fit_normalization([visit(swallow=1.5)], "peak")
    assert (found.divisor_uv("CT"), found.divisor_uv("TA")) == pytest.approx((420, 600))


def test_the_default_varies_less_between_repeats_than_the_published_bins():
    repeats = [visit(noise=0.1, seed=seed) for seed in range(20)]
    spread = {
        method: np.std([fit_normalization([each], method)[0].divisor_uv("CT") for each in repeats])
        for method in ("acoustic", "acoustic-bins")
    }
    assert spread["acoustic"] < spread["acoustic-bins"] / 2


def test_an_unreached_target_is_refused_and_the_offered_one_works_in_every_visit():
    visits = [visit("a"), visit("b", top_hz=290)]
    with pytest.raises(TargetNotReached, match=r"b: the voice never held 350 Hz") as refused:
        fit_normalization(visits)
    offered = int(re.search(r"--target-f0 (\d+)", str(refused.value))[1])
    assert 275 <= offered <= 290
    found, _ = fit_normalization(visits, targets=Targets(f0_hz=offered))
    for each in found.visits:
        assert each.muscles["CT"].divisor_uv == pytest.approx(offered, rel=0.02)


def test_the_offered_target_lies_in_the_range_that_is_stated():
    brief = visit(top_hz=300)
    brief.f0_hz[100:104] = 340, 345, 345, 350  # too short for the 99th percentile
    with pytest.raises(TargetNotReached, match=r"to 345 Hz\. 345 Hz was reached"):
        fit_normalization([brief], targets=Targets(f0_hz=900))


@pytest.mark.parametrize("targets", [Targets(f0_hz=80), Targets(spl_db=105)])
def test_nothing_is_extrapolated(targets):
    with pytest.raises(TargetNotReached, match="was reached: give --target"):
        fit_normalization([visit()], targets=targets)


def test_a_tracking_error_does_not_count_as_reaching_the_target():
    low = visit(top_hz=200)
    low.f0_hz[[100, 120, 140, 141]] = 345, 355, 350, 360
    with pytest.raises(TargetNotReached):
        fit_normalization([low])


def test_a_fallback_is_said_and_stored_and_holds_for_all_visits():
    found, notices = fit_normalization([visit("a"), visit("b", top_hz=290)], fall_back=True)
    assert [each.muscles["CT"].method for each in found.visits] == ["peak", "peak"]
    assert "never held 350 Hz" in found.visits[0].muscles["CT"].fallback
    assert found.visits[0].muscles["TA"].method == "acoustic"
    assert len(notices) == 1 and "fell back on peak" in notices[0]


def test_an_uncalibrated_microphone_still_scales_the_ct():
    found, notices = fit_normalization([visit(spl_calibrated=False)])
    methods = {muscle: scale.method for muscle, scale in found.visits[0].muscles.items()}
    assert methods == {"CT": "acoustic", "TA": "peak", "LCA": "peak"}
    assert "not calibrated" in notices[0]


def test_a_flat_wire_gets_no_scale():
    dead = visit()
    dead.envelopes_uv[:, 1] = np.nan
    found, notices = fit_normalization([dead])
    assert found.divisor_uv("TA") is None and found.divisor_uv("CT")
    assert "TA wire is flat" in notices[0]


def test_one_visits_divisor_is_not_passed_off_as_anothers():
    found, _ = fit_normalization([visit("a"), visit("b", gain=3)])
    assert found.divisor_uv("CT") is None and found.of_recording("a stranger") is None
    assert found.of_recording("print of b").divisor_uv("CT") == pytest.approx(1050, rel=0.01)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_reads_back_however_an_editor_saved_it(tmp_path, encoding):
    found, _ = fit_normalization([visit("día 1")])
    path = tmp_path / "scale.json"
    path.write_text(json.dumps(found.to_dict(), ensure_ascii=False), encoding=encoding)
    assert load_normalization(path) == found == Normalization.from_dict(found.to_dict())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "", "is empty"),
        (lambda text: text[:60], "cut off"),
        (lambda text: "[1]", "not a normalisation"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "Update crico"),
        (lambda text: text.replace('"divisor_uv": ', '"divisor_uv": -'), "damaged"),
        (lambda text: text.replace('"muscles"', '"mussels"'), "lacks 'muscles'"),
    ],
)
def test_a_bad_file_gets_one_message(tmp_path, spoil, message):
    path = tmp_path / "scale.json"
    path.write_text(spoil(json.dumps(fit_normalization([visit()])[0].to_dict())))
    with pytest.raises(InputError, match=f"scale.json.*{message}"):
        load_normalization(path)
