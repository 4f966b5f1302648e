"""A simulated subject's files, made with the commands that a user would run."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.common import CRICO, ROOT, crico


@dataclass(frozen=True)
class Subject:
    unseen: Path
    options: tuple[object, ...]
    """``--calibration`` and ``--model``, with their files."""


def make_subject(folder: Path) -> Subject:
    """Files that are in the folder already are used again."""
    trial, training, unseen = (folder / f"{name}.npz" for name in ("trial", "training", "unseen"))
    calibration, model = folder / "calibration.npz", folder / "model.onnx"
    steps = {
        trial: ("simulate", "--subject", 3, "--task", "calibration", "--seed", 0),
        training: ("simulate", "--subject", 3, "--task", "mixed", "--seed", 1),
        unseen: ("simulate", "--subject", 3, "--task", "mixed", "--seed", 2),
        calibration: ("calibrate", trial),
        model: ("train", training, "--calibration", calibration),
    }
    for output, arguments in steps.items():
        if not output.exists():
            crico(*arguments, "-o", output)
    return Subject(unseen, ("--calibration", calibration, "--model", model))


@contextmanager
def started(*arguments: object, env: dict[str, str] | None = None) -> Iterator[subprocess.Popen]:
    """A command that runs while the block does."""
    command = [*CRICO, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT, env=env) as child:
        try:
            yield child
        finally:
            child.terminate()


def address_of(service: subprocess.Popen) -> str:
    """Wait for a service to say where it is, as ``host:port``."""
    for line in service.stdout:
        if "http://" in line:
            return line.split("http://")[1].split("/")[0]
    raise RuntimeError(f"the service ended with status {service.wait()}")
