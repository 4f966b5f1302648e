"""What is installed, and the advice where something is not."""

import ast
import re
import sys
import tomllib
from contextlib import nullcontext
from unittest.mock import Mock

import pytest

import tasks
from drivers.environment import how_to_install

PROJECT = tomllib.loads((tasks.ROOT / "pyproject.toml").read_text("utf-8"))["project"]
SOURCES = [p for name in ("crico", "drivers", "service") for p in (tasks.ROOT / name).rglob("*.py")]


def pip_answering(monkeypatch, *statuses):
    calls, left = [], list(statuses)
    monkeypatch.setattr(tasks, "status_of", lambda *words: calls.append(words) or left.pop(0))
    return calls


def test_other_versions_are_tried_only_if_the_pinned_ones_fail(monkeypatch, capsys):
    calls = pip_answering(monkeypatch, 0, 1, 0)
    tasks.install_packages("lab")
    assert len(calls) == 1 and not capsys.readouterr().out
    tasks.install_packages("lab")
    assert ["constraints.txt" in words for words in calls] == [True, True, False]
    assert "untested" in capsys.readouterr().out


def test_where_no_version_installs_it_says_which_python_to_use(monkeypatch):
    pip_answering(monkeypatch, 1, 1)
    with pytest.raises(SystemExit, match=r"64-bit Python 3\.14"):
        tasks.install_packages("test")


def test_crico_starts_without_the_libraries_that_few_need(monkeypatch, capsys):
    calls = pip_answering(monkeypatch, 1, 1, 0)
    tasks.install_packages("lab")
    assert calls[-1][-1] == "." and "runs without them" in capsys.readouterr().out


def packages_of(extra):
    for each in PROJECT["optional-dependencies"][extra]:
        name, inner = re.match(r"([\w-]+)(?:\[(.*)\])?", each).groups()
        yield from (
            (p for own in inner.split(",") for p in packages_of(own)) if name == "crico" else [name]
        )


@pytest.mark.parametrize("task", ["start", "demo"])
def test_the_first_start_installs_every_microphone_and_reader(task, monkeypatch):
    installed = []
    monkeypatch.setattr(tasks, "install", installed.append)
    monkeypatch.setattr(tasks, "run", lambda *words: None)
    monkeypatch.setattr(sys, "argv", ["tasks.py", task])
    tasks.main()
    text = "".join(path.read_text("utf-8") for path in SOURCES)
    readers = re.findall(r'extra_library\([\w.]+, "(\w+)', text)
    assert readers and set(packages_of(*installed)) >= {"sounddevice", "nidaqmx", *readers}


def test_all_advice_names_this_environment(monkeypatch):
    bare = re.compile(r"pip install|(?<!``)python3? -m")
    assert [p.name for p in SOURCES if bare.search(p.read_text("utf-8"))] == ["environment.py"]
    assert f"{sys.executable}" in how_to_install("neo")
    monkeypatch.setattr(sys, "executable", r"C:\Voice lab\.venv\Scripts\python.exe")
    assert r'`"C:\Voice lab\.venv\Scripts\python.exe" -m pip install neo`' in how_to_install("neo")


@pytest.mark.parametrize("own", [(3, 11), (3, 15)])
def test_another_python_hands_over_to_the_tested_one(own, monkeypatch):
    started = []
    monkeypatch.setattr(tasks, "sys", Mock(version_info=own, argv=["", "demo"], exit=sys.exit))
    monkeypatch.setattr(tasks, "wait_for", lambda command: started.append(command) or 7)
    monkeypatch.setattr(tasks, "version_of", lambda command: "3.14" * (command[0] == "py"))
    with pytest.raises(SystemExit, match="7"):
        tasks.use_tested_python()
    assert started == [["py", "-3.14", tasks.ROOT / "tasks.py", "demo"]]

    monkeypatch.setattr(tasks, "version_of", lambda command: "")
    is_too_old = pytest.raises(SystemExit, match=r"needs Python 3\.14")
    with is_too_old if own < (3, 14) else nullcontext():
        tasks.use_tested_python()


def test_every_file_names_the_same_python():
    assert PROJECT["requires-python"] == f">={tasks.VERSION}"
    images = re.findall(r"FROM python:([\d.]+)", (tasks.ROOT / "Dockerfile").read_text("utf-8"))
    assert set(images) == {tasks.VERSION}
    ast.parse((tasks.ROOT / "tasks.py").read_text("utf-8"), feature_version=(3, 9))


@pytest.mark.parametrize(("made_by", "is_emptied"), [("3.11", True), (tasks.VERSION, False)])
def test_only_another_pythons_environment_is_emptied(made_by, is_emptied, monkeypatch, tmp_path):
    monkeypatch.setattr(tasks, "VENV", tmp_path)
    monkeypatch.setattr(tasks, "version_of", lambda command: made_by)
    monkeypatch.setattr(tasks, "install_packages", lambda extra: None)
    monkeypatch.setattr(tasks.venv, "create", create := Mock())
    tasks.install("lab")
    assert create.call_args.kwargs["clear"] == is_emptied
