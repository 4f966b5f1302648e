"""Spike2's 32-bit ``.smr`` files, through neo."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.editors.units import firings
from drivers.files.options import ReadOptions
from drivers.files.recorders.adapter import first_sample_s, neo_readers, read_with
from drivers.files.registry import Reader
from drivers.files.tracks import Contents, Track, side_by_side

_SIGNATURE = b"(C) CED"


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        if _SIGNATURE not in file.read(16):
            raise ValueError("it lacks Spike2's signature")
    with neo_readers(path) as rawio:
        # neo groups channels only if they have the same length and gain, so each is read apart.
        reader = rawio.Spike2RawIO(str(path.absolute()), try_signal_grouping=False)
        contents = read_with(path, reader, _marker_text)
        _check_length(path, reader)
        contents.tracks = side_by_side(contents.tracks)
        if contents.tracks:
            contents.tracks += _units(reader, max(contents.tracks, key=lambda each: each.rate_hz))
    return contents


def _check_length(path: Path, reader: Any) -> None:
    """Raise ``ValueError`` if the file is cut off within a block.

    neo would give zeros for the samples past its end.
    """
    size = path.stat().st_size
    for channel in reader.header["signal_channels"]:
        blocks = reader._all_data_blocks[int(channel["id"])]
        ends = blocks["pos"] + blocks["size"].astype(int) * np.dtype(channel["dtype"]).itemsize
        if ends.max(initial=0) > size:
            raise ValueError("it is shorter than its header says")


def _marker_text(channel: str, label: str) -> str:
    """Return a marker's text, taking a keyboard key from the lowest byte of its number."""
    if not label.isdecimal() or channel.casefold() != "keyboard":
        return f"{channel} {label}".strip()
    key = chr(int(label) % 256)
    return key if key.isprintable() else f"{channel} {label}"


def _units(reader: Any, lead: Track) -> list[Track]:
    """Return a train for each WaveMark code, at the times at which its waveforms begin."""
    trains, labels = [], []
    for index, unit in enumerate(reader.header["spike_channels"]):
        stamps = [
            reader.get_spike_timestamps(0, segment, index, None, None)
            for segment in range(reader.segment_count(0))
        ]
        times_s = reader.rescale_spike_timestamp(np.concatenate(stamps), "float64")
        indices = np.round((times_s - first_sample_s(reader) - lead.start_s) * lead.rate_hz)
        trains.append(indices[(indices >= 0) & (indices < lead.n_samples)])
        labels.append(f"{unit['name']} code {unit['id'].partition('#')[2]}")
    tracks = firings(trains, lead.rate_hz, lead.n_samples, labels)
    return [replace(track, alignments=lead.alignments) for track in tracks]


SPIKE2 = Reader("a Spike2 file", read)
