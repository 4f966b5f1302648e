"""From a manifest or a recording to a table of features by subject and task."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files import ReadOptions
from drivers.recording import Recording
from drivers.text import fold, read_table
from drivers.trials import marked_trials
from realtime_core.arrays import Floats, Progress
from realtime_core.bipolar import HeartbeatMethod, high_edge_hz
from realtime_core.errors import InputError
from realtime_core.notices import Option
from service.processes import parallel_map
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
from service.workflows.fewchannel.screening.features import task_features

TASK_LIMITS_S = (0.25, 300.0)
MAX_VALUES = 30_000_000
"""Subjects times tasks times features: thirty times Fang's study."""

_REST_AROUND_S = 1.5
_LARGEST_MANIFEST_BYTES = 8 * 2**20
_ENTRIES_A_WORKER = 60
"""With fewer, starting another process takes longer than it saves."""


@dataclass(frozen=True)
class CohortEntry:
    subject: str
    group: str
    task: str
    path: Path


@dataclass(frozen=True)
class Extraction:
    """How features are made. Features compare only when these agree."""

    reading: ReadOptions = ReadOptions()  # noqa: RUF009
    heartbeat: HeartbeatMethod = "beat-locked"
    high_hz: float | None = None
    """None for the widest band that every recording holds."""
    workers: int = 1


