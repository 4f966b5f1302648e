"""What the benchmarks share. Import it before NumPy, so that BLAS runs on one thread."""

import os
import platform
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("CRICO_DATA", ROOT.parent / "shared" / "data"))
CRICO = [sys.executable, "-m", "service"]
os.environ["LSLAPICFG"] = str((ROOT / "tests" / "lsl_api.cfg").resolve(strict=True))


def crico(*arguments: object) -> str:
    """Run a command as a user would, and return what it printed."""
    command = [*CRICO, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=ROOT).stdout


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, headed by the machine that it was measured on."""
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"\n{title} ({machine}, Python {platform.python_version()})\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
