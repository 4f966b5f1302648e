import numpy as np
import pytest

from models.activation.features import NAMES, Features
from tests.models.activation.frames import TEMPLATES_UV, UNIT_IS_CT, measures


def last(frames, ct_units=UNIT_IS_CT, templates_uv=TEMPLATES_UV):
    features = Features(ct_units, templates_uv, spl_calibrated=True)
    return dict(zip(NAMES, [features.step(each) for each in frames][-1], strict=True))


def test_history_follows_a_step_with_its_time_constant():
    found = last([measures(0, cst=0.0)] * 200 + [measures(0, cst=1.0)] * 6)
    assert found["cst"] == 1
    assert found["cst_150ms"] == pytest.approx(1 - np.exp(-1))
    assert found["cst_500ms"] == pytest.approx(1 - np.exp(-0.3), abs=1e-4)


def test_history_starts_afresh_after_a_gap():
    absent = dict.fromkeys(("cst", "cst_other", "pattern", "crosstalk"), np.nan)
    gap = measures(0, **absent, channel_rms_uv=np.full(8, np.nan))
    assert np.isnan(last([measures(0.9), gap])["amplitude_ct_500ms"])
    assert last([measures(0.9)] * 50 + [gap, measures(0.2)]) == pytest.approx(
        last([measures(0.2)]), rel=1e-9
    )


def test_the_cts_amplitude_hardly_answers_to_strap_muscles():
    high, strap = last([measures(0.8, 0)]), last([measures(0, 0.8)])
    assert abs(strap["amplitude_ct"]) < 0.35 * high["amplitude_ct"]
    assert strap["amplitude_other"] > 3 * high["amplitude_other"]


def test_amplitude_survives_a_calibrated_gain_and_a_lost_channel():
    usual = last([measures(0.5)])["amplitude_ct"]
    doubled = last([measures(0.5, gain=2)], templates_uv=2 * TEMPLATES_UV)
    assert doubled["amplitude_ct"] == pytest.approx(usual)
    frame = measures(0.5)
    frame.channel_rms_uv[3] = np.nan
    assert last([measures(0.5), frame])["amplitude_ct"] == pytest.approx(usual, rel=0.03)


def test_a_level_on_another_scale_is_absent():
    found = last([measures(0.5, spl_calibrated=False)])
    assert np.isnan([found["spl_db"], found["voiced_spl_db"]]).all() and found["octave"] > 0


@pytest.mark.parametrize("ct_units", [[], [False], [True]])
def test_one_unit_or_none(ct_units):
    found = last([measures(0.5)], np.array(ct_units, bool), TEMPLATES_UV[: len(ct_units)])
    assert np.isfinite(found["amplitude_ct"]) == any(ct_units)