@dataclass(frozen=True)
class Cohort:
    subjects: list[str]
    groups: list[str]
    """Of each subject; empty where none was given."""
    tasks: list[str]
    features: list[str]
    values: Floats
    """(subjects, tasks, features), NaN where absent. Repetitions are averaged."""
    high_hz: float
    simulated: bool
    notices: list[str]

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield a JSON-ready row for each task that a subject has features of."""
        for subject, task in np.argwhere(np.isfinite(self.values).any(axis=2)):
            values = [None if math.isnan(v) else v for v in self.values[subject, task].tolist()]
            yield {
                "subject": self.subjects[subject],
                "group": self.groups[subject] or None,
                "task": self.tasks[task],
                "features": dict(zip(self.features, values, strict=True)),
            }


def manifest_entries(
    manifest: Path, notices: list[str], *, grouped: bool = True
) -> list[CohortEntry]:
    columns = ("subject", "group", "task", "file") if grouped else ("subject", "task", "file")
    subjects, groups, tasks = Names(), Names(), Names()
    entries: dict[CohortEntry, None] = {}
    group_of: dict[str, str] = {}
    owner_of: dict[Path, str] = {}
    for row, path in manifest_rows(manifest, columns, (), notices):
        group = groups(filled(row, "group") if grouped else row.get("group", ""))
        subject, task = subjects(filled(row, "subject")), tasks(filled(row, "task"))
        if group_of.setdefault(subject, group) != group:
            raise InputError(
                f"{row.where}: subject {subject} is in the groups '{group_of[subject]}' and "
                f"'{group}'. Give each subject one group, and each person a name of their own."
            )
        if (owner := owner_of.setdefault(path.resolve(), subject)) != subject:
            raise InputError(
                f"{row.where}: {path.name} is listed for the subjects {owner} and {subject}, so it "
                "would be tested on itself. Give each subject their own recordings."
            )
        entries[CohortEntry(subject, group, task, path)] = None
    return list(entries)


def source_entries(
    source: Path, task: str | None, reading: ReadOptions, notices: list[str]
) -> list[CohortEntry]:
    """Return a manifest's rows, a recording's marked tasks, or the recording as one task."""
    if _is_manifest(source):
        entries = manifest_entries(source, notices, grouped=False)
        if chosen := [each for each in entries if task is None or fold(each.task) == fold(task)]:
            return chosen
        raise InputError(t"{source} has no row of {Option.TASK(task)}. Name one of its tasks.")
    recording = open_as_saved(source, reading)
    marked = dict.fromkeys(map(Names(), (trial.task for trial in marked_trials(recording))))
    tasks = [task] if task else list(marked) or [str(recording.meta.get("task", source.stem))]
    subject = str(recording.meta.get("subject") or source.stem)
    return [CohortEntry(subject, "", each, source) for each in tasks]


def _is_manifest(source: Path) -> bool:
    """Return whether a file is a table with a ``file`` column, rather than one of samples."""
    if source.suffix.lower() not in TABLE_SUFFIXES:
        return False
    try:
        if source.stat().st_size > _LARGEST_MANIFEST_BYTES:
            return False
        read_table(source, ("file",))
    except InputError, OSError:
        return False
    return True


def read_cohort(
    entries: Sequence[CohortEntry], extraction: Extraction, notices: list[str], progress: Progress
) -> Cohort:
    rates_hz, simulated = {}, False
    for path in dict.fromkeys(entry.path for entry in entries):
        recording = open_as_saved(path, extraction.reading)
        rates_hz[path] = surface_emg(recording).info.rate_hz
        simulated |= recording.simulated
        notices += recording.notices
    slowest = min(rates_hz, key=rates_hz.__getitem__)
    high_hz = extraction.high_hz or high_edge_hz(rates_hz[slowest])
    if high_edge_hz(rates_hz[slowest]) < 0.99 * high_hz:
        raise InputError(
            f"{slowest} is sampled at {rates_hz[slowest]:g} Hz, too slowly for the model's band of "
            f"up to {high_hz:.0f} Hz. Sample faster, or train a model at this rate."
        )
    notices += band_notices(high_hz)

    group_of = {entry.subject: entry.group for entry in entries}
    subjects = sorted(group_of)  # so that the order of the rows cannot change the folds
    tasks = list(dict.fromkeys(entry.task for entry in entries))
    columns: dict[str, int] = {}
    cells: dict[tuple[int, int], list[tuple[list[int], Floats]]] = {}
    troubled: dict[str, list[str]] = {}
    results = _described(entries, extraction, high_hz)
    for number, (entry, repetitions) in enumerate(zip(entries, results, strict=True)):
        progress(number / len(entries), f"Features of {entry.path.name}")
        for features, troubles in repetitions:
            places = [columns.setdefault(name, len(columns)) for name in features]
            cell = cells.setdefault((subjects.index(entry.subject), tasks.index(entry.task)), [])
            cell.append((places, np.array(list(features.values()))))
            for trouble in troubles:
                troubled.setdefault(trouble, []).append(entry.path.name)
        if len(subjects) * len(tasks) * len(columns) > MAX_VALUES:
            raise InputError(
                f"{entry.path}: {len(subjects)} subjects, {len(tasks)} tasks and {len(columns)} "
                f"features make over {MAX_VALUES:,} values. Use the same task and channel names "
                "for everyone."
            )
    notices += [f"{text}: {some(dict.fromkeys(files), 3)}." for text, files in troubled.items()]
    if len({frozenset(places) for cell in cells.values() for places, _ in cell if places}) > 1:
        notices.append("Channel labels differ between files. Channels are matched by label.")

    totals, counts = np.zeros((2, len(subjects), len(tasks), len(columns)))
    for at, cell in cells.items():
        for places, values in cell:
            totals[at][places] += np.nan_to_num(values)
            counts[at][places] += np.isfinite(values)
    means = totals / np.where(counts, counts, np.nan)
    groups = [group_of[subject] for subject in subjects]
    return Cohort(subjects, groups, tasks, list(columns), means, high_hz, simulated, notices)


Described = list[tuple[dict[str, float], list[str]]]


def _described(
    entries: Sequence[CohortEntry], extraction: Extraction, high_hz: float
) -> Iterator[Described]:
    describe = partial(_describe, extraction=extraction, high_hz=high_hz)
    workers = min(extraction.workers, len(entries) // _ENTRIES_A_WORKER)
    return parallel_map(describe, entries, workers, chunk_size=8)


def _describe(entry: CohortEntry, extraction: Extraction, high_hz: float) -> Described:
    recording = open_as_saved(entry.path, extraction.reading)
    signal = surface_emg(recording)
    results = []
    for start_s, stop_s in _spans_s(recording, entry.task):
        start, stop = signal.sample_at(start_s), signal.sample_at(min(stop_s, signal.stop_s))
        info = signal.info
        if not TASK_LIMITS_S[0] <= (seconds := (stop - start) / info.rate_hz) <= TASK_LIMITS_S[1]:
            raise InputError(
                f"{entry.path}: the task {entry.task} lasts {seconds:.4g} s. Give a recording or "
                f"a marked trial of {TASK_LIMITS_S[0]:g} to {TASK_LIMITS_S[1]:g} s."
            )
        samples = signal.read(start, stop)
        results.append(
            task_features(samples, info.rate_hz, info.labels, high_hz, extraction.heartbeat)
        )
    return results or [
        ({}, ["A task that is not among its recording's marked trials was left out"])
    ]


def _spans_s(recording: Recording, task: str) -> list[tuple[float, float]]:
    """Return the task's marked trials with some rest around them, or the whole recording."""
    trials = marked_trials(recording)
    if len({fold(trial.task) for trial in trials}) < 2 and not any(
        fold(trial.task) == fold(task) for trial in trials
    ):
        return [(0.0, math.inf)]
    stops_before = [0.0, *(trial.stop_s for trial in trials)]
    starts_after = [*(trial.start_s for trial in trials[1:]), math.inf]
    return [
        (
            max(trial.start_s - _REST_AROUND_S, min(before + 0.3, trial.start_s) if before else 0),
            min(trial.stop_s + _REST_AROUND_S, max(after, trial.stop_s)),
        )
        for trial, before, after in zip(trials, stops_before, starts_after, strict=False)
        if fold(trial.task) == fold(task)
    ]
