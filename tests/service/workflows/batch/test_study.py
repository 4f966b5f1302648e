"""Finding a study's recordings."""

import gzip
import shutil

import numpy as np
import pytest

from drivers.files import ReadOptions
from realtime_core.errors import InputError
from service.workflows.batch.study import read_study
from tests.released.observing import SECOND


def layout(source):
    return {
        visit.folder: [(entry.stem, entry.task) for entry in visit.entries]
        for visit in read_study(source, ReadOptions())
    }


def test_a_folder_by_its_layout(tmp_path):
    names = [
        *("Zoë/day 1/a.otb+", "Zoë/day 1/a.wav", "Zoë/day 1/A.mat", "Zoë/day 1/notes.txt"),
        *("Zoë/day 2/b.wav", "p2/r.hea", "p2/r.dat", "p2/._r.hea", "manifest.csv", "loose.edf"),
        *("sub-3/emg/sub-3_task-pae_emg.edf", "sub-3/emg/sub-3_task-pae_channels.tsv"),
        *("results/batch.json", "results/p2/1/calibration.npz"),
    ]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    for name in ("x.npz", "y.npz"):
        np.savez(tmp_path / name, emg=np.ones((9, 2)), fs=100, subject=7)
    assert layout(tmp_path) == {
        "loose/1": [("loose", "")],
        "7/1": [("x", ""), ("y", "")],
        "Zoë/day_1": [("A", ""), ("a_2", "")],
        "Zoë/day_2": [("b", "")],
        "p2/1": [("r", "")],
        "3/1": [("sub-3_task-pae_emg", "pae")],
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_file_is_a_recording_or_is_listed(tmp_path, encoding):
    samples = "Tiempo\tEMG µV\r\n" + "0,001\t-1,5\r\n" * 50
    texts = {"a.txt": samples, "notes.txt": "1. Hoarse since 2019\r\n" * 50, "a_emg.json": "{}"}
    texts |= {"trials.csv": "file;participant;visit\r\n", "a.pdf": "%PDF", "~$a.csv": ""}
    for name, text in texts.items():
        (tmp_path / name).write_text(text, encoding)
    (tmp_path / "b.json").write_bytes(gzip.compress(b'{"FSAMP": 2048}'))
    (tmp_path / "damaged.csv").touch()
    for name in ("calibration.npz", "result.npz"):
        shutil.copy(SECOND / name, tmp_path)
    visits = read_study(tmp_path, ReadOptions(), skipped := {})
    taken = [entry.name for visit in visits for entry in visit.entries]
    assert taken == ["a.txt", "b.json", "damaged.csv"]
    assert sorted([*taken, *skipped]) == sorted(path.name for path in tmp_path.iterdir())
    assert skipped["calibration.npz"] == "a calibration"


def test_a_visits_manifest_names_it_wherever_the_study_begins(tmp_path):
    [file] = shutil.copytree(SECOND / "data", tmp_path / "site").rglob("*.xdf")
    for source in (tmp_path, file.parents[1], file.parent):
        assert layout(source) == {f"P01/{file.parent.name}": [(file.stem, "")]}
    file.rename(file.with_name("renamed.xdf"))
    read_study(file.parent, ReadOptions(), skipped := {})
    assert "not there" in skipped[file.name]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_manifest_from_a_spreadsheet(tmp_path, encoding):
    lines = ["Estudio;;;", "", "Subject;File;TASK;Audio", "Zoë;datos\\a é.mat;glide;v.wav", ";;;"]
    lines += ["ZOË;b.mat;;", "../x;c.mat;;", "x;d.mat;;"]
    (path := tmp_path / "m.csv").write_bytes("\r\n".join(lines).encode(encoding))
    assert layout(path) == {
        "Zoë/1": [("a_é", "glide"), ("b", "")],
        "x/1": [("c", "")],
        "x/1_2": [("d", "")],
    }
    entry = read_study(path, ReadOptions())[0].entries[0]
    assert (entry.path, entry.reading.audio) == (tmp_path / "datos" / "a é.mat", tmp_path / "v.wav")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("subject,file\n", "no recordings"),
        ("subject,file\n,a.mat", "line 2: the subject is empty"),
        ("subject,file\n1,a.mat\n2,./a.mat", "line 3: .* listed twice"),
        ("subject,file,sesion\n1,a.mat,2", "Did you mean 'session'"),
    ],
)
def test_a_wrong_manifest(tmp_path, text, words):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        layout(tmp_path / "m.csv")
