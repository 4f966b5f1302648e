import sys

import edfio
import numpy as np
import pytest
import soundfile
from scipy.io import savemat

from drivers.files import ReadOptions, arrays, open_recording, read_arrays
from drivers.grids import grid_positions
from drivers.streams import Marker
from realtime_core.errors import InputError
from tests.drivers.files.builders import (
    archive,
    lab_xdf,
    mat73,
    noise,
    otb4_members,
    otb_plus_members,
)

COUNTS = noise(400, 67)
COUNTS[:, 66] = np.arange(400)


@pytest.mark.parametrize("mode", ["w", "w:gz", "zip"])
def test_otb_plus(tmp_path, mode):
    recording = open_recording(archive(tmp_path / "é ü.OTB+", otb_plus_members(COUNTS), mode))
    grid, wire, aux, control = recording.signals
    np.testing.assert_allclose(grid.read(7, 300), COUNTS[7:300, :64] * 0.50863, rtol=1e-5)
    np.testing.assert_array_equal(grid.info.positions_mm, grid_positions("GR04MM1305"))
    np.testing.assert_allclose(aux.read(), COUNTS[:, 65:66] * 0.0001526, rtol=1e-4)
    assert (wire.info.kind, wire.info.muscles, wire.info.unit) == ("iemg", ("CT",), "uV")
    assert control.read()[:, 0].tolist() == list(range(400))
    assert recording.markers == (Marker(0.0125, "go"),)
    assert not recording.notices


@pytest.mark.parametrize(
    ("device", "step_uv"),
    [("QUATTRO+", 0.24928), ("DUE", 0.38147), ("Sessantaquattro+", 0.2861), ("MUOVI", 0.2861)],
)
def test_otb_plus_scale_follows_the_device(tmp_path, device, step_uv):
    path = archive(tmp_path / "a.otb+", otb_plus_members(COUNTS, device=device))
    assert open_recording(path).main("emg").info.scale == pytest.approx(step_uv, rel=1e-4)


def test_otb_plus_of_an_unknown_device_asks_for_the_unit(tmp_path):
    path = archive(tmp_path / "a.otb+", otb_plus_members(COUNTS, device="MILLE"))
    with pytest.raises(InputError, match="--unit"):
        open_recording(path)
    assert open_recording(path, ReadOptions(unit="0,25 µV")).main("emg").info.scale == 0.25


@pytest.mark.parametrize("size", [3, 4])
def test_otb_plus_finds_how_24_bits_are_stored(tmp_path, size):
    wide = COUNTS.astype("<i4") * np.r_[[300] * 66, 1].astype("<i4")
    content = wide[..., None].view("u1")[..., :size].tobytes()
    members = otb_plus_members(COUNTS, device="SESSANTAQUATTRO", bits=24, content=content)
    grid = open_recording(archive(tmp_path / "a.otb+", members)).main("emg")
    np.testing.assert_allclose(grid.read(), wide[:, :64] * 0.2861, rtol=1e-4)


def test_a_cut_off_archive_gives_its_whole_frames(tmp_path):
    path = archive(tmp_path / "a.otb+", otb_plus_members(COUNTS))
    content = path.read_bytes()
    path.write_bytes(content[: content.index(COUNTS.tobytes()) + 134 * 100 + 5])
    recording = open_recording(path)
    assert recording.main("emg").n_samples == 100 and "cut off" in recording.notices[0]


def test_otb4_of_a_novecento_has_a_file_for_each_rate(tmp_path):
    def track(name, title, width, count, rate_hz, unit):
        fields = {
            "SignalStreamPath": name,
            "Title": "IN 1",
            "SubTitle": title,
            "IsControl": "false",
            "ChannelsInBlock": width,
            "NumberOfChannels": count,
            "AcquisitionChannel": 0,
            "SampleSize": 2,
            "SamplingFrequency": rate_hz,
            "TimeDuration": 0.1,
            "Gain": 4,
            "ADC_Range": 4.8,
            "ADC_Nbits": 24,
            "UnitOfMeasurement": unit,
            "UnitOfMeasurementFactor": 1000 if unit == "mV" else 1,
        }
        return f"<TrackInfo>{''.join(f'<{k}>{v}</{k}>' for k, v in fields.items())}</TrackInfo>"

    emg, aux = noise(200, 38, dtype="<i4"), noise(800, 1, dtype="<i4")
    tracks = track("a.sig", "HD10MM0804", 38, 32, 2000, "mV") + track(
        "b.sig", "Mic", 1, 1, 8000, "V"
    )
    members = {
        "Tracks_000.xml": f"<A>{tracks}</A>".encode(),
        "a.sig": emg.tobytes(),
        "b.sig": aux.tobytes(),
    }
    recording = open_recording(archive(tmp_path / "a.otb4", members))
    grid, audio = recording.main("emg"), recording.main("audio")
    np.testing.assert_allclose(grid.read(), emg[:, :32] * 4.8e6 / 2**24 / 4, rtol=1e-6)
    np.testing.assert_array_equal(grid.info.positions_mm, grid_positions("HD10MM0804"))
    assert (audio.info.rate_hz, audio.n_samples, audio.info.unit) == (8000, 800, "FS")


