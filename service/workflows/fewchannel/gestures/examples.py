"""From manifests and marked recordings to examples that a classifier can learn from."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from drivers.files import ReadOptions
from drivers.recording import Signal
from drivers.text import Row
from drivers.trials import marked_trials
from models.gestures import GestureExamples, GestureFeatures, describe
from realtime_core.arrays import Floats, Progress
from realtime_core.bipolar import (
    Band,
    BandFilter,
    Burst,
    BurstFinder,
    choose_mains_hz,
    high_edge_hz,
    mains_prominence,
)
from realtime_core.errors import InputError
from realtime_core.notices import Option
from service.study.edits.trials import open_as_saved
from service.workflows.fewchannel.inputs import (
    TABLE_SUFFIXES,
    Names,
    band_notices,
    filled,
    manifest_rows,
    some,
    surface_emg,
)

MAX_LABELS = 40
MAX_EXAMPLES = 20_000
SPAN_LIMITS_S = (0.04, 60.0)

_LEAD_IN_S = 8.0
"""Read before an example, so that the filter settles and the noise floor is known."""
_OVERHANG_S = 0.25
"""How far a burst may reach past its marked span."""
_LONGEST_READ_S = 120.0


@dataclass(frozen=True)
class Mark:
    """One repetition as the user marked it. Without times, it is the whole file."""

    path: Path
    start_s: float | None
    stop_s: float | None
    label: str
    subject: str
    where: str


@dataclass(frozen=True)
class Cut:
    """One repetition's features, as marked and as the detector finds it."""

    mark: Mark
    marked: GestureFeatures
    detected: GestureFeatures
    span_s: tuple[float, float]
    length_s: float
    found: bool
    channels: tuple[str, ...]


@dataclass(frozen=True)
class Collection:
    cuts: list[Cut]
    band: Band
    simulated: bool
    notices: list[str]

    @property
    def labels(self) -> list[str]:
        return sorted({cut.mark.label for cut in self.cuts})


def as_examples(cuts: Sequence[Cut], labels: Sequence[str]) -> GestureExamples:
    for cut in cuts:
        if len(cut.channels) != len(cuts[0].channels):
            raise InputError(
                f"{cut.mark.path} has {len(cut.channels)} channels and {cuts[0].mark.path} has "
                f"{len(cuts[0].channels)}. One model needs the same electrodes in every file."
            )
    return GestureExamples(
        {
            "detected": GestureFeatures.join([cut.detected for cut in cuts]),
            "marked": GestureFeatures.join([cut.marked for cut in cuts]),
        },
        np.array([labels.index(cut.mark.label) for cut in cuts]),
        np.unique([cut.mark.subject for cut in cuts], return_inverse=True)[1],
        np.unique([str(cut.mark.path) for cut in cuts], return_inverse=True)[1],
        np.array([cut.span_s for cut in cuts]),
    )


def collect(
    sources: Sequence[Path], reading: ReadOptions, subject: str | None, progress: Progress
) -> Collection:
    """Collect every usable example in these manifests and recordings, by file and time."""
    notices: list[str] = []
    marks = _read_marks(sources, reading, subject, notices)
    paths = list(dict.fromkeys(mark.path for mark in marks))
    rates_hz, prominences, simulated = [], [], False
    for path in paths:
        recording = open_as_saved(path, reading)
        signal = surface_emg(recording)
        rate_hz = signal.info.rate_hz
        rates_hz.append(rate_hz)
        prominences.append(mains_prominence(signal.read(0, round(10 * rate_hz)), rate_hz))
        simulated |= recording.simulated
        notices += recording.notices
    # One band for all files: a filter of each file's own would mark its examples.
    band = Band(high_edge_hz(min(rates_hz)), choose_mains_hz(np.mean(prominences, axis=0)))
    notices += band_notices(band.high_hz)

    cuts: list[Cut] = []
    order = {path: index for index, path in enumerate(paths)}
    marks.sort(key=lambda mark: (order[mark.path], mark.start_s or 0.0))
    for path, own in groupby(marks, lambda mark: mark.path):
        progress(order[path] / len(paths), f"Reading {path.name}")
        cuts += _cut(surface_emg(open_as_saved(path, reading)), list(own), band)
    kept = {id(cut.mark) for cut in cuts}
    if lost := [mark.where for mark in marks if id(mark) not in kept]:
        notices.append(f"Examples that are too short or lost samples were left out: {some(lost)}.")
    if len({cut.mark.label for cut in cuts}) < 2:
        raise InputError(
            f"{some(map(str, sources))}: usable examples of at least two labels are needed, and "
            f"{len(lost)} of {len(marks)} are too short or lost samples. Mark more gestures."
        )
    return Collection(cuts, band, simulated, notices)


