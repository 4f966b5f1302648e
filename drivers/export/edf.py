"""EDF+ and BDF+, written record by record: the libraries want a whole recording in memory."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from drivers.export.results import Excerpt, markers_in
from drivers.files.formats.edf import END, FULL_SCALE, LOST, SIMULATED
from drivers.outputs import writing
from drivers.streams import Kind, StreamInfo
from drivers.trials import Trial
from realtime_core.arrays import Array, Floats, Progress, no_progress, part_of
from realtime_core.errors import InputError
from realtime_core.notices import Option

_ADVISED_RECORD_BYTES = 61_440
_DURATIONS_S = sorted({2.0**a * 5.0**b for a in range(-5, 4) for b in range(-2, 2)})
_TRANSDUCERS: dict[Kind, str] = {
    "emg": "surface EMG",
    "iemg": "intramuscular EMG",
    "audio": "microphone",
    "sync": "sync",
    "other": "AUX",
}

Annotation = tuple[float, float, str]
"""Onset and duration in seconds, and a text."""


@dataclass
class Stream:
    """One signal as it is stored: a physical range a channel, over one digital range."""

    excerpt: Excerpt
    per_record: int
    labels: list[str]
    digital: tuple[int, int] = (0, 0)
    ranges: list[tuple[str, str]] = field(default_factory=list)
    lost: list[list[int]] = field(default_factory=list)

    @property
    def info(self) -> StreamInfo:
        return self.excerpt.signal.info

    def steps(self) -> tuple[Floats, Floats]:
        """Return each channel's lowest value, and the size of one count."""
        low, high = np.array(self.ranges, float).T
        return low, (high - low) / (self.digital[1] - self.digital[0])

    def records(self, first: int, count: int, width: int) -> Array:
        """Encode data records as (records, bytes); absent values become the one nearest zero."""
        values = self.excerpt.read(first * self.per_record, (first + count) * self.per_record)
        low, step = self.steps()
        counts = np.round((np.nan_to_num(values) - low) / step) + self.digital[0]
        counts = np.clip(counts, *self.digital).astype("<i4").reshape(count, self.per_record, -1)
        ordered = np.ascontiguousarray(counts.transpose(0, 2, 1))[..., None]
        return ordered.view(np.uint8)[..., :width].reshape(count, -1)


