"""EDF and BDF, through edfio. The header's patient fields are never read."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from drivers.files.channels.labels import kind_of, muscle_of
from drivers.files.formats.bids import describe
from drivers.files.options import ReadOptions
from drivers.files.registry import Reader
from drivers.files.safety import check_channels
from drivers.files.timestamps import SampleClock
from drivers.files.tracks import Column, Contents, Track, cut_off
from drivers.streams import Marker
from realtime_core.arrays import Array

END = "Recording ends"
"""EDF+'s annotation for where the samples stop and the last record's padding begins."""
LOST = "BAD_ACQ_SKIP"
"""MNE's annotation for samples that were never acquired. We add their stream's first label."""
SIMULATED = "Simulated recording"
FULL_SCALE = ", full scale "
"""In the transducer field of our files, before the converter's limit. Their ranges fit the data."""
_MAX_PAUSE_S = 7 * 86400
_ANNOTATION_LIST = re.compile(
    rb"([-+]\d+(?:[.,]\d*)?)(?:\x15(\d+(?:[.,]\d*)?))?\x14(.*?)\x14\x00", re.DOTALL
)


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        head = file.read(256)
    check_channels(path, int(head[252:]))
    load: Any = edfio.read_bdf if head.startswith(b"\xff") else edfio.read_edf
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        edf = load(_with_decimal_points(path, head), header_encoding="latin-1")
    still_open = int(head[236:244]) == -1
    contents = Contents([], notices=[cut_off(path)] if complaints and not still_open else [])
    starts_s, annotations = _annotations(edf)
    onsets_s = _record_onsets(edf, starts_s) if head[196:197] == b"D" else None
    used = list(filter(_is_used, edf.signals))
    if unused := [f"'{_text(each.label)}'" for each in edf.signals if not _is_used(each)]:
        contents.notices.append(
            f"{path}: the unused channel(s) {', '.join(unused)} have no range or no samples. "
            "They are left out, and not counted in channel numbers."
        )
    ours = b"crico" in head[88:168]
    for signals in _sampled_together(used, ours=ours):
        track = _track(signals, edf.num_data_records, ours=ours)
        if onsets_s is not None and track.n_samples:
            starts = np.round(onsets_s * track.rate_hz).astype(np.int64)
            indices = (starts[:, None] + np.arange(signals[0].samples_per_data_record)).ravel()
            track = SampleClock(0.0, track.rate_hz, indices, 0.0).spread(track)
        contents.tracks.append(_annotated(track, annotations))
    contents.markers = [
        Marker(each.onset, each.text)
        for each in annotations
        if each.text not in (END, SIMULATED) and not each.text.startswith(LOST)
    ]
    contents.simulated = any(each.text == SIMULATED for each in annotations)
    describe(path, contents)
    return contents


def _with_decimal_points(path: Path, head: bytes) -> Path | bytes:
    """Return the path, or the file's content with points for decimal commas in its header."""
    count = int(head[252:])
    numbers = (slice(244, 252), slice(256 + 104 * count, 256 + 136 * count))
    with path.open("rb") as file:
        header = bytearray(file.read(256 * (count + 1)))
        if not any(b"," in header[fields] for fields in numbers):
            return path
        for fields in numbers:
            header[fields] = header[fields].replace(b",", b".")
        return bytes(header) + file.read()


def _is_used(signal: Any) -> bool:
    try:
        _, (lowest, highest) = signal.physical_range, signal.digital_range
    except ValueError:
        return False
    return bool(lowest != highest and signal.samples_per_data_record)


def _annotations(edf: Any) -> tuple[list[float], list[edfio.EdfAnnotation]]:
    """Return each record's start, and the annotations timed from the first record's.

    edfio's own parser takes only UTF-8 and decimal points, and does not give the starts.
    """
    starts_s: list[float] = []
    found: list[tuple[float, float, str]] = []
    for number, signal in enumerate(edf._annotation_signals if edf.num_data_records else ()):
        for record in signal.digital.reshape(edf.num_data_records, -1):
            entries = [
                (_seconds(onset), _seconds(duration), _text(text.decode("latin-1"), strip=False))
                for onset, duration, texts in _ANNOTATION_LIST.findall(record.tobytes() + b"\0")
                for text in texts.split(b"\x14")
            ]
            if not entries and record.any():
                raise ValueError("an annotation cannot be read")
            if number == 0 and entries:  # the first is empty, and only keeps the time
                starts_s.append(entries.pop(0)[0])
            found += entries
    zero_s = starts_s[0] if starts_s else 0.0
    return starts_s, [
        edfio.EdfAnnotation(round(onset_s - zero_s, 12), duration_s, text)
        for onset_s, duration_s, text in sorted(found)
    ]


