import os
import re
import time
from pathlib import Path

import numpy as np
import pytest

from drivers.outputs import replacing, write_arrays, writing
from realtime_core import InputError


def test_an_existing_file_is_kept_unless_forced(tmp_path):
    path = tmp_path / "new folder" / "result.dat"
    write_arrays(path, {"a": 1})
    with pytest.raises(InputError, match="--force"):
        write_arrays(path, {"a": 2})
    assert np.load(path)["a"] == 1
    write_arrays(path, {"a": 3}, force=True)
    assert np.load(path)["a"] == 3


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    with pytest.raises(InputError, match="No space"), writing(path, force=True) as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def hold(monkeypatch, seconds):
    """As a scanner on Windows does, on a clock that only sleeping moves."""
    replace, slept = os.replace, []

    def held(source, target):
        if sum(slept) < seconds:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(time, "sleep", slept.append)


@pytest.mark.parametrize("write", [writing, replacing])
def test_a_brief_lock_is_waited_out(write, tmp_path, monkeypatch):
    hold(monkeypatch, 4)
    with write(tmp_path / "result.txt") as temporary:
        temporary.write_text("new")
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"result.txt": "new"}


def test_a_result_is_kept_beside_a_file_that_stays_held(tmp_path, monkeypatch):
    (path := tmp_path / "trials.csv").write_text("old")
    hold(monkeypatch, 1000)
    for name in ("trials.new.csv", "trials.new2.csv"):
        with pytest.raises(InputError, match=name), writing(path, force=True) as temporary:
            temporary.write_text(name)
        assert (tmp_path / name).read_text() == name
    with pytest.raises(InputError, match="close programs"), replacing(path) as temporary:
        temporary.write_text("new")
    assert path.read_text() == "old" and len(list(tmp_path.iterdir())) == 3


def test_nothing_else_renames_files():
    root = Path(__file__).resolve().parents[2]
    sources = (p for name in ("crico", "drivers", "service") for p in (root / name).rglob("*.py"))
    renaming = re.compile(r"os\.(replace|rename)\(|shutil\.move\(|(path|folder)\.rename\(")
    assert [p.name for p in sources if renaming.search(p.read_text("utf-8"))] == ["outputs.py"]
