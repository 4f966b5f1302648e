"""Set up ``.venv`` and run a task: ``python tasks.py start | demo | test | check | install``.

Words after the task go to ``crico serve``, ``crico demo`` or pytest. Only the standard library
is needed.
"""

import hashlib
import os
import platform
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TASKS = {"start": "lab", "demo": "lab", "test": "test", "check": "dev", "install": "dev"}
"""Each with the extra that it needs."""
EXTRAS = ("lab", "test", "dev")
"""Each includes those before it. The first has every microphone and file format."""
COMPILED = (
    "cffi,h5py,llvmlite,matplotlib,numba,numpy,onnx,onnxruntime,pandas,PyWavelets,"
    "scikit-learn,scipy"
)
"""Never built from source, which needs compilers and fails only after many minutes."""
NO_WHEELS = (
    "crico could not be installed with Python {python} on {system}. If pip could not reach the "
    "network, mend that and run this again. Otherwise a library has no build for this Python: "
    "install the 64-bit Python 3.11 or 3.12 (on Windows on ARM, the x64 one), delete the folder "
    ".venv, and run this again with that Python."
)


def status_of(*arguments: str) -> int:
    """Run a module in the environment."""
    with subprocess.Popen([PYTHON, "-m", *arguments], cwd=ROOT) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                continue  # it got the same Ctrl+C, and may have a recording to close
    return process.returncode


def run(*arguments: str) -> None:
    """Run a module in the environment, and exit with its status if it fails."""
    if status := status_of(*arguments):
        sys.exit(status)


def install_packages(extra: str) -> None:
    """The pinned versions, or where this Python has no builds of them, the newest that it has."""
    pip = ("pip", "install", "-q", "--only-binary", COMPILED, "-e")
    if not status_of(*pip, f".[{extra}]", "-c", "constraints.txt"):
        return
    print("The tested versions could not be installed. Trying others, untested.", flush=True)
    if not status_of(*pip, f".[{extra}]"):
        return
    if extra != "lab" or status_of(*pip, "."):
        sys.exit(NO_WHEELS.format(python=platform.python_version(), system=platform.platform()))
    print(
        "The libraries for sound cards, NI DAQs and some file formats could not be installed. "
        "crico runs without them, and says how to install one when you need it.",
        flush=True,
    )


def install(extra: str) -> None:
    """Install crico and its libraries, unless they are there already."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(wanted + bytes(ROOT)).hexdigest()
    stamp = VENV / "installed.txt"
    enough = [f"{digest} {each}" for each in EXTRAS[EXTRAS.index(extra) :]]
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="utf-8") in enough:
        return
    print("Installing into .venv. The first time takes a few minutes.", flush=True)
    if not (PYTHON.exists() and stamp.exists()):
        try:
            venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"{VENV} could not be made: {error}. On Debian, install python3-venv.")
    install_packages(extra)
    stamp.write_text(enough[0], encoding="utf-8")


def check_javascript() -> None:
    """Lint the pages' scripts and check their types, with the tools that package.json names."""
    if (npm := shutil.which("npm")) is None:
        missing = "The JavaScript was not checked, as npm is missing. Install Node.js 20 or later."
        if os.environ.get("CRICO_REQUIRE_ALL"):
            sys.exit(missing)
        print(missing, flush=True)
        return

    def run_npm(*arguments: str) -> None:
        if status := subprocess.run([npm, *arguments], cwd=ROOT, check=False).returncode:
            sys.exit(status)

    wanted, stamp = (ROOT / "package.json").read_bytes(), ROOT / "node_modules" / "installed.txt"
    if not (stamp.exists() and stamp.read_bytes() == wanted):
        run_npm("install", "--include=dev", "--no-package-lock", "--ignore-scripts", "--no-audit")
        stamp.write_bytes(wanted)
    run_npm("run", "--silent", "lint")
    run_npm("run", "--silent", "types")


def check() -> None:
    """Style, types and import directions."""
    check_javascript()
    run("ruff", "check", ".")
    run("ruff", "format", "--check", ".")
    run("mypy")
    lint_imports = subprocess.run([PYTHON.with_name("lint-imports")], cwd=ROOT, check=False)
    sys.exit(lint_imports.returncode)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("crico needs Python 3.11 or later.")
    if hasattr(signal, "SIGBREAK"):  # Ctrl+Break is then waited out like Ctrl+C
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    task, *rest = sys.argv[1:] or [""]
    if task not in TASKS:
        sys.exit(__doc__)
    install(TASKS[task])
    if task == "start":
        run("service", "serve", "--browser", *rest)
    elif task == "demo":
        run("service", "demo", *rest)
    elif task == "test":
        workers = str(min((os.cpu_count() or 1) + 1, 4))  # many tests wait for live signals
        run("pytest", "-n", workers, "--dist", "loadfile", "--no-loadscope-reorder", *rest)
    elif task == "check":
        check()


if __name__ == "__main__":
    main()
