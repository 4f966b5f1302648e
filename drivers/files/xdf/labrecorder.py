"""Any XDF file. Those of other programs are loaded whole, by pyxdf."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element

import numpy as np

from drivers.files.channels.labels import kind_of, muscle_of
from drivers.files.options import ReadOptions
from drivers.files.registry import Reader
from drivers.files.safety import check_rate, check_xml_size
from drivers.files.timestamps import SampleClock, fit_clock
from drivers.files.tracks import Column, Contents, Track, cut_off, event_stream, left_out
from drivers.files.xdf import ours
from drivers.files.xdf.damage import mended_stamps, survey
from drivers.recorder import chunks
from drivers.streams import Alignment, Marker
from realtime_core.arrays import Floats
from realtime_core.notices import Code, say


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        if _is_ours(path, file):
            return ours.read(path)
        found = survey(path, file)
        if not found.descriptions:
            raise ValueError("it describes no stream")
        file.seek(0)
        # pyxdf stops at a damaged chunk, or makes up its samples, so it gets only the intact ones.
        streams = _load(found.intact_copy(file) if found.damaged_at else file)
    contents = Contents([], notices=[cut_off(path)] if found.damaged_at else [])
    described = [(found.descriptions[each["info"]["stream_id"]], each) for each in streams]
    _fill(contents, path, described)
    if found.damaged_at and found.damaged_at[0] < found.intact[-1][0]:
        contents.notices.append(_losses(path, contents.tracks, len(found.damaged_at)))
    return contents


def _is_ours(path: Path, file: BinaryIO) -> bool:
    first = next(chunks.walk(file), None)
    if first is None or first.tag != chunks.FILE_HEADER or not first.whole:
        return False
    check_xml_size(path, first.size)
    return b"<crico>" in first.content(file)


def _losses(path: Path, tracks: list[Track], n_places: int) -> str:
    losses = [
        f"{track.name} lacks {sum(stop - start for start, stop in track.gaps)} samples, the first "
        f"at {track.start_s + track.gaps[0][0] / track.rate_hz:.3f} s. "
        for track in tracks
        if track.gaps
    ]
    return (
        f"{path} cannot be read in {n_places} place(s). {''.join(losses)}"
        "Markers, and samples at a stream's start or end, may be missing too."
    )


def _load(file: Any) -> list[dict[str, Any]]:
    import pyxdf

    logger = logging.getLogger("pyxdf")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # what matters among its warnings becomes a notice
    try:
        return list(pyxdf.load_xdf(file, dejitter_timestamps=False)[0])
    finally:
        logger.setLevel(level)


def _fill(contents: Contents, path: Path, streams: list[tuple[Element, dict[str, Any]]]) -> None:
    sampled: list[tuple[Track, SampleClock, Floats]] = []
    events, markers, unread = [], [], []
    for root, stream in streams:
        stamps, values = stream["time_stamps"], stream["time_series"]
        rate_hz = float(root.findtext("nominal_srate", ""))
        if rate_hz and not isinstance(values, list) and len(values):
            stamps, n_mended = mended_stamps(stamps, check_rate(path, rate_hz))
            clock = fit_clock(stamps, rate_hz)
            track = Track.from_array(root.findtext("name", ""), rate_hz, values, _columns(root))
            sampled.append((clock.spread(track), clock, stamps))
            contents.notices += _clock_notices(path, track, clock)
            if n_mended:
                contents.notices.append(
                    say(
                        t"{path}: {n_mended} time stamp(s) of {track.name} are damaged. Their "
                        t"samples are placed beside their neighbours.",
                        Code.DAMAGED,
                    )
                )
            continue
        events.append(event_stream(root, len(stamps)))
        if isinstance(values, list) or kind_of(root.findtext("type", "")) == "sync":
            markers += [
                (at, " ".join(map(str, row))) for at, row in zip(stamps, values, strict=True)
            ]
        elif root.findtext("type", "").casefold().startswith("marker"):
            markers += [(at, f"{row[0]:g}") for at, row in zip(stamps, values, strict=True)]
        elif len(stamps):
            unread.append(root.findtext("name", ""))
    contents.notices += left_out(path, unread, "A stream of numbers needs a regular sampling rate.")
    contents.meta["events"] = events
    sampled.sort(key=lambda each: _precedence(each[0]), reverse=True)
    # The recording's clock is the leading stream's count of samples at its nominal rate.
    times_s = np.array([time_s for time_s, _ in markers], float)
    zero_s, pace = min(times_s, default=0.0), 1.0
    if sampled:
        lead, clock, stamps = sampled[0]
        zero_s, pace = clock.origin_s, clock.rate_hz / lead.rate_hz
        times_s = clock.steadied(times_s, stamps)
        contents.tracks.append(lead)
    for track, clock, _ in sampled[1:]:
        alignment = Alignment(0.0, (clock.origin_s - zero_s) * pace, clock.rate_hz / pace)
        contents.tracks.append(replace(track, alignments=(alignment,)))
    times = ((times_s - zero_s) * pace).tolist()
    contents.markers = [Marker(at, text) for at, (_, text) in zip(times, markers, strict=True)]


def _precedence(track: Track) -> tuple[int, int]:
    kinds = [column.kind or kind_of(column.label) for column in track.columns]
    return kinds.count("emg"), len(kinds)


def _clock_notices(path: Path, track: Track, clock: SampleClock) -> list[str]:
    notices = []
    if abs(clock.rate_hz / track.rate_hz - 1) > 0.01:
        notices.append(
            f"{path}: {track.name} claims {track.rate_hz:g} Hz but ran at {clock.rate_hz:.1f} Hz "
            "by its time stamps. Times and frequencies may be off by as much; check the sender."
        )
    if clock.error_s > 0.05:
        notices.append(
            f"{path}: the time stamps of {track.name} stray {clock.error_s:.2g} s from a steady "
            "clock, so its alignment with other streams is no better than that."
        )
    return notices


def _columns(root: Element) -> list[Column]:
    name, count = root.findtext("name", ""), int(root.findtext("channel_count", ""))
    stream_kind = kind_of(name) if kind_of(name) == "iemg" else kind_of(root.findtext("type", ""))
    stream_kind = stream_kind or kind_of(name)
    channels = root.findall("desc/channels/channel")
    if len(channels) != count:
        channels = [Element("channel")] * count
    largest_count = {"int16": 2.0**15, "int32": 2.0**31}.get(root.findtext("channel_format", ""))
    columns = []
    for number, channel in enumerate(channels, 1):
        label = channel.findtext("label") or f"{name} {number}"
        kind = kind_of(channel.findtext("label", "")) or kind_of(channel.findtext("type", ""))
        if stream_kind == "iemg" and kind == "emg":
            kind = "iemg"
        kind = kind or stream_kind
        unit, scale = channel.findtext("unit", ""), _number(channel, "scaling_factor")
        if kind == "audio" and scale is None and unit.casefold() != "pa":
            scale = 1 / (largest_count or 1)
        limit = largest_count and largest_count * abs(scale or 1)
        x, y = _number(channel, "location/X"), _number(channel, "location/Y")
        columns.append(
            Column(
                label,
                unit,
                scale or 1.0,
                kind=kind,
                group=_input(label),
                muscle=muscle_of(channel.findtext("muscle") or label),
                position_mm=None if x is None or y is None else (x, y),
                full_scale=limit if kind == "audio" else None,
            )
        )
    return columns


def _input(label: str) -> str:
    """Return the amplifier input in a label such as ``MULTIN1-17``; each holds its own grid."""
    head, dash, _ = label.rpartition("-")
    return head if dash and head.upper().startswith(("IN", "MULT")) else ""


def _number(element: Element, tag: str) -> float | None:
    try:
        value = float(element.findtext(tag, ""))
    except ValueError:
        return None
    return value if np.isfinite(value) else None


XDF = Reader("an XDF file", read)
