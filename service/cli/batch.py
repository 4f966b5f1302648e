"""``crico batch``."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from drivers.files import ReadOptions
from service.cli import common
from service.cli.common.reading import with_pitch_and_read_options
from service.workflows.batch import BatchSettings, run_study
from service.workflows.batch.running import SKIPPED

_MOST_NAMED = 8


def _print_skipped(skipped: dict[str, str], table: Path) -> None:
    by_kind: dict[str, list[str]] = {}
    for name, what in skipped.items():
        by_kind.setdefault(what, []).append(name)
    for what, names in by_kind.items():
        more = (
            f", and {len(names) - _MOST_NAMED} more in {table}" if len(names) > _MOST_NAMED else ""
        )
        print(f"Skipped ({what}): {', '.join(names[:_MOST_NAMED])}{more}", file=sys.stderr)


@with_pitch_and_read_options
def command(
    study: Annotated[
        Path, typer.Argument(help="A folder of subjects, or a CSV with columns subject and file.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ],
    calibrate_on: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TASK", help="Find the units in this task; * is a wildcard. Repeatable."
        ),
    ] = None,
    preset: Annotated[str, typer.Option(metavar="NAME", help="default, or published.")] = "default",
    quick: Annotated[bool, typer.Option("--quick", help="Train and score more briefly.")] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Visits at a time; by default 2 to 4.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Do everything again.")] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Process a whole study. Run it again to go on where it stopped.

    The exit status is 1 if any file or step failed; the summary says which, and why.
    """
    settings = BatchSettings(preset, tuple(calibrate_on or ()), quick, reading)
    with common.progress_bar() as progress:
        result = run_study(
            study, output, settings, jobs=jobs, scheduler=scheduler, force=force, progress=progress
        )
    _print_skipped(result.skipped, output / SKIPPED)
    problems = (
        f"{row['subject']}, visit {row['session']}: {row['problem']}"
        for row in result.rows
        if row["problem"]
    )
    for problem in dict.fromkeys(problems):
        print(problem, file=sys.stderr)
    states = Counter(row["status"] for row in result.rows)
    counts = ", ".join(
        f"{states[each]} {each}" for each in ("ok", "partial", "failed") if states[each]
    )
    print(
        f"{result.summary}: {len(result.rows)} files in {result.visits} visits ({counts}); "
        f"{result.done} outputs made, {result.reused} up to date."
    )
    if states["ok"] < len(result.rows):
        raise typer.Exit(1)
