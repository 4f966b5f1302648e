"""Spike2, BrainVision, Intan and Poly5 files: real ones, and ones built from their layouts."""

import csv
import struct

import numpy as np
import pytest

from drivers.files import ReadOptions, open_recording
from drivers.streams import Marker
from realtime_core.errors import InputError
from tests.drivers.files.builders import intan, intan_header, noise

COUNTS = noise(256, 8)


def test_a_real_delsys_export(data):
    path = data / "vendor/delsys_csv/truncated_trigno_sample.csv"
    rows = list(csv.reader(path.read_text("utf-8").splitlines()))
    volts = np.array([(row[1], row[15]) for row in rows[18:]], float)
    grid, motion, _ = open_recording(path).signals
    np.testing.assert_allclose(grid.read(), volts * 1e6, rtol=1e-6)
    assert (grid.info.rate_hz, motion.info.rate_hz, volts.any()) == (1259.259, 148.1481, True)
    assert motion.stop_s == pytest.approx(grid.stop_s, abs=0.01)


def test_a_real_brainvision_recording(data):
    path = data / "vendor/brainvision/example_data.vhdr"
    recording = open_recording(path, ReadOptions(emg="1-4"))
    stored = np.fromfile(path.with_suffix(".dat"), "<f4").reshape(118_784, 5)
    np.testing.assert_array_equal(recording.main("emg").read(), stored[:, :4])
    assert recording.markers[3] == Marker(1372 / 2048, "S 20") and not recording.notices


def test_a_real_spike2_file(data):
    recording = open_recording(
        data / "vendor/spike2_smr/motor_units.smr", ReadOptions(wires=("DIA SMU",))
    )
    wire, firings = recording.main("iemg"), recording.signals[-1].read()
    assert (wire.info.rate_hz, wire.n_samples) == (25_000, 327_858)
    assert sorted(firings.sum(axis=0)) == [50, 62]
    values = wire.read()[:, 0]
    for column in firings.T:  # each mark precedes its potential's peak by 132 samples
        mean = values[np.flatnonzero(column)[:, None] + np.arange(300)].mean(axis=0)
        assert abs(np.abs(mean - np.median(mean)).argmax() - 132) < 15


def test_a_real_poly5_file(data):
    path = data / "vendor/tmsi_poly5/EMG_recording.Poly5"
    recording = open_recording(path, ReadOptions(emg="Bip1"))
    grid = recording.main("emg")
    assert (grid.info.rate_hz, grid.n_samples, recording.notices) == (2048, 241_904, ())
    # As TMSi's own reader gives them.
    np.testing.assert_allclose(
        grid.read()[[0, 2730, -1], 0], [-91.18497, -85.17519, -77.21101], rtol=1e-6
    )


def brainvision(folder, dtype="<i2", orientation="MULTIPLEXED", encoding="utf-8", more=""):
    stored = (COUNTS.T if orientation == "VECTORIZED" else COUNTS).astype(dtype)
    (folder / "a.eeg").write_bytes(stored.tobytes())
    entries = ["EMG é\\1 1,,0.5,µV", "EMG 2,,0.0005,mV", *[f"EMG {n},,0.5" for n in range(3, 9)]]
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile=renamed.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\nDataPoints=256\n{more}"
        f"DataOrientation={orientation}\nNumberOfChannels=8\nSamplingInterval=500\n[Binary Infos]\n"
        f"BinaryFormat={'INT_16' if dtype == '<i2' else 'IEEE_FLOAT_32'}\n[Channel Infos]\n"
    )
    channels = "".join(f"Ch{number}={entry}\n" for number, entry in enumerate(entries, 1))
    (folder / "a.vhdr").write_text(f"{header}{channels}[Coordinates]\nCh1=0,0,0\n", encoding)
    markers = "[Marker Infos]\nMk1=New Segment,,1,1,0\nMk2=Comment,f0=high,101,1,0\n"
    (folder / "a.vmrk").write_text(markers)
    return folder / "a.vhdr"


@pytest.mark.parametrize(
    "saving", [{}, {"dtype": "<f4"}, {"orientation": "VECTORIZED"}, {"encoding": "cp1252"}]
)
def test_brainvision_however_it_was_saved(tmp_path, saving):
    recording = open_recording(brainvision(tmp_path, **saving).with_suffix(".eeg"))
    grid = recording.main("emg")
    np.testing.assert_allclose(grid.read(7, 200), COUNTS[7:200] / 2)
    assert (grid.info.rate_hz, grid.info.labels[0]) == (2000, "EMG é, 1")
    assert recording.markers == (Marker(0.05, "f0=high"),) and not recording.notices


