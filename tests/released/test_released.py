"""Files of each released format version, all simulated, still open whole and give their results."""

from pathlib import Path

import numpy as np
import pytest

from drivers.files import open_recording, read_notes
from drivers.trials import whole
from models.activation import load_model
from models.gestures import load_gesture_model
from models.normalization import load_normalization
from service.calibration import load_calibration
from service.pipeline import run_trial
from service.rig import load_rig, make_sources
from tests.service.running import strict

FIRST = Path(__file__).with_name("1")


@pytest.mark.parametrize("name", ["recording.npz", "recording.xdf"])
def test_a_recording(name):
    recording, stored = open_recording(FIRST / name), np.load(FIRST / "recording.npz")
    for kind in ("emg", "iemg", "audio"):
        assert np.array_equal(recording.main(kind).read().ravel(), stored[kind].ravel())
    assert np.array_equal(recording.main("emg").info.positions_mm, stored["positions_mm"])
    assert [(each.time_s, each.text) for each in recording.markers] == [(0.5, "cue")]
    assert recording.simulated


@pytest.mark.parametrize("from_their_files", [True, False])
def test_a_calibration_and_model_give_what_they_gave_live(from_their_files):
    recording = open_recording(FIRST / "recording.xdf")
    given = {
        "calibration": load_calibration(FIRST / "calibration.npz"),
        "model": load_model(FIRST / "model.onnx"),
    }
    result = run_trial(whole(recording), **(given if from_their_files else {}))
    live = [strict(note.text) for note in read_notes(recording, "frames_json")][:39]
    assert len(result.spikes) == 15 and not result.setup.model_is_outdated
    for key in ("ct", "cst", "reference"):
        then = np.array([frame[key] for frame in live], float)
        assert getattr(result, key)[10:].mean() == pytest.approx(then[10:].mean(), rel=0.1)


def test_a_normalisation_a_gesture_model_and_a_rig():
    divisor_uv = load_normalization(FIRST / "normalization.json").divisor_uv("CT")
    assert divisor_uv == pytest.approx(67.1, abs=0.1)
    detector = load_gesture_model(FIRST / "gestures.npz").detector(2000, 4)
    assert detector.push(np.zeros((2000, 4), np.float32)) == []
    [amplifier] = make_sources(load_rig(FIRST / "rig.toml"))
    assert {"grid", "wire", "audio", "sync"} <= {info.name for info in amplifier.streams}
