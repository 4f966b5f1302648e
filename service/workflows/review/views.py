"""What the review page draws: any stretch of a recording, reduced to the columns of a chart."""

import math
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np

from drivers.recording import Signal
from realtime_core.agreement import PAUSE_S, interval_cov
from realtime_core.arrays import Array, Floats
from realtime_core.decomposition.model.spans import Spans
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ, HOP_S
from realtime_core.review.corrections import CorrectedUnit, is_near
from realtime_core.review.doubts import peaks_of
from realtime_core.review.trace import PULSE_STEPS
from service.messages import Packed
from service.pipeline.frame import json_number
from service.workflows.review.review import Review

_MOST_MARKS = 5000
"""With more discharges in view, only some are drawn, and none can be selected."""
_PEAKS_WITHIN_S, _LOWEST_PEAK = 120, 0.35
_MOST_RAW_VALUES = 4_000_000
_HISTOGRAM_BIN_S = 0.005
_POTENTIAL_S = 0.012
_TRACE_STEPS, _ABSENT = 60, -128
"""Traces are int8, with so many steps to their scale."""
_CLIP_S, _LOWEST_AUDIO_HZ = 5, 8000


FramesView = dict[str, float | tuple[Packed, Packed]]
"""``first_s`` and ``step_s`` of the chart's columns, and each series as its lows and highs."""


class RasterRow(TypedDict):
    """For each column: how many discharges, and how many of them a reviewer added."""

    id: int
    counts: Packed
    added: Packed


class RasterView(TypedDict):
    first_s: NotRequired[float]
    step_s: NotRequired[float]
    units: list[RasterRow]


class Overview(TypedDict):
    frames: FramesView
    raster: RasterView | Literal[False]


class Marks(TypedDict):
    samples: Packed
    heights: Packed


class DischargeMarks(Marks):
    edited: Packed
    rates_hz: Packed


class UnitView(TypedDict):
    """A unit's pulse train (`source`) as lows and highs, its marks and its intervals' histogram."""

    unit: int
    first_s: float
    step_s: float
    source: list[Packed]
    discharges: DischargeMarks
    deleted: Marks
    peaks: Marks
    is_complete: bool
    histogram: list[int]
    bin_s: float


class PotentialView(TypedDict):
    """The template, and the signal less every other discharge, both as (channels, `length`)."""

    unit: int
    sample: int
    template_uv: Packed
    potential_uv: Packed
    length: int
    duration_s: float
    good: list[bool]
    positions_mm: list[list[float]] | None


class StreamTraces(TypedDict):
    """Lows and highs as (channels, columns)."""

    first_s: float
    step_s: float
    low: Packed
    high: Packed
    scale: float


class ChannelsView(TypedDict):
    """A trace has so many `steps` to its stream's `scale`, and is `absent` where it has none."""

    streams: list[StreamTraces]
    steps: int
    absent: int
    is_raw: bool


class VoiceView(TypedDict):
    samples: Packed
    rate_hz: float
    stop_s: float


class UnitFacts(TypedDict):
    id: int
    discharges: int
    rate_hz: float | None
    cov: float | None
    added: int
    deleted: int
    edited: bool
    dropped: bool
    reviewed: bool
    split_from: int | None


def _ranges(values: Array, per_column: int) -> tuple[Array, Array]:
    """Return the least and the greatest of every so many rows; NaN only where all are."""
    n_whole = len(values) // per_column
    parts = [values[: n_whole * per_column].reshape(n_whole, per_column, *values.shape[1:])]
    if len(rest := values[n_whole * per_column :]):
        parts.append(rest[None])
    low, high = (np.fmin, np.fmax) if values.dtype.kind == "f" else (np.minimum, np.maximum)
    return (
        np.concatenate([low.reduce(part, axis=1) for part in parts]),
        np.concatenate([high.reduce(part, axis=1) for part in parts]),
    )


def _columns(first: int, stop: int, length: int, columns: int) -> tuple[slice, int]:
    """Choose the rows to draw and how many make a column, which keeps them as the view pans."""
    per_column = max(1, math.ceil((stop - first) / columns))
    first = max(first - 1, 0) // per_column * per_column
    return slice(min(first, length), min(max(stop + per_column, 0), length)), per_column


def frames_view(review: Review, start_s: float, stop_s: float, columns: int) -> FramesView:
    """Reduce each series of the frames to its lows and highs."""
    assert review.frames is not None
    frames = review.frames.table
    first, stop = frames.time_s.searchsorted([start_s, stop_s]).tolist()
    rows, per_column = _columns(first, stop, len(frames.time_s), columns)
    series: dict[str, Array] = {**frames.columns, "doubtful": frames.doubtful}
    series |= {f"wire{index}": each for index, each in enumerate(frames.envelopes_uv.T)}
    return {
        "first_s": float(frames.time_s[0]) + (rows.start + (per_column - 1) / 2) * HOP_S,
        "step_s": per_column * HOP_S,
        **{name: _ranges(v[rows].astype(np.float32), per_column) for name, v in series.items()},
    }


