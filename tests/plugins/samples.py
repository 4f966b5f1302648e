"""The code of a correct amplifier and a correct reader, for tests to spoil."""

AMPLIFIER = """
import time
import numpy as np
from pydantic import Field
import crico

class Link:
    def read(self, timeout_s):
        time.sleep(0.005)
        return [(0, np.ones((10, 8), "int16"))]

    def close(self):
        Amp.busy.clear()

class Amp(crico.Amplifier):
    title = "Lab"
    rate_hz: float = 2000

    def list_inputs(self):
        return {"EMG": crico.Input(range(8), "uV", 0.5)}

    def connect(self):
        if Amp.busy:
            raise OSError("it is in use")
        Amp.busy.append(self)
        return Link()

Amp.busy = []
"""

READER = """
import numpy as np
import crico

def read(path, options):
    rows = np.fromfile(path, "<i2")[1:]
    n_samples = len(rows) // 8
    rows = rows[: 8 * n_samples].reshape(-1, 8)
    columns = [crico.Column(f"EMG {n}", "uV", 0.5) for n in range(8)]
    track = crico.Track("", 2000, n_samples, lambda start, stop: rows[start:stop], columns)
    return crico.Contents([track], [crico.Marker(0.01, "go")])

LAB = crico.Reader("a laboratory's file", read)
"""


def lab_file(path):
    """Write a file for ``READER``: the number of samples, and 100 samples of 8 channels."""
    path.write_bytes(b"".join(each.to_bytes(2, "little") for each in (100, *range(800))))
    return path


def spoil(code, old, new):
    assert code.count(old) == 1
    return code.replace(old, new)