@pytest.mark.parametrize("held", [0.25, 0.5, 0.9, 1, 2])
@pytest.mark.parametrize(
    ("dtype", "changes"),
    [
        ("<i2", {}),
        ("<i4", {}),
        ("<i4", {"ADC_Nbits": 24}),
        ("<i4", {"ADC_Nbits": 24, "SampleSize": 2}),
        ("<f8", {}),
    ],
)
def test_otb4_of_any_length_keeps_its_sample_size(tmp_path, dtype, changes, held):
    counts = noise(round(400 * held), 8, dtype=dtype)
    members = otb4_members(counts, TimeDuration=0.2, **changes)
    recording = open_recording(archive(tmp_path / "a.otb4", members))
    np.testing.assert_allclose(recording.main("emg").read(), counts, rtol=1e-6)
    assert ["cut off" in notice for notice in recording.notices] == [True] * (held < 1)


@pytest.mark.parametrize(("dtype", "stated"), [("<i2", 4), ("<i4", 2), ("<f8", 2)])
def test_otb4_with_a_wrong_sample_size(tmp_path, dtype, stated):
    counts = noise(400, 8, dtype=dtype)
    recording = open_recording(
        archive(tmp_path / "a.otb4", otb4_members(counts, SampleSize=stated))
    )
    np.testing.assert_allclose(recording.main("emg").read(), counts, rtol=1e-6)
    assert not recording.notices


def test_both_matlab_versions_give_the_same(tmp_path):
    values = noise(300, 34, dtype="f4")
    texts = [f"Cuello ñ - IN 1 - GR10MM0804 ({at + 1})[mV]" for at in range(32)]
    texts += ["AUX 1 Trigger[V]", "acquired data[ %(MVC)]"]
    cell = np.empty((1, 1), object)
    cell[0, 0] = values
    variables = {"Data": cell, "Description": np.array(texts, object), "SamplingFrequency": 2048}
    savemat(tmp_path / "5.mat", variables, do_compression=True)
    for path in (tmp_path / "5.mat", mat73(tmp_path / "73.mat", values, texts, 2048)):
        grid, sync, force = open_recording(path).signals
        np.testing.assert_allclose(grid.read(5, 200), values[5:200, :32] * 1000, rtol=1e-6)
        np.testing.assert_array_equal(grid.info.positions_mm, grid_positions("GR10MM0804"))
        assert grid.info.labels[0].startswith("Cuello ñ") and grid.info.rate_hz == 2048
        assert (sync.info.kind, force.info.kind) == ("sync", "other")