def _read_marks(
    sources: Sequence[Path], reading: ReadOptions, subject: str | None, notices: list[str]
) -> list[Mark]:
    labels, subjects = Names(), Names()
    marks = [
        Mark(path.resolve(), start_s, stop_s, labels(label), subjects(who), where)
        for source in sources
        for path, start_s, stop_s, label, who, where in _rows(source, reading, notices)
    ]
    named = some(map(str, sources))
    if subject is not None:
        present = some(sorted({mark.subject or "(none)" for mark in marks}), 30)
        marks = [mark for mark in marks if mark.subject == subjects(subject)]
        if not marks:
            raise InputError(
                t"{named}: no example is of {Option.SUBJECT(subject)}. Subjects: {present}."
            )
    n_labels = len({mark.label for mark in marks})
    if not 2 <= n_labels <= MAX_LABELS or len(marks) > MAX_EXAMPLES:
        raise InputError(
            f"{named}: there are {len(marks)} examples with {n_labels} different label(s). Give 2 "
            f"to {MAX_LABELS} labels, and at most {MAX_EXAMPLES} examples."
        )
    return marks


def _rows(
    source: Path, reading: ReadOptions, notices: list[str]
) -> Iterator[tuple[Path, float | None, float | None, str, str, str]]:
    if source.suffix.lower() in TABLE_SUFFIXES:
        columns = ("file", "start_s", "stop_s", "label")
        rows = manifest_rows(source, columns, ("subject",), notices)
        _settle_decimal_commas([row for row, _ in rows], ("start_s", "stop_s"))
        for row, path in rows:
            times = row.number("start_s"), row.number("stop_s")
            subject = filled(row, "subject") if "subject" in row else ""
            yield path, *times, filled(row, "label"), subject, row.where
        return
    recording = open_as_saved(source, reading)
    trials = marked_trials(recording)
    if not trials:
        raise InputError(
            f"{source} has no marked trials. Record it with the gestures protocol, or give a "
            "manifest (.csv) with the columns file, start_s, stop_s, label and subject."
        )
    for trial in trials:
        where = f"{source} at {trial.start_s:.1f} s"
        subject = str(recording.meta.get("subject", ""))
        yield source, trial.start_s, trial.stop_s, trial.task, subject, where


def _settle_decimal_commas(rows: Sequence[Row], columns: Sequence[str]) -> None:
    """Replace decimal commas by points, if any cell shows that commas mark decimals.

    4,125 alone may be thousands; beside a cell like 3,5 it is not.
    """
    if any(re.fullmatch(r"0,\d+|\d+,(\d\d?|\d{4,})", row[k]) for row in rows for k in columns):
        for row in rows:
            row.update({column: row[column].replace(",", ".") for column in columns})


def _samples(signal: Signal, mark: Mark) -> tuple[int, int]:
    start_s = 0.0 if mark.start_s is None else mark.start_s
    stop_s = signal.stop_s if mark.stop_s is None else mark.stop_s
    if not (0 <= start_s < min(stop_s, signal.stop_s) and stop_s - start_s <= SPAN_LIMITS_S[1]):
        raise InputError(
            f"{mark.where}: {start_s:g} to {stop_s:g} s is not within {mark.path.name}, which "
            f"lasts {signal.stop_s:.6g} s. Give start_s before stop_s, in seconds, within the "
            f"recording and at most {SPAN_LIMITS_S[1]:g} s apart."
        )
    return signal.sample_at(start_s), signal.sample_at(stop_s)


def _cut(signal: Signal, marks: Sequence[Mark], band: Band) -> Iterator[Cut]:
    """Yield the features of each usable marked example.

    Reads the file in pieces around the marks, so that its length does not matter.
    """
    rate_hz, channels = signal.info.rate_hz, signal.info.labels
    spans = [_samples(signal, mark) for mark in marks]
    overhang = round(_OVERHANG_S * rate_hz)
    pieces = groupby(
        zip(marks, spans, strict=True), lambda m: m[1][0] // (_LONGEST_READ_S * rate_hz)
    )
    for _, group in pieces:
        piece = list(group)
        first = max(0, piece[0][1][0] - round(_LEAD_IN_S * rate_hz))
        raw_uv = signal.read(first, max(stop for _, (_, stop) in piece) + round(rate_hz))
        filtered: Floats = BandFilter(band, rate_hz, len(channels)).push(raw_uv)
        bursts = BurstFinder(band, rate_hz, len(channels)).push(raw_uv)
        for mark, (start, stop) in piece:
            start, stop = start - first, stop - first
            burst = _strongest(bursts, start, stop, overhang)
            begin, end = (burst.start, burst.stop) if burst else (start, stop)
            low, high = min(start, begin), max(stop, end)
            if stop - start < SPAN_LIMITS_S[0] * rate_hz or np.isnan(filtered[low:high]).any():
                continue
            marked = describe(filtered[start:stop], rate_hz, band)
            detected = describe(filtered[begin:end], rate_hz, band) if burst else marked
            span_s = ((first + low) / rate_hz, (first + high) / rate_hz)
            yield Cut(
                mark, marked, detected, span_s, (end - begin) / rate_hz, bool(burst), channels
            )


def _strongest(bursts: Sequence[Burst], start: int, stop: int, overhang: int) -> Burst | None:
    inside = (
        burst
        for burst in bursts
        if start - overhang <= burst.start
        and burst.stop <= stop + overhang
        and start <= (burst.start + burst.stop) / 2 < stop
    )
    return max(inside, key=lambda burst: burst.strength, default=None)
