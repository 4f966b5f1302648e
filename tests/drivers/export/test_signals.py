"""Exported signals, read back by other programs and by ours."""

import csv
import json
import os
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from drivers.export import (
    Results,
    read_discharges,
    results,
    write_bids,
    write_edf,
    write_mat,
    write_samples,
)
from drivers.export.bids import discharge_table
from drivers.files import open_recording
from drivers.grids import grid_positions
from drivers.recording import Recording, Signal
from drivers.streams import Alignment, Marker, StreamInfo
from drivers.text import read_table
from drivers.trials import marked_trials, trial_marker, whole
from realtime_core.errors import InputError
from tests.drivers.export.tools import tool
from tests.drivers.files.builders import PATIENT, archive, noise, otb_plus_members

COUNTS = noise(3001, 32)
COUNTS[0, :2] = -32768, 32767
UNITS = Results(units=[{"id": 4, "is_ct": True}], discharges_s=[np.array([0.25, 0.5])])


@pytest.fixture
def recording(tmp_path):
    """Counts with a gap, a wire, and a microphone that starts late on a clock of its own."""
    labels = tuple(f"=L_CT électrode number {at}" for at in range(32))
    grid = StreamInfo(
        "grid", "emg", 2048, labels, "uV", 0.50863, "int16", grid_positions("GR10MM0804")
    )
    wire = StreamInfo("wire", "iemg", 2048, ("w1", "w2"), "uV", muscles=("CT", "TA"))
    audio = StreamInfo("audio", "audio", 8000, ("mic",), "FS")
    times_s = 0.25 + np.arange(9000) / 8004
    signals = (
        replace(Signal.from_array(grid, COUNTS), gaps=((1001, 1100),)),
        Signal.from_array(wire, noise(3001, 2, dtype="f4")),
        replace(Signal.from_array(audio, times_s[:, None]), alignments=(Alignment(0, 0.25, 8004),)),
    )
    markers = (
        Marker(0.25, trial_marker("start", "a_high", 1)),
        Marker(0.5, "=cough\tmañana"),
        Marker(1.25, trial_marker("stop", "a_high", 1)),
    )
    return Recording(tmp_path / "source.xdf", signals, markers, simulated=True)


def assert_same(back, recording, step_uv=0.06):
    grid, wire, audio = back.signals
    np.testing.assert_allclose(grid.read(), recording.signals[0].read(), atol=step_uv)
    np.testing.assert_allclose(wire.read(), recording.signals[1].read(), atol=0.01)
    assert (grid.info.name, wire.info.muscles, audio.info.unit) == ("grid", ("CT", "TA"), "FS")
    heard = audio.read()[:, 0]
    assert np.isnan(heard[:2000]).all()  # each sample holds its own time
    np.testing.assert_allclose(heard[2000:10_990], np.arange(2000, 10_990) / 8000, atol=1e-4)
    assert [(each.task, each.start_s) for each in marked_trials(back)] == [("a_high", 0.25)]
    assert back.simulated and len(back.markers) == 3


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_edf_and_bdf(recording, tmp_path, suffix):
    write_edf(path := tmp_path / f"a{suffix}", whole(recording), bdf=suffix == ".bdf")
    with pyedflib.EdfReader(str(path)) as peer:
        np.testing.assert_array_equal(peer.readSignal(0, digital=True)[:1001], COUNTS[:1001, 0])
        np.testing.assert_allclose(peer.readSignal(1)[:1001], COUNTS[:1001, 1] * 0.50863, atol=0.06)
        assert peer.getSampleFrequencies()[[0, 34]].tolist() == [2048, 8000]
        assert "=cough mañana" in peer.readAnnotations()[2]
    back = open_recording(path)
    assert_same(back, recording)
    assert not back.notices


@given(
    rate_hz=st.sampled_from([250, 999, 2048, 2222.222, 1925.926, 10_240, 44_100]),
    length=st.integers(1, 3000),
    size=st.sampled_from([1e-3, 1, 1e4]),
)
def test_any_rate_length_and_size_come_back(tmp_path_factory, rate_hz, length, size):
    values = noise(length, 2, dtype="f4") * np.float32(size)
    signal = Signal.from_array(StreamInfo("grid", "emg", rate_hz, ("a", "b"), "uV"), values)
    path = tmp_path_factory.mktemp("bdf") / "a.bdf"
    write_edf(path, whole(Recording(path, (signal,))), bdf=True)
    back = open_recording(path).main("emg")
    assert back.info.rate_hz == pytest.approx(rate_hz, rel=1e-6)
    np.testing.assert_allclose(back.read(), values, atol=size * 1e-4)


