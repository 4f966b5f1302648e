"""Values that no EMG has, options that do not apply, partial damage and files of the wrong kind."""

import shutil

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.export import write_edf
from drivers.files import ReadOptions, open_recording, read_arrays
from drivers.text import read_text
from drivers.trials import whole
from realtime_core.errors import InputError
from tests.drivers.files.builders import archive, lab_xdf, noise, otb_plus_members
from tests.released.test_released import FIRST

UV = noise(600, 8, dtype="f4")


def opened(tmp_path, options=None, **arrays):
    np.savez(tmp_path / "a.npz", **{"emg": UV, "fs": 2048} | arrays)
    return open_recording(tmp_path / "a.npz", ReadOptions(**options or {}))


@pytest.mark.parametrize(
    ("arrays", "words", "remedy"),
    [
        ({"emg": UV / 1e3}, "--unit mV", {"unit": "mV"}),
        ({"emg": UV * 1e3}, "--unit nV", {"unit": "nV"}),
        ({"emg_unit": "mV"}, "--unit uV", {"unit": "uV"}),
        ({"emg": UV * 2, "uv_per_count": 0.5}, "--unit 0.5uV", {"unit": "0.5uV"}),
        ({"fs": 2.048}, "--rate 2048", {"rate_hz": 2048}),
        ({"fs": 1 / 2048}, "--rate 2048", {"rate_hz": 2048}),
        ({"emg": np.c_[np.arange(600) / 2048, UV]}, "--emg", {"emg": "2-9"}),
    ],
)
def test_the_named_option_mends_it(tmp_path, arrays, words, remedy):
    [notice] = opened(tmp_path, **arrays).notices
    assert words in notice
    grid = opened(tmp_path, remedy, **arrays).main("emg")
    np.testing.assert_allclose(grid.read(), UV, rtol=1e-6)
    assert grid.info.rate_hz == 2048


def test_an_offset_or_flat_channels_raise_no_doubt(tmp_path):
    assert not opened(tmp_path, emg=UV + 50_000).notices
    assert not opened(tmp_path, emg=UV * (np.arange(8) < 2)).notices


def test_options_with_nothing_to_apply_to_say_so(tmp_path):
    notices = opened(tmp_path, {"audio_offset_s": 1, "variable": "x"}).notices
    assert "--audio-offset is not used" in notices[0] and "--variable is not used" in notices[1]


def test_a_count_replaces_the_files_own(tmp_path):
    counts = noise(50, 67)
    path = archive(tmp_path / "a.otb+", otb_plus_members(counts))
    recording = open_recording(path, ReadOptions(unit="0.25uV"))
    np.testing.assert_allclose(recording.main("emg").read(), counts[:, :64] / 4)
    assert "one count as 0.50863 uV" in recording.notices[0]
    soundfile.write(tmp_path / "b.wav", counts.astype("i4") << 8, 2048, "PCM_24")
    grid = open_recording(tmp_path / "b.wav", ReadOptions(emg="1-67", unit="2uV")).main("emg")
    np.testing.assert_array_equal(grid.read(), counts * 2)


def test_wires_come_in_the_order_given(tmp_path):
    wires = opened(tmp_path, {"wires": ("5", "2")}).main("iemg")
    np.testing.assert_array_equal(wires.read(), UV[:, [4, 1]])


def test_a_louder_second_channel_is_named_but_not_taken(tmp_path):
    soundfile.write(tmp_path / "a.wav", UV[:, :2] * [1e-4, 2e-3], 8000)
    recording = open_recording(tmp_path / "a.wav")
    assert recording.main("audio").info.labels[0] == "audio 1"
    assert "give --mic 2" in recording.notices[0]


@pytest.mark.parametrize(("factor", "unit"), [(1e-3, "mV"), (1e3, "nV")])
def test_another_unit_than_the_calibrations_is_refused(crico, tmp_path, factor, unit):
    stored = read_arrays(FIRST / "recording.npz")
    np.savez(tmp_path / "a.npz", emg=stored["emg"] * factor, fs=stored["fs"])
    command = ("process", tmp_path / "a.npz", "--calibration", FIRST / "calibration.npz")
    ran = crico(*command, "-o", tmp_path / "out.npz")
    assert ran.status == 2 and f"give --unit {unit}," in ran.err
    assert not (tmp_path / "out.npz").exists()
    ran = crico(*command, "-o", tmp_path / "out.npz", "--unit", unit)
    assert ran.status == 0 and "RMS" not in ran.err


