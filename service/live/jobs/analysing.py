"""Normalising, training and reporting for the running service, each in another process."""

from collections.abc import Callable, Sequence
from typing import Any

from models.normalization import Targets
from realtime_core.arrays import Progress
from realtime_core.errors import InputError
from service.live.engine import Engine
from service.live.jobs.context import JobContext
from service.workflows.advice import for_browser

Json = dict[str, Any]


def submit(
    engine: Engine,
    kind: str,
    function: Callable[..., Json],
    files: Sequence[str],
    tasks: Sequence[str],
    output: tuple[str, str],
    **options: Any,
) -> Json:
    """Start ``function(context, **options)`` on recordings; returns the job's status.

    ``output`` is the stem and suffix of its file. If the stem is a kind of fitted file, the visit
    then uses it, unless the result says that it is ``poor``.
    """
    with engine.visit.changing():
        paths = [engine.folder.locate(name) for name in files]
        context = JobContext.of(engine, paths, tasks, *output)

        def keep(result: Json) -> None:
            used = None if result.get("poor") else output[0]
            engine.visit.keep_output(context.visit_id, context.output, used)

        return engine.submit(kind, function, {"context": context, **options}, keep)


# The analyses are imported by the job's process alone, which keeps the service quick to start.
def _normalize(context: JobContext, targets: Targets, progress: Progress) -> Json:
    from service.workflows.normalizing import normalize

    trials = context.own_trials()
    made = normalize(trials, context.output, targets=targets, grouping="one", progress=progress)
    return {"file": context.output_name, "notices": made["notices"]}


def _train(context: JobContext, **options: Any) -> Json:
    from service.workflows.training import train

    calibration, normalization = map(context.in_use, ("calibration", "normalization"))
    trials = context.own_trials()
    card = train(trials, calibration, context.output, normalization=normalization, **options)
    return {"file": context.output_name, "notices": card["notices"], "poor": card["poor"]}


def _report(context: JobContext, progress: Progress) -> Json:
    from service.workflows.reports import write_report

    trials = context.trials()
    fitted = context.fitted_for(trials)
    written = write_report(trials, context.output, **fitted, reword=for_browser, progress=progress)
    return {"file": context.output_name, "notices": written["missing"]}


def start_normalizing(
    engine: Engine, files: Sequence[str], tasks: Sequence[str], targets: Targets
) -> Json:
    output = ("normalization", ".json")
    return submit(engine, "normalization", _normalize, files, tasks, output, targets=targets)


def start_training(
    engine: Engine, files: Sequence[str], tasks: Sequence[str], **options: Any
) -> Json:
    if engine.calibration is None:
        raise InputError("Training needs a calibration. Calibrate first.")
    return submit(engine, "training", _train, files, tasks, ("model", ".onnx"), **options)


def start_report(engine: Engine, files: Sequence[str], tasks: Sequence[str]) -> Json:
    return submit(engine, "report", _report, files, tasks, ("report", ".html"))
