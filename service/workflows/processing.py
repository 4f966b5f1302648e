"""Processing one trial for a user: the pipeline, and a word on what it could not compute."""

from dataclasses import replace
from typing import Any

from drivers.trials import Trial
from realtime_core.errors import InputError
from realtime_core.notices import Option, say
from service.pipeline import Result, run_trial
from service.study.calibration import Calibration


def process_trial(
    trial: Trial, *, calibration: Calibration | None = None, **options: Any
) -> Result:
    """Run ``run_trial``, but refuse a calibration with no surface EMG to decode."""
    has_grid = trial.recording.main("emg") is not None
    if calibration and not has_grid:
        raise InputError(
            t"{trial.recording.path} holds no surface EMG for the calibration. Leave out "
            t"{Option.CALIBRATION}, or name the channels with {Option.EMG}."
        )
    result = run_trial(trial, calibration=calibration, **options)
    if has_grid and result.setup.calibration is None:
        notice = say(t"With no {Option.CALIBRATION} there are no discharges, CST or CT estimate.")
        return replace(result, notices=[*result.notices, notice])
    return result
