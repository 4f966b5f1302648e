"""``crico summarize``."""

from pathlib import Path
from typing import Annotated

import typer

from drivers.files import ReadOptions
from drivers.outputs import check_output
from realtime_core.errors import InputError
from service.cli import common
from service.cli.common.reading import with_pitch_and_read_options
from service.study.edits.trials import open_reviewed
from service.study.fitted import load_fitted
from service.workflows.summary import summarize, write_summary


@with_pitch_and_read_options
def command(
    files: Annotated[list[Path], typer.Argument(help="Recordings.")],
    output: common.Output,
    calibration: common.CalibrationFile = None,
    model: common.ModelFile = None,
    normalization: common.NormalizationFile = None,
    force: common.Force = False,
    *,
    reading: ReadOptions,
) -> None:
    """Write a CSV table with a row a trial, for statistics.

    A recording with no marked trials is one row. For a recording made by crico, its visit's
    calibration and model are the defaults. A review's edits are used.
    """
    if output.suffix.lower() != ".csv":
        raise InputError(f"{output}: the table is CSV, which Excel opens. Give a name in .csv.")
    distinct = {file.resolve(): file for file in files}
    if output.resolve() in distinct:
        raise InputError(f"{output} is one of the recordings. Choose another name.")
    check_output(output, force=force)
    recordings = [open_reviewed(file, reading) for file in distinct.values()]
    given = load_fitted(calibration, model, normalization)
    with common.progress_bar() as progress:
        rows, notices = summarize(recordings, given, progress)
    write_summary(output, rows, force=force)
    common.print_notices(notices)
    simulated = " (simulated)" if any(row["simulated"] for row in rows) else ""
    print(
        f"{output}: {len(rows)} trials of {len(recordings)} recordings, "
        f"{sum(row['rejected'] for row in rows)} of them rejected{simulated}."
    )
