"""``crico report``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.files import ReadOptions
from drivers.outputs import check_output
from drivers.recording import Recording
from drivers.trials import select_trials
from service.cli import common
from service.cli.common.reading import with_pitch_and_read_options
from service.study.edits.trials import open_reviewed
from service.study.fitted import KINDS, FittedFiles, by_kind, load
from service.workflows.reports import write_report
from service.workflows.visits import GROUPINGS, share_out


def _each(maker: str) -> Any:
    text = f"A file from `crico {maker}`: one for all, or one for each file or visit, in order."
    return typer.Option(metavar="FILE", help=text)


@with_pitch_and_read_options
def command(
    files: Annotated[list[Path], typer.Argument(help="One recording, or several visits.")],
    output: common.Output,
    calibration: Annotated[list[Path] | None, _each("calibrate")] = None,
    model: Annotated[list[Path] | None, _each("train")] = None,
    normalization: Annotated[list[Path] | None, _each("normalize")] = None,
    start: common.Start = None,
    stop: common.Stop = None,
    task: common.Tasks = None,
    sessions: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="What makes a visit: auto, one (all files), file, or folder."
        ),
    ] = GROUPINGS[0],
    wire_seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="Seconds of each trial's wires to decompose, 0 for none; else 10 to 30.",
        ),
    ] = None,
    title: Annotated[str, typer.Option(metavar="TEXT", help="The page's heading.")] = "",
    force: common.Force = False,
    *,
    reading: ReadOptions,
) -> None:
    """Write one self-contained HTML report, with its tables as CSV files beside it.

    It shows whatever the inputs allow and says what is missing. For a recording made by crico,
    the calibration and model that were in use are the defaults.
    """
    check_output(output, force=force)
    recordings = [open_reviewed(file, reading) for file in dict.fromkeys(files)]
    trials = select_trials(recordings, tasks=task or (), start_s=start, stop_s=stop)
    own: dict[Recording, FittedFiles] = {recording: {} for recording in recordings}
    for kind, paths in zip(KINDS, (calibration, model, normalization), strict=True):
        loaded = {path: load(kind, path) for path in paths or ()}
        for recording, path in share_out(f"--{kind}", paths or (), trials, sessions).items():
            own[recording] |= by_kind([loaded[path]])
    if sessions == "auto" and len(set(calibration or ())) == len(recordings):
        sessions = "file"  # a calibration is of one placement of the electrodes
    with common.progress_bar() as progress:
        result = write_report(
            trials,
            output,
            own=own,
            grouping=sessions,
            wire_seconds=wire_seconds,
            title=title,
            force=force,
            progress=progress,
        )
    common.print_notices([*result["missing"], *result["notices"]])
    simulated = " (simulated)" if result["simulated"] else ""
    print(f"{output}: written{simulated}, with {len(result['files']) - 1} CSV tables beside it.")
