"""``crico serve``."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from drivers.devices.base import DEVICES
from drivers.files import ReadOptions
from drivers.files.kinds import GESTURE_MODEL, expecting
from drivers.replay import ReplaySource
from drivers.source import Source
from models.surface.verdicts import VERDICT_NOTICES
from realtime_core.errors import InputError
from service.cli import common
from service.cli.common.logs import service_log
from service.cli.common.reading import with_pitch_and_read_options
from service.cli.common.serving import (
    DATA_FOLDER,
    DEFAULT_PORT,
    AllowHost,
    Host,
    Port,
    Token,
    announcer,
    serve_rigs,
)
from service.live import DataFolder, Engine
from service.pipeline import AnalysisConfig
from service.pipeline.plausibility import check_amplitude
from service.pipeline.setup import setups_for
from service.rig import default_rig, load_rig, make_sources
from service.study.edits.trials import open_as_saved
from service.study.fitted import KINDS, load_fitted
from service.study.pitch_range import RangedOptions, range_in
from service.web import Access
from service.web.server import listen


def _starting_notices(engine: Engine, *, has_source: bool, gestures: bool) -> Iterator[str]:
    yield from DEVICES.list_clashes()
    if not has_source:
        yield "With no rig file, the signals come from the simulator. See Set-up in the console."
    if engine.calibration is None and not gestures:
        yield "There is no calibration yet, so CST and CT will be null. Make one in the console."
    elif engine.calibration is not None and engine.pipeline.setup.ct_source is None:
        yield VERDICT_NOTICES[engine.calibration.verdict]


@with_pitch_and_read_options
def command(
    rig_file: Annotated[
        Path | None, typer.Argument(metavar="RIG.toml", help="Without one, the simulator runs.")
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Play this recording as if live.")
    ] = None,
    calibration: common.CalibrationFile = None,
    model: common.ModelFile = None,
    normalization: common.NormalizationFile = None,
    gestures: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A model from `crico gestures train`.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Record from the first sample, into DIR.")
    ] = None,
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="The data folder, unless --record names one.")
    ] = Path(DATA_FOLDER),
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Exit after this many seconds of signal.")
    ] = None,
    host: Host = "127.0.0.1",
    port: Port = DEFAULT_PORT,
    token: Token = None,
    allow_host: AllowHost = None,
    no_lsl: Annotated[bool, typer.Option("--no-lsl", help="Publish nothing on LSL.")] = False,
    browser: Annotated[bool, typer.Option("--browser", help="Open the console at once.")] = False,
    no_adapt: common.NoAdapt = False,
    f0_method: common.F0Method = None,
    *,
    reading: ReadOptions,
) -> None:
    """Run the live service on a rig or a replayed file, with the console in the browser."""
    access = Access(host, token or None, tuple(allow_host or ()))
    if duration is not None and not 0 < duration < math.inf:
        raise InputError(f"--duration must be more than 0 seconds, not {duration:g}.")
    rig = load_rig(rig_file) if rig_file else default_rig()
    fitted = load_fitted(calibration, model, normalization)
    given = {
        **fitted,
        "excluded": tuple(channel - 1 for channel in rig.excluded_channels) or None,
        "adapt": False if no_adapt else None,
        "f0_method": f0_method,
        "f0_range_hz": range_in(reading),
    }
    sources: list[Source]
    if replay is None:
        if reading not in (ReadOptions(), RangedOptions(f0_range_hz=range_in(reading))):
            raise InputError("The options for reading files go with --replay. Use the rig file.")
        sources, setups = make_sources(rig), [(-math.inf, AnalysisConfig.of(**given))]
    else:
        recording = open_as_saved(replay, reading)
        amplitude = check_amplitude(recording, fitted.get("calibration"))
        common.print_notices([*recording.notices, *amplitude])
        sources, setups = [ReplaySource(recording)], setups_for(recording, **given)
    gesture_model = None
    if gestures is not None:
        from models.gestures import load_gesture_model

        with expecting(gestures, GESTURE_MODEL):
            gesture_model = load_gesture_model(gestures)
    engine = Engine(
        sources,
        DataFolder(record or data),
        setups,
        gestures=gesture_model,
        rig_text="" if replay else rig.text,
        rig_name="" if replay else rig.name,
        sync_offset_s=rig.sync_offset_s,
    )
    named = zip(KINDS, (calibration, model, normalization), strict=True)
    engine.visit.given_names |= {kind: engine.folder.name_of(path) for kind, path in named if path}
    with listen(host, port) as listener, engine.folder.held(), service_log(engine.folder):
        common.print_notices(
            _starting_notices(engine, has_source=bool(rig_file or replay), gestures=bool(gestures))
        )
        engine = serve_rigs(
            engine,
            rig,
            listener,
            access,
            changeable=replay is None,
            lsl=not no_lsl,
            record=bool(record),
            duration_s=duration,
            on_ready=announcer(browser=browser),
        )
    recorded = engine.recording_status()
    for name in recorded["files"]:
        print(f"Recorded {engine.folder.root / name}")
    if recorded["error"]:
        raise typer.Exit(1)
