"""A simulated subject through calibration and the pipeline, once for all that is scored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drivers.simulator import simulate
from drivers.simulator.simulation import Simulation
from drivers.simulator.troubles import TROUBLES
from drivers.simulator.truth import Truth
from drivers.trials import Trial, whole
from models.normalization.fitting import level_at_pitch
from realtime_core.arrays import Floats
from service.pipeline import Result, run_trial
from service.workflows.calibration import Calibration, calibrate
from service.workflows.training import TrainingVisit

TOGETHER = ("fat", "deformation", "vibration", "pops", "loose", "irregular")
CONDITIONS = {
    "clean": (),
    **{name: (name,) for name in TROUBLES if name != "silent_ct"},
    "together": TOGETHER,
}
SILENT = ("silent_ct", "vibration")

_TRAINING_TASKS = ("a_strap", "glide", "swallow", "a_loud", "chin_tuck")
_MORE_TASKS = ("i_low", "i_high", "a_soft", "glide", "cough", "i_habitual")
_UNSEEN_TASKS = ("a_low", "a_high", "i_soft", "glide", "a_strap", "i_loud", "glide", "swallow")


@dataclass(frozen=True)
class Run:
    """A recording's frames, with what really happened."""

    trial: Trial
    frames: Result
    truth: Truth

    @property
    def drive(self) -> Floats:
        return self.truth.at("ct", self.frames.time_s)


@dataclass(frozen=True)
class Visit:
    """One subject under one condition, from calibration on."""

    calibration: Calibration
    training: list[Run]
    unseen: Run

    def session(self, subject: str = "") -> TrainingVisit:
        trials, frames = zip(*((run.trial, run.frames) for run in self.training), strict=True)
        return TrainingVisit(trials, self.calibration, subject=subject, processed=frames)

    def drive_at_target(self) -> float:
        """The true drive, normalised as the surface estimate is: what its 1 should mean."""
        run, surface = self.training[0], self.calibration.surface
        return level_at_pitch(run.drive, run.frames.f0_hz, surface.target_hz)[0]


def simulated(
    tasks: str | Sequence[str], subject: int, troubles: Sequence[str], **options: Any
) -> Simulation:
    options = {"rate_hz": 2048, "audio_rate_hz": 10_000, "platysma_from_s": 0} | options
    return simulate(tasks, subject=subject, troubles=troubles, **options)


def unseen(subject: int, troubles: Sequence[str]) -> Simulation:
    return simulated(_UNSEEN_TASKS, subject, troubles, seed=2, hold_s=2.5)


def calibrated(simulation: Simulation) -> Calibration:
    """As for a participant with no wire."""
    signals = tuple(each for each in simulation.recording.signals if each.info.kind != "iemg")
    return calibrate([whole(replace(simulation.recording, signals=signals))])


def run(simulation: Simulation, calibration: Calibration) -> Run:
    """The grid and the sound are let go of: all subjects' would not fit in memory."""
    trial = whole(simulation.recording)
    frames = run_trial(trial, calibration=calibration, keep_measures=True)
    signals = [
        each if each.info.kind == "iemg" else replace(each, n_samples=0, counts=_no_samples)
        for each in trial.recording.signals
    ]
    trial = replace(trial, recording=replace(trial.recording, signals=tuple(signals)))
    return Run(trial, frames, replace(simulation.truth, discharge_times_s=()))


def _no_samples(start: int, stop: int) -> Floats:
    return np.empty(0)


def visit(subject: int, troubles: Sequence[str], test: Simulation) -> Visit:
    """Calibrate on 20 s. Those and 19 s more are there to train on, or 40 s more if clean."""
    first = simulated("calibration", subject, troubles)
    calibration = calibrated(first)
    tasks = _TRAINING_TASKS if troubles else (*_TRAINING_TASKS, *_MORE_TASKS)
    second = simulated(tasks, subject, troubles, seed=1, hold_s=2.5)
    training = [run(first, calibration), run(second, calibration)]
    return Visit(calibration, training, run(test, calibration))
