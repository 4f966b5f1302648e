import json

import numpy as np
import pytest

from drivers.files import read_emglab_annotations
from drivers.simulator import simulate
from realtime_core.agreement import interval_cov, rate_of_agreement


def wire_trains(path):
    with np.load(path) as file:
        count = sum(key.startswith("iemg_spikes_") for key in file)
        return [file[f"iemg_spikes_{unit}"] for unit in range(count)], float(file["iemg_fs"])


@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 10), (3, 6)])
@pytest.mark.slow
def test_the_real_needle_record_is_decomposed(crico, data, tmp_path, start_s, stop_s):
    record = data / "emg" / "emglab_R00108" / "R00108.hea"
    part = ["--start", start_s, "--stop", stop_s]
    ran = crico("validate", record, "-o", tmp_path / "out.npz", *part)
    assert ran.status == 0
    assert "no surface EMG" in ran.err
    trains, rate_hz = wire_trains(tmp_path / "out.npz")
    annotated = read_emglab_annotations(record.with_suffix(".eaf")).values()
    truth = [times[(times > start_s) & (times < stop_s)] * rate_hz for times in annotated]
    roas = [max(rate_of_agreement(a, b, tolerance=5).roa for b in trains) for a in truth]
    assert len(roas) == 8
    assert sorted(roas)[1] > 0.9
    assert np.mean(roas) > 0.9


def test_a_unit_on_both_wire_and_grid_is_found_common(crico, subject, tmp_path):
    calibration = subject.calibration
    trains = [train[(train > 8 * 2048) & (train < 16 * 2048)] for train in calibration.spikes]
    steady = [unit for unit in np.flatnonzero(calibration.unit_is_ct) if len(trains[unit]) > 50]
    unit = min(steady, key=lambda unit: interval_cov(trains[unit], 2048))
    with np.load(subject.calibration_recording) as file:
        arrays = {key: file[key] for key in ("emg", "fs", "iemg_fs")}
    arrays["iemg"] = np.random.default_rng(0).normal(0, 10, len(arrays["emg"]))
    at = 5 * trains[unit][:, None] - 40 + np.arange(10)
    arrays["iemg"][at] += 400 * np.sin(np.linspace(0, 2 * np.pi, 10))
    path, output = tmp_path / "trial.npz", tmp_path / "out.npz"
    np.savez(path, **arrays)
    options = ["--calibration", subject.calibration_file, "--start", 8, "--stop", 16]
    ran = crico("validate", path, "-o", output, *options)
    assert "1 in common" in ran.out
    with np.load(output) as file:
        summary = json.loads(str(file["summary"]))
        assert len(file["coherence"]) == 2
        assert file[f"spikes_{unit}"].min() >= 8 * file["fs"]
    (match,) = summary["matches"]
    assert (match["surface_unit"], match["is_common"], match["surface_is_ct"]) == (unit, True, True)
    assert match["roa"] > 0.6 > 0.2 > match["chance_roa"]
    assert match["lag_s"] == pytest.approx(0.0035, abs=0.001)


def test_the_ct_cluster_follows_the_wire_and_the_other_less(crico, subject, tmp_path):
    options = ["--calibration", subject.calibration_file, "--json"]
    ran = crico("validate", subject.unseen_file, "-o", tmp_path / "out.npz", *options)
    ct, other = json.loads(ran.out)["drives"]
    assert (ct["cluster"], other["cluster"]) == ("ct", "other")
    assert ct["r"] > max(0.8, other["r"])
    assert ct["rmse"] < other["rmse"]


def test_wires_of_different_muscles_are_decomposed_apart(crico, tmp_path):
    simulate("a_low", grid=False, wires=("CT", "TA"), seconds=3).save(tmp_path / "in.npz")
    ran = crico("validate", tmp_path / "in.npz", "-o", tmp_path / "out.npz", "--json")
    sites = {(unit["muscle"], *unit["channels"]) for unit in json.loads(ran.out)["wire_units"]}
    assert sites == {("CT", "wire 1"), ("TA", "wire 2")}


def test_a_silent_wire_and_grid_give_no_units_and_say_so(crico, tmp_path):
    silence = {"emg": np.zeros((12_000, 8)), "fs": 2000, "iemg": np.zeros(60_000), "iemg_fs": 1e4}
    np.savez(tmp_path / "in.npz", **silence)
    ran = crico("validate", tmp_path / "in.npz", "-o", tmp_path / "out.npz")
    assert "No motor unit was found on the wires" in ran.err
    assert wire_trains(tmp_path / "out.npz") == ([], 10_000)
    assert crico("validate", tmp_path / "in.npz", "-o", tmp_path / "out.npz").status == 2


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"emg": np.zeros((4096, 8)), "fs": 2048}, "no intramuscular channel"),
        ({"iemg": np.zeros(500), "iemg_fs": 10_000}, "too short"),
        ({"iemg": np.zeros(5000), "iemg_fs": 500}, "500 Hz"),
        ({"iemg": np.zeros((2000, 40)), "iemg_fs": 2000}, "40 intramuscular channels"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(crico, tmp_path, arrays, cause):
    np.savez(tmp_path / "in.npz", **arrays)
    ran = crico("validate", tmp_path / "in.npz", "-o", tmp_path / "out.npz")
    assert ran.status == 2
    assert cause in ran.err
    assert "in.npz" in ran.err
    assert not (tmp_path / "out.npz").exists()
