"""Calibrating on the recording under review, where there is no other calibration."""

from dataclasses import replace

from drivers.trials import Trial
from realtime_core.arrays import Progress
from realtime_core.errors import InputError
from service.study.calibration import Calibration
from service.study.edits.trials import trials_of
from service.workflows.calibration import calibrate

_LONGEST_S = 120.0
_SHORTEST_S = 1.0


def calibration_trials(span: Trial) -> list[Trial]:
    """Return the first ``_LONGEST_S`` of the kept trials in a span, with no sample twice."""
    trials, left_s, reached_s = [], _LONGEST_S, span.start_s
    for each in trials_of(span.recording):
        start_s = max(each.start_s, reached_s)
        stop_s = min(each.stop_s, span.stop_s, start_s + left_s)
        if not each.rejected and stop_s - start_s >= _SHORTEST_S:
            trials.append(Trial(span.recording, start_s, stop_s, each.task))
            left_s, reached_s = left_s - (stop_s - start_s), stop_s
    return trials


def calibrate_within(span: Trial, progress: Progress) -> Calibration:
    """Calibrate on the kept trials in a span, with a notice of what was used."""
    if not (trials := calibration_trials(span)):
        raise InputError(
            "There is no kept trial of a second or more in view to calibrate on. Zoom out, or "
            "restore or add a trial."
        )
    calibration = calibrate(trials, progress=progress)
    used_s = sum(trial.stop_s - trial.start_s for trial in trials)
    notice = (
        f"The calibration was made in the review, from {used_s:.0f} s of this recording between "
        f"{trials[0].start_s:.0f} and {trials[-1].stop_s:.0f} s."
    )
    return replace(calibration, notices=(notice, *calibration.notices))