def test_coarse_steps_are_mentioned_and_huge_values_refused(tmp_path):
    def trial(size):
        info = StreamInfo("grid", "emg", 100, ("a",), "uV", scale=size)
        return whole(Recording(tmp_path, (Signal.from_array(info, np.eye(9, 1)),)))

    assert "BDF is finer" in write_edf(tmp_path / "a.edf", trial(1e6), bdf=False)[1][0]
    with pytest.raises(InputError, match="too large"):
        write_edf(tmp_path / "b.edf", trial(1e9), bdf=False)


def bids(root, recording, **changes):
    names = {"subject": "sub-Zoë 1", "session": "2", "task": "a_high", "version": "1"} | changes
    return write_bids(root, whole(recording), **names)


def test_bids_comes_back_and_grows(recording, tmp_path):
    path = bids(root := tmp_path / "set", recording)
    assert (
        path.relative_to(root).as_posix() == "sub-Zoe1/ses-2/emg/sub-Zoe1_ses-2_task-ahigh_emg.bdf"
    )
    back = open_recording(path)
    assert_same(back, recording)
    np.testing.assert_array_equal(back.main("emg").info.positions_mm, grid_positions("GR10MM0804"))
    assert back.meta == {"subject": "Zoe1", "session": "2", "task": "a_high"}
    assert "\t'=cough mañana\n" in next(root.rglob("*_events.tsv")).read_text("utf-8")
    bids(root, recording, task="glide")
    for folder, words in ((root, "already exists"), (tmp_path, "not a BIDS dataset")):
        with pytest.raises(InputError, match=words):
            bids(folder, recording)
    with pytest.raises(InputError, match="holds 2 recordings"):
        open_recording(root)


def test_bids_passes_the_official_validator(recording, tmp_path):
    validator = tool("CRICO_BIDS_VALIDATOR", shutil.which("bids-validator-deno"))
    bids(root := tmp_path / "set", recording)
    bare = replace(recording.signals[0], info=replace(recording.signals[0].info, positions_mm=None))
    bids(root, Recording(tmp_path, (bare,)), subject="2")

    for run in ("1", "2"):
        bids(root, recording, task="glide", run=run, results=UNITS)
    bids(root, replace(recording, markers=()), run="2")

    def errors():
        ran = subprocess.run(
            [validator, "-r", root, "--format", "json"],
            capture_output=True,
            env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"},
        )
        report = json.loads(ran.stdout)
        [derived] = report["derivativesSummary"].values()
        assert report["summary"]["dataTypes"] == derived["summary"]["dataTypes"] == ["emg"]
        issues = report["issues"]["issues"] + derived["issues"]["issues"]
        return [each for each in issues if each["severity"] == "error"]

    assert errors() == []
    next(root.glob("derivatives/**/*_events.tsv")).write_text("unit_id\n1\n")
    assert errors()


def test_runs_of_one_task_lie_side_by_side(recording, tmp_path):
    first = bids(root := tmp_path / "set", recording, results=UNITS)
    with pytest.raises(InputError, match=r"already exists\. Give --run 2 "):
        bids(root, recording)
    later = replace(UNITS, discharges_s=[np.array([1.0])])
    second = bids(root, replace(recording, markers=()), run="02", results=later)
    assert second.name == "sub-Zoe1_ses-2_task-ahigh_run-02_emg.bdf"
    with pytest.raises(InputError, match="Give --run 3 "):
        bids(root, recording, run="2")
    with pytest.raises(InputError, match="no whole number"):
        bids(root, recording, run="b")
    for path, n_markers, samples in ((first, 3, [512, 1024]), (second, 0, [2048])):
        back = open_recording(path)
        assert len(back.markers) == n_markers and back.main("emg").info.positions_mm is not None
        assert read_discharges(root, back)[0][0].tolist() == samples


def test_a_table_under_its_earlier_name_is_read_and_replaced(recording, tmp_path):
    table = discharge_table(bids(root := tmp_path / "set", recording, results=UNITS))
    earlier = table.rename(str(table).replace("_events", "_desc-decomposition_events"))
    assert read_discharges(root, recording)[0][0].tolist() == [512, 1024]
    bids(root, recording, results=UNITS, force=True)
    assert table.exists() and not earlier.exists()


