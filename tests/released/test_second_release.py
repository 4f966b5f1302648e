"""All that commit 79d1684 offered and stored is still there. More may have been added."""

import json
import shutil

import numpy as np
import pytest

from drivers.files import read_arrays
from realtime_core.agreement import rate_of_agreement
from tests.released import interface, observing
from tests.released.observing import SECOND
from tests.released.test_interface import breaks_calls, differences

RELEASED = json.loads((SECOND / "interface.json").read_text("utf-8"))
STORED = json.loads((SECOND / "contents.json").read_text("utf-8"))


def missing_keys(then, now):
    """Those of each message that are gone."""
    gone = {name: set(keys) - set(now[name]) for name, keys in then.items()}
    return {name: keys for name, keys in gone.items() if keys}


def test_the_comparison_can_fail():
    assert missing_keys({"frame": ["ct", "seq"]}, {"frame": ["seq", "new"]}) == {"frame": {"ct"}}


def test_commands_and_flags():
    assert not list(differences(RELEASED["commands"], interface.commands()))


def test_python_names():
    then, now = RELEASED["python"], interface.python_names(["crico"])
    assert not then.keys() - now.keys()
    assert not [name for name in then if breaks_calls(then[name], now[name])]
    assert not missing_keys(RELEASED["members"], observing.members())


def test_the_keys_and_columns_of_outputs(tmp_path):
    assert not missing_keys(RELEASED["outputs"], observing.outputs(tmp_path))


@pytest.mark.slow
def test_routes_and_message_keys(tmp_path):
    with interface.replaying(tmp_path) as client:
        routes = interface.routes(client.get("/openapi.json").json())
        messages = interface.messages(client, tmp_path / "data")
    assert not list(differences(RELEASED["routes"], routes))
    assert not missing_keys(RELEASED["messages"], messages)


def test_a_calibration_and_a_model_give_the_result_that_they_gave(crico, tmp_path):
    given = ("--calibration", SECOND / "calibration.npz", "--model", SECOND / "model.onnx")
    assert crico("process", SECOND / "recording.npz", "-o", tmp_path / "a.npz", *given).status == 0
    then, now = read_arrays(SECOND / "result.npz"), read_arrays(tmp_path / "a.npz")
    assert then.keys() <= now.keys()
    for key, tolerance in {"time_s": 0, "f0_hz": 0.5, "spl_db": 0.05, "ct": 0.03}.items():
        np.testing.assert_allclose(now[key][10:], then[key][10:], atol=tolerance, err_msg=key)
    trains = [key for key in then if key.startswith("spikes_") and len(then[key])]
    assert np.mean([rate_of_agreement(then[key], now[key]).roa for key in trains]) > 0.95

    assert crico("export", SECOND / "result.npz", "-o", tmp_path / "frames.csv").status == 0
    rows = observing.read_rows(tmp_path / "frames.csv")
    assert float(rows[-1]["ct"]) == pytest.approx(then["ct"][-1], abs=1e-4)


@pytest.mark.slow
def test_a_data_folder_with_a_visit_and_its_review(tmp_path):
    shutil.copytree(SECOND / "data", tmp_path / "data")
    with observing.serving(tmp_path / "data") as ask:
        found = observing.stored_visit(ask)
        messages = observing.visit_messages(ask)
    # The range is worked out from the stored voice map, by a rule that may be corrected.
    assert found["history"].pop("range_hz") == pytest.approx(STORED["history"]["range_hz"], rel=0.2)
    history = {key: each for key, each in STORED["history"].items() if key != "range_hz"}
    assert found == STORED | {"history": history}
    assert not missing_keys(RELEASED["visit messages"], messages)


def test_the_commands_use_the_stored_review(crico, tmp_path):
    [recording] = shutil.copytree(SECOND / "data", tmp_path / "data").rglob("*.xdf")
    assert crico("summarize", recording, "-o", tmp_path / "trials.csv").status == 0
    rows = observing.read_rows(tmp_path / "trials.csv")
    assert [row["task"] for row in rows] == [task for _, task, _ in STORED["trials"]]
    assert crico("process", recording, "-o", tmp_path / "result.npz").status == 0
    result = read_arrays(tmp_path / "result.npz")
    counts = {int(unit): len(result[f"spikes_{at}"]) for at, unit in enumerate(result["unit_ids"])}
    kept = {unit: count for unit, count, dropped, _ in STORED["reviewed_units"] if not dropped}
    assert {unit: counts[unit] for unit in kept} == kept
