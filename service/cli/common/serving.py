"""What ``serve`` and ``demo`` share."""

import math
import socket
import webbrowser
from collections.abc import Callable
from typing import Annotated, Any

import typer

from realtime_core.errors import InputError
from service.cli.common import print_notices
from service.live import DataFolder, Engine
from service.live.outlets import publishing
from service.live.rigs import RigChoice
from service.pipeline import AnalysisConfig
from service.rig import Rig, default_rig, make_sources
from service.web import Access
from service.web.server import DEFAULT_PORT, run_service

DATA_FOLDER = "crico-data"
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")]
Host = Annotated[
    str, typer.Option(metavar="ADDRESS", help="Any address but loopback needs --token.")
]
Token = Annotated[
    str | None,
    typer.Option(envvar="CRICO_TOKEN", metavar="SECRET", help="Ask every client for this secret."),
]
AllowHost = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="A further name to answer to.")
]

__all__ = ["DATA_FOLDER", "DEFAULT_PORT", "Port", "announcer", "serve_rigs"]


def announcer(*, browser: bool) -> Callable[[str], None]:
    """Return a function that prints the console's address, and with ``browser`` opens it."""

    def announce(address: str) -> None:
        print(f"crico is running at {address} (Ctrl+C stops it)", flush=True)
        if browser:
            webbrowser.open(address)

    return announce


def _engine_on(rig: Rig, folder: DataFolder, kept: dict[str, Any]) -> Engine:
    """Build an engine for a rig, with no calibration or model.

    Those belong to the electrodes that they were made for.
    """
    setup = AnalysisConfig.of(
        excluded=tuple(each - 1 for each in rig.excluded_channels) or None, **kept
    )
    return Engine(
        make_sources(rig),
        folder,
        [(-math.inf, setup)],
        rig_text=rig.text,
        rig_name=rig.name,
        sync_offset_s=rig.sync_offset_s,
    )


def serve_rigs(
    engine: Engine,
    rig: Rig,
    listener: socket.socket,
    access: Access,
    *,
    changeable: bool = True,
    lsl: bool = True,
    **first_run: Any,
) -> Engine:
    """Run an engine, and then one on each rig that the operator asks for. Returns the last.

    ``first_run`` holds options of ``run_service``. A rig that refuses to start, such as for a
    missing driver, gives way to the simulator, and the console says why.
    """
    choice, setup = RigChoice(rig), engine.pipeline.setup
    kept = {key: getattr(setup, key) for key in ("adapt", "f0_method", "f0_range_hz")}

    def run(engine: Engine, **options: Any) -> None:
        outlets = choice.rig.lsl.model_copy(update={} if lsl else {"frames": False, "raw": False})
        with publishing(engine, outlets):
            run_service(engine, listener, access, rigs=choice if changeable else None, **options)

    def change_to(wanted: Rig) -> None:
        nonlocal engine, rig
        following = _engine_on(wanted, engine.folder, kept)
        following.visit.carry_on(engine.visit, same_electrodes=wanted.electrodes == rig.electrodes)
        engine, rig = following, wanted
        run(engine)

    run(engine, **first_run)
    while (wanted := choice.take_wanted()) is not None:
        print_notices([f"Changing to {wanted.path or 'the simulator'}."])
        try:
            change_to(wanted)
        except InputError as error:
            print_notices([str(error)])
            choice.rig, choice.error = default_rig(), str(error)
            change_to(choice.rig)
    return engine
