"""MATLAB files as people and programs lay them out, in level 5 and in version 7.3."""

import numpy as np
import pytest

from drivers.export import read_discharges
from drivers.files import ReadOptions, open_recording
from drivers.streams import Marker
from realtime_core.errors import InputError
from tests.drivers.files.builders import cell, noise, save_mat

UV = noise(200, 3, dtype="f8")
TIMES_S = np.arange(200) / 2000
EMPTY = np.empty((0, 0))


@pytest.fixture(params=[False, True], ids=["level5", "v7.3"])
def saved(request, tmp_path):
    return lambda variables: save_mat(tmp_path / "a.mat", variables, hdf5=request.param)


def spike2_channel(at):
    return {"title": f"EMG {at}", "interval": 5e-4, "units": "mV", "values": UV[:, [at]] / 1000}


LABELS = cell("EMG a", "EMG b", "EMG c")
LAYOUTS = {
    "capitals": ({"EMG": UV.T, "Fs": 2000}, {}),
    "another rate's name": ({"emg": UV, "SampleRate": 2000, "video_fs": 30}, {}),
    "a rate as text": ({"emg": UV, "sampling_rate": "2 kHz"}, {}),
    "a vector of times": ({"emg": UV, "t": TIMES_S}, {}),
    "a stated unit": ({"emg": UV / 1000, "fs": 2000, "units": "mV"}, {}),
    "a unit in the name": ({"emg_mV": UV / 1000, "fs": 2000, "force": UV[:, 0]}, {}),
    "times in the matrix": ({"m": np.c_[TIMES_S, UV]}, {"unit": "uV"}),
    "a structure": ({"EEG": {"data": UV.T, "srate": 2000, "times": TIMES_S * 1e3}}, {"unit": "uV"}),
    "each its own rate": (
        {"emg": {"data": UV, "fs": 2000, "unit": "uV"}, "force": {"data": UV, "fs": 500}},
        {},
    ),
    "a vector a channel": (
        {"emg10": UV[:, 2], "emg2": UV[:, 1], "emg1": UV[:, 0], "fs": 2000},
        {"unit": "uV"},
    ),
    "Biopac": ({"data": UV, "isi": 0.5, "isi_units": "ms", "labels": LABELS, "units": "uV"}, {}),
    "FieldTrip": (
        {"d": {"trial": cell(UV.T), "time": cell(TIMES_S), "fsample": 2000, "label": LABELS}},
        {"unit": "uV"},
    ),
    "Spike2": ({f"a_Ch{at + 1}": spike2_channel(at) for at in range(3)}, {}),
    "Delsys": (
        {
            "Data": np.r_[UV.T / 1e6, np.zeros((1, 200))],
            "Fs": [2000, 2000, 2000, 100],
            "Channels": cell("EMG 1", "EMG 2", "EMG 3", "ACC.X 1"),
        },
        {"unit": "V"},
    ),
    "LabChart": (
        {
            "data": np.r_[UV[:120].T.ravel(), UV[120:].T.ravel()] / 1e6,
            "datastart": [[1, 361], [121, 441], [241, 521]],
            "dataend": [[120, 440], [240, 520], [360, 600]],
            "samplerate": np.full((3, 2), 2000),
            "titles": LABELS,
            "unittext": "V",
            "unittextmap": np.ones((3, 2)),
        },
        {},
    ),
    "named by options": (
        {"a": {"x": UV}, "b": 2 * UV, "k": 2000, "fs": 500},
        {"variable": "A.x", "rate_variable": "k", "unit": "uV"},
    ),
    "a rate in kHz, settled": ({"emg": UV, "fs": 2}, {"rate_hz": 2000}),
    "a conflict, settled": ({"EMG": UV, "rate": 1000, "t": TIMES_S}, {"rate_hz": 2000}),
    "ours in conflict, settled": ({"emg": UV, "fs": 1000, "t": TIMES_S}, {"rate_hz": 2000}),
    "with sound": ({"EMG": UV, "fs_emg": 2000, "Audio": np.ones(800), "fs_audio": 8000}, {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(saved, layout):
    variables, options = LAYOUTS[layout]
    grid = open_recording(saved(variables), ReadOptions(**options)).main("emg")
    np.testing.assert_allclose(grid.read(), UV, rtol=1e-6)
    assert grid.info.rate_hz == 2000


@pytest.mark.parametrize(
    ("variables", "options", "words"),
    [
        ({"a": UV, "b": UV, "fs": 2000}, {}, 'a, b. Name one, as in --variable "a"'),
        ({"emg_raw": UV[:, 0], "emg_filtered": UV[:, 0], "fs": 2000}, {}, "--variable"),
        ({"data": UV, "fs": 2000}, {"variable": "dta"}, "Did you mean 'data'"),
        ({"data": UV, "fs": 2000, "rate": 1000}, {}, "2000 Hz .*1000 Hz .*--rate"),
        ({"data": UV, "fs": 1000, "time": TIMES_S}, {}, "1000 Hz .*times run at 2000 Hz"),
        ({"emg": UV, "fs": 1000, "time": TIMES_S}, {}, "1000 Hz .*times run at 2000 Hz"),
        ({"data": UV}, {}, "does not say its sampling rate"),
        ({"data": UV, "fs": 2000}, {"emg": "1-3"}, "has no unit"),
        ({"data": np.ones((4, 5, 99)), "fs": 2000}, {}, "3 dimensions"),
        ({"fs": 2000}, {}, "no array of samples"),
    ],
)
def test_what_is_not_evident_is_refused(saved, variables, options, words):
    with pytest.raises(InputError, match=words):
        open_recording(saved(variables), ReadOptions(**options))


def test_labchart_comments(saved):
    comments = {"com": [[-1, 2, 20, 1, 1]], "comtext": "swallow", "tickrate": [2000, 2000]}
    markers = open_recording(saved(LAYOUTS["LabChart"][0] | comments)).markers
    assert markers == (Marker(0.06, "block 2"), Marker(pytest.approx(0.07), "swallow"))


def trains_in(path):
    trains, rate_hz = read_discharges(path)
    assert rate_hz == 2000
    return [train.tolist() for train in trains]


def test_demuse(saved):
    variables = {
        "SIG": cell(EMPTY, UV[:, 1], UV[:, 0], UV[:, 2], shape=(2, 2)),
        "fsamp": 2000,
        "IED": 8,
        "MUPulses": cell([1, 50], [200]),
        "IPTs": np.zeros((2, 200)),
        "discardChannelsVec": [[0, 1], [0, 0]],
    }
    recording = open_recording(path := saved(variables), ReadOptions(unit="uV"))
    np.testing.assert_allclose(recording.main("emg").read(), UV, rtol=1e-6)
    assert recording.main("emg").info.positions_mm.tolist() == [[0, 8], [8, 0], [8, 8]]
    assert "--exclude 2`" in recording.notices[0]
    assert trains_in(path) == [[0, 49], [199]]
    with pytest.raises(InputError, match="no discharges"):
        read_discharges(saved(variables | {"IPTs": np.zeros((2, 150))}))


def test_muedit_with_two_grids_and_edits(saved):
    values, places = noise(200, 9, dtype="f8"), np.array([[1, 1], [2, 1], [1, 2], [2, 2]])
    signal = {
        "data": values.T / 1000,
        "fsamp": 2000,
        "ngrid": 2,
        "gridname": cell("own", "own"),
        "coordinates": cell(places, places),
        "IED": [4, 10],
        "Dischargetimes": cell([1, 9], [5], [7], EMPTY, shape=(2, 2)),
    }
    grid = open_recording(path := saved({"signal": signal})).main("emg")
    np.testing.assert_allclose(grid.read(), values[:, :8], rtol=1e-6)
    assert grid.info.positions_mm[2:6].tolist() == [[4, 0], [4, 4], [54, 0], [54, 10]]
    assert trains_in(path) == [[0, 8], [4], [6]]
    edition = {"Dischargetimes": cell([2, 9])}
    assert trains_in(saved({"signal": signal, "edition": edition})) == [[1, 8]]


def test_muedits_other_channels(saved):
    values = noise(200, 14, dtype="f8").T
    signal = {
        "data": values[:8] / 1000,
        "fsamp": 2000,
        "ngrid": 1,
        "target": values[8:10],
        "path": values[10],
        "auxiliary": values[11:13],
        "auxiliaryname": cell("microphone", "EMG envelope"),
        "emgnotgrid": values[13:] / 1000,
    }
    path = saved({"signal": signal})
    assert "--wire emgnotgrid" in open_recording(path).notices[0]
    signals = open_recording(path, ReadOptions(wires=("emgnotgrid",))).signals
    assert [each.info.name for each in signals] == [
        "grid",
        "target",
        "path",
        "audio",
        "aux",
        "wire",
    ]
    np.testing.assert_allclose(np.hstack([each.read() for each in signals]), values.T, rtol=1e-6)


def test_a_part_of_an_unknown_type_is_refused(tmp_path):
    path = save_mat(tmp_path / "a.mat", {"data": cell(UV), "fs": 2000}, hdf5=False)
    content = bytearray(path.read_bytes())
    content[content.index(UV[:, 0].tobytes()) - 8] = 255
    path.write_bytes(content)
    with pytest.raises(InputError, match="a variable is damaged"):
        open_recording(path)