def test_brainvision_that_is_cut_off_or_unreadable(tmp_path):
    with pytest.raises(InputError, match="UseBigEndianOrder=YES"):
        open_recording(brainvision(tmp_path, more="UseBigEndianOrder=YES\n"))
    path = brainvision(tmp_path)
    (tmp_path / "a.eeg").write_bytes(COUNTS[:100].tobytes())
    assert "cut off" in open_recording(path).notices[0]
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match="are missing"):
        open_recording(path)


def test_intan_with_lost_samples(tmp_path):
    grid = open_recording(intan(tmp_path / "a.rhd", COUNTS, np.r_[0:128, 256:384])).main("emg")
    assert (grid.info.rate_hz, grid.gaps) == (4000, ((128, 256),))
    np.testing.assert_allclose(np.r_[grid.read(0, 128), grid.read(256)], COUNTS * 0.195, atol=1e-4)


@pytest.mark.parametrize("name", ["a.rhd", "A.RHD"])
def test_a_cut_off_intan_file_gives_its_whole_blocks(tmp_path, name):
    path = intan(tmp_path / name, COUNTS, np.arange(256))
    assert "cut off" not in str(open_recording(path).notices)
    path.write_bytes(path.read_bytes()[:-700])
    recording = open_recording(path)
    np.testing.assert_allclose(recording.main("emg").read(), COUNTS[:128] * 0.195, atol=1e-4)
    assert "cut off" in recording.notices[0]


@pytest.fixture
def intan_folder(tmp_path):
    """A file for each kind of signal. The auxiliary input has each of its samples four times."""
    (tmp_path / "info.rhd").write_bytes(intan_header(8))
    np.r_[0:128, 256:384].astype("<i4").tofile(tmp_path / "time.dat")
    COUNTS.tofile(tmp_path / "amplifier.dat")
    np.arange(64, dtype="<u2").repeat(4).tofile(tmp_path / "auxiliary.dat")
    return tmp_path


@pytest.mark.parametrize("name", ["info.rhd", "amplifier.dat", "time.dat"])
def test_an_intan_folder_opens_by_any_of_its_files(intan_folder, name):
    recording = open_recording(intan_folder / name)
    grid, auxiliary = recording.signals
    np.testing.assert_allclose(np.r_[grid.read(0, 128), grid.read(256)], COUNTS * 0.195, atol=1e-4)
    assert auxiliary.stop_s == grid.stop_s == 384 / 4000 and "cut off" not in str(recording.notices)


@pytest.mark.parametrize(("name", "n_samples"), [("amplifier.dat", 249), ("time.dat", 256)])
def test_an_intan_folder_that_is_cut_off(intan_folder, name, n_samples):
    (intan_folder / name).write_bytes((intan_folder / name).read_bytes()[:-101])
    recording = open_recording(intan_folder / "amplifier.dat")
    np.testing.assert_allclose(
        recording.main("emg").read(256), COUNTS[128:n_samples] * 0.195, atol=1e-4
    )
    assert "cut off" in recording.notices[0]


@pytest.mark.parametrize("name", ["info.rhd", "time.dat"])
def test_an_intan_folder_that_lacks_a_file(intan_folder, name):
    (intan_folder / name).unlink()
    with pytest.raises(InputError, match=name):
        open_recording(intan_folder / "amplifier.dat")


def poly5(path, promised, cut=0):
    head = struct.pack(
        "<31sH81xHHxHi22xH2xH64x", b"POLY SAMPLE FILEversion 2.03", 203, *(2000, 2000, 16),
        *(promised, 100, 0),
    )  # fmt: skip
    names = (f"({half}) EMG {at}".encode() for at in range(8) for half in ("Lo", "Hi"))
    described = b"".join(struct.pack("<41p4x11p80x", name, "µVolt".encode()) for name in names)
    padded = np.pad(COUNTS, ((0, 44), (0, 0))).astype("<f4").reshape(3, -1)
    content = head + described + b"".join(bytes(86) + block.tobytes() for block in padded)
    path.write_bytes(content[: len(content) - cut])
    return path


def test_poly5_whole_and_cut_off(tmp_path):
    recording = open_recording(poly5(tmp_path / "a.poly5", 256))
    np.testing.assert_array_equal(recording.main("emg").read(30), COUNTS[30:])
    assert not recording.notices
    for promised in (256, 0):
        recording = open_recording(poly5(tmp_path / "a.poly5", promised, cut=32 * 60 + 5))
        np.testing.assert_array_equal(recording.main("emg").read(), COUNTS[:239])
        assert "cut off" in recording.notices[0]
