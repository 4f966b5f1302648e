"""Trials: stretches of recordings, chosen by time or by the protocol's markers."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal

from drivers.recording import Recording
from realtime_core.errors import InputError
from realtime_core.notices import Option

TrialEvent = Literal["start", "stop", "reject", "late"]
"""``late`` flags a trial during which the cues reached the participant late."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A stretch of one recording, in seconds on that recording's clock."""

    recording: Recording
    start_s: float
    stop_s: float
    task: str = ""


def trial_marker(event: TrialEvent, task: str, trial: int) -> str:
    """Return the marker text that starts, stops, rejects or flags the trial with this number."""
    return json.dumps({"event": event, "task": task, "trial": trial}, ensure_ascii=False)


def trial_event(text: str) -> tuple[str, str, int] | None:
    """Parse the event, task and trial number in a marker's text; None for other markers."""
    try:
        fields = json.loads(text)
        return str(fields["event"]), str(fields["task"]), int(fields["trial"])
    except ValueError, TypeError, KeyError, OverflowError, RecursionError:
        return None


def _kept_and_rejected(recording: Recording) -> tuple[list[Trial], list[Trial]]:
    started: dict[int, float] = {}
    latest: dict[int, Trial] = {}
    ended: list[Trial] = []
    rejected: list[Trial] = []
    for marker in recording.markers:
        event, task, number = trial_event(marker.text) or ("", "", 0)
        if event == "start":
            started[number] = marker.time_s
            latest.pop(number, None)
        elif event in ("stop", "reject") and number in started:
            latest[number] = Trial(recording, started.pop(number), marker.time_s, task)
            ended.append(latest[number])
        if event == "reject" and number in latest:
            rejected.append(latest.pop(number))
    return [trial for trial in ended if trial not in rejected], rejected


def marked_trials(recording: Recording) -> list[Trial]:
    """Return the trials that were started and stopped, and not rejected, in order of time."""
    return _kept_and_rejected(recording)[0]


def rejected_trials(recording: Recording) -> list[Trial]:
    """Return the trials that the operator rejected."""
    return _kept_and_rejected(recording)[1]


def whole(recording: Recording, start_s: float | None = None, stop_s: float | None = None) -> Trial:
    """Return the recording as one trial, cut to ``start_s`` and ``stop_s``."""
    duration_s = recording.duration_s
    start = 0.0 if start_s is None else start_s
    if not (0 <= start < duration_s):
        raise InputError(
            t"{recording.path}: it lasts {duration_s:.4g} s, so nothing can be read from "
            t"{start:g} s on. Give a longer recording, or a {Option.START} within this one."
        )
    stop = math.inf if stop_s is None else stop_s
    if not stop > start:
        raise InputError(
            t"{recording.path}: {Option.STOP(stop):g} must be later than {Option.START(start):g}."
        )
    return Trial(recording, start, min(stop, duration_s), str(recording.meta.get("task", "")))


def select_trials(
    recordings: Iterable[Recording],
    *,
    tasks: Sequence[str] = (),
    start_s: float | None = None,
    stop_s: float | None = None,
) -> list[Trial]:
    """Return one trial for each recording or, given ``tasks``, their marked trials.

    ``tasks`` are names, in which ``*`` is allowed.
    """
    spans = [whole(recording, start_s, stop_s) for recording in recordings]
    if not tasks:
        return spans
    marked = [
        trial
        for span in spans
        for trial in marked_trials(span.recording)
        if span.start_s <= trial.start_s < span.stop_s
    ]
    chosen = [
        trial
        for trial in marked
        if any(fnmatchcase(trial.task.casefold(), task.casefold()) for task in tasks)
    ]
    if not chosen:
        files = ", ".join(str(span.recording.path) for span in spans)
        present = ", ".join(sorted({trial.task for trial in marked})) or "none"
        raise InputError(
            t"{files}: no marked trial matches {Option.TASK(', '.join(tasks))}. Marked tasks: "
            t"{present}."
        )
    return chosen