def test_labrecorder_streams_share_the_grids_clock(tmp_path):
    random = np.random.default_rng(0)
    indices = np.r_[0:9000, 9300:20_000]  # a loss of 0.15 s, which pyxdf would smear
    late_s = random.uniform(0, 0.004, 400)[indices // 50]
    labels = [*(f"MULTIN1-{at + 1}" for at in range(8)), "SampleCounter", "Trigger"]
    channels = "".join(
        f"<channel><label>{x}</label><unit>microvolt</unit></channel>" for x in labels
    )
    emg, sound = noise(len(indices), 10, dtype="f4"), noise(8000, 1)
    streams = [
        ("Cues", "Markers", 0, [505.002], ["go"], ""),
        ("Mic", "Audio", 8000, 501.002 + np.arange(8000) / 8000.8, sound, ""),
        (
            "Amp",
            "ExG",
            2000,
            500 + indices / 2000 + late_s,
            emg,
            f"<channels>{channels}</channels>",
        ),
    ]
    recording = open_recording(lab_xdf(tmp_path / "a.xdf", streams))
    grid, audio = recording.main("emg"), recording.main("audio")
    ((start, stop),) = grid.gaps
    assert (grid.info.n_channels, start) == (8, 9000) and abs(stop - 9300) <= 2
    np.testing.assert_array_equal(grid.read(stop), emg[9000:, :8])
    np.testing.assert_array_equal(audio.read(), sound / 32768)
    assert audio.alignment_at(0).origin_s == pytest.approx(1, abs=0.001)
    assert recording.markers[0].time_s == pytest.approx(5, abs=0.001)
    assert recording.main("sync").info.labels == ("Trigger",)


def test_late_samples_that_catch_up_are_no_gap(tmp_path):
    stamps = np.arange(20_000) / 2000
    stamps[8000:9000] = stamps[9000]
    stream = ("EMG", "EMG", 2000, stamps, noise(20_000, 1), "")
    grid = open_recording(lab_xdf(tmp_path / "a.xdf", [stream]), ReadOptions(unit="uV")).main("emg")
    assert (grid.n_samples, grid.gaps) == (20_000, ())


def test_discontinuous_edf_keeps_its_pauses_and_not_its_patient(tmp_path):
    signal = edfio.EdfSignal(np.arange(300.0), 100, label="EMG", physical_dimension="mV")
    patient = edfio.Patient(name="Zyxwvu")
    content = edfio.Edf([signal], patient=patient, annotations=[]).to_bytes()
    content = content.replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+5\x14\x14")
    (tmp_path / "a.edf").write_bytes(content)
    recording = open_recording(tmp_path / "a.edf")
    assert recording.main("emg").gaps == ((200, 500),)
    np.testing.assert_allclose(
        recording.main("emg").read(500)[:, 0], np.arange(200, 300) * 1000, 1e-4
    )
    assert "Zyxwvu" not in repr(recording)


@pytest.mark.parametrize("suffix", [".wav", ".flac"])
def test_sound_whole_and_cut_off(tmp_path, suffix):
    counts = noise(40_000, 2)
    soundfile.write(path := tmp_path / f"voz ñ{suffix}", counts, 16_000)
    audio = open_recording(path).main("audio")
    np.testing.assert_array_equal(audio.read(100, 30_000), counts[100:30_000] / 32768)
    assert audio.info.unit == "FS"
    scaled = open_recording(path, ReadOptions(mic="2", audio_scale_pa=4)).main("audio")
    np.testing.assert_array_equal(scaled.read(), counts[:, 1:] / 8192)
    assert scaled.info.unit == "Pa"
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    recording = open_recording(path)
    held = recording.main("audio").read()
    np.testing.assert_array_equal(held, counts[: len(held)] / 32768)
    assert 15_000 < len(held) < 21_000 and "cut off" in recording.notices[0]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_wfdb_cut_off_and_without_its_parts(tmp_path, monkeypatch, newline):
    text = "r 1 1000 500\nr.dat 16 200/mV 16 0 0 0 0 EMG\n"
    (header := tmp_path / "r.hea").write_text(text, newline=newline)
    with pytest.raises(InputError, match=r"r\.dat, are missing"):
        open_recording(header)
    (tmp_path / "r.dat").write_bytes(COUNTS[:, 0].tobytes())
    recording = open_recording(header)
    np.testing.assert_allclose(recording.main("emg").read(), COUNTS[:, :1] * 5, rtol=1e-6)
    assert "cut off" in recording.notices[0]
    monkeypatch.setitem(sys.modules, "wfdb", None)
    with pytest.raises(InputError, match="pip install wfdb"):
        open_recording(header)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npz_however_it_was_saved(tmp_path, monkeypatch, save, order):
    monkeypatch.setattr(arrays, "_LAZY_BYTES", 2000)
    emg = np.asarray(COUNTS, ">f8", order=order)
    save(tmp_path / "a.npz", emg=emg, fs=[2048], iemg=emg[:, 0], odd=np.array([{}], object))
    grid, wire = open_recording(tmp_path / "a.npz").signals
    np.testing.assert_array_equal(grid.read(3, 333), COUNTS[3:333])
    np.testing.assert_array_equal(wire.read(), COUNTS[:, :1])
    assert read_arrays(tmp_path / "a.npz").keys() == {"emg", "fs", "iemg"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fs": None}, "--rate"),
        ({"fs": 0}, "positive"),
        ({"format_version": 2}, "newer crico"),
        ({"format_version": 1.2}, "newer crico"),
        ({"emg": np.zeros((4097, 4097), "i1")}, "samples in rows"),
        ({"emg": np.zeros((0, 8))}, "no samples"),
        ({"emg": np.array(["a"])}, "Save it as numbers"),
        ({"emg": None}, "not a recording"),
        ({"emg": None, "emg_counts": COUNTS}, "--unit"),
        ({"positions_mm": np.zeros((3, 2))}, "positions_mm"),
        ({"emg_labels": ["a"]}, "emg_labels"),
    ],
)
def test_npz_that_cannot_be_used_says_why(tmp_path, changes, words):
    saved = {"emg": COUNTS, "fs": 2048} | changes
    np.savez(tmp_path / "a.npz", **{key: each for key, each in saved.items() if each is not None})
    with pytest.raises(InputError, match=rf"a\.npz.*{words}"):
        open_recording(tmp_path / "a.npz")
