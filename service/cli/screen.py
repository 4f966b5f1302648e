"""``crico screen``: research screening for muscle tension dysphonia."""

from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.files import ReadOptions
from drivers.outputs import check_output, writing
from drivers.text import write_csv
from realtime_core.bipolar import HeartbeatMethod
from service.cli.common import AsJson, Force, Output, progress_bar
from service.cli.common.fewchannel import Report, columns, show
from service.cli.common.reading import with_read_options
from service.processes import usable_cores
from service.workflows.fewchannel.inputs import RESEARCH_ONLY
from service.workflows.fewchannel.screening.cohort import Extraction, read_cohort, source_entries
from service.workflows.fewchannel.screening.reports import (
    evaluation_page,
    groups_sentence,
    with_interval,
)
from service.workflows.fewchannel.screening.study import (
    N_PERMUTATIONS,
    evaluate_screening,
    predict_screening,
    train_screening,
)

HELP = f"Tell two groups apart by their neck EMG. {RESEARCH_ONLY}"

WORKERS = min(usable_cores(), 8)

Manifest = Annotated[Path, typer.Argument(help="A table of subject, group, task and file.")]
Source = Annotated[Path, typer.Argument(help="A recording, or a table of subject, task and file.")]
Task = Annotated[
    str | None,
    typer.Option(metavar="TASK", help="The one task to use, or that the recording holds."),
]
Heartbeat = Annotated[HeartbeatMethod, typer.Option(help="How the heartbeat is removed.")]
Positive = Annotated[
    str | None,
    typer.Option(
        metavar="GROUP", help="The group that sensitivity refers to. Default: not the controls."
    ),
]
Workers = Annotated[
    int, typer.Option(min=1, max=60, metavar="N", help="Processes that share the work.")
]


@with_read_options
def features(
    source: Source,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A CSV: one row a subject and task."),
    ] = None,
    task: Task = None,
    heartbeat: Heartbeat = "beat-locked",
    workers: Workers = WORKERS,
    force: Force = False,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Clean the signals and compute every feature."""
    if output:
        check_output(output, force=force)
    notices: list[str] = []
    with progress_bar() as progress:
        entries = source_entries(source, task, reading, notices)
        cohort = read_cohort(
            entries, Extraction(reading, heartbeat, workers=workers), notices, progress
        )
    rows = list(cohort.rows())
    if output:
        with writing(output, force=force) as temporary:
            use = "research only (simulated)" if cohort.simulated else "research only"
            write_csv(
                temporary,
                ("subject", "group", "task", "use", *cohort.features),
                ((r["subject"], r["group"], r["task"], use, *r["features"].values()) for r in rows),
            )
    where = f"are in {output}." if output else "were computed. Give -o FILE.csv or --json for them."
    result = {"rows": rows, "simulated": cohort.simulated, "use": RESEARCH_ONLY, "notices": notices}
    show(
        result, [f"{len(rows)} row(s) of {len(cohort.features)} features {where}"], as_json=as_json
    )


@with_read_options
def evaluate(
    manifest: Manifest,
    positive: Positive = None,
    permutations: Annotated[
        int,
        typer.Option(
            min=0, max=100_000, metavar="N", help="The most shuffles a permutation test takes."
        ),
    ] = N_PERMUTATIONS,
    heartbeat: Heartbeat = "beat-locked",
    workers: Workers = WORKERS,
    report: Report = None,
    force: Force = False,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Cross-validate by subject, making every choice inside the folds."""
    if report:
        check_output(report, force=force)
    with progress_bar() as progress:
        result = evaluate_screening(
            manifest,
            positive=positive,
            n_permutations=permutations,
            extraction=Extraction(reading, heartbeat, workers=workers),
            progress=progress,
        )
    if report:
        evaluation_page(result, manifest.name).save(report, force=force)
    scores = [
        (task, *(f"{each['balanced_accuracy']:.0%}" for each in part["classifiers"].values()))
        for task, part in {"all together": result, **result["tasks"]}.items()
    ]
    lines = [
        f"Balanced accuracy {with_interval(result, 'balanced_accuracy')}, sensitivity "
        f"{with_interval(result, 'sensitivity')}, "
        f"specificity {with_interval(result, 'specificity')}"
        + ("." if result["p_value"] is None else f", permutation p = {result['p_value']:.3f}."),
        groups_sentence(result),
        result["folds"],
        "",
        *columns(("task", *result["classifiers"]), scores),
        "",
        *_feature_lines(result),
    ]
    show(result, lines, as_json=as_json)


@with_read_options
def train(
    manifest: Manifest,
    output: Output,
    classifier: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="logistic, knn, svm or cart. Default: the best in validation."
        ),
    ] = None,
    positive: Positive = None,
    heartbeat: Heartbeat = "beat-locked",
    workers: Workers = WORKERS,
    force: Force = False,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Fit a model on all subjects and tasks, for `crico screen predict`."""
    with progress_bar() as progress:
        card = train_screening(
            manifest,
            output,
            classifier=classifier,
            positive=positive,
            extraction=Extraction(reading, heartbeat, workers=workers),
            force=force,
            progress=progress,
        )
    score = with_interval(card["validation"], "balanced_accuracy")
    first = f"Saved {output}: {card['classifier']}, cross-validated balanced accuracy {score}."
    show(card, [first, "", *_feature_lines(card)], as_json=as_json)


@with_read_options
def predict(
    source: Source,
    model: Annotated[
        Path, typer.Option("--model", metavar="FILE", help="A file from `crico screen train`.")
    ],
    task: Task = None,
    workers: Workers = WORKERS,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Say which of a model's two groups each subject resembles."""
    with progress_bar() as progress:
        extraction = Extraction(reading, workers=workers)
        result = predict_screening(
            source, model, task=task, extraction=extraction, progress=progress
        )
    lines = [
        f"{each['subject']}: no answer. {each['reason']}"
        if each["score"] is None
        else f"{each['subject']}: resembles '{each['resembles']}' (score {each['score']:+.2f})."
        for each in result["subjects"]
    ]
    show(result, lines, as_json=as_json)


def _feature_lines(result: dict[str, Any]) -> list[str]:
    rows = [
        (f"{each['feature']} ({each['task']})", f"{each['fisher_ratio']:.2f}")
        for each in result["selected_features"]
    ]
    return [*columns(("selected feature", "Fisher ratio"), rows), ""]


SUBCOMMANDS = (features, evaluate, train, predict)
