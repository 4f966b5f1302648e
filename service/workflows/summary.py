"""The table of trials that statistics start from: a row a trial."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files import read_notes
from drivers.outputs import writing
from drivers.recording import Recording
from drivers.text import write_csv
from drivers.trials import Trial, whole
from realtime_core import columns
from realtime_core.acoustics import without_slips
from realtime_core.agreement import PAUSE_S
from realtime_core.arrays import Floats, Progress, no_progress, part_of
from realtime_core.frame_table import FrameTable
from realtime_core.frames import HOP_S
from realtime_core.notices import say
from realtime_core.notices.released import read_rounds
from realtime_core.unit_table import UnitTable
from service.pipeline import Result, run_trial
from service.pipeline.corrected import fitted_for_review
from service.study.edits.trials import trials_are_edited, trials_of
from service.study.fitted import FittedFiles
from service.study.provenance import provenance_of

_MEANS = {f"{each.name}_mean": each.name for each in columns.COLUMNS if each.averaged}
_RELEASED = (
    *("file", "participant", "visit", "trial", "task", "start_s", "stop_s", "rejected"),
    *("ct_mean", "ct_sd", "ct_doubtful_share", "ct_voiced_mean", "ct_s", "ct_source"),
    *("voiced_s", "f0_hz_median", "f0_hz_sd", "spl_db_mean", "spl_calibrated"),
    *("wire_uv_mean", "wire_mean", "units_active", "ct_units_active", "rate_hz_mean"),
    *("ct_rate_hz_mean", "feedback_score", "lost_s", "edited", "simulated"),
    "spl_clipped_share",
)
COLUMNS = tuple(dict.fromkeys([*_RELEASED, *_MEANS]))
Row = dict[str, Any]

_FEWEST_INTERVALS = 4
"""A unit is active in a trial if so many of its intervals there are no pauses."""


@dataclass(frozen=True)
class UnitTrains:
    """The units that count, with their discharges on the recording's clock."""

    times_s: Sequence[Floats]
    table: UnitTable
    """A row for each train, which gives its muscle."""
    edited: bool

    @classmethod
    def of(cls, result: Result) -> UnitTrains | None:
        if not result.spikes:
            return None
        times_s = list(result.discharge_times_s.values())
        return cls(times_s, result.unit_table.without_dropped(), bool(result.corrected))


def _of(values: Floats, measure: Any = np.mean, fewest: int = 1) -> float | None:
    present = values[np.isfinite(values)]
    return round(float(measure(present)), 4) if len(present) >= fewest else None


def _sd(values: Floats) -> float | None:
    return _of(values, lambda present: present.std(ddof=1), 2)


def _frame_columns(recording: Recording, frames: FrameTable, start_s: float, stop_s: float) -> Row:
    at = slice(*frames.time_s.searchsorted([start_s, stop_s]))
    ct, doubtful, f0_hz = frames["ct"][at], frames.doubtful[at], frames["f0_hz"][at]
    has_ct, voiced, held_hz = np.isfinite(ct), np.isfinite(f0_hz), without_slips(f0_hz)
    row: Row = {
        **{heading: _of(frames[name][at]) for heading, name in _MEANS.items()},
        "ct_sd": _sd(ct),
        "ct_doubtful_share": _of(doubtful[has_ct].astype(float)),
        "ct_voiced_mean": _of(ct[voiced & ~doubtful]),
        "f0_hz_median": _of(held_hz, np.median),
        "f0_hz_sd": _sd(held_hz),
        "spl_db_mean": _of(frames["spl_db"][at][voiced]),
        "spl_clipped_share": _of(frames.spl_clipped[at][voiced].astype(float)),
        "wire_mean": _of(frames["reference"][at]),
    }
    if frames.ct_source:
        row |= {"ct_s": round(int(has_ct.sum()) * HOP_S, 3), "ct_source": frames.ct_source}
    if recording.main("audio"):
        row["voiced_s"] = round(int(voiced.sum()) * HOP_S, 3)
        row["spl_calibrated"] = bool(frames.spl_calibrated)
    if (wires := recording.main("iemg")) and "CT" in wires.info.wire_muscles:
        row["wire_uv_mean"] = _of(frames.envelopes_uv[at, wires.info.wire_muscles.index("CT")])
    return row


def _unit_columns(units: UnitTrains, start_s: float, stop_s: float) -> Row:
    rates_hz, ct_units = np.full(len(units.times_s), np.nan), units.table.in_muscle("ct")
    for index, train in enumerate(units.times_s):
        intervals = np.diff(train[slice(*train.searchsorted([start_s, stop_s]))])
        if len(firing := intervals[intervals < PAUSE_S]) >= _FEWEST_INTERVALS:
            rates_hz[index] = 1 / firing.mean()
    return {
        "units_active": int(np.isfinite(rates_hz).sum()),
        "ct_units_active": int(np.isfinite(rates_hz[ct_units]).sum()),
        "rate_hz_mean": _of(rates_hz),
        "ct_rate_hz_mean": _of(rates_hz[ct_units]),
    }


