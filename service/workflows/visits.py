"""From trials to visits of frames, for normalisation and training."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from drivers.recording import Recording, Signal
from drivers.text import suggest
from drivers.trials import Trial, marked_trials, rejected_trials
from models.normalization import VisitFrames
from realtime_core.acoustics import without_slips
from realtime_core.arrays import Bools, Floats
from realtime_core.errors import InputError
from realtime_core.notices import Option, Phrase
from service.pipeline import Result, run_trial
from service.pipeline.setup import fingerprint
from service.study.manifest import load_visit
from service.study.provenance import provenance_of, provenance_of_all

GROUPINGS = ("auto", "one", "file", "folder")


def names_of(trials: Sequence[Trial]) -> str:
    """Name the trials' files, for messages."""
    paths = list(dict.fromkeys(str(trial.recording.path) for trial in trials))
    return ", ".join(paths) if len(paths) <= 3 else f"{paths[0]} and {len(paths) - 1} more files"


def wires_of(trial: Trial) -> Signal:
    signal = trial.recording.main("iemg")
    if signal is None:
        raise InputError(
            t"{trial.recording.path} has no intramuscular channel. Give a recording with a wire, "
            t"or {Phrase.NAME_WIRE('its channel')}."
        )
    return signal


def muscles_of(trial: Trial) -> tuple[str, ...]:
    return wires_of(trial).info.wire_muscles


def within(time_s: Floats, trials: Sequence[Trial]) -> Bools:
    inside = np.zeros(len(time_s), bool)
    for trial in trials:
        inside |= (time_s >= trial.start_s) & (time_s < trial.stop_s)
    return inside


def accepted_envelopes_uv(trial: Trial, processed: Result) -> Floats:
    """Return the wires' envelopes, NaN during trials that the operator rejected."""
    rejected = within(processed.time_s, rejected_trials(trial.recording))
    return np.where(rejected[:, None], np.nan, processed.envelopes_uv)


def wires_and_voice(trial: Trial) -> Result:
    """Run the pipeline on all but the surface EMG, which would be most of its work."""
    wires_of(trial)
    signals = tuple(each for each in trial.recording.signals if each.info.kind != "emg")
    return run_trial(replace(trial, recording=replace(trial.recording, signals=signals)))


def frames_of_visit(name: str, trials: Sequence[Trial], processed: Sequence[Result]) -> VisitFrames:
    """Join the pipeline's frames of the trials of one placement of the wires."""
    muscles = muscles_of(trials[0])
    tables, tasks = [], []
    for trial, frames in zip(trials, processed, strict=True):
        if muscles_of(trial) != muscles:
            raise InputError(
                f"{trial.recording.path} and {trials[0].recording.path} have different wires, so "
                "they cannot be one visit. Give the trials of one visit."
            )
        f0_hz = without_slips(frames.f0_hz)
        table = np.column_stack([f0_hz, frames.spl_db, accepted_envelopes_uv(trial, frames)])
        tables += [table, np.full_like(table[:1], np.nan)]
        named = np.full(len(table), trial.task.casefold(), object)
        for marked in marked_trials(trial.recording):
            named[within(frames.time_s, [marked])] = marked.task.casefold()
        tasks += [*named, ""]
    table = np.concatenate(tables)
    heard = [frames for frames in processed if np.isfinite(frames.spl_db).any()]
    return VisitFrames(
        name=name,
        muscles=muscles,
        envelopes_uv=table[:, 2:],
        f0_hz=table[:, 0],
        spl_db=table[:, 1],
        tasks=np.array(tasks, object),
        spl_calibrated=all(frames.spl_calibrated for frames in heard),
        recordings=tuple(map(fingerprint, dict.fromkeys(trial.recording for trial in trials))),
        provenance=provenance_of_all(trial.recording for trial in trials).to_dict(),
    )


def group_visits(trials: Sequence[Trial], by: str = GROUPINGS[0]) -> dict[str, list[Trial]]:
    """Group the trials by visit, under each visit's name.

    ``auto`` parts files by folder, participant and visit. Files that name no visit, and lie
    beside no manifest, are one visit if their tasks differ, and a visit each if they repeat them.
    """
    if by not in GROUPINGS:
        raise InputError(t"{Option.SESSIONS} cannot be {by!r}. {suggest(by, GROUPINGS)}")
    groups: dict[object, list[Trial]] = {}
    for trial in trials:
        path, own = trial.recording.path.absolute(), provenance_of(trial.recording)
        key = {"one": None, "file": trial.recording, "folder": path.parent}
        filed = _filed_visit(trial)
        is_filed = filed and own.visit in ("", filed)
        auto = (path.parent, filed) if is_filed else (path.parent, own.participant, own.visit)
        groups.setdefault(key.get(by, auto), []).append(trial)
    parts = list(groups.values())
    if by == "auto":
        parts = [each for part in parts for each in _split_repeats(part)]
    names = [visit_name(part) for part in parts]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return dict(zip(names, parts, strict=True))


def visit_name(trials: Sequence[Trial]) -> str:
    """Return the file's name or, for several files, their folder's."""
    paths = list(dict.fromkeys(trial.recording.path.absolute() for trial in trials))
    return paths[0].name if len(paths) == 1 else f"{paths[0].parent.name} ({len(paths)} files)"


def _filed_visit(trial: Trial) -> str:
    """Return the id of the visit whose manifest is beside the trial's file; empty if none."""
    with suppress(InputError):
        return load_visit(trial.recording.path.absolute().parent).id
    return ""


def _split_repeats(trials: list[Trial]) -> list[list[Trial]]:
    if trials[0].recording.meta.get("visit") or _filed_visit(trials[0]):
        return [trials]
    recordings = list(dict.fromkeys(trial.recording for trial in trials))
    tasks = [{trial.task for trial in marked_trials(recording)} for recording in recordings]
    if all(each == tasks[0] for each in tasks) or (
        set.intersection(*tasks) and min(map(len, tasks)) > 1
    ):
        return [[trial for trial in trials if trial.recording is each] for each in recordings]
    return [trials]


def share_out[Given](
    flag: str, given: Sequence[Given], trials: Sequence[Trial], by: str
) -> dict[Recording, Given]:
    """Return each recording's value of an option given once, for each file or for each visit."""
    recordings = list(dict.fromkeys(trial.recording for trial in trials))
    visits = list(group_visits(trials, by).values())
    if len(given) <= 1:
        return {recording: each for recording in recordings for each in given}
    if len(given) == len(recordings):
        return dict(zip(recordings, given, strict=True))
    if len(given) == len(visits):
        return {t.recording: each for visit, each in zip(visits, given, strict=True) for t in visit}
    raise InputError(
        f"{flag} is given {len(given)} times, for {len(recordings)} file(s) in {len(visits)} "
        "visit(s). Give it once for all, or once for each file or each visit, in their order."
    )
