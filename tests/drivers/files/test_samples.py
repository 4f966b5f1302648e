"""Public sample files give the values that their own programs give."""

import json

import numpy as np
import pyedflib
import pytest
import pyxdf

from drivers.files import ReadOptions, open_recording, read_emglab_annotations
from drivers.grids import grid_positions
from tests.drivers.files.builders import PATIENT, archive, noise


def listed(path, **options):
    return open_recording(path, ReadOptions(**options), listing=True)


def close(values, expected, rtol=2e-6):
    np.testing.assert_allclose(values, expected, rtol=rtol)


def test_otb_export(data):
    grid, firings, sources, force = open_recording(data / "emg/otb_testfile.mat").signals
    info = grid.info
    assert (info.name, info.rate_hz, info.n_channels, grid.n_samples) == ("grid", 2048, 64, 66560)
    close(grid.read(0, 3)[:, 0], [10.172526, 14.750163, 6.1035156])
    close(grid.read(0, 1)[0, :3], [10.172526, 5.086263, 12.715657])
    close(force.read(0, 3)[:, 0], [1.6405337, 1.6603701, 1.700043])
    assert firings.read().sum(axis=0).tolist() == [137, 154, 197, 293, 292]
    assert (firings.read().argmax(axis=0) - 8).tolist() == [4990, 10236, 7062, 4513, 4808]
    assert sources.info.kind == "other"
    np.testing.assert_array_equal(info.positions_mm, grid_positions("GR08MM1305"))
    close(open_recording(data / "emg/openhdemg_sample.npz").main("emg").read(), grid.read(), 1e-5)


def test_otb4_headers(data, tmp_path):
    members = {each.name: each.read_bytes() for each in (data / "formats/otb4-headers").iterdir()}
    counts = np.resize(noise(1000, 73), (77_696, 73))
    members |= {"20250801145218.sig": counts.tobytes(), "patient.xml": PATIENT}
    assert counts.nbytes == 11_343_616
    recording = open_recording(archive(tmp_path / "a.otb4", members))
    grid, aux, control = recording.signals
    assert (grid.info.rate_hz, grid.n_samples, recording.duration_s) == (2048, 77_696, 37.9375)
    close(grid.read(70_000), counts[70_000:, :64] * 0.50863, 1e-5)
    close(aux.read(0, 9), counts[:9, 64:65] * 0.0001526, 1e-4)
    np.testing.assert_array_equal(control.read(0, 9), counts[:9, 65:])
    assert (grid.info.unit, aux.info.unit, aux.info.labels) == ("uV", "V", ("AUX 1",))
    np.testing.assert_array_equal(grid.info.positions_mm, grid_positions("GR04MM1305"))


def test_minimal_xdf(data):
    recording = listed(data / "formats/xdf/minimal.xdf")
    (signal,) = recording.signals
    assert (signal.info.name, signal.info.rate_hz, signal.n_samples) == ("SendDataC", 10, 9)
    assert signal.counts(0, 1).tolist() == [[192, 255, 238]]
    close([marker.time_s for marker in recording.markers], np.arange(1, 10) / 10)
    assert recording.markers[1].text == "Hello"


def test_xdf_with_clock_resets(data):
    recording = listed(data / "formats/xdf/clock_resets.xdf")
    (signal,) = recording.signals
    assert (signal.info.n_channels, signal.info.rate_hz, len(signal.gaps)) == (8, 100, 1)
    assert np.isfinite(signal.read()[:, 0]).sum() == 27_815
    close(signal.read(0, 1)[0, :3], [0.1418, 0.4629, 0.3540], 1e-3)
    assert (len(recording.markers), recording.markers[0].text) == (175, "XXX")
    stamps = pyxdf.load_xdf(recording.path, select_streams=2, dejitter_timestamps=False)[0][0]
    held = np.flatnonzero(np.isfinite(signal.read()[:, 0]))
    for marker, stamp in zip(recording.markers[::174], (812.927904, 1380.819451), strict=True):
        stamped_then = held[np.searchsorted(stamps["time_stamps"], stamp)]
        assert abs(signal.sample_at(marker.time_s) - stamped_then) <= 2
    assert "claims 100 Hz but ran at 92.9" in recording.notices[0]


def test_bdf_with_several_rates(data):
    signals = listed(data / "formats/edf/test_generator.bdf").signals
    assert [signal.info.rate_hz for signal in signals] == [1000, 800, 500, 975, 999]
    assert {signal.stop_s for signal in signals} == {30}
    close(signals[0].read(0, 3)[:, 0], [31.41064, 62.79034, 94.10817])