def _rounds(recording: Recording) -> list[tuple[float, ...]]:
    """Return each feedback round's start and stop, and its seconds in the target and measured."""
    rounds: list[tuple[float, ...]] = []
    for note in read_notes(recording, "events"):
        with suppress(ValueError, LookupError, TypeError):  # a damaged note
            if (score := json.loads(note.text))["type"] == "score":
                start_s = max(note.time_s - score["elapsed_s"] - score.get("paused_s", 0), 0)
                rounds.append((start_s, note.time_s, score["in_target_s"], score["measured_s"]))
    return rounds or list(read_rounds((each.time_s, each.text) for each in recording.markers))


def _feedback_score(rounds: Floats, start_s: float, stop_s: float) -> float | None:
    """Return the score of the feedback rounds that overlap this trial by half or more.

    The half is that of the round or the trial, whichever is shorter.
    """
    starts_s, stops_s, inside_s, measured_s = rounds.T
    shared_s = np.minimum(stops_s, stop_s) - np.maximum(starts_s, start_s)
    own = 2 * shared_s >= np.minimum(stops_s - starts_s, stop_s - start_s)
    return (
        round(float(inside_s[own].sum() / total), 4) if (total := measured_s[own].sum()) else None
    )


def lost_spans_s(recording: Recording) -> Floats:
    """Return the start and stop of each stretch in which EMG or sound was lost, in order."""
    spans = sorted(
        tuple(map(clock.time_s, gap))
        for signal in recording.signals
        if signal.info.kind in ("emg", "iemg", "audio")
        for gap in signal.gaps
        for clock in [signal.alignment_at(gap[0] / signal.info.rate_hz)]
    )
    joined: list[list[float]] = []
    for start_s, stop_s in spans:
        if joined and start_s <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], stop_s)
        else:
            joined.append([start_s, stop_s])
    return np.array(joined).reshape(-1, 2)


def trial_rows(span: Trial, frames: FrameTable, units: UnitTrains | None) -> list[Row]:
    """Return a row for each of a recording's trials, as far as it lies in the processed span."""
    recording, rows = span.recording, []
    whose, lost_s = provenance_of(recording), lost_spans_s(recording)
    rounds = np.array(_rounds(recording)).reshape(-1, 4)
    for trial in trials_of(recording):
        start_s, stop_s = max(trial.start_s, span.start_s), min(trial.stop_s, span.stop_s)
        if stop_s <= start_s:
            continue
        row = {
            "file": recording.path.name,
            "participant": whose.participant or None,
            "visit": whose.visit or None,
            "trial": trial.number,
            "task": trial.task or None,
            "start_s": round(float(start_s), 4),
            "stop_s": round(float(stop_s), 4),
            "rejected": trial.rejected,
            **_frame_columns(recording, frames, start_s, stop_s),
            **(_unit_columns(units, start_s, stop_s) if units else {}),
            "feedback_score": _feedback_score(rounds, start_s, stop_s),
            "lost_s": round(float(np.diff(lost_s.clip(start_s, stop_s)).sum()), 4),
            "edited": trials_are_edited(recording) or bool(units and units.edited),
            "simulated": recording.simulated,
        }
        rows.append({column: row.get(column) for column in COLUMNS})
    return rows


def rows_of(trial: Trial, processed: Result) -> list[Row]:
    """Return the ``trial_rows`` of what ``run_trial`` made."""
    return trial_rows(trial, processed.frames, UnitTrains.of(processed))


def summarize(
    recordings: Sequence[Recording], given: FittedFiles, progress: Progress = no_progress
) -> tuple[list[Row], list[str]]:
    """Return the rows of all the trials, and notices."""
    names = [recording.path.name for recording in recordings]
    if len(set(names)) < len(names):
        names = [recording.path.as_posix() for recording in recordings]
    rows, notices = [], []
    for index, (name, recording) in enumerate(zip(names, recordings, strict=True)):
        part = part_of(progress, index / len(names), (index + 1) / len(names))
        trial = whole(recording)
        processed = run_trial(trial, **fitted_for_review(recording, given), progress=part)
        rows += [row | {"file": name} for row in rows_of(trial, processed)]
        own = list(processed.notices)
        if recording.main("emg") and processed.setup.calibration is None:
            own.append("With no calibration, the columns of the CT and of units are empty.")
        notices += [
            n if len(names) == 1 or recording.path.name in n else say(t"{name}: {n}") for n in own
        ]
    return rows, notices


def write_summary(path: Path, rows: Sequence[Row], *, force: bool = False) -> None:
    """Write the table, with TRUE and FALSE, which Excel, R and pandas all read as such."""
    cells = ([row.get(column) for column in COLUMNS] for row in rows)  # a batch keeps older rows
    spelt = ([str(c).upper() if isinstance(c, bool) else c for c in each] for each in cells)
    with writing(path, force=force) as temporary:
        write_csv(temporary, COLUMNS, spelt)
