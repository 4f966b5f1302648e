"""``crico simulate``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from drivers.outputs import check_output
from drivers.simulator import TASKS, Simulation, bipolar_task, simulate
from drivers.simulator.settings import Settings
from drivers.simulator.troubles import TROUBLES
from realtime_core.errors import InputError
from service.cli.common import Force, Output, progress_bar
from service.cli.common.simulating import Across, Anatomy, CtDepth, Patient, SecondGrid, given

if TYPE_CHECKING:
    from drivers.simulator.bipolar import BipolarSimulation


def command(
    output: Output,
    task: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TASK",
            help=f"Repeatable; calibration if not given. One of {', '.join(TASKS)}. "
            "Or, alone, for a few bipolar channels: gestures, screening.",
        ),
    ] = None,
    subject: Annotated[int, typer.Option(metavar="N", help="Fixes the anatomy and the voice.")] = 0,
    seed: Annotated[int, typer.Option(metavar="N", help="Another number gives another trial.")] = 0,
    seconds: Annotated[
        float | None,
        typer.Option(metavar="S", help="Repeat the task to this length; one pass if not given."),
    ] = None,
    anatomy: Anatomy = None,
    patient: Patient = None,
    ct_depth: CtDepth = None,
    grid: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"The grid's model; {Settings.grid_model} if not given."),
    ] = None,
    second_grid: SecondGrid = None,
    across: Across = False,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Of the EMG, in Hz; 10240 for the grid if not given."),
    ] = None,
    wire: Annotated[
        list[str] | None,
        typer.Option(metavar="MUSCLE", help="CT, TA, LCA or none. Repeatable; CT if not given."),
    ] = None,
    quadrifilar: Annotated[bool, typer.Option("--quadrifilar", help="3 channels a wire.")] = False,
    wire_gain: Annotated[
        float, typer.Option(metavar="FACTOR", help="Factor on the wires' signals.")
    ] = 1.0,
    swallow_peak: Annotated[
        float,
        typer.Option(
            metavar="FACTOR", help="Factor on laryngeal activity in swallows, coughs and strains."
        ),
    ] = 1.0,
    insertion: Annotated[
        int, typer.Option(metavar="N", help="Another number moves the wires.")
    ] = 0,
    movement: Annotated[
        float | None,
        typer.Option(
            metavar="MM",
            help="How far the larynx moves; 4 if not given, which on the easy neck "
            "is ± mm in a glide.",
        ),
    ] = None,
    trouble: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"Repeatable. One of {', '.join(TROUBLES)}."),
    ] = None,
    realistic: Annotated[
        bool, typer.Option("--realistic", help="Give the subject a mix of troubles of their own.")
    ] = False,
    mains: Annotated[float, typer.Option(metavar="HZ", help="50 or 60 Hz, or 0 for none.")] = 50,
    no_grid: Annotated[bool, typer.Option("--no-grid", help="Only wires and voice.")] = False,
    force: Force = False,
) -> None:
    """Write a simulated recording of the neck (.npz) with its ground truth."""
    if output.suffix.lower() != ".npz":
        raise InputError(f"{output}: a simulation is an .npz file. Give a name that ends in .npz.")
    check_output(output, force=force)
    tasks = task or ["calibration"]
    shared: dict[str, Any] = {"subject": subject, "seed": seed, "seconds": seconds}
    if rate is not None:
        shared["rate_hz"] = rate
    of_the_grid: dict[str, Any] = {
        "wires": tuple(muscle for muscle in wire or ["CT"] if muscle.lower() != "none"),
        "quadrifilar": quadrifilar,
        "wire_gain": wire_gain,
        "swallow_peak": swallow_peak,
        "insertion": insertion,
        "mains_hz": mains,
        "grid": not no_grid,
    }
    if movement is not None:
        of_the_grid["movement_mm"] = movement
    neck = given(anatomy=anatomy, patient=patient, ct_depth_mm=ct_depth)
    neck |= given(grid_model=grid, second_grid=second_grid, across=across)
    simulation: Simulation | BipolarSimulation
    if bipolar := bipolar_task(tasks):
        from drivers.simulator.bipolar import simulate_bipolar

        changed = any(value != getattr(Settings, name) for name, value in of_the_grid.items())
        if changed or neck or trouble or realistic:
            raise InputError(
                f"The task {bipolar} has no grid, wire, troubles or choice of mains. "
                "Give it only --subject, --seed, --seconds and --rate."
            )
        simulation = simulate_bipolar(bipolar, **shared)
    else:
        with progress_bar() as progress:
            simulation = simulate(
                tasks,
                progress=progress,
                realistic=realistic,
                troubles=trouble or (),
                **shared,
                **neck,
                **of_the_grid,
            )
    simulation.save(output, force=force)
    recording = simulation.recording
    person = simulation.truth.person if isinstance(simulation, Simulation) else {}
    about = (
        f" ({person['sex']}, cricothyroid {person['ct_depth_mm']:.1f} mm deep)" if person else ""
    )
    print(
        f"Wrote {output}: {recording.duration_s:.1f} s of simulated {recording.meta['task']}, "
        f"subject {subject}{about}, seed {seed}."
    )
