"""``crico calibrate``."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from drivers.files import ReadOptions
from drivers.outputs import check_output
from drivers.trials import select_trials
from models.normalization import Targets
from realtime_core.errors import InputError
from realtime_core.unit_table import MUSCLE_TITLES
from service.cli import common
from service.cli.common.reading import with_pitch_and_read_options
from service.study.edits.trials import open_reviewed
from service.workflows.calibration import (
    Calibration,
    calibrate,
    calibration_from_discharges,
    load_calibration,
    save_calibration,
)


def _numbers(text: str | None, flag: str) -> list[int]:
    try:
        return [int(word) for word in (text or "").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{flag} takes whole numbers such as 3,7, not '{text}'.") from None


def _print_units(calibration: Calibration) -> None:
    columns = {
        "expected_accuracy": ("Accuracy", ".0%"),
        "rate_hz": ("Rate, /s", ".1f"),
        "sil": ("SIL", ".2f"),
        "pnr_db": ("PNR, dB", ".1f"),
        "cov": ("CoV", ".2f"),
        "di": ("DI", ".1f"),
        "spread_mm": ("Depth index", ".1f"),
    }
    if len(calibration.decomposition.grids) > 1:
        columns = {"grid": ("Grid", "d")} | columns
    table = Table("Unit", "Muscle", box=None)
    for title, _ in columns.values():
        table.add_column(title, justify="right")
    for unit in calibration.units():
        cells = (
            "-" if unit.get(key) is None else format(unit[key], style)
            for key, (_, style) in columns.items()
        )
        muscle = MUSCLE_TITLES[unit["muscle"]] + " (assumed)" * unit["assumed"]
        muscle += " (dropped)" * unit["dropped"]
        table.add_row(str(unit["id"]), muscle, *cells)
    Console().print(table)
    print(
        "Accuracy is the expected agreement with a unit's true discharges. SIL and PNR are "
        "measured after the other units are subtracted, so they read higher than other programs'."
    )
    print(f"Muscles: {calibration.muscles['evidence']}", end="")
    confidence = calibration.muscles.get("confidence")
    print(f" (confidence {confidence:.0%})." if confidence else ".")


@with_pitch_and_read_options
def command(
    files: Annotated[list[Path], typer.Argument(help="Recordings of one placement of the grid.")],
    output: common.Output,
    start: common.Start = None,
    stop: common.Stop = None,
    task: common.Tasks = None,
    preset: Annotated[str, typer.Option(metavar="NAME", help="default, or published.")] = "default",
    previous: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An earlier calibration, whose units keep their ids."),
    ] = None,
    discharges: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the units from openhdemg, MUedit, DEMUSE or BIDS."),
    ] = None,
    exclude: Annotated[
        str | None, typer.Option(metavar="N,N", help="Channels to leave out, counted from 1.")
    ] = None,
    ct_units: Annotated[
        str | None, typer.Option(metavar="ID,ID", help="Count these units as cricothyroid.")
    ] = None,
    other_units: Annotated[
        str | None, typer.Option(metavar="ID,ID", help="Count these units as another muscle.")
    ] = None,
    target_f0: Annotated[
        float, typer.Option(metavar="HZ", help="The pitch in Hz where the surface estimate is 1.")
    ] = Targets.f0_hz,
    force: common.Force = False,
    *,
    reading: ReadOptions,
) -> None:
    """Find the motor units and which of them are cricothyroid, and fit the surface estimate.

    The same input always gives the same units, so a second run can overrule their muscles.
    """
    check_output(output, force=force)
    excluded = [channel - 1 for channel in _numbers(exclude, "--exclude")]
    chosen = dict.fromkeys(_numbers(ct_units, "--ct-units"), True)
    chosen |= dict.fromkeys(_numbers(other_units, "--other-units"), False)
    targets = Targets(f0_hz=target_f0)
    recordings = [open_reviewed(file, reading) for file in files]
    trials = select_trials(recordings, tasks=task or (), start_s=start, stop_s=stop)
    earlier = load_calibration(previous) if previous else None
    with common.progress_bar() as progress:
        if discharges is None:
            calibration = calibrate(
                trials,
                preset=preset,
                previous=earlier,
                excluded=excluded,
                targets=targets,
                progress=progress,
            )
        elif len(trials) == 1 and earlier is None:
            from drivers.export import read_discharges

            imported = read_discharges(discharges, trials[0].recording)
            calibration = calibration_from_discharges(
                trials[0],
                *imported,
                name=str(discharges),
                excluded=excluded,
                targets=targets,
                progress=progress,
            )
        else:
            raise InputError("--discharges belong to one recording: give one, and no --previous.")
    for unit_id, is_ct in chosen.items():
        calibration = calibration.edited(unit_id, is_ct=is_ct)
    save_calibration(calibration, output, force=force)
    common.print_notices(calibration.notices)
    if calibration.unit_ids:
        _print_units(calibration)
    if calibration.surface:
        print(f"Surface estimate: {calibration.surface.scale}.")
    print(
        f"{output}: {len(calibration.unit_ids)} units, {calibration.unit_table.count('ct')} of "
        f"them cricothyroid{' (simulated)' if calibration.simulated else ''}."
    )
