"""Speed and peak memory of ``crico process`` on the recorder's own files (simulated signals).

The files come from the recorder behind ``--record``, fed a looped trial faster than real time.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.common import print_table
from benchmarks.service.subject import make_subject, started

import numpy as np
import psutil

from drivers.files import open_recording
from drivers.recording import Signal
from drivers.replay import ReplaySource
from service.live import DataFolder, Engine

QUATTROCENTO_UV = 0.50862630


def looped(signal: Signal, loop_s: int, seconds: float) -> Signal:
    """EMG becomes 16-bit counts, as an amplifier sends it."""
    info, counts = signal.info, signal.read(0, signal.sample_at(loop_s))
    if info.unit == "uV":
        info = replace(info, scale=QUATTROCENTO_UV, dtype="int16")
        counts = np.round(counts / QUATTROCENTO_UV).astype(np.int16)
    return Signal(
        info, round(seconds * info.rate_hz), lambda a, b: counts[np.arange(a, b) % len(counts)]
    )


def record(trial: Path, seconds: float, folder: Path) -> Path:
    recording = open_recording(trial)
    signals = tuple(looped(each, int(recording.duration_s), seconds) for each in recording.signals)
    engine = Engine(
        [ReplaySource(replace(recording, signals=signals), speed=20)], DataFolder(folder)
    )
    engine.warm_up()
    engine.start(record=True, duration_s=seconds)
    engine.finished.wait()
    engine.stop()
    [name] = engine.recording_status()["files"]
    return folder / name


def run(*arguments: object) -> tuple[float, float]:
    """Wall seconds of the whole process, and its peak resident megabytes."""
    start_s, peak = time.perf_counter(), 0
    with started(*arguments) as child:
        process = psutil.Process(child.pid)
        while child.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    if child.returncode:
        raise RuntimeError(f"crico ended with status {child.returncode}")
    return time.perf_counter() - start_s, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, nargs="+", default=[3, 30])
    parser.add_argument("--subject", type=Path, help="a folder that keeps the subject's files")
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subject = make_subject(options.subject or folder)
        for minutes in options.minutes:
            path = record(subject.unseen, 60 * minutes, folder)
            seconds, peak_mb = run(
                "process", path, *subject.options, "-o", path.with_suffix(".npz")
            )
            first_mb = rows[0][3] if rows else peak_mb
            rows.append((minutes, seconds, 60 * minutes / seconds, peak_mb, peak_mb / first_mb))
            path.unlink()
    header = ("Minutes", "Wall s", "Times real time", "Peak MB", "Against the first")
    print_table("64 channels at 10,240 Hz, wire and voice, simulated", header, rows)


if __name__ == "__main__":
    main()
