"""Trigno Discover's markers, and Noraxon's files of one signal."""

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.streams import Marker
from realtime_core.errors import InputError
from tests.drivers.files.builders import noise

UV = noise(60, 2)


def discover(path, markers, delimiter=", ", first_s=0):
    """Two channels of EMG, and an accelerometer at half their rate."""
    rows = [
        ["Application:", "Trigno Discover (2.1.0.7)"],
        ["Sensor 1 (1)", "", "Sensor 2 (2)"],
        ["sensor mode: 40", "", "sensor mode: 65"],
        [*["EMG 1 Time Series (s)", "EMG 1 (mV)"] * 2, "ACC X Time Series (s)", "ACC X (G)"],
        ["", "2000 Hz", "", "2000 Hz", "", "1000 Hz"],
        [*["", "0.0005 s"] * 2, "", "0.001 s", "", "Type", "Name", "Label", "Time (s)", "", "Pair"],
    ]
    for at, (left, right) in enumerate(UV / 1000):
        time_s = f"{first_s + at / 2000:.4f}"
        slow = [f"{first_s + at / 1000:.3f}", "0.98"] if at < 30 else ["", ""]
        marker = ["General", *markers[at], "", ""] if at < len(markers) else []
        rows.append([time_s, f"{left:.3f}", time_s, f"{right:.3f}", *slow, "", *marker])
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    path.write_text(text.replace(".", ",") if delimiter == ";" else text)
    return path


@pytest.mark.parametrize("delimiter", [", ", ",", ";", "\t"])
@pytest.mark.parametrize("n_markers", [0, 2, 60])
def test_trigno_markers_lie_at_their_own_times(tmp_path, delimiter, n_markers):
    markers = [(f"E{at}", f"cue {at}", f"{at / 4000:.5f}") for at in range(n_markers)]
    recording = open_recording(discover(tmp_path / "a.csv", markers, delimiter))
    grid, motion = recording.signals
    np.testing.assert_allclose(grid.read(), UV, rtol=1e-6)
    assert grid.info.labels == ("Sensor 1 (1): EMG 1", "Sensor 2 (2): EMG 1")
    assert (grid.info.rate_hz, motion.info.rate_hz, motion.n_samples) == (2000, 1000, 30)
    assert recording.markers == tuple(Marker(at / 4000, f"cue {at}") for at in range(n_markers))
    assert not recording.notices


def test_trigno_markers_with_odd_labels_in_an_excerpt(tmp_path):
    markers = [("E1", "", "2.0"), ("E2", "high, loud", "2.015625"), ("E3", "3", "2.03125")]
    recording = open_recording(discover(tmp_path / "a.csv", markers, first_s=2))
    assert recording.markers == (Marker(0, "E1"), Marker(1 / 64, "high, loud"), Marker(1 / 32, "3"))
    with pytest.raises(InputError, match="line 7: the marker has no time"):
        open_recording(discover(tmp_path / "a.csv", [("E1", "cue", "")]))


def noraxon(path, name, unit):
    path.write_text(
        '"type","name","time_units","begin_time","frequency","count","units"\n'
        f'"signal","{name}","s",0.0000,2000,60,"{unit}"\n\n"time","value"\n'
        + "".join(f"{at / 2000:.5f},{value}\n" for at, value in enumerate(UV[:, 0]))
    )
    return path


@pytest.mark.parametrize(
    ("name", "unit", "described", "factor"),
    [
        ("LT SCM", "uV", ("emg", "LT SCM", "uV"), 1),
        ("", "uV", ("emg", "RT_SCM", "uV"), 1),
        ("EMG 2", "mV", ("emg", "EMG 2", "uV"), 1000),
        ("Neck flexion", "deg", ("other", "Neck flexion", "deg"), 1),
    ],
)
def test_noraxon_takes_one_signals_name_and_unit_from_the_titles(
    tmp_path, name, unit, described, factor
):
    [signal] = open_recording(noraxon(tmp_path / "RT_SCM.csv", name, unit), listing=True).signals
    assert (signal.info.kind, *signal.info.labels, signal.info.unit) == described
    assert signal.info.rate_hz == 2000
    np.testing.assert_array_equal(signal.read(), UV[:, :1] * float(factor))
