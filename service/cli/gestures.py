"""``crico gestures``: train, evaluate and detect vocal gestures."""

from contextlib import ExitStack
from dataclasses import astuple
from pathlib import Path
from typing import Annotated

import typer

from drivers.files import ReadOptions, open_recording
from drivers.files.kinds import GESTURE_MODEL, expecting
from drivers.outputs import check_output, writing
from drivers.text import write_csv
from models.gestures import load_gesture_model
from service.cli.common import AsJson, Force, Output, progress_bar
from service.cli.common.fewchannel import Report, columns, show
from service.cli.common.reading import with_read_options
from service.workflows.fewchannel.gestures.detection import detect_gestures
from service.workflows.fewchannel.gestures.learning import evaluate_gestures, train_gestures
from service.workflows.fewchannel.gestures.reports import (
    EVENT_COLUMNS,
    evaluation_page,
    timeline_page,
)

HELP = "Vocal gestures from a few bipolar channels."

Sources = Annotated[
    list[Path],
    typer.Argument(
        help="A manifest (file,start_s,stop_s,label,subject), or recordings with marked trials."
    ),
]


@with_read_options
def train(
    sources: Sources,
    output: Output,
    classifier: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="gusss, distance or lda. Default: the best in validation."
        ),
    ] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use only this subject's examples.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Fit a model for `crico gestures detect` and `crico serve --gestures`."""
    with progress_bar() as progress:
        card = train_gestures(
            sources,
            output,
            classifier=classifier,
            subject=subject,
            reading=reading,
            force=force,
            progress=progress,
        )
    scores = [(name, f"{score:.1%}") for name, score in card["validation"].items()]
    lines = [
        f"Saved {output}: {card['classifier']}, from {sum(card['examples'].values())} examples of "
        f"{', '.join(card['labels'])}.",
        *columns(("classifier", "cross-validated balanced accuracy"), scores),
        card["folds"],
    ]
    show(card, lines, as_json=as_json)


@with_read_options
def evaluate(
    sources: Sources,
    across_subjects: Annotated[
        bool, typer.Option("--across-subjects", help="Test on people that the model has not seen.")
    ] = False,
    report: Report = None,
    force: Force = False,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Cross-validate, making every choice inside the folds."""
    if report:
        check_output(report, force=force)
    with progress_bar() as progress:
        result = evaluate_gestures(
            sources, across_subjects=across_subjects, reading=reading, progress=progress
        )
    if report:
        evaluation_page(result, ", ".join(path.name for path in sources)).save(report, force=force)
    labels = result["labels"]
    confusion = [(k, *row) for k, row in zip(labels, result["confusion_matrix"], strict=True)]
    scores = [(k, f"{v['balanced_accuracy']:.1%}") for k, v in result["classifiers"].items()]
    lines = [
        f"Balanced accuracy {result['balanced_accuracy']:.1%} (chance {result['chance']:.1%}) on "
        f"{result['n_examples']} examples.",
        result["folds"],
        "",
        *columns(("label \\ answer", *labels), confusion),
        "",
        *columns(("classifier", "alone"), scores),
        "",
    ]
    show(result, lines, as_json=as_json)


@with_read_options
def detect(
    file: Annotated[Path, typer.Argument(help="A recording, of any length.")],
    model: Annotated[
        Path, typer.Option("--model", metavar="FILE", help="A file from `crico gestures train`.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the events to this CSV."),
    ] = None,
    report: Report = None,
    force: Force = False,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Find the gestures in a recording, and count them by the hour."""
    for path in filter(None, (output, report)):
        check_output(path, force=force)
    recording = open_recording(file, reading)
    with expecting(model, GESTURE_MODEL):
        trained = load_gesture_model(model)
    with progress_bar() as progress:
        timeline = detect_gestures(recording, trained, progress)
    with ExitStack() as stack:  # the table takes its place only if the page does
        if output:
            rows = ((*astuple(event), timeline.simulated) for event in timeline.events)
            table = stack.enter_context(writing(output, force=force))
            write_csv(table, (*EVENT_COLUMNS, "simulated"), rows)
        if report:
            timeline_page(timeline).save(report, force=force)
    hours = [
        (each["hour"], f"{each['recorded_s'] / 60:.1f}", *each["counts"].values())
        for each in timeline.hourly()
    ]
    show(timeline.to_dict(), columns(("hour", "minutes", *timeline.labels), hours), as_json=as_json)


SUBCOMMANDS = (train, evaluate, detect)
