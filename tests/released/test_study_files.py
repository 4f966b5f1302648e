"""A protocol, a study, a screening model, a result and a data folder of the first release."""

import csv
import json
import shutil

import numpy as np
import pytest

from drivers.files import read_arrays
from realtime_core.agreement import rate_of_agreement
from service.live.console.protocol import load_protocol
from tests.released.interface import FIRST, replaying


def test_a_protocol():
    protocol = load_protocol(FIRST / "data" / "protocols" / "two_pitches.toml")
    assert [(t.id, protocol.repeats_of(t)) for t in protocol.tasks] == [("a_low", 1), ("glide", 2)]


def test_a_study(crico, tmp_path):
    assert crico("batch", FIRST / "study" / "study.csv", "-o", tmp_path, "--jobs", 1).status == 0
    rows = csv.DictReader((tmp_path / "summary.csv").read_text("utf-8-sig").splitlines())
    assert [(row["session"], row["status"]) for row in rows] == [("day 1", "ok"), ("day 2", "ok")]


def test_a_screening_model_gives_the_score_that_it_gave(crico):
    given = ("--model", FIRST / "screening.npz", "--task", "a_held", "--json")
    [answer] = json.loads(crico("screen", "predict", FIRST / "screened.npz", *given).out)[
        "subjects"
    ]
    assert (answer["resembles"], answer["score"]) == ("MTD", pytest.approx(5.3663, abs=1e-3))


def test_a_result_is_exported_and_is_what_its_inputs_still_give(crico, tmp_path):
    then = read_arrays(FIRST / "result.npz")
    assert crico("export", FIRST / "result.npz", "-o", tmp_path / "frames.csv").status == 0
    rows = list(csv.DictReader((tmp_path / "frames.csv").read_text("utf-8-sig").splitlines()))
    assert float(rows[-1]["ct"]) == pytest.approx(then["ct"][-1], abs=1e-4)

    given = ("--calibration", FIRST / "calibration.npz", "--model", FIRST / "model.onnx")
    assert crico("process", FIRST / "recording.npz", "-o", tmp_path / "now.npz", *given).status == 0
    now = read_arrays(tmp_path / "now.npz")
    assert then.keys() <= now.keys()
    for key, tolerance in {"time_s": 0, "f0_hz": 0.01, "spl_db": 0.05, "ct": 0.03}.items():
        np.testing.assert_allclose(now[key][10:], then[key][10:], atol=tolerance, err_msg=key)
    trains = [key for key in then if key.startswith("spikes_") and len(then[key])]
    assert np.mean([rate_of_agreement(then[key], now[key]).roa for key in trains]) > 0.95


@pytest.mark.timeout(600)
def test_a_flat_data_folder(tmp_path):
    shutil.copytree(FIRST / "data", tmp_path / "data")
    with replaying(tmp_path) as client:
        files = {row["kind"]: row["name"] for row in client.get("/api/files").json()["files"]}
        for kind in ("calibration", "model", "normalization"):
            client.put(f"/api/{kind}", json={"file": files[kind]}).raise_for_status()
        assert client.get(f"/api/files/{files['recording']}").content.startswith(b"XDF:")
        assert "two_pitches" in client.get("/api/protocols").text
        assert len(client.get("/api/status").json()["units"]) == 15
