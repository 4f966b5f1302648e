"""``crico normalize``."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

from drivers.files import ReadOptions
from drivers.outputs import check_output
from drivers.trials import select_trials
from models.normalization import METHODS, Targets
from service.cli import common
from service.cli.common.reading import with_pitch_and_read_options
from service.study.edits.trials import open_reviewed
from service.workflows.normalizing import normalize
from service.workflows.visits import GROUPINGS


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, with numbers to three decimals (one from 10 up) and a dash for None."""

    def text(cell: object) -> str:
        if isinstance(cell, float):
            return f"{cell:.3f}" if abs(cell) < 10 else f"{cell:.1f}"
        return "-" if cell is None else str(cell)

    table = Table(*header, box=None)
    for row in rows:
        table.add_row(*map(text, row))
    Console(markup=False, emoji=False, highlight=False).print(table)


def _print_summary(summary: dict[str, Any]) -> None:
    rows: list[tuple[object, ...]] = []
    for visit in summary["sessions"]:
        scales = dict(visit["muscles"])
        for wire in visit["wires"]:
            scale = scales.pop(wire["muscle"], {})
            unit = "Hz" if wire["muscle"] == "CT" else "dB"
            at = f"{scale['target']:g} {unit}" if scale.get("target") else scale.get("method")
            labels = (visit["name"], wire["wire"], wire["muscle"], wire["suggests"])
            rows.append((*labels, scale.get("divisor_uv"), at))
    print_table(("Session", "Wire", "Muscle", "Behaves like", "Divisor, µV", "At"), rows)
    rows = []
    for key, method in (("agreement", "as chosen"), ("agreement_with_peak", "peak")):
        for plot in summary[key]:
            pairs = [pair for pair in plot["pairs"] if pair["r"] is not None]
            means = [
                sum(pair[name] for pair in pairs) / len(pairs) if pairs else None
                for name in ("r", "mae", "rmse")
            ]
            name = f"{plot['plot']}, {plot['unit']}"
            rows.append((name, method, plot["icc"], plot["cv_percent"], *means))
    if rows:
        print()
        print_table(("Plot", "Normalisation", "ICC(2,1)", "CV, %", "r", "MAE", "RMSE"), rows)


@with_pitch_and_read_options
def command(
    files: Annotated[list[Path], typer.Argument(help="Recordings with wires and the voice.")],
    output: common.Output,
    start: common.Start = None,
    stop: common.Stop = None,
    task: common.Tasks = None,
    method: Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(METHODS)}.")] = METHODS[
        0
    ],
    target_f0: Annotated[
        float, typer.Option(metavar="HZ", help="The pitch in Hz at which the CT's activation is 1.")
    ] = Targets.f0_hz,
    target_spl: Annotated[
        float, typer.Option(metavar="DB", help="The level in dB at which the TA's and LCA's is 1.")
    ] = Targets.spl_db,
    sessions: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="What makes a visit: auto, one (all files), file, or folder."
        ),
    ] = GROUPINGS[0],
    as_json: common.AsJson = False,
    force: common.Force = False,
    *,
    reading: ReadOptions,
) -> None:
    """Scale the wires by the voice, check which muscle each is in, and compare visits."""
    check_output(output, force=force)
    targets = Targets(target_f0, target_spl)
    recordings = [open_reviewed(file, reading) for file in files]
    trials = select_trials(recordings, tasks=task or (), start_s=start, stop_s=stop)
    with common.progress_bar() as progress:
        summary = normalize(
            trials,
            output,
            method=method,
            targets=targets,
            grouping=sessions,
            force=force,
            progress=progress,
        )
    if as_json:
        print(json.dumps(summary))
        return
    common.print_notices(summary["notices"])
    _print_summary(summary)
    simulated = " (simulated)" if summary["simulated"] else ""
    print(f"{output}: written{simulated}. Plots and tables: {summary['files'][1]}")
