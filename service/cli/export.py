"""``crico export``."""

from pathlib import Path
from typing import Annotated

import typer

from drivers.files import ReadOptions, read_results
from drivers.outputs import check_output
from drivers.trials import whole
from realtime_core.errors import InputError
from service.cli import common
from service.cli.common.reading import with_pitch_and_read_options
from service.study.edits.trials import open_reviewed
from service.study.fitted import load_fitted
from service.workflows.export import FORMATS, choose_format, export, export_processed

Name = Annotated[
    str | None, typer.Option(metavar="NAME", help="For BIDS; by default as the recording says.")
]


@with_pitch_and_read_options
def command(
    file: Annotated[Path, typer.Argument(help="A recording, or the output of `crico process`.")],
    output: common.Output,
    kind: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help=f"{', '.join(FORMATS)}. By default by the output's name.",
        ),
    ] = None,
    calibration: common.CalibrationFile = None,
    model: common.ModelFile = None,
    normalization: common.NormalizationFile = None,
    start: common.Start = None,
    stop: common.Stop = None,
    filtered: Annotated[
        bool, typer.Option("--filtered", help="For the editors: the grid as the decoder sees it.")
    ] = False,
    ref_signal: Annotated[
        str | None,
        typer.Option(metavar="LABEL", help="For the editors: the channel that holds the force."),
    ] = None,
    subject: Name = None,
    session: Name = None,
    task: Name = None,
    run: Annotated[
        str | None, typer.Option(metavar="N", help="For BIDS: numbers the recordings of one task.")
    ] = None,
    force: common.Force = False,
    *,
    reading: ReadOptions,
) -> None:
    """Convert a recording and its units for other tools."""
    kind = choose_format(output, kind)
    if kind != "bids":
        check_output(output, force=force)
    if output.resolve() == file.resolve():
        raise InputError(f"{output} is the file that is being exported. Choose another name.")
    if arrays := read_results(file):
        if calibration or model or normalization or start is not None or stop is not None:
            raise InputError(
                f"{file} holds finished results. Give these options to `crico process`."
            )
        exported = export_processed(file, arrays, output, kind, force=force)
    else:
        signals_only = kind in ("edf", "bdf", "samples")
        recording = open_reviewed(file, reading, listing=signals_only)
        with common.progress_bar() as progress:
            exported = export(
                whole(recording, start, stop),
                output,
                kind,
                given=load_fitted(calibration, model, normalization),
                names={"subject": subject, "session": session, "task": task, "run": run},
                filtered=filtered,
                ref_signal=ref_signal,
                force=force,
                progress=progress,
            )
    common.print_notices(exported.notices)
    print(f"Wrote {', '.join(map(str, exported.paths))} ({kind}).")
