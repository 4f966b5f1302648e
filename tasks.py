"""Set up ``.venv`` and run a task: ``python tasks.py demo | test | check | install``.

Words after the task go to ``crico demo`` or to pytest. Only the standard library is needed.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
EXTRAS = ("", "test", "dev")
"""Each includes those before it."""


def run(*arguments: str) -> None:
    """Run a module in the environment, and exit with its status if it fails."""
    with subprocess.Popen([PYTHON, "-m", *arguments], cwd=ROOT) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                continue  # it got the same Ctrl+C, and may have a recording to close
    if process.returncode:
        sys.exit(process.returncode)


def install(extra: str) -> None:
    """Install the pinned versions, unless they are there already."""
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
    run("pip", "install", "-q", "-c", "constraints.txt", "-e", f".[{extra}]" if extra else ".")
    stamp.write_text(enough[0], encoding="utf-8")


def check() -> None:
    """Style, types and import directions."""
    run("ruff", "check", ".")
    run("ruff", "format", "--check", ".")
    run("mypy")
    lint_imports = subprocess.run([PYTHON.with_name("lint-imports")], cwd=ROOT, check=False)
    sys.exit(lint_imports.returncode)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("crico needs Python 3.11 or later.")
    task, *rest = sys.argv[1:] or [""]
    if task not in ("demo", "test", "check", "install"):
        sys.exit(__doc__)
    install({"demo": "", "test": "test"}.get(task, "dev"))
    if task == "demo":
        run("service", "demo", *rest)
    elif task == "test":
        workers = str(min(os.cpu_count() or 1, 4))
        run("pytest", "-n", workers, "--dist", "loadfile", "--no-loadscope-reorder", *rest)
    elif task == "check":
        check()


if __name__ == "__main__":
    main()