def test_another_rate_than_the_calibrations_names_the_option(crico, tmp_path):
    np.savez(tmp_path / "a.npz", emg=read_arrays(FIRST / "recording.npz")["emg"])
    given = ("--calibration", FIRST / "calibration.npz", "--rate", 2000)
    assert "--rate 2048" in crico("process", tmp_path / "a.npz", *given, "-o", tmp_path / "b").err


@pytest.mark.parametrize(
    ("flag", "name", "words"),
    [
        ("--calibration", "recording.xdf", "not a calibration. It is a recording."),
        ("--calibration", "recording.npz", "not a calibration. It is a recording."),
        ("--calibration", "model.onnx", "not a calibration. It is a model."),
        ("--model", "calibration.npz", "not a model. It is a calibration."),
        ("--model", "normalization.json", "not a model. It is a normalisation."),
        ("--normalization", "gestures.npz", "It is a gesture or screening model."),
    ],
)
def test_a_file_of_the_wrong_kind_is_told_so(crico, tmp_path, flag, name, words):
    ran = crico("process", FIRST / "recording.npz", flag, FIRST / name, "-o", tmp_path / "a.npz")
    assert ran.status == 2 and words in ran.err


def test_a_recording_of_the_wrong_kind_is_told_so(crico, tmp_path):
    assert (
        "not a recording. It is a calibration." in crico("inspect", FIRST / "calibration.npz").err
    )
    misnamed = shutil.copy(FIRST / "recording.xdf", tmp_path / "a.edf")
    assert "Rename it to end in .xdf" in crico("inspect", misnamed).err


@settings(max_examples=80)
@given(chunk=st.integers(1, 4), place=st.integers(0, 24), byte=st.integers(0, 255))
@pytest.mark.slow
def test_one_bad_byte_in_a_chunks_head_costs_at_most_that_chunk(
    tmp_path_factory, chunk, place, byte
):
    """The head holds its length, tag, stream, number of samples and first time stamp."""
    values, path = noise(3000, 1, dtype="f4"), tmp_path_factory.getbasetemp() / "byte.xdf"
    unit = "<channels><channel><unit>uV</unit></channel></channels>"
    lab_xdf(path, [("EMG", "EMG", 2000, 100 + np.arange(3000) / 2000, values, unit)])
    content = bytearray(path.read_bytes())
    content[len(content) - (6 - chunk) * (16 + 500 * 13) + place] = byte
    path.write_bytes(content)
    recording = open_recording(path)
    grid = recording.main("emg")
    assert grid.gaps in ((), ((500 * chunk, 500 * chunk + 500),))
    held = ~np.isnan(grid.read())
    np.testing.assert_array_equal(grid.read()[held], values[held])
    assert not grid.gaps or "lacks 500 samples" in recording.notices[-1]


def test_edf_with_decimal_commas(tmp_path):
    original = opened(tmp_path, marker_times_s=[0.125], marker_texts=["go"])
    write_edf(tmp_path / "a.edf", whole(original), bdf=False)
    content = (tmp_path / "a.edf").read_bytes()
    header = content[244:2560].replace(b".", b",")
    assert header != content[244:2560]
    body = content[2560:].replace(b"+0.125\x14", b"+0,125\x14")
    (tmp_path / "b.edf").write_bytes(content[:244] + header + body)
    recording = open_recording(tmp_path / "b.edf")
    np.testing.assert_allclose(recording.main("emg").read(), UV, atol=0.01)
    assert recording.markers == original.markers


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *((word, "cp932") for word in ("母音", "田中", "グライド", "発声", "あ", "持続")),
        *((word, "gbk") for word in ("元音", "滑音", "王", "休息")),
        *((word, "cp950") for word in ("母音", "滑音", "休息")),
        ("모음", "cp949"),
    ],
)
def test_east_asian_code_pages_are_refused(tmp_path, word, encoding):
    (tmp_path / "a.csv").write_text(f"subject,task\nP01,{word}\n", encoding)
    with pytest.raises(InputError, match=r"line 2.*code page"):
        read_text(tmp_path / "a.csv")


def test_western_text_is_not(tmp_path):
    text = "Größe,João,ação,Núñez,été,l’œuvre,¿Qué?,ÅÄÖs,±5 µV,37 °C,m/s²,„Übung“,Jyväskylä,1ª\n"
    (tmp_path / "a.csv").write_text(text, "cp1252")
    assert read_text(tmp_path / "a.csv") == text
