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
VERSION = (ROOT / ".python-version").read_text(encoding="utf-8").strip()
"""The newest Python for which onnxruntime and h5py have builds."""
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
    "install the 64-bit Python {wanted} (on Windows on ARM, the x64 one), and run this again. "
    "Other versions can stay installed."
)


def wait_for(command: list) -> int:
    """Run a program, and return its exit status."""
    with subprocess.Popen(command, cwd=ROOT) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                continue  # it got the same Ctrl+C, and may have a recording to close
    return process.returncode


def status_of(*arguments: str) -> int:
    """Run a module in the environment."""
    return wait_for([PYTHON, "-m", *arguments])


def version_of(command: list) -> str:
    """That of the Python which a command starts, such as 3.14; empty if it starts none."""
    code = "import sys; print(*sys.version_info[:2], sep='.')"
    try:
        ran = subprocess.run([*command, "-c", code], cwd=ROOT, capture_output=True, check=False)
    except OSError:
        return ""
    return ran.stdout.decode(errors="replace").strip() if ran.returncode == 0 else ""


def use_tested_python() -> None:
    """Hand over to Python ``VERSION`` if this is another. Without it, a later one is tried."""
    own, wanted = sys.version_info[:2], tuple(map(int, VERSION.split(".")))
    if own == wanted:
        return
    for command in (["py", f"-{VERSION}"], [f"python{VERSION}"]):
        if version_of(command) == VERSION:
            sys.exit(wait_for([*command, ROOT / "tasks.py", *sys.argv[1:]]))
    if own < wanted:
        sys.exit(f"crico needs Python {VERSION}. Install it from python.org, and run this again.")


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
        python, system = platform.python_version(), platform.platform()
        sys.exit(NO_WHEELS.format(python=python, system=system, wanted=VERSION))
    print(
        "The libraries for sound cards, NI DAQs and some file formats could not be installed. "
        "crico runs without them, and says how to install one when you need it.",
        flush=True,
    )


def install(extra: str) -> None:
    """Install crico and its libraries, unless they are there already."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    version = "{}.{}".format(*sys.version_info)
    digest = hashlib.sha256(wanted + bytes(ROOT) + version.encode()).hexdigest()
    stamp = VENV / "installed.txt"
    enough = [f"{digest} {each}" for each in EXTRAS[EXTRAS.index(extra) :]]
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="utf-8") in enough:
        return
    print("Installing into .venv. The first time takes a few minutes.", flush=True)
    is_of_another_python = version_of([PYTHON]) != version
    if is_of_another_python or not stamp.exists():
        try:
            venv.create(VENV, clear=is_of_another_python, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"{VENV} could not be made: {error}. On Debian, install python3-venv.")
    install_packages(extra)
    stamp.write_text(enough[0], encoding="utf-8")


def check_javascript() -> None:
    """Lint the pages' scripts and check their types, with the tools that package.json names."""
    if (npm := shutil.which("npm")) is None:
        missing = "The JavaScript was not checked, as npm is missing. Install Node.js 26 or later."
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
    if hasattr(signal, "SIGBREAK"):  # Ctrl+Break is then waited out like Ctrl+C
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    task, *rest = sys.argv[1:] or [""]
    if task not in TASKS:
        sys.exit(__doc__)
    use_tested_python()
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