def raster_view(review: Review, start_s: float, stop_s: float, columns: int) -> RasterView:
    """Count each unit's discharges in each column."""
    if review.decoded is None:
        return {"units": []}
    edges = review.decoded.grid.samples_at(np.linspace(start_s, stop_s, columns + 1))

    def counts(train: Array) -> Array:
        return np.diff(train.searchsorted(edges)).clip(0, 127).astype(np.int8)

    units = [unit for unit in review.corrections.units.values() if unit.merged_into is None]
    return {
        "first_s": start_s,
        "step_s": (stop_s - start_s) / columns,
        "units": [{"id": u.id, "counts": counts(u.train), "added": counts(u.added)} for u in units],
    }


def overview(
    review: Review, start_s: float, stop_s: float, columns: int, *, raster: bool
) -> Overview:
    span = start_s, stop_s, columns
    return {
        "frames": frames_view(review, *span),
        "raster": raster_view(review, *span) if raster else False,
    }


def unit_view(
    review: Review, unit_id: int, start_s: float, stop_s: float, columns: int
) -> UnitView:
    """Reduce a unit's pulse train to columns, and place its discharges and other peaks on it."""
    editor = review.editor
    unit, grid = editor.unit(unit_id), editor.decoded.grid
    evidence = editor.decoded.evidence(editor.corrections, unit_id)
    first, stop = grid.samples_at(np.array([start_s, stop_s])).clip(0).tolist()
    rows, per_column = _columns(first, stop, len(evidence.pulse_train), columns)

    def marks(samples: Array) -> Marks:
        heights = evidence.heights(samples).astype(np.float32)
        return {"samples": samples.astype(np.int32), "heights": heights}

    def in_view(train: Array) -> Array:
        return np.arange(*train.searchsorted([rows.start, rows.stop]))

    train, shown = unit.train, in_view(unit.train)
    is_complete = len(shown) <= _MOST_MARKS
    shown = shown[:: math.ceil(len(shown) / _MOST_MARKS) or 1]
    intervals_s = np.diff(train, prepend=-np.inf) / grid.rate_hz
    peaks = train[:0]
    if is_complete and stop_s - start_s <= _PEAKS_WITHIN_S:
        peaks = rows.start + peaks_of(evidence.pulse_train[rows], _LOWEST_PEAK)
        peaks = peaks[~is_near(peaks, np.union1d(train[shown], unit.removed), unit.tolerance)]
    ranges = _ranges(evidence.pulse_train[rows], per_column)
    n_bins = round(PAUSE_S / _HISTOGRAM_BIN_S)
    return {
        "unit": unit_id,
        "first_s": float(grid.times_s(np.array(rows.start + (per_column - 1) / 2))),
        "step_s": per_column / grid.rate_hz,
        "source": [each.astype(np.float32) / PULSE_STEPS for each in ranges],
        "discharges": {
            **marks(train[shown]),
            "edited": is_near(train[shown], unit.added, 0).astype(np.int8),
            "rates_hz": (1 / intervals_s[shown]).astype(np.float32),
        },
        "deleted": marks(unit.removed[in_view(unit.removed)][:_MOST_MARKS]),
        "peaks": marks(peaks),
        "is_complete": is_complete,
        "histogram": np.histogram(intervals_s[1:], n_bins, (0, PAUSE_S))[0].tolist(),
        "bin_s": _HISTOGRAM_BIN_S,
    }


def potential_view(review: Review, unit_id: int, sample: int) -> PotentialView:
    """Cut out a unit's template, and the signal that it should match at this sample."""
    editor = review.editor
    decoded, unit = editor.decoded, editor.unit(unit_id)
    laid = decoded.overlay(editor.corrections, unit.id, int(editor.inside([sample])[0]))
    model = decoded.decoding.decomposition.grids[decoded.template(editor.corrections, unit.id)[0]]
    middle, half = Spans.at(model.rate_hz).before, round(_POTENTIAL_S * model.rate_hz)
    rows = slice(max(middle - half, 0), middle + half)
    template_uv, potential_uv = (np.ascontiguousarray(each[rows].T, np.float32) for each in laid)
    return {
        "unit": unit_id,
        "sample": sample,
        "template_uv": template_uv,
        "potential_uv": potential_uv,
        "length": template_uv.shape[1],
        "duration_s": template_uv.shape[1] / model.rate_hz,
        "good": model.good.tolist(),
        "positions_mm": None if model.positions_mm is None else model.positions_mm.tolist(),
    }


