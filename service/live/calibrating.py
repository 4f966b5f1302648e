"""Calibration from the running service: in another process, then swapped in between two hops."""

import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

from drivers.files import open_recording
from drivers.recorder import XdfWriter
from drivers.trials import select_trials
from realtime_core.arrays import Progress
from realtime_core.errors import InputError
from service.calibration import calibrate, load_calibration, save_calibration
from service.calibration.stored import calibration_from_bytes
from service.conditioning import why_not_a_grid
from service.live.acquisition import HISTORY_S, round_down
from service.live.engine import Engine
from service.live.recording import StreamCopier

MAX_SECONDS = HISTORY_S - 5
_SIGNAL = "The last seconds of signal"


def _calibrate(
    *,
    paths: Sequence[Path],
    tasks: Sequence[str],
    preset: str,
    previous: bytes | None,
    excluded: Sequence[int],
    output: Path,
    recent: bool,
    progress: Progress,
) -> dict[str, Any]:
    try:
        calibration = calibrate(
            select_trials(map(open_recording, paths), tasks=tasks),
            preset=preset,
            previous=calibration_from_bytes(previous, "The calibration") if previous else None,
            excluded=excluded,
            progress=progress,
        )
    except InputError as error:
        raise InputError(str(error).replace(str(paths[0]), _SIGNAL) if recent else error) from error
    if not calibration.unit_ids:  # whatever is in use is better than none
        raise InputError(" ".join(calibration.notices))
    save_calibration(calibration, output)
    return {
        "file": output.name,
        "units": len(calibration.unit_ids),
        "ct_units": int(calibration.unit_is_ct.sum()),
        "notices": list(calibration.notices),
    }


def calibrate_files(
    engine: Engine,
    paths: Sequence[Path],
    tasks: Sequence[str] = (),
    preset: str = "default",
    *,
    keep_ids: bool = True,
    snapshot: AbstractContextManager[None] | None = None,
) -> dict[str, Any]:
    """Start calibrating on recordings; returns the job's status."""
    setup, output = engine.pipeline.setup, engine.folder.new_path("calibration", ".npz")
    previous = setup.calibration if keep_ids and not engine.pipeline.misfit else None
    arguments = {
        "paths": paths,
        "tasks": tasks,
        "preset": preset,
        "previous": previous.to_bytes() if previous else None,
        "excluded": setup.excluded,
        "output": output,
        "recent": snapshot is not None,
    }
    return engine.jobs.submit(
        "calibration",
        _calibrate,
        arguments,
        lambda result: engine.use_calibration(load_calibration(output), output.name),
        setting=snapshot,
    )


@contextmanager
def _snapshot(engine: Engine, path: Path, start_s: float, stop_s: float) -> Iterator[None]:
    """The analysed streams as a temporary recording: a pipe would hold up the other threads."""
    streams = [engine.acquisition.streams[feed.info.name] for feed in engine.pipeline.feeds]
    path.parent.mkdir(mode=0o700)
    try:
        with closing(XdfWriter(path, simulated=engine.simulated)) as writer:
            StreamCopier(writer, start_s).copy(streams, stop_s)
        yield
    finally:
        path.unlink(missing_ok=True)
        path.parent.rmdir()


def calibrate_recent(
    engine: Engine, seconds: float, preset: str = "default", *, keep_ids: bool = True
) -> dict[str, Any]:
    """Start calibrating on the last so many seconds; returns the job's status."""
    surface = engine.pipeline.surface
    if surface is None:
        raise InputError("No surface EMG has come yet. Check the amplifier, then calibrate.")
    if why := why_not_a_grid(surface.feed.info):
        raise InputError(f"This rig cannot be calibrated: {why}.")
    stop_s = engine.acquisition.lead_stop_s
    start_s = max(0.0, round_down(stop_s - min(seconds, MAX_SECONDS)))
    path = Path(tempfile.gettempdir(), f"crico-{uuid.uuid4().hex}", "recent.xdf")
    snapshot = _snapshot(engine, path, start_s, stop_s)
    return calibrate_files(engine, [path], (), preset, keep_ids=keep_ids, snapshot=snapshot)
