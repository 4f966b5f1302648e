"""Calibrating, training and processing, by the functions that the commands call."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from crico.arguments import as_indices, as_seconds
from crico.fitted import Model, as_calibration, as_model, as_normalization
from crico.messages import warn, with_python_notices
from crico.recordings import RecordingLike, as_recording
from crico.running import running
from drivers.trials import Trial, select_trials
from models.normalization import Targets
from realtime_core.arrays import Progress
from realtime_core.errors import InputError
from service.keywords import FilePath
from service.pipeline import Result
from service.study.calibration import Calibration
from service.study.pitch_range import with_f0_range
from service.workflows import calibration as calibrating
from service.workflows.processing import process_trial


def _trials(
    sources: RecordingLike | Iterable[RecordingLike],
    tasks: str | Iterable[str],
    start_s: float | None,
    stop_s: float | None,
    f0_range_hz: object,
) -> list[Trial]:
    listed: Any = sources
    if isinstance(sources, str | np.ndarray) or not isinstance(sources, Iterable):
        listed = [sources]
    recordings = [with_f0_range(as_recording(each), f0_range_hz) for each in listed]
    if not recordings:
        raise InputError("The list of recordings is empty. Give at least one.")
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    start_s, stop_s = as_seconds("start_s", start_s), as_seconds("stop_s", stop_s)
    return select_trials(recordings, tasks=names, start_s=start_s, stop_s=stop_s)


def calibrate(
    recordings: RecordingLike | Iterable[RecordingLike],
    *,
    start_s: float | None = None,
    stop_s: float | None = None,
    tasks: str | Iterable[str] = (),
    excluded: Iterable[int] = (),
    previous: Calibration | FilePath | None = None,
    preset: str = "default",
    target_f0_hz: float = Targets.f0_hz,
    f0_range_hz: tuple[float, float] | None = None,
    progress: bool | Progress = True,
) -> Calibration:
    """Find the motor units and which of them are cricothyroid, and fit the surface estimate.

    Twenty seconds of held vowels and a pitch glide are enough. The same input always gives the
    same units.

    Args:
        recordings: A path or a recording, or a list of them, all of one placement of the grid.
        start_s: The first second of each recording to use.
        stop_s: The second at which to stop.
        tasks: Use only the marked trials of these tasks; ``*`` stands for any text.
        excluded: Channels to leave out, as column indices of ``Recording.emg``, from 0.
        previous: An earlier calibration, whose units keep their ids if they are found again.
        preset: ``"default"``, or ``"published"`` for the published method's settings.
        target_f0_hz: The pitch at which the surface estimate is 1.
        f0_range_hz: The lowest and highest pitch to measure, such as ``(75, 600)``.
        progress: Whether to show a bar; or a function of the finished share and the step's name.
    """
    with running(progress) as report:
        calibration = calibrating.calibrate(
            _trials(recordings, tasks, start_s, stop_s, f0_range_hz),
            preset=preset,
            previous=None if previous is None else as_calibration(previous),
            excluded=as_indices("excluded", excluded),
            targets=Targets(f0_hz=target_f0_hz),
            progress=report,
        )
    warn(calibration.notices)
    return with_python_notices(calibration)


def train(
    recordings: RecordingLike | Iterable[RecordingLike],
    calibration: Calibration | FilePath,
    *,
    normalization: FilePath | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    tasks: str | Iterable[str] = (),
    preset: str = "default",
    target_f0_hz: float = Targets.f0_hz,
    f0_range_hz: tuple[float, float] | None = None,
    quick: bool = False,
    progress: bool | Progress = True,
) -> Model:
    """Fit the activation model against a wire in the cricothyroid, and score it on held-out trials.

    Args:
        recordings: A path or a recording, or a list of them, of one visit; a minute in all is best.
        calibration: That visit's calibration, or its file.
        normalization: A file from ``crico normalize``. By default these recordings give the scale.
        start_s: The first second of each recording to use.
        stop_s: The second at which to stop.
        tasks: Use only the marked trials of these tasks; ``*`` stands for any text.
        preset: ``"default"``, or ``"published"`` for the published network.
        target_f0_hz: With no ``normalization``, the pitch at which the activation is 1.
        f0_range_hz: The lowest and highest pitch to measure, such as ``(75, 600)``.
        quick: Train and score more briefly, for a little accuracy.
        progress: Whether to show a bar; or a function of the finished share and the step's name.
    """
    from service.workflows.training import TrainingVisit, fit_activation  # slow to import

    if calibration is None:
        raise InputError("Training needs a calibration. Make one with crico.calibrate.")
    with running(progress) as report:
        visit = TrainingVisit(
            _trials(recordings, tasks, start_s, stop_s, f0_range_hz),
            as_calibration(calibration),
            as_normalization(normalization),
        )
        targets = Targets(f0_hz=target_f0_hz)
        model = fit_activation(
            [visit], preset=preset, targets=targets, quick=quick, progress=report
        )
    warn(model.card["notices"])
    return Model.of(model)


def process(
    recording: RecordingLike,
    calibration: Calibration | FilePath | None = None,
    model: Model | FilePath | None = None,
    *,
    normalization: FilePath | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    adapt: bool | None = None,
    f0_method: str | None = None,
    f0_range_hz: tuple[float, float] | None = None,
    progress: bool | Progress = True,
) -> Result:
    """Run the live pipeline over a recording, and compute whatever its streams allow.

    For a recording that crico made, what was in use then is the default of each option. Edits
    from ``crico review`` are applied. Another participant's calibration or model gives a
    ``Notice``, and makes every estimate doubtful.

    Args:
        recording: A path or a recording.
        calibration: Gives discharges, the CST and the surface estimate. It may be a file.
        model: Gives ``ct`` in place of the surface estimate. It may be a file.
        normalization: A file from ``crico normalize``, for the scale of ``reference``.
        start_s: The first second to process.
        stop_s: The second at which to stop.
        adapt: False keeps the decoder as calibrated, whatever moves.
        f0_method: ``"autocorrelation"``, or ``"lhs"`` for the log harmonic sum.
        f0_range_hz: The lowest and highest pitch to measure, such as ``(75, 600)``.
        progress: Whether to show a bar; or a function of the finished share and the step's name.
    """
    with running(progress) as report:
        [trial] = _trials([recording], (), start_s, stop_s, f0_range_hz)
        processed = process_trial(
            trial,
            calibration=None if calibration is None else as_calibration(calibration),
            model=None if model is None else as_model(model),
            normalization=as_normalization(normalization),
            adapt=adapt,
            f0_method=f0_method,
            progress=report,
        )
    warn(processed.notices)
    return with_python_notices(processed)