def write_edf(
    path: Path, trial: Trial, *, bdf: bool, force: bool = False, progress: Progress = no_progress
) -> tuple[list[Stream], list[str]]:
    """Write every signal and marker. Returns how the signals are stored, and notices."""
    signals = [signal for signal in trial.recording.signals if signal.n_samples]
    width = 3 if bdf else 2
    duration_s = _record_duration_s([signal.info for signal in signals], width)
    streams = []
    for signal, labels in zip(signals, _labels([each.info for each in signals]), strict=True):
        per_record = max(1, round(signal.info.rate_hz * duration_s))
        streams.append(Stream(Excerpt(signal, trial, per_record / duration_s), per_record, labels))
    for number, stream in enumerate(streams):
        _survey(stream, width, part_of(progress, 0.3 * bool(number), 0.3))
    length_s = len(streams[0].excerpt) / streams[0].excerpt.rate_hz
    n_records = max(1, math.ceil(length_s / duration_s - 1e-9))
    notes = _notes(_annotations(trial, streams, length_s), n_records, duration_s, width)
    step = max(1, round(1 / duration_s))
    with writing(path, force=force) as temporary, temporary.open("wb") as file:
        file.write(_header(streams, n_records, duration_s, notes.shape[1] // width, bdf))
        for first in range(0, n_records, step):
            progress(0.3 + 0.7 * first / n_records, "Writing")
            count = min(step, n_records - first)
            parts = [stream.records(first, count, width) for stream in streams]
            file.write(np.hstack([*parts, notes[first : first + count]]).tobytes())
    steps_uv = [each.steps()[1].max() for each in streams if each.info.kind in ("emg", "iemg")]
    rounded = any(each.info.dtype != "int16" for each in streams)
    if not bdf and rounded and max(steps_uv, default=0) > 1:
        return streams, [f"EDF stores this EMG in steps of {max(steps_uv):.2g} uV; BDF is finer."]
    return streams, []


def _record_duration_s(infos: Sequence[StreamInfo], width: int) -> float:
    """Return a record duration that holds whole samples of every stream.

    Where it can, it keeps a record within the advised number of bytes.
    """
    whole = [
        each
        for each in (round(each, 8) for each in _DURATIONS_S)
        if len(_decimal(each)) <= 8
        and all(abs(info.rate_hz * each - round(info.rate_hz * each)) < 1e-7 for info in infos)
    ]
    bytes_a_second = sum(info.rate_hz * info.n_channels * width for info in infos)
    small = [each for each in whole if each <= 1 and each * bytes_a_second <= _ADVISED_RECORD_BYTES]
    if small or (whole and whole[0] <= 1) or (whole and whole[0] * bytes_a_second < 2**22):
        return small[-1] if small else whole[0]
    return math.ceil(infos[0].rate_hz) / infos[0].rate_hz


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("μ", "u").encode("ascii", "ignore")
    return re.sub(r"[^!-~]+", " ", plain.decode()).strip()


def _labels(infos: Sequence[StreamInfo]) -> list[list[str]]:
    """Return unique labels of up to 16 letters: a channel's own, its start, or its number."""
    whole = [[_ascii(label) for label in info.labels] for info in infos]
    own = [[label[:16].rstrip() for label in labels] for labels in whole]
    uses = Counter(label for labels in own for label in labels)
    fitting = Counter(label for labels in whole for label in labels if len(label) <= 16)
    for index, (info, labels) in enumerate(zip(infos, own, strict=True)):
        stem = re.sub(r"\W", "", _ascii(info.name))[:8] or "stream"
        stem += str(index) if any(label.startswith(f"{stem}:") for label in uses) else ""
        for at, label in enumerate(labels):
            unique = uses[label] == 1 or fitting[whole[index][at]] == 1
            if not (unique and re.fullmatch(r"\w[^\"]*", label)):
                labels[at] = f"{stem}:{at + 1}"
                uses[labels[at]] += 1
    return own


def label_notices(trial: Trial) -> list[str]:
    """Return a notice if any channel cannot keep its label in EDF or BDF."""
    infos = [signal.info for signal in trial.recording.signals if signal.n_samples]
    changes = [
        f"'{old}' is now '{new}'"
        for info, labels in zip(infos, _labels(infos), strict=True)
        for old, new in zip(info.labels, labels, strict=True)
        if old != new
    ]
    more = f", and {len(changes) - 4} more are changed" if len(changes) > 4 else ""
    notice = f"EDF labels are distinct and have up to 16 plain letters: {', '.join(changes[:4])}"
    return [f"{notice}{more}."] if changes else []


def _survey(stream: Stream, width: int, progress: Progress) -> None:
    """Find the stream's ranges and its lost samples. Counts of 16 bits are kept as they are."""
    info, excerpt = stream.info, stream.excerpt
    low, high = np.zeros(info.n_channels), np.zeros(info.n_channels)
    step = max(1, round(excerpt.rate_hz))
    for start in range(0, len(excerpt), step):
        progress(start / len(excerpt), "Measuring")
        values = excerpt.read(start, min(start + step, len(excerpt)))
        finite = np.isfinite(values)
        low = np.minimum(low, values.min(axis=0, where=finite, initial=0))
        high = np.maximum(high, values.max(axis=0, where=finite, initial=0))
        edges = np.flatnonzero(np.diff(~finite.any(axis=1), prepend=False, append=False)) + start
        for first, last in edges.reshape(-1, 2).tolist():
            if stream.lost and stream.lost[-1][1] == first:
                first = stream.lost.pop()[0]
            stream.lost.append([first, last])
    if max(high.max(), -low.min(), 32768 * abs(info.scale) * (info.dtype == "int16")) > 9_999_999:
        raise InputError(
            t"{excerpt.trial.recording.path}: the values of {info.name} are too large for EDF's "
            t"header. Check {Option.UNIT}, or export to another format."
        )
    if info.dtype == "int16" and info.scale >= 1e-3:
        stream.digital = (-32768, 32767)
        stream.ranges = [(_eight(-32768 * info.scale, 0), _eight(32767 * info.scale, 0))] * len(low)
    else:
        stream.digital = (-(2 ** (8 * width - 1)), 2 ** (8 * width - 1) - 1)
        spans = zip(low, np.maximum(high, low + 1e-5), strict=True)
        stream.ranges = [(_eight(bottom, -1), _eight(top, 1)) for bottom, top in spans]


def _decimal(value: float, digits: int = 7) -> str:
    text = f"{value + 0.0:.{digits}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _eight(value: float, direction: int) -> str:
    """Format a number in eight characters, rounded down (-1), up (1) or to the nearest (0)."""
    digits = max(0, 7 - len(f"{int(abs(value))}") - (value < 0))
    rounding = {-1: math.floor, 0: round, 1: math.ceil}[direction]
    return _decimal(rounding(value * 10**digits) / 10**digits, digits)  # type: ignore[operator]


def _annotations(trial: Trial, streams: Sequence[Stream], length_s: float) -> list[Annotation]:
    annotations = [(marker.time_s, 0.0, marker.text) for marker in markers_in(trial)]
    annotations += [(0.0, 0.0, SIMULATED)] * trial.recording.simulated
    for stream in streams:
        rate_hz = stream.excerpt.rate_hz
        text = f"{LOST} {stream.labels[0]}"
        annotations += [(a / rate_hz, (b - a) / rate_hz, text) for a, b in stream.lost]
    return [*sorted(annotations), (length_s, 0.0, END)]


def _notes(annotations: list[Annotation], n_records: int, duration_s: float, width: int) -> Array:
    """Encode the annotation signal, (records, bytes): a record's time, then its share of texts."""
    stated_s = float(_eight(duration_s, 0))
    pace = stated_s / duration_s  # where the header must round the duration, times follow it
    lists = [f"+{_decimal(at * stated_s)}\x14\x14\x00".encode() for at in range(n_records)]
    for number, (onset_s, length_s, text) in enumerate(annotations):
        timing = f"+{_decimal(onset_s * pace)}" + (
            f"\x15{_decimal(length_s * pace)}" if length_s else ""
        )
        words = re.sub(r"[\x00-\x1f]", " ", text)[:500] or "marker"
        entry = f"{timing}\x14{words}\x14\x00".encode(errors="replace")
        lists[number * n_records // len(annotations)] += entry
    size = math.ceil(max(map(len, lists)) / width) * width
    return np.array(lists, f"S{size}").view(np.uint8).reshape(n_records, size)


def _header(
    streams: Sequence[Stream], n_records: int, duration_s: float, note_samples: int, bdf: bool
) -> bytes:
    kind, top = ("BDF", 2**23) if bdf else ("EDF", 2**15)
    rows: list[tuple[object, ...]] = []
    for number, stream in enumerate(streams, 1):
        info = stream.info
        name = _ascii(info.name) if info.kind == "emg" else f"stream {number}"
        details = info.muscles or [name] * info.n_channels
        for label, detail, limits in zip(stream.labels, details, stream.ranges, strict=True):
            transducer = _TRANSDUCERS[info.kind] + (f", {detail}" if detail else "")
            if info.full_scale and info.kind not in ("emg", "iemg"):
                transducer += f"{FULL_SCALE}{info.full_scale:.7g}"
            fields = (label, transducer, _ascii(info.unit), *limits, *stream.digital)
            rows.append((*fields, "", stream.per_record, ""))
    rows.append((f"{kind} Annotations", "", "", -1, 1, -top, top - 1, "", note_samples, ""))
    # The patient, the date and the time are given as unknown, as EDF+ spells that.
    general = [
        ("\xffBIOSEMI" if bdf else "0", 8),
        ("X X X X", 80),
        ("Startdate X X X crico", 80),
        ("01.01.85", 8),
        ("00.00.00", 8),
        (256 * (len(rows) + 1), 8),
        (f"{kind}+C", 44),
        (n_records, 8),
        (_eight(duration_s, 0), 8),
        (len(rows), 4),
    ]
    sizes = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    by_signal = [(row[at], size) for at, size in enumerate(sizes) for row in rows]
    return "".join(f"{value!s:<{size}.{size}}" for value, size in general + by_signal).encode(
        "latin-1"
    )
