"""Whatever is wrong with a file, it opens or gets one message that names it."""

import json
import zipfile

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from drivers.export import write_edf
from drivers.files import SUFFIXES, open_recording, read_arrays, read_emglab_annotations, safety
from drivers.trials import whole
from realtime_core.errors import InputError
from service.cli.inspect import describe
from tests.drivers.files.builders import (
    archive,
    lab_xdf,
    mat73,
    noise,
    otb4_members,
    otb_plus_members,
)
from tests.drivers.recorder.test_writer import record

NAMES = ["a.npz", "a.otb+", "a.otb4", "a.mat", "ours.xdf", "lab.xdf", "a.csv", "a.edf", "a.bdf"]
NAMES += ["s.wav", "s.flac", "s.aiff", "s.w64", "s.caf", "s.ogg"]


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    folder, counts = tmp_path_factory.mktemp("sound"), noise(40, 8)
    np.savez(folder / "a.npz", emg=counts, fs=100, marker_times_s=[0.1], marker_texts=["go"])
    archive(folder / "a.otb+", otb_plus_members(noise(9, 67)))
    archive(folder / "a.otb4", otb4_members(counts))
    mat73(folder / "a.mat", counts.astype("f4"), ["EMG[uV]"] * 8, 100)
    record(folder / "ours.xdf", seconds=1).close()
    lab_xdf(folder / "lab.xdf", [("EMG", "EMG", 100, np.arange(40) / 100, counts, "")])
    rows = np.column_stack([np.arange(40) / 100, counts[:, :2]])
    np.savetxt(folder / "a.csv", rows, "%g", ",", header="time_s,emg1_uv,emg2_uv", comments="")
    for name in ("a.edf", "a.bdf"):
        write_edf(folder / name, whole(open_recording(folder / "a.npz")), bdf=name == "a.bdf")
    for name in (name for name in NAMES if name.startswith("s.")):
        soundfile.write(folder / name, counts, 8000)
    assert all(open_recording(folder / name, listing=True).duration_s for name in NAMES)
    return folder


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), changes=st.integers(0, 4), cut=st.booleans())
def test_damaged_files_never_crash(sound_files, name, seed, changes, cut):
    random = np.random.default_rng(seed)
    content = bytearray((sound_files / name).read_bytes())
    for _ in range(changes):
        content[int(len(content) * random.random() ** 2)] = random.choice([*b"\x00\xff9-.,\n<"])
    path = sound_files / f"damaged {name}"
    path.write_bytes(content[: random.integers(len(content))] if cut else content)
    try:
        recording = open_recording(path, listing=True)
        json.dumps(describe(recording), allow_nan=False)
        for signal in recording.signals:
            assert signal.read(0, 50).shape == (min(50, signal.n_samples), signal.info.n_channels)
    except InputError as error:
        assert path.name in str(error) and "\n" not in str(error)


SIDECARS = {
    "sub-1_channels.tsv": "name\ttype\tunits\tgroup\ngrid 1\tEMG\tuV\tg\n",
    "sub-1_electrodes.tsv": "name\tx\ty\ngrid 1\t1.5\t2\n",
    "sub-1_events.tsv": "onset\tduration\n0.2\t0\n",
    "sub-1_coordsystem.json": '{"EMGCoordinateUnits": "cm"}',
    "sub-1_emg.json": '{"TaskName": "a"}',
    "a.eaf": "<a><emglab_spike_header><time/><unit/></emglab_spike_header>"
    "<emglab_spike_events>0.5 1 0.7 2</emglab_spike_events></a>",
}


@given(st.sampled_from(list(SIDECARS)), st.integers(0, 130), st.text('\t\n"9e-,[<', max_size=3))
def test_damaged_sidecars_never_crash(sound_files, name, place, typed):
    (path := sound_files / "sub-1_emg.edf").write_bytes((sound_files / "a.edf").read_bytes())
    for each, text in SIDECARS.items():
        at = place % len(text)
        (sound_files / each).write_text(
            text[:at] + typed + text[at + 1 :] if each == name else text
        )
    try:
        assert open_recording(path).duration_s == 0.4
        assert len(read_emglab_annotations(sound_files / "a.eaf")) <= 2
    except InputError as error:
        assert name in str(error) or path.name in str(error)


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".docx"])
def test_missing_empty_and_foreign_files(tmp_path, crico, suffix):
    path = tmp_path / f"file{suffix}"
    for content, words in ((None, "does not exist"), (b"", "is empty"), (b"\x89PNG\0" * 99, "")):
        if content is not None:
            path.write_bytes(content)
        ran = crico("inspect", path)
        assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
        assert str(path) in ran.err and words in ran.err


def test_archives_that_unpack_too_far_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(safety, "FREE_EXPANSION_BYTES", 2**20)
    zeros = np.zeros((30_000, 67), "i2")
    np.savez_compressed(tmp_path / "a.npz", emg=zeros, fs=2048)
    paths = [tmp_path / "a.npz", tmp_path / "a.mat"]
    paths += [
        archive(tmp_path / f"{m[-2:]}.otb+", otb_plus_members(zeros), m) for m in ("w:gz", "zip")
    ]
    savemat(paths[1], {"Data": zeros}, do_compression=True)
    for path in paths:
        with pytest.raises(InputError, match="would unpack to"):
            open_recording(path)


def test_an_array_that_claims_more_than_it_holds(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as packed, packed.open("emg.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="shorter than its header"):
        read_arrays(tmp_path / "a.npz")


def test_xml_with_entities_or_past_the_limit_is_refused(tmp_path, monkeypatch):
    members = otb_plus_members(noise(9, 67))
    (tmp_path / "a.eaf").write_text('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    with pytest.raises(InputError, match="entities"):
        read_emglab_annotations(tmp_path / "a.eaf")
    monkeypatch.setattr(safety, "MAX_XML_BYTES", 1000)
    with pytest.raises(InputError, match="XML description of more than"):
        open_recording(archive(tmp_path / "a.otb+", members))
