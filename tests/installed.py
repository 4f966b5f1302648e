"""The wheel in an environment of its own, and commands that run there."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.sharing import shared_folder

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("crico", "realtime_core", "drivers", "models", "service")

_RUNNER = """
import contextlib, io, json, os, sys, traceback
from service.cli import main

answers = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)
for line in sys.stdin:
    arguments, folder, environment = json.loads(line)
    os.chdir(folder)
    os.environ.update(environment)
    with contextlib.redirect_stdout(out := io.StringIO()):
        with contextlib.redirect_stderr(err := io.StringIO()):
            try:
                main(arguments)
            except SystemExit as ended:
                status = ended.code or 0
            except Exception:
                status = 1
                traceback.print_exc()
    os.chdir(sys.prefix)
    print(json.dumps([status, out.getvalue(), err.getvalue()]), file=answers, flush=True)
"""


def _paths(folder):
    return sysconfig.get_paths("venv", {"base": folder / "env", "platbase": folder / "env"})


def _install(folder):
    """The environment borrows this one's libraries, but not its link to the checkout."""
    source = folder / "source"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder]
    subprocess.run(build, cwd=source, check=True, stdout=subprocess.DEVNULL)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "env"], check=True)
    python = shutil.which("python", path=_paths(folder)["scripts"])
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-deps"]
    subprocess.run([*pip, *folder.glob("*.whl")], check=True, cwd=folder)
    libraries = Path(_paths(folder)["purelib"], "libraries.pth")
    libraries.write_text(sysconfig.get_path("purelib"), "utf-8")
    where = [python, "-c", "import service; print(service.__file__)"]
    assert str(folder / "env") in subprocess.check_output(where, cwd=folder, text=True)


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    return next(shared_folder(tmp_path_factory, "installed", _install).glob("*.whl"))


@pytest.fixture(scope="session")
def scripts(wheel):
    """The folder of the installed ``crico`` and its ``python``."""
    return _paths(wheel.parent)["scripts"]


@pytest.fixture(scope="module")
def run_installed(scripts):
    """Gives a command's status, output and errors. One process runs them all, to import once."""
    command = [shutil.which("python", path=scripts), "-c", _RUNNER]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    def run(arguments):
        own = {key: each for key, each in os.environ.items() if key.startswith("CRICO_")}
        print(json.dumps([arguments, os.getcwd(), own]), file=runner.stdin, flush=True)
        return json.loads(runner.stdout.readline())

    with subprocess.Popen(command, cwd=scripts, **pipes) as runner:
        yield run
        runner.kill()
