"""Acme's files: one line of JSON, and then the samples as 16-bit counts."""

import json
from pathlib import Path

import numpy as np

import crico


def read(path: Path, options: crico.ReadOptions) -> crico.Contents:
    with path.open("rb") as file:
        header = json.loads(file.readline())
        counts = np.fromfile(file, "<i2").reshape(-1, len(header["labels"]))
    columns = [
        crico.Column(label, "uV", header["uv_per_count"], kind="emg") for label in header["labels"]
    ]
    track = crico.Track.from_array("EMG", header["rate_hz"], counts, columns)
    markers = [crico.Marker(time_s, text) for time_s, text in header["markers"]]
    return crico.Contents([track], markers)


ACME = crico.Reader("an Acme recording", read)