def _seconds(field: bytes) -> float:
    return float(field.replace(b",", b".") or 0)


def _sampled_together(signals: Any, *, ours: bool) -> list[list[Any]]:
    """Group the signals by rate, and in crico's own files also by stream.

    There, each stream may have its own gaps.
    """
    groups: dict[tuple[float, str], list[Any]] = {}
    for signal in signals:
        source = signal.transducer_type if ours else ""
        key = (signal.sampling_frequency, "wires" if kind_of(source) == "iemg" else source)
        groups.setdefault(key, []).append(signal)
    return list(groups.values())


def _record_onsets(edf: Any, starts_s: list[float]) -> Array:
    """Return when each record of a discontinuous file begins, counted from the first."""
    if len(starts_s) != edf.num_data_records or not starts_s:
        raise ValueError("a record has no time")
    onsets_s = np.array(starts_s)
    pauses_s = np.diff(onsets_s) - edf.data_record_duration
    if not ((pauses_s > -1e-6) & (pauses_s < _MAX_PAUSE_S)).all():
        raise ValueError("its records are out of order")
    return np.asarray(onsets_s - onsets_s[0])


def _track(signals: list[Any], n_records: int, *, ours: bool) -> Track:
    rate_hz = signals[0].sampling_frequency
    n_samples = signals[0].samples_per_data_record * n_records
    dtype = np.int32 if isinstance(signals[0], edfio.BdfSignal) else np.int16

    def counts(start: int, stop: int) -> Array:
        rows = np.empty((len(signals), stop - start), dtype)
        for row, signal in zip(rows, signals if stop > start else (), strict=False):
            row[:] = signal.get_digital_slice(start / rate_hz, stop / rate_hz)
        return rows.T

    return Track(
        "",
        float(f"{rate_hz:.12g}"),
        n_samples,
        counts,
        [_column(each, ours=ours) for each in signals],
    )


def _column(signal: Any, *, ours: bool) -> Column:
    (low, high), (lowest, highest) = signal.physical_range, signal.digital_range
    scale = (high - low) / (highest - lowest)
    label, kind = _text(signal.label), kind_of(signal.label)
    if kind in (None, "emg"):
        kind = kind_of(signal.transducer_type) or kind
    grid = re.fullmatch(r"surface EMG, (.+)", signal.transducer_type)  # as we write it
    full_scale = max(abs(low), abs(high))
    if ours and kind not in ("emg", "iemg"):
        full_scale = float(signal.transducer_type.partition(FULL_SCALE)[2] or 0) or None
    return Column(
        label,
        _text(signal.physical_dimension),
        scale,
        low - lowest * scale,
        kind,
        group=grid[1] if grid else "",
        muscle=muscle_of(signal.transducer_type),
        full_scale=full_scale,
    )


def _text(field: str, *, strip: bool = True) -> str:
    """Decode a field as UTF-8, or else as Windows-1252.

    Headers should be ASCII and annotations UTF-8, but both also come in Windows-1252.
    """
    content = field.encode("latin-1")
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    return text.strip() if strip else text


def _annotated(track: Track, annotations: Any) -> Track:
    """Return the track without its padding, and with the gaps that annotations mark."""
    n_samples, gaps = track.n_samples, list(track.gaps)
    for each in annotations:
        start = max(round(each.onset * track.rate_hz), 0)
        if each.text == END:
            n_samples = min(n_samples, start)
        elif each.text in (LOST, f"{LOST} {track.columns[0].label}") and each.duration:
            gaps.append((start, round((each.onset + each.duration) * track.rate_hz)))
    kept = sorted((start, min(stop, n_samples)) for start, stop in gaps if start < n_samples)
    return replace(track, n_samples=n_samples, gaps=tuple(kept))


EDF = Reader("an EDF file", read)
BDF = Reader("a BDF file", read)
