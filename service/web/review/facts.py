"""What the review page is told of a recording, and of the state of its review."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypedDict

import numpy as np

from realtime_core.acoustics import without_slips
from realtime_core.arrays import Floats
from realtime_core.frames import HOP_S
from realtime_core.notices import Code, code_of, renamed
from realtime_core.unit_table import Muscle, Side
from service.pipeline.conditioning import why_not_a_grid
from service.study.edits.entries import Edit, UnitsEdit
from service.study.edits.trials import added_trials, other_markers, trials_are_edited, trials_of
from service.study.fitted import short_name
from service.study.provenance import provenance_of
from service.workflows.review import Review
from service.workflows.review.views import UnitFacts, unit_facts
from service.workflows.summary import lost_spans_s

_MOST_LISTED = 20_000
_unit_facts = lru_cache(400)(unit_facts)


class StreamFacts(TypedDict):
    name: str
    kind: str
    unit: str
    labels: Sequence[str]


class RecordingFacts(TypedDict):
    """`limits` are each series' usual range, and `clock` the units' first instant and rate."""

    name: str
    participant: str
    simulated: bool
    duration_s: float
    calibration: str | None
    lacks: list[str]
    cautions: Sequence[str]
    can_calibrate: bool
    notices: list[str]
    ct_source: str | None
    spl_calibrated: bool
    has_sound: bool
    wires: list[str]
    limits: dict[str, list[float] | None]
    clock: list[float] | None
    gaps_s: list[list[float]]
    markers: list[tuple[float, str]]
    streams: list[StreamFacts]


class UnitRow(UnitFacts):
    """`doubts` is null until they have been worked out."""

    muscle: Muscle
    side: Side | None
    is_ct: bool
    assumed: bool
    template_of: int
    doubts: int | None


class TrialRow(TypedDict):
    number: int
    task: str
    start_s: float
    stop_s: float
    rejected: bool
    added: bool


class EditPlace(TypedDict):
    """The `unit` of an edit and the first and last of its `samples`, as far as it has them."""

    unit: int | None
    samples: list[int]


class EditFacts(TypedDict, total=False):
    """`undo` and `redo` say in words what each would do."""

    revision: int
    units_key: str
    undo: str | None
    redo: str | None
    frames_are_current: bool
    trials: list[TrialRow]
    units: list[UnitRow]


def _why_no_units(review: Review) -> str:
    grid = review.recording.main("emg")
    if grid is None:
        return "the recording has no surface EMG"
    if reason := why_not_a_grid(grid.info):
        return reason
    if review.calibration is None:
        return "there is no calibration"
    return "" if review.key else "the calibration holds none"


def _gaps_s(review: Review) -> Floats:
    """Return the gaps that the file lists or, with none, the hops in which its EMG is NaN."""
    recording, grid = review.recording, review.recording.main("emg")
    if len(listed := lost_spans_s(recording)) or grid is None:
        return listed
    amplitudes = review.amplitudes[recording.signals.index(grid)][: int(grid.stop_s / HOP_S)]
    is_lost = np.isnan(amplitudes).all(axis=1)
    return HOP_S * np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2)


def lacks(review: Review) -> list[str]:
    """Say what the recording does not have, each in a sentence."""
    recording, frames, lacking = review.recording, review.frames, []
    assert frames is not None
    if reason := _why_no_units(review):
        lacking.append(f"No motor units: {reason}.")
    if not np.isfinite(frames.table["ct"]).any():
        lacking.append("No CT estimate.")
    if recording.main("audio") is None:
        lacking.append("No voice: there is no microphone, so no f0, SPL or playback.")
    elif not np.isfinite(frames.table["f0_hz"]).any():
        lacking.append("No voice: the microphone picked up no voiced sound, so there is no f0.")
    if len(lost_s := _gaps_s(review)):
        gaps = "a gap" if len(lost_s) == 1 else f"{len(lost_s)} gaps"
        lacking.append(f"Samples are lost in {gaps}, {np.diff(lost_s).sum():.3g} s in all.")
    cut_off = (n for n in recording.notices if code_of(n) in (Code.DAMAGED, Code.NO_END))
    return [*lacking, *(renamed(n, recording.path, recording.path.name) for n in cut_off)]


def _limits(values: np.ndarray) -> list[float] | None:
    present = values[np.isfinite(values)]
    return np.percentile(present, [0.2, 99.8]).tolist() if len(present) else None


def recording_facts(review: Review) -> RecordingFacts:
    """Gather all that changes only when the frames do."""
    recording, frames, decoded = review.recording, review.frames, review.decoded
    assert frames is not None
    wires, lacking = recording.main("iemg"), lacks(review)
    made = review.calibration.notices if review.calibration else ()
    # The notice that counts the edited trials is for other commands. The page shows the trials.
    of_file = review.saved.notices if trials_are_edited(recording) else recording.notices
    notices = [*review.notices, *of_file, *frames.notices, *made]
    notices = [renamed(each, recording.path, recording.path.name) for each in notices]
    series = {**frames.table.columns, "envelopes_uv": frames.table.envelopes_uv}
    limits = {name: _limits(values) for name, values in series.items()}
    limits["f0_hz"] = _limits(without_slips(frames.table["f0_hz"])) or limits["f0_hz"]
    return {
        "name": recording.path.name,
        "participant": provenance_of(recording).participant,
        "simulated": recording.simulated,
        "duration_s": recording.duration_s,
        "calibration": short_name(review.calibration) if review.calibration else None,
        "lacks": lacking,
        "cautions": review.notices,
        "can_calibrate": review.can_calibrate,
        "notices": [each for each in dict.fromkeys(notices) if each not in lacking],
        "ct_source": frames.table.ct_source,
        "spl_calibrated": frames.table.spl_calibrated,
        "has_sound": recording.main("audio") is not None,
        "wires": list(wires.info.wire_muscles) if wires else [],
        "limits": limits,
        "clock": [float(decoded.grid.times_s(np.array(0))), decoded.grid.rate_hz]
        if decoded
        else None,
        "gaps_s": _gaps_s(review)[:_MOST_LISTED].tolist(),
        "markers": [(m.time_s, m.text[:200]) for m in other_markers(recording)[:_MOST_LISTED]],
        "streams": [
            {"name": info.name, "kind": info.kind, "unit": info.unit, "labels": info.labels}
            for info in (signal.info for signal in recording.signals)
        ],
    }


def unit_rows(review: Review) -> list[UnitRow]:
    if review.decoded is None or review.calibration is None:
        return []
    editor, skipped = review.editor, review.rejected_samples
    rows: list[UnitRow] = []
    calibrated = {unit["id"]: unit for unit in review.calibration.units()}
    for unit in editor.corrections.units.values():
        if unit.merged_into is None:
            origin = calibrated[editor.corrections.origin(unit.id, calibrated)]
            doubts = editor.decoded.known_doubts(unit, skipped) if unit.is_open else None
            rows.append(
                {
                    **_unit_facts(unit),
                    "muscle": origin["muscle"],
                    "side": origin["side"],
                    "is_ct": origin["is_ct"],
                    "assumed": origin["assumed"],
                    "template_of": editor.decoded.origin(editor.corrections, unit.id),
                    "doubts": doubts.n_doubts if doubts else None,
                }
            )
    return rows


def place_of(edit: Edit | UnitsEdit) -> EditPlace:
    samples = getattr(edit, "samples", [])
    return {"unit": getattr(edit, "unit", None), "samples": samples[:1] + samples[1:][-1:]}


def edit_facts(review: Review) -> EditFacts:
    journal = review.journal
    undo, redo = journal.next_undo(review.key), journal.next_redo(review.key)
    recording = review.recording
    added = added_trials(recording)
    return {
        "revision": journal.revision,
        "units_key": review.key,
        "undo": str(undo[1]) if undo else None,
        "redo": str(redo[1]) if redo else None,
        "frames_are_current": review.frames_are_current,
        "trials": [
            {
                "number": trial.number,
                "task": trial.task,
                "start_s": trial.start_s,
                "stop_s": trial.stop_s,
                "rejected": trial.rejected,
                "added": trial.number in added,
            }
            for trial in trials_of(recording)
        ],
        "units": unit_rows(review),
    }
