"""Normalising, training and reporting for the running service, each in another process."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from models.normalization import Targets
from realtime_core.arrays import Progress
from realtime_core.errors import InputError
from service.jobs import JobStatus
from service.live.engine import Engine
from service.live.jobs.context import JobContext
from service.live.results import JobResult
from service.live.wording import for_browser


def submit(
    engine: Engine,
    kind: str,
    function: Callable[[JobContext, Progress], JobResult],
    files: Sequence[str],
    tasks: Sequence[str],
    output: tuple[str, str],
) -> JobStatus[JobResult]:
    """Start ``function`` on recordings, and return the job's status.

    ``output`` is the stem and suffix of its file. If the stem is a kind of fitted file, the visit
    then uses it, unless the result says that it is ``poor``.
    """
    with engine.visit.changing():
        paths = [engine.folder.locate(name) for name in files]
        context = JobContext.of(engine, paths, tasks, *output)

        def keep(result: JobResult) -> None:
            used = None if result.get("poor") else output[0]
            engine.visit.keep_output(context.visit_id, context.output, used)

        return engine.submit(kind, partial(function, context), keep)


# The analyses are imported by the job's process alone, which keeps the service quick to start.
def _normalize(context: JobContext, progress: Progress, *, targets: Targets) -> JobResult:
    from service.workflows.normalizing import normalize

    trials = context.own_trials()
    made = normalize(trials, context.output, targets=targets, grouping="one", progress=progress)
    return {"file": context.output_name, "notices": made["notices"]}


def _train(context: JobContext, progress: Progress, **options: Any) -> JobResult:
    from service.workflows.training import train

    in_use = context.in_use("calibration", "normalization")
    trials = context.own_trials()
    card = train(
        trials,
        in_use["calibration"],
        context.output,
        normalization=in_use.get("normalization"),
        progress=progress,
        **options,
    )
    return {"file": context.output_name, "notices": card["notices"], "poor": card["poor"]}


def _report(context: JobContext, progress: Progress) -> JobResult:
    from service.workflows.reports import write_report

    trials = context.trials()
    fitted = context.fitted_for(trials)
    written = write_report(trials, context.output, **fitted, reword=for_browser, progress=progress)
    return {"file": context.output_name, "notices": written["missing"]}


def start_normalizing(
    engine: Engine, files: Sequence[str], tasks: Sequence[str], targets: Targets
) -> JobStatus[JobResult]:
    output = ("normalization", ".json")
    return submit(
        engine, "normalization", partial(_normalize, targets=targets), files, tasks, output
    )


def start_training(
    engine: Engine, files: Sequence[str], tasks: Sequence[str], **options: Any
) -> JobStatus[JobResult]:
    if engine.calibration is None:
        raise InputError("Training needs a calibration. Calibrate first.")
    return submit(engine, "training", partial(_train, **options), files, tasks, ("model", ".onnx"))


def start_report(
    engine: Engine, files: Sequence[str], tasks: Sequence[str]
) -> JobStatus[JobResult]:
    return submit(engine, "report", _report, files, tasks, ("report", ".html"))