def _scale(amplitudes: Floats) -> float:
    """Return an amplitude that a stream's usual channel rarely exceeds."""
    some = np.nan_to_num(amplitudes[:: len(amplitudes) // 1000 + 1], posinf=0)
    return float(np.median(np.percentile(some, 99, axis=0)) or some.max() or 1)


def _raw(signal: Signal, start_s: float, stop_s: float, columns: int) -> tuple[Any, ...]:
    first, stop = map(signal.sample_at, (start_s, stop_s))
    rows, per_column = _columns(first, stop, signal.n_samples, columns)
    low, high = _ranges(signal.read(rows.start, rows.stop), per_column)
    present = np.isfinite(middles := (low + high) / 2)
    offsets = middles.sum(axis=0, where=present) / np.maximum(present.sum(axis=0), 1)
    clock = signal.alignment_at(start_s)
    first_s = clock.time_s(rows.start + (per_column - 1) / 2)
    return low - offsets, high - offsets, first_s, per_column / clock.rate_hz


def _envelope(amplitudes: Floats, start_s: float, stop_s: float, columns: int) -> tuple[Any, ...]:
    first, stop = int(start_s * FRAME_RATE_HZ), math.ceil(stop_s * FRAME_RATE_HZ)
    rows, per_column = _columns(first, stop, len(amplitudes), columns)
    high = _ranges(amplitudes[rows], per_column)[1]
    return -high, high, (rows.start + per_column / 2) * HOP_S, per_column * HOP_S


def channels_view(review: Review, start_s: float, stop_s: float, columns: int) -> ChannelsView:
    """Trace every channel less its mean or, over many seconds, its amplitude in each hop."""
    signals = review.recording.signals
    streams: list[StreamTraces] = []
    per_second = sum(each.info.rate_hz * each.info.n_channels for each in signals)
    is_raw = per_second * (stop_s - start_s) <= _MOST_RAW_VALUES
    for signal, amplitudes in zip(signals, review.amplitudes, strict=True):
        span, scale = (start_s, stop_s, columns), _scale(amplitudes)
        *ranges, first_s, step_s = _raw(signal, *span) if is_raw else _envelope(amplitudes, *span)
        steps = (np.round(each.T * (_TRACE_STEPS / scale)).clip(-127, 127) for each in ranges)
        low, high = (np.nan_to_num(each, nan=_ABSENT).astype(np.int8) for each in steps)
        streams.append(
            {"first_s": first_s, "step_s": step_s, "low": low, "high": high, "scale": scale}
        )
    return {"streams": streams, "steps": _TRACE_STEPS, "absent": _ABSENT, "is_raw": is_raw}


def voice_view(review: Review, start_s: float) -> VoiceView:
    """Read a few seconds of sound, scaled so that the recording's loudest is not clipped."""
    signal = review.recording.main("audio")
    if signal is None:
        raise InputError("This recording has no sound.")
    amplitudes = review.amplitudes[review.recording.signals.index(signal)]
    loudest = 1.5 * float(np.nan_to_num(amplitudes[:, 0], posinf=0).max()) or 1
    first, stop = map(signal.sample_at, (start_s, start_s + _CLIP_S))
    samples = signal.read(first, stop)[:, 0]
    present = np.isfinite(samples)
    samples = np.where(present, samples - samples.sum(where=present) / max(present.sum(), 1), 0)
    repeats = math.ceil(_LOWEST_AUDIO_HZ / signal.info.rate_hz)  # browsers play no lower rate
    return {
        "samples": np.repeat(samples / loudest, repeats).clip(-1, 1).astype(np.float32),
        "rate_hz": signal.info.rate_hz * repeats,
        "stop_s": start_s + _CLIP_S,
    }


def unit_facts(unit: CorrectedUnit) -> UnitFacts:
    """Sum up a unit for its row in the list."""
    intervals_s = np.diff(unit.train) / unit.rate_hz
    firing_s = intervals_s[intervals_s < PAUSE_S]
    return {
        "id": unit.id,
        "discharges": len(unit.train),
        "rate_hz": json_number(1 / firing_s.mean(), 1) if len(firing_s) else None,
        "cov": json_number(interval_cov(unit.train, unit.rate_hz), 2),
        "added": unit.n_added,
        "deleted": unit.n_deleted,
        "edited": bool(len(unit.added) or len(unit.removed)),
        "dropped": unit.dropped,
        "reviewed": unit.reviewed,
        "split_from": unit.split_from,
    }
