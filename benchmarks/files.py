"""What writing and reading a recording cost, beside plain bytes and pyxdf (random counts)."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.common import print_table

import numpy as np
import pyxdf

from drivers.files import open_recording
from drivers.recorder import XdfWriter
from drivers.streams import StreamInfo

RATE_HZ = 10_240
HOP = RATE_HZ // 40


def measure(folder: Path, channels: int, seconds: int) -> list[float]:
    """CPU time as a percentage of the recording's length: write, plain write, read, pyxdf."""
    info = StreamInfo("grid", "emg", RATE_HZ, ("channel",) * channels, "uV", 0.5, "int16")
    block = np.random.default_rng(0).integers(-500, 500, (HOP, channels), np.int16)
    path = folder / f"{channels}.xdf"

    def write() -> None:
        writer = XdfWriter(path)
        writer.add_stream(info)
        for hop in range(40 * seconds):
            writer.write("grid", hop * HOP, block)
            if hop % 20 == 19:
                writer.flush()
        writer.close()

    def write_plain() -> None:
        with path.with_suffix(".bin").open("wb") as file:
            for _ in range(40 * seconds):
                file.write(block)

    def read() -> None:
        blocks = open_recording(path).signals[0].blocks()
        assert sum(map(len, blocks)) == RATE_HZ * seconds

    def share(work: Callable[[], object]) -> float:
        start_s = time.process_time()
        work()
        return round(100 * (time.process_time() - start_s) / seconds, 2)

    return [share(work) for work in (write, write_plain, read, lambda: pyxdf.load_xdf(path))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder:
        rows = [[count, *measure(Path(folder), count, seconds)] for count in (64, 408)]
    header = ("Channels", "Write XDF", "Write plain bytes", "Read, as µV", "Read by pyxdf")
    print_table(f"Per cent of one core, {seconds} s at 10,240 Hz", header, rows)


if __name__ == "__main__":
    main()
