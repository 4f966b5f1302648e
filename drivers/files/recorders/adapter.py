"""From any of neo's raw readers to tracks and markers."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files.safety import check_channels, check_members, extra_library, parsing
from drivers.files.timestamps import in_sequence
from drivers.files.tracks import Column, Contents, Track
from drivers.streams import Marker
from realtime_core.arrays import Array


@contextmanager
def neo_readers(path: Path) -> Iterator[Any]:
    """Yield the module ``neo.rawio`` with its log silenced, as its faults become our messages."""
    rawio = extra_library(path, "neo").rawio
    logger = logging.getLogger("neo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield rawio
    finally:
        logger.setLevel(level)


def read_with(path: Path, reader: Any, marker_text: Callable[[str, str], str]) -> Contents:
    """Read a track for each of the reader's streams, with pauses between segments as gaps.

    Times count from the first sample. ``marker_text`` is given an event's channel and label.
    """
    reader.parse_header()
    check_members(path, reader.segment_count(0))
    segments, zero_s = range(reader.segment_count(0)), first_sample_s(reader)
    contents = Contents([])
    for stream in range(reader.signal_streams_count()):
        blocks = (
            _track(path, reader, segment, stream).starting_at(
                float(reader.get_signal_t_start(0, segment, stream)) - zero_s
            )
            for segment in segments
        )
        contents.tracks.append(in_sequence(list(blocks)))
    for index, name in enumerate(reader.header["event_channels"]["name"]):
        for segment in segments:
            stamps, _, labels = reader.get_event_timestamps(0, segment, index)
            times_s = reader.rescale_event_timestamp(stamps, "float64", index) - zero_s
            contents.markers += [
                Marker(time_s, marker_text(str(name), str(label)))
                for time_s, label in zip(times_s.tolist(), labels, strict=True)
            ]
    return contents


def first_sample_s(reader: Any) -> float:
    """Return when the earliest stream begins, on the recorder's own clock."""
    streams = range(reader.signal_streams_count())
    return min((float(reader.get_signal_t_start(0, 0, each)) for each in streams), default=0.0)


def _track(path: Path, reader: Any, segment: int, stream: int) -> Track:
    channels = reader.header["signal_channels"]
    channels = channels[channels["stream_id"] == reader.header["signal_streams"]["id"][stream]]
    check_channels(path, len(channels))
    columns = [
        Column(
            str(each["name"]).strip() or f"channel {each['id']}",
            str(each["units"]).strip(),
            float(each["gain"]),
            float(each["offset"]),
        )
        for each in channels
    ]

    def counts(start: int, stop: int) -> Array:
        if start == stop:
            return np.empty((0, len(columns)), channels["dtype"][0])
        with parsing(path, "a whole recording"):
            return np.array(reader.get_analogsignal_chunk(0, segment, start, stop, stream))

    rate_hz = float(f"{channels['sampling_rate'][0]:.10g}")
    return Track("", rate_hz, int(reader.get_signal_size(0, segment, stream)), counts, columns)
