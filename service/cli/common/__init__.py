"""Options, notices and progress bars that commands share."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich import progress as bars
from rich.console import Console

from realtime_core.arrays import Progress

Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write the result.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing output.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Start = Annotated[float | None, typer.Option("--start", metavar="S", help="First second to use.")]
Stop = Annotated[float | None, typer.Option("--stop", metavar="S", help="Second at which to stop.")]
Tasks = Annotated[
    list[str] | None,
    typer.Option(
        "--task",
        metavar="TASK",
        help="Use the marked trials of this task; * is a wildcard. Repeatable.",
    ),
]
CalibrationFile = Annotated[
    Path | None,
    typer.Option("--calibration", metavar="FILE", help="A file from `crico calibrate`."),
]
ModelFile = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="A file from `crico train`.")
]
NormalizationFile = Annotated[
    Path | None,
    typer.Option("--normalization", metavar="FILE", help="A file from `crico normalize`."),
]
NoAdapt = Annotated[
    bool, typer.Option("--no-adapt", help="Keep the decoder as calibrated, whatever moves.")
]
F0Method = Annotated[
    str | None,
    typer.Option("--f0-method", metavar="NAME", help="autocorrelation (the default) or lhs."),
]


def print_notices(notices: Iterable[str]) -> None:
    """Print each distinct notice once, on standard error."""
    for notice in dict.fromkeys(notices):
        print(f"Note: {notice}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show a progress bar on standard error, if that is a terminal."""
    console = Console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda fraction, step: bar.update(task, completed=fraction, description=step)