def test_bids_names_the_grid_and_gives_no_wire_a_group(recording, tmp_path):
    bids(root := tmp_path / "set", recording)
    rows = read_table(next(root.rglob("*_channels.tsv")), ("type", "group", "grid_name"))
    described = {(row["group"], row["grid_name"]) for row in rows if row["type"] == "EMG"}
    assert described == {("grid", "GR10MM0804"), ("n/a", "n/a")}
    sidecar = json.loads(next(root.rglob("*_emg.json")).read_text("utf-8"))
    assert sidecar["ElectrodeManufacturersModelName"] == "GR10MM0804"


@pytest.mark.parametrize("limit", [None, 2.5])
@pytest.mark.parametrize("name", ["a.bdf", "a.mat"])
def test_a_microphones_limit_comes_back(recording, tmp_path, name, limit):
    *others, audio = recording.signals
    audio = replace(audio, info=replace(audio.info, full_scale=limit))
    trial, path = whole(replace(recording, signals=(*others, audio))), tmp_path / name
    write_edf(path, trial, bdf=True) if name == "a.bdf" else write_mat(path, trial, Results())
    assert open_recording(path).main("audio").info.full_scale == limit


@pytest.mark.parametrize("name", ["force", "AUX 1 (é)", "2", "fs", "data", "time", "emg_fs", "力"])
def test_a_stream_of_any_name_comes_back_from_mat(recording, tmp_path, name):
    further = [
        Signal.from_array(StreamInfo(name, "other", 2048, (label,), "N"), noise(3001, 1, seed))
        for seed, label in enumerate("ab")
    ]
    both = replace(recording, signals=(*recording.signals, *further))
    write_mat(path := tmp_path / "a.mat", whole(both), Results())
    back = open_recording(path)
    for signal, original in zip(back.signals[3:], further, strict=True):
        np.testing.assert_array_equal(signal.read(), original.read())
        assert (signal.info.labels, signal.info.unit) == (original.info.labels, "N")
    assert not back.notices


def test_mat_holds_the_signals_and_opens_again(recording, tmp_path):
    write_mat(path := tmp_path / "a.mat", whole(recording), Results(simulated=True))
    assert_same(open_recording(path), recording, 0)
    write_mat(path, whole(recording, 0.5, 1), Results(), force=True)
    saved = loadmat(path, simplify_cells=True)
    assert (saved["emg"].shape, saved["start_s"], saved["marker_times_s"]) == ((1024, 32), 0.5, 0)
    np.testing.assert_array_equal(saved["emg"], recording.signals[0].read(1024, 2048))


def test_samples_as_csv(recording, tmp_path):
    paths = write_samples(tmp_path / "a.csv", whole(recording))
    assert [path.name for path in paths] == ["a.csv", "a_wire.csv", "a_audio.csv"]
    with paths[0].open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file))[:2] == ["time_s", "'=L_CT électrode number 0 [uV]"]
    back = open_recording(paths[0]).main("emg")
    np.testing.assert_array_equal(back.read(), recording.signals[0].read())
    paths[0].unlink()
    with pytest.raises(InputError, match="already exists"):
        write_samples(paths[0], whole(recording))
    assert not paths[0].exists()


def test_patient_details_reach_no_output(tmp_path, crico):
    source = archive(tmp_path / "a.otb+", otb_plus_members(noise(1024, 67)))
    assert PATIENT in source.read_bytes()
    printed = crico("inspect", source, "--json").out
    for kind in ("mat", "bids", "edf", "bdf", "csv", "samples"):
        ran = crico("export", source, "-o", tmp_path / "out" / f"a.{kind}", "--format", kind)
        assert ran.status == 0, ran.err
        printed += ran.out + ran.err
    written = [path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()]
    for secret in ("Zyxwvu", "1961-02"):
        assert secret not in printed and not any(secret.encode() in each for each in written)


def test_too_much_for_memory_is_refused_before_any_work(tmp_path, crico, monkeypatch):
    monkeypatch.setattr(results, "MAX_VALUES", 1000)
    source = archive(tmp_path / "a.otb+", otb_plus_members(noise(1024, 67)))
    ran = crico("export", source, "-o", tmp_path / "a.json")
    assert ran.status == 2 and "--start and --stop" in ran.err
