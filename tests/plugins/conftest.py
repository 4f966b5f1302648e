import os
import shutil
import subprocess
import sys
import uuid
from importlib import invalidate_caches

import pytest

from drivers.devices.base import DEVICES
from drivers.files.registry import READERS
from tests.installed import ROOT
from tests.service.running import process
from tests.service.web.console.conftest import browser  # noqa: F401
from tests.sharing import shared_folder


def look_again():
    invalidate_caches()
    DEVICES.refresh()
    READERS.refresh()


@pytest.fixture
def on_path(monkeypatch):
    """Gives a function that lets this process and its children find a folder's packages."""

    def add(folder):
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        look_again()

    yield add
    look_again()


@pytest.fixture
def install(tmp_path, on_path):
    """Gives a function that lays out a package of one module as pip would, and names the module."""

    def write(code, *, package="lab", devices=None, readers=None):
        module = f"plugin_{uuid.uuid4().hex}"
        (metadata := tmp_path / module / f"{package}-1.dist-info").mkdir(parents=True)
        (metadata / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
        lines = []
        for group, entries in (("crico.devices", devices), ("crico.readers", readers)):
            lines.append(f"[{group}]")
            lines += [f"{name} = {module}:{each}" for name, each in (entries or {}).items()]
        (metadata / "entry_points.txt").write_text("\n".join(lines))
        (metadata.parent / f"{module}.py").write_text(code, "utf-8")
        on_path(metadata.parent)
        return module

    return write


def _install_example(folder):
    source = shutil.copytree(ROOT / "examples" / "plugin", folder / "source")
    offline = ("--no-index", "--no-deps", "--no-build-isolation")
    pip = [sys.executable, "-m", "pip", "install", "-q", *offline]
    subprocess.run([*pip, "--target", folder / "site", source], check=True)


@pytest.fixture
def example(tmp_path_factory, on_path):
    """The example package, installed by pip."""
    on_path(shared_folder(tmp_path_factory, "plugin", _install_example) / "site")


@pytest.fixture
def acme_port(example):
    """The port of the example's emulator."""
    with process(0, program=(sys.executable, "-m", "crico_acme.emulator")) as emulator:
        yield int(emulator.stdout.readline().split()[-1])
