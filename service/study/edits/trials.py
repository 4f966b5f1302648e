"""A recording's trials as a reviewer has left them."""

from dataclasses import replace
from pathlib import Path

from drivers.files import ReadOptions, open_recording
from drivers.recording import Recording
from drivers.streams import Marker
from drivers.trials import marked_trials, rejected_trials, trial_event, trial_marker
from service.study.edits.entries import TrialEdit
from service.study.edits.journal import Journal
from service.study.pitch_range import range_in, with_f0_range
from service.study.visit import with_present_code

_AS_SAVED = ReadOptions()
_EDITED = "reviewed_trials"
"""In a recording's ``meta``: its trials, once they are edited."""
_ADDED = "added_trials"
"""There too: the numbers of those that the review added."""


def trials_of(recording: Recording) -> list[TrialEdit]:
    """Return every trial, kept or rejected, in order of time.

    With none marked, the whole recording is one.
    """
    if trials_are_edited(recording):
        return [TrialEdit(**each) for each in recording.meta[_EDITED]]
    spans = [(t.start_s, t.stop_s, t.task, False) for t in marked_trials(recording)]
    spans += [(t.start_s, t.stop_s, t.task, True) for t in rejected_trials(recording)]
    spans = spans or [(0.0, recording.duration_s, str(recording.meta.get("task", "")), False)]
    return [
        TrialEdit(number=number, task=task, start_s=start_s, stop_s=stop_s, rejected=rejected)
        for number, (start_s, stop_s, task, rejected) in enumerate(sorted(spans), 1)
    ]


def trials_are_edited(recording: Recording) -> bool:
    return _EDITED in recording.meta


def added_trials(recording: Recording) -> list[int]:
    """Return the numbers of the trials that were added in a review, and not recorded."""
    return list(recording.meta.get(_ADDED, ()))


def with_trial_edits(recording: Recording, journal: Journal) -> Recording:
    """Return the recording with markers for its edited trials, and a notice if there are any."""
    if journal.is_foreign:
        notice = (
            f"The edits in {journal.folder} are of another file of this name, and are not used."
        )
        return replace(recording, notices=(*recording.notices, notice))
    newest = {edit.number: edit for edit in journal.trial_edits()}
    edits = {number: edit for number, edit in newest.items() if not edit.removed}
    if not edits:
        return recording
    recorded = {trial.number: trial for trial in trials_of(recording)}
    n_changed = sum(edit != recorded.get(number) for number, edit in edits.items())
    if not n_changed:
        return recording
    trials = sorted((recorded | edits).values(), key=lambda trial: trial.start_s)
    markers = [marker for marker in recording.markers if not _bounds_a_trial(marker)]
    for trial in trials:
        ending = trial_marker("reject" if trial.rejected else "stop", trial.task, trial.number)
        markers.append(Marker(trial.start_s, trial_marker("start", trial.task, trial.number)))
        markers.append(Marker(trial.stop_s, ending))
    notice = f"{recording.path.name}: the review's edits of {n_changed} of its trials are used."
    return replace(
        recording,
        markers=tuple(sorted(markers, key=lambda marker: marker.time_s)),
        notices=(*recording.notices, notice),
        meta={
            **recording.meta,
            _EDITED: [trial.model_dump() for trial in trials],
            _ADDED: sorted(edits.keys() - recorded.keys()),
        },
    )


def _bounds_a_trial(marker: Marker) -> bool:
    event = trial_event(marker.text)
    return event is not None and event[0] in ("start", "stop", "reject")


def other_markers(recording: Recording) -> list[Marker]:
    """Return the markers that neither begin nor end a trial."""
    return [marker for marker in recording.markers if not _bounds_a_trial(marker)]


def open_as_saved(path: Path, options: ReadOptions, *, listing: bool = False) -> Recording:
    """Open a recording with its visit's present code and the options' pitch range."""
    recording = with_present_code(open_recording(path, options, listing=listing))
    return with_f0_range(recording, range_in(options))


def open_reviewed(
    path: Path, options: ReadOptions = _AS_SAVED, *, listing: bool = False
) -> Recording:
    """Open a recording like ``open_as_saved``, with the trials as a review left them."""
    recording = open_as_saved(path, options, listing=listing)
    return with_trial_edits(recording, Journal(recording.path))
