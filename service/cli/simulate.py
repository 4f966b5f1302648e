"""``crico simulate``."""

from typing import Annotated

import typer

from drivers.outputs import check_output
from drivers.simulator import TASKS, simulate
from realtime_core.errors import InputError
from service.cli.common import Force, Output, progress_bar


def command(
    output: Output,
    task: Annotated[
        list[str] | None,
        typer.Option(help=f"Repeatable; calibration if not given. One of {', '.join(TASKS)}."),
    ] = None,
    subject: Annotated[int, typer.Option(help="Fixes the anatomy and the voice.")] = 0,
    seed: Annotated[int, typer.Option(help="Another number gives another trial.")] = 0,
    seconds: Annotated[
        float | None, typer.Option(help="Repeat the task to this length; one pass if not given.")
    ] = None,
    rate: Annotated[float, typer.Option(help="Of the grid and the wires, in Hz.")] = 10240,
    wire: Annotated[
        list[str] | None, typer.Option(help="CT, TA, LCA or none. Repeatable; CT if not given.")
    ] = None,
    quadrifilar: Annotated[bool, typer.Option("--quadrifilar", help="3 channels a wire.")] = False,
    wire_gain: Annotated[float, typer.Option(help="Factor on the wires' signals.")] = 1.0,
    swallow_peak: Annotated[
        float, typer.Option(help="Factor on laryngeal activity in swallows, coughs and strains.")
    ] = 1.0,
    movement: Annotated[float, typer.Option(help="± mm that the larynx moves in a glide.")] = 4.0,
    mains: Annotated[float, typer.Option(help="50 or 60 Hz, or 0 for none.")] = 50,
    no_grid: Annotated[bool, typer.Option("--no-grid", help="Only wires and voice.")] = False,
    force: Force = False,
) -> None:
    """Write a simulated recording of the neck (.npz) with its ground truth."""
    if output.suffix.lower() != ".npz":
        raise InputError(f"{output}: a simulation is an .npz file. Give a name that ends in .npz.")
    check_output(output, force=force)
    with progress_bar() as progress:
        simulation = simulate(
            task or "calibration",
            seconds=seconds,
            progress=progress,
            subject=subject,
            seed=seed,
            rate_hz=rate,
            wires=tuple(muscle for muscle in wire or ["CT"] if muscle.lower() != "none"),
            quadrifilar=quadrifilar,
            wire_gain=wire_gain,
            swallow_peak=swallow_peak,
            movement_mm=movement,
            mains_hz=mains,
            grid=not no_grid,
        )
        simulation.save(output, force=force)
    recording = simulation.recording
    print(
        f"Wrote {output}: {recording.duration_s:.1f} s of simulated {recording.meta['task']}, "
        f"subject {subject}, seed {seed}."
    )
