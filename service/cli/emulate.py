"""``crico emulate``"""

import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.devices.base import DEVICES
from drivers.emulators import AmplifierEmulator, Emulator, EmulatorFeed, LslEmulator, RecordingFeed
from drivers.emulators.devices import AMPLIFIERS
from drivers.files import ReadOptions, open_recording
from drivers.outputs import check_output, writing
from drivers.simulator import Neck, bipolar_task
from drivers.source import now_s
from drivers.text import suggest
from realtime_core.errors import InputError
from service.cli.common import Force, print_notices
from service.cli.common.reading import with_read_options
from service.cli.common.simulating import Across, Anatomy, CtDepth, Patient, SecondGrid, given

EMULATED = (*AMPLIFIERS, "lsl")


@with_read_options
def command(
    device: Annotated[str, typer.Argument(help=f"One of {', '.join(EMULATED)}.")],
    file: Annotated[
        Path | None, typer.Argument(help="A recording to send in a loop, not the simulator.")
    ] = None,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="Where to listen, or the PC that a Sessantaquattro or Muovi calls.",
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="The device's own by default; 0 for any."),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, metavar="S", help="Stop after this long.")
    ] = None,
    task: Annotated[
        str,
        typer.Option(
            metavar="TASK", help="The simulator's task; gestures and screening are bipolar."
        ),
    ] = "mixed",
    subject: Annotated[int, typer.Option(metavar="N", help="The simulated subject.")] = 0,
    seed: Annotated[int, typer.Option(metavar="N", help="Varies the simulated trials.")] = 0,
    anatomy: Anatomy = None,
    patient: Patient = None,
    ct_depth: CtDepth = None,
    second_grid: SecondGrid = None,
    across: Across = False,
    device_rate: Annotated[
        int | None, typer.Option(metavar="HZ", help="The rate in the printed rig.")
    ] = None,
    channels: Annotated[
        int | None,
        typer.Option(metavar="N", help="A Quattrocento's channel count in the printed rig."),
    ] = None,
    name: Annotated[
        str, typer.Option(metavar="NAME", help="Prefix of the LSL streams.")
    ] = "crico-emulator",
    rig: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the rig to this file too.")
    ] = None,
    force: Force = False,
    *,
    reading: ReadOptions,
) -> None:
    """Offer the simulator or a file behind a device's protocol, or as LSL outlets.

    Prints the rig file that reads it, and runs until Ctrl+C. With no file, --grid chooses the
    simulated grid.
    """
    device = device.lower()
    if device not in EMULATED:
        raise InputError(f"There is no emulator of {device!r}. {suggest(device, EMULATED)}")
    if rig is not None:
        check_output(rig, force=force)
    feed: EmulatorFeed
    neck = given(anatomy=anatomy, patient=patient, ct_depth_mm=ct_depth)
    neck |= given(second_grid=second_grid, across=across)
    if file is not None and neck:
        raise InputError(
            f"{file} is sent as it is. Leave out the file, or the simulated neck's options."
        )
    if file is None:
        neck |= given(grid_model=reading.grid)
        rate = {"rate_hz": device_rate} if device == "lsl" and device_rate else {}
        feed, simulated = _simulator(task, neck, subject=subject, seed=seed, **rate), True
    else:
        recording = open_recording(file, reading)
        print_notices(recording.notices)
        feed, simulated = RecordingFeed(recording), recording.simulated
    emulator: Emulator
    if device == "lsl":
        emulator = LslEmulator(feed, name, simulated=simulated)
    else:
        port = DEVICES[device].model_fields["port"].default if port is None else port
        emulator = AmplifierEmulator(
            feed, device, host, port, rate_hz=device_rate, channels=channels
        )
    with _ending_quietly(), emulator:
        if rig is not None:
            with writing(rig, force=force) as temporary:
                temporary.write_text(emulator.rig_text(), encoding="utf-8")
        print(emulator.rig_text(), end="", flush=True)
        origin = file or "the simulator"
        print(f"Emulating {device} from {origin}. Ctrl+C stops.", file=sys.stderr, flush=True)
        end_s = now_s() + (math.inf if seconds is None else seconds)
        while now_s() < end_s and emulator.error is None:
            time.sleep(0.1)


def _simulator(task: str, neck: dict[str, Any], **options: Any) -> EmulatorFeed:
    if bipolar := bipolar_task(task):
        from drivers.simulator.bipolar import BipolarNeck

        if neck:
            raise InputError(
                f"The task {bipolar} has a neck of its own. Leave out the neck's options."
            )
        return BipolarNeck(bipolar, **options)
    return Neck(task, **neck, **options)


@contextmanager
def _ending_quietly() -> Iterator[None]:
    """Take a container's request to stop as Ctrl+C, and either as the normal end."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, previous)
