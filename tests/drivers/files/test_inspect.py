import json

import numpy as np

from drivers.trials import trial_marker
from tests.drivers.files.builders import noise
from tests.drivers.recorder.test_writer import GRID, ramp, record


def test_streams_quality_and_trials_as_text(tmp_path, crico):
    emg = noise(4096, 32, dtype="f4")
    emg[:, 4] = 0
    np.savez(
        tmp_path / "a.npz",
        emg=emg,
        fs=2048,
        iemg=emg[:, :1],
        iemg_muscles=["CT"],
        simulated=True,
        emg_labels=[f"\x1b[2J{at}" for at in range(32)],
        marker_times_s=[0.1, 1],
        marker_texts=[trial_marker(event, "glide", 1) for event in ("start", "stop")],
    )
    out = crico("inspect", tmp_path / "a.npz", "--grid", "GR10MM0804").out
    lines = [" ".join(line.split()) for line in out.splitlines()]
    expected = {"grid emg 32 2048 4096 uV", "Electrodes: over 30 x 70 mm", "Flat: 5", "Muscles: CT"}
    assert expected | {"Trials: glide x1"} <= set(lines)
    assert lines[0].endswith("2 s, simulated") and "31 of 32 channels ok" in out
    assert "\x1b" not in out


def test_lost_samples_are_counted_apart(tmp_path, crico):
    writer = record(tmp_path / "a.xdf", seconds=1)
    writer.write("grid", 2148, ramp(GRID, 0, 10))
    writer.close()
    streams = json.loads(crico("inspect", writer.path, "--json").out)["streams"]
    by_name = {stream["name"]: stream for stream in streams}
    assert (by_name["grid"]["samples"], by_name["grid"]["lost_samples"]) == (2058, 100)
    assert (by_name["audio"]["start_s"], by_name["frames"]["samples"]) == (0.0123, 2)
    assert "Lost: 100 samples" in crico("inspect", writer.path).out