def test_edf_that_starts_within_a_second(data):
    recording = listed(path := data / "formats/edf/test_subsecond.edf")
    (signal,) = recording.signals
    assert (signal.info.rate_hz, signal.n_samples, len(recording.markers)) == (128, 89_344, 4)
    close(signal.read(0, 3)[:, 0], [6.247303, 7.576516, 10.23494])
    with pyedflib.EdfReader(str(path)) as peer:
        close([marker.time_s for marker in recording.markers], peer.readAnnotations()[0])


def test_bids_with_two_grids(data):
    recording = open_recording(folder := data / "formats/bids/emg_TwoHDsEMG")
    shapes = [
        (s.info.name, s.info.n_channels, s.info.rate_hz, s.n_samples) for s in recording.signals
    ]
    assert shapes == [("grid", 64, 2000, 1000), ("grid2", 64, 2000, 1000)]
    first = [-0.0003402696, 0.01119889, -0.0003872723]
    close(recording.main("emg").read(0, 3)[:, 0], first)
    assert recording.main("emg").info.positions_mm[[1, 8]].tolist() == [[0, 8], [8, 56]]
    assert recording.meta == {"subject": "01", "task": "isometric"}
    assert "give --unit V" in recording.notices[0]
    close(listed(folder, unit="V").main("emg").read(0, 3)[:, 0], np.multiply(first, 1e6))
    second = listed(folder, emg="grid2").main("emg").info
    assert (second.name, second.labels[0]) == ("grid", "EMG65")


def test_bids_with_one_channel(data):
    (signal,) = open_recording(data / "formats/bids/emg_CustomBipolar").signals
    assert (signal.info.kind, signal.info.rate_hz, signal.n_samples) == ("emg", 2000, 2000)
    close(signal.read(0, 3)[:, 0], [0.00269982, 0.01095405, -0.008030676])


@pytest.mark.parametrize(
    ("name", "units", "rate_hz", "samples", "first"),
    [
        ("130618-1-12", ["pA"], 50_000, 150_000, [-188.3302, -188.3302, -189.8944]),
        ("180415_aaron_temp", ["V", "deg C"], 1e5, 100_000, [-0.3518677, -0.3509521, -0.3530884]),
        ("2020_06_16_0001", ["pA"], 10_000, 33_080, [0.6103516, 0.3051758, 0.9155273]),
    ],
)
def test_abf(data, name, units, rate_hz, samples, first):
    signals = listed(data / f"formats/abf/{name}.abf").signals
    assert [signal.info.unit for signal in signals] == units
    assert (signals[0].info.rate_hz, signals[0].n_samples) == (rate_hz, samples)
    close(signals[0].read(0, 3)[:, 0], first)


@pytest.mark.parametrize("suffix", [".hea", ".dat"])
def test_emglab_record(data, suffix):
    path = data / "emg/emglab_R00108/R00108"
    recording = open_recording(path.with_suffix(suffix))
    (wire,) = recording.signals
    assert (wire.info.kind, wire.info.rate_hz, wire.n_samples) == ("iemg", 10_000, 100_000)
    close(wire.read(0, 2)[:, 0], [-170, -192])
    assert not recording.meta  # the header's comments describe the patient
    units = read_emglab_annotations(path.with_suffix(".eaf"))
    assert (list(units), sum(map(len, units.values()))) == (list(range(1, 9)), 659)
    assert units[8][:2].tolist() == [0.00451, 0.10559]


def test_other_array_files(data):
    with np.load(path := data / "emg/flexemg_s1.npz") as saved:
        close(open_recording(path).main("emg").read(), saved["emg_counts"] * saved["uv_per_count"])
    with np.load(path := data / "semg/p01_sim.npz") as saved:
        signal = open_recording(path).main("emg")
        np.testing.assert_array_equal(signal.read(), saved["emg_uv"])
        assert signal.info.rate_hz == 250


def test_csv_with_a_time_column(data):
    signal = listed(path := data / "semg/ecg_ptb_s0010.csv", emg="ii").main("emg")
    assert signal.info.rate_hz == 1000
    close(signal.read()[:, 0], np.loadtxt(path, delimiter=",", skiprows=1)[:, 2] * 1000)


def test_inspect_lists_every_sample(data, crico):
    patterns = ("emg/*.npz", "emg/*/*.hea", "formats/*/*.?[db]f", "formats/bids/*", "voice/*.wav")
    paths = [path for pattern in patterns for path in data.glob(pattern)]
    assert len(paths) == 20
    for path in paths:
        ran = crico("inspect", path, "--json")
        assert ran.status == 0, ran.err
        for stream in json.loads(ran.out)["streams"]:
            assert {"name", "kind", "channels", "rate_hz", "samples", "unit"} <= stream.keys()
            assert stream["samples"] > 0
