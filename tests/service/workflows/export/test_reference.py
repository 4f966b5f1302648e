"""What the editors show behind the units, and the grid's model in MUedit's file."""

import json
import os
import subprocess

import numpy as np
import pytest
from scipy.io import loadmat

from drivers.export.channels import reference_channel
from drivers.files import open_recording, read_arrays
from drivers.grids import grid_positions
from drivers.recording import Recording, Signal
from drivers.streams import StreamInfo
from tests.drivers.export.tools import tool
from tests.released.test_released import FIRST

GIVEN = ("--calibration", FIRST / "calibration.npz")

# Run by openhdemg's own interpreter.
THRESHOLDS = """
import json, sys
import openhdemg.library as emg
file = emg.emg_from_json(sys.argv[1])
thresholds = emg.compute_thresholds(file, event_="rt", type_="rel")
print(json.dumps([thresholds.iloc[:, 0].tolist(), [int(each[0]) for each in file["MUPULSES"]]]))
"""


@pytest.fixture
def ramp(tmp_path):
    """The released recording, with a force at 512 Hz that rises by 20 %MVC a second."""
    force = {"force": 20 * np.arange(512) / 512, "force_fs": 512, "force_unit": "%MVC"}
    strain = {"further_streams": ["strain"], "strain": np.full(2048, 3.0)}
    np.savez(tmp_path / "ramp.npz", **read_arrays(FIRST / "recording.npz"), **force, **strain)
    return tmp_path / "ramp.npz"


@pytest.mark.slow
def test_openhdemgs_thresholds_are_in_the_forces_unit(crico, ramp, tmp_path):
    python = tool("CRICO_OPENHDEMG_PYTHON")
    assert crico("export", ramp, *GIVEN, "--start", 0.25, "-o", tmp_path / "a.json").status == 0
    environment = os.environ | {"MPLBACKEND": "Agg", "QT_QPA_PLATFORM": "offscreen"}
    command = [python, "-c", THRESHOLDS, tmp_path / "a.json"]
    ran = subprocess.run(command, capture_output=True, env=environment)
    assert ran.returncode == 0, ran.stderr.decode()
    thresholds, firsts = json.loads(ran.stdout.splitlines()[-1])
    assert thresholds and thresholds == pytest.approx(5 + 20 * np.array(firsts) / 2048, abs=1e-3)


@pytest.mark.parametrize(("name", "stream"), [("a.json", "force"), ("a_decomp.mat", "path")])
@pytest.mark.parametrize("more", [(), ("--filtered",), ("--ref-signal", "Strain")])
def test_the_reference_is_the_force_or_the_channel_named(crico, ramp, tmp_path, name, stream, more):
    ran = crico(
        "export", ramp, *GIVEN, "--start", 0.25, "--stop", 0.75, "-o", tmp_path / name, *more
    )
    [back] = [each for each in open_recording(tmp_path / name).signals if each.info.name == stream]
    expected = 3 if "Strain" in more else 5 + 20 * np.arange(1020) / 2048
    np.testing.assert_allclose(back.read(0, 1020)[:, 0], expected, atol=1e-4)
    assert "The reference signal is" in ran.err


def test_a_reference_that_is_not_there(crico, ramp, tmp_path):
    ran = crico("export", FIRST / "recording.npz", *GIVEN, "-o", tmp_path / "a.json")
    assert ran.status == 0 and "No channel is labelled as force" in ran.err
    for name, words in (("b.json", "Did you mean 'strain 1'"), ("b.edf", "is for openhdemg")):
        ran = crico("export", ramp, "--ref-signal", "strian 1", "-o", tmp_path / name)
        assert ran.status == 2 and words in ran.err


@pytest.mark.parametrize(
    ("stream", "labels", "unit", "taken"),
    [
        ("force", ("performed path", "acquired data"), "%(MVC)", "acquired data"),
        ("aux", ("Target force", "AUX 2", "Torque"), "V", "Torque"),
        ("other", ("Target", "Fz"), "N", "Fz"),
        ("aux", ("AUX 1", "Ramp", "ACC X"), "V", None),
    ],
)
def test_which_channel_is_the_force(tmp_path, stream, labels, unit, taken):
    signal = Signal.from_array(StreamInfo(stream, "other", 9, labels, unit), np.eye(len(labels)))
    channel = reference_channel(Recording(tmp_path, (signal,)))
    assert (channel and channel.label) == taken


def test_muedit_gets_the_model_of_a_turned_grid(subject, crico, tmp_path):
    given = ("--calibration", subject.calibration_file, "--stop", 1, "--filtered")
    turned = ("--grid", "GR04MM1305", "--rotate", 90)
    path = tmp_path / "a_decomp.mat"
    ran = crico("export", subject.calibration_recording, *given, *turned, "-o", path)
    assert ran.status == 0 and "MUedit2" not in ran.err
    assert loadmat(path, simplify_cells=True)["signal"]["gridname"] == "GR04MM1305"
    positions_mm = open_recording(path).main("emg").info.positions_mm
    np.testing.assert_array_equal(positions_mm, grid_positions("GR04MM1305", rotate=90))
