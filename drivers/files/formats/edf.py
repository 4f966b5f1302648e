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
_MAX_PAUSE_S = 7 * 86400


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        head = file.read(256)
    check_channels(path, int(head[252:]))
    load: Any = edfio.read_bdf if head.startswith(b"\xff") else edfio.read_edf
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        edf = load(path, header_encoding="latin-1")
    still_open = int(head[236:244]) == -1
    contents = Contents([], notices=[cut_off(path)] if complaints and not still_open else [])
    onsets_s = _record_onsets(edf) if head[196:197] == b"D" else None
    annotations = edf.annotations if edf.num_data_records else ()
    for signals in _sampled_together(edf.signals, ours=b"crico" in head[88:168]):
        track = _track(signals, edf.num_data_records)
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


def _sampled_together(signals: Any, *, ours: bool) -> list[list[Any]]:
    """Signals by rate. In our own files, each stream stands apart as it may have its own gaps."""
    groups: dict[tuple[float, str], list[Any]] = {}
    for signal in signals:
        source = signal.transducer_type if ours else ""
        key = (signal.sampling_frequency, "wires" if kind_of(source) == "iemg" else source)
        groups.setdefault(key, []).append(signal)
    return list(groups.values())


def _record_onsets(edf: Any) -> Array:
    """When each record of a discontinuous file begins; edfio does not offer this openly."""
    records = edf._timekeeping_signal.digital.reshape(edf.num_data_records, -1)
    onsets_s = np.array([float(re.split(b"[\x14\x15]", each.tobytes())[0]) for each in records])
    pauses_s = np.diff(onsets_s) - edf.data_record_duration
    if not ((pauses_s > -1e-6) & (pauses_s < _MAX_PAUSE_S)).all():
        raise ValueError("its records are out of order")
    return np.asarray(onsets_s - onsets_s[0])


def _track(signals: list[Any], n_records: int) -> Track:
    rate_hz = signals[0].sampling_frequency
    n_samples = signals[0].samples_per_data_record * n_records
    dtype = np.int32 if isinstance(signals[0], edfio.BdfSignal) else np.int16

    def counts(start: int, stop: int) -> Array:
        rows = np.empty((len(signals), stop - start), dtype)
        for row, signal in zip(rows, signals if stop > start else (), strict=False):
            row[:] = signal.get_digital_slice(start / rate_hz, stop / rate_hz)
        return rows.T

    return Track("", float(f"{rate_hz:.12g}"), n_samples, counts, [*map(_column, signals)])


def _column(signal: Any) -> Column:
    (low, high), (lowest, highest) = signal.physical_range, signal.digital_range
    scale = (high - low) / (highest - lowest)
    label, kind = _text(signal.label), kind_of(signal.label)
    if kind in (None, "emg"):
        kind = kind_of(signal.transducer_type) or kind
    grid = re.fullmatch(r"surface EMG, (.+)", signal.transducer_type)  # as we write it
    return Column(
        label,
        _text(signal.physical_dimension),
        scale,
        low - lowest * scale,
        kind,
        group=grid[1] if grid else "",
        muscle=muscle_of(signal.transducer_type),
        full_scale=max(abs(low), abs(high)),
    )


def _text(field: str) -> str:
    """Headers should be ASCII, but a micro sign comes in Latin-1 or in UTF-8."""
    try:
        return field.encode("latin-1").decode().strip()
    except UnicodeDecodeError:
        return field.strip()


def _annotated(track: Track, annotations: Any) -> Track:
    """The track without its padding, and with the gaps that annotations mark."""
    n_samples, gaps = track.n_samples, list(track.gaps)
    for each in annotations:
        start = max(round(each.onset * track.rate_hz), 0)
        if each.text == END:
            n_samples = min(n_samples, start)
        elif each.text in (LOST, f"{LOST} {track.columns[0].label}") and each.duration:
            gaps.append((start, round((each.onset + each.duration) * track.rate_hz)))
    kept = sorted((start, min(stop, n_samples)) for start, stop in gaps if start < n_samples)
    return replace(track, n_samples=n_samples, gaps=tuple(kept))
