"""Running crico and the peer as whole processes, and measuring them."""

import hashlib
import json
import os
import subprocess
import sys
import time
import venv
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from benchmarks.common import CRICO, ROOT, crico

import numpy as np
import psutil

from realtime_core.arrays import Floats, Ints

PEER = "openhdemg==0.2.0b2"


@dataclass(frozen=True)
class Run:
    trains: list[Ints]
    cpu_s: float
    peak_mb: float


def _measure(command: list[object]) -> tuple[float, float]:
    """CPU seconds and peak resident megabytes of a command."""
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "MPLBACKEND": "Agg"}
    arguments = list(map(str, command))
    process = psutil.Popen(arguments, cwd=ROOT, env=environment, stdout=subprocess.DEVNULL)
    cpu_s = peak = 0.0
    while process.poll() is None:
        with suppress(psutil.Error):
            cpu_s, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
        time.sleep(0.03)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)
    return cpu_s, peak / 1e6


def _trains(path: Path) -> list[Ints]:
    with np.load(path) as arrays:
        n_units = sum(key.removeprefix("spikes_").isdigit() for key in arrays)
        return [arrays[f"spikes_{unit}"] for unit in range(n_units)]


def calibrate(recording: Path, output: Path, *options: object) -> Run:
    cost = _measure([*CRICO, "calibrate", recording, "-o", output, "--force", *options])
    return Run(_trains(output), *cost)


def process(recording: Path, calibration: Path, *options: object) -> list[Ints]:
    """What the online decoder finds."""
    output = calibration.with_name("processed.npz")
    crico("process", recording, "--calibration", calibration, "-o", output, "--force", *options)
    return _trains(output)


class Peer:
    """openhdemg in an environment of its own. Its results stay in ``folder``, named by input."""

    def __init__(self, folder: Path, python: Path | None) -> None:
        self._folder, self._python = folder, python

    def _interpreter(self) -> Path:
        if self._python is None:
            home = self._folder / "peer"
            venv.create(home, with_pip=True)
            self._python = home / ("Scripts" if sys.platform == "win32" else "bin") / "python"
            subprocess.run([self._python, "-m", "pip", "install", "-q", PEER], check=True)
        return self._python

    def decompose(self, emg_uv: Floats, rate_hz: float) -> Run:
        emg_uv = np.ascontiguousarray(emg_uv, np.float32)
        name = hashlib.sha256(emg_uv.tobytes()).hexdigest()[:16]
        given, found, cost = (self._folder / f"{name}.{end}" for end in ("in.npz", "npz", "json"))
        if not cost.exists():
            np.savez(given, emg=emg_uv, fs=rate_hz)
            script = Path(__file__).with_name("peer_script.py")
            measured = _measure([self._interpreter(), "-P", script, given, found])
            cost.write_text(json.dumps(measured), encoding="utf-8")
            given.unlink()
        with np.load(found) as arrays:
            trains = [np.sort(train).astype(np.int64) for train in arrays.values()]
        return Run(trains, *json.loads(cost.read_text(encoding="utf-8")))
