"""Calibration and the placement check for the running service, each in another process."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

from drivers.files import open_recording
from drivers.recorder import XdfWriter
from drivers.trials import select_trials
from models.normalization import PUBLISHED_TARGETS, Targets
from realtime_core.arrays import Progress
from realtime_core.errors import InputError
from realtime_core.notices import joined, renamed
from service.jobs import JobStatus
from service.live.acquisition import HISTORY_S, round_down
from service.live.engine import Engine
from service.live.jobs.context import JobContext
from service.live.recording import StreamCopier
from service.live.results import JobResult, SurfaceFacts
from service.pipeline.conditioning import why_not_a_grid
from service.pipeline.setup import AnalysisConfig, setup_note
from service.study.provenance import Input, Provenance
from service.workflows.calibration import calibrate, save_calibration

MAX_SECONDS = HISTORY_S - 5
_SIGNAL = "The last seconds of signal"
_LEAST_S = 3.0


class _Recent(NamedTuple):
    """The last seconds of signal, which lie at ``path`` while ``kept`` is entered."""

    path: Path
    kept: AbstractContextManager[None]
    provenance: Provenance


@contextmanager
def _naming_the_signal(path: Path | None) -> Iterator[None]:
    """Give the temporary recording at ``path`` a name in messages that the operator knows."""
    try:
        yield
    except InputError as error:
        raise InputError(renamed(str(error), path, _SIGNAL) if path else error) from error


def _calibrate(
    context: JobContext,
    progress: Progress,
    *,
    keep_ids: bool,
    live: Provenance | None,
    **options: Any,
) -> JobResult:
    """Make and save a calibration. ``live`` describes a signal of which the file is a copy."""
    with _naming_the_signal(context.paths[0] if live else None):
        trials, previous = context.own_trials(), context.in_use("calibration").get("calibration")
        if previous and (not keep_ids or previous.provenance.is_of_another(context.provenance)):
            previous = None
        calibration = calibrate(trials, previous=previous, progress=progress, **options)
    if live:
        earlier = (each for each in calibration.provenance.inputs if each.kind != "recording")
        calibration = replace(calibration, provenance=live.with_inputs(earlier))
    if not (calibration.unit_ids or calibration.surface):  # whatever is in use is better
        raise InputError(joined(calibration.notices))
    save_calibration(calibration, context.output)
    return {
        "file": context.output_name,
        "units": len(calibration.unit_ids),
        "ct_units": calibration.unit_table.count("ct"),
        "surface": cast(SurfaceFacts, calibration.surface_facts()),
        "notices": list(calibration.notices),
    }


def calibrate_files(
    engine: Engine,
    paths: Sequence[Path],
    tasks: Sequence[str] = (),
    preset: str = "default",
    *,
    keep_ids: bool = True,
    targets: Targets = PUBLISHED_TARGETS,
    recent: _Recent | None = None,
) -> JobStatus[JobResult]:
    """Start calibrating on recordings; returns the job's status."""
    with engine.visit.changing():
        context = JobContext.of(engine, paths, tasks, "calibration", ".npz")
        work = partial(
            _calibrate,
            context,
            preset=preset,
            keep_ids=keep_ids and not engine.pipeline.incompatibility,
            excluded=engine.pipeline.setup.excluded,
            targets=targets,
            live=recent.provenance if recent else None,
        )
        return engine.submit(
            "calibration",
            work,
            lambda _: engine.visit.keep_output(context.visit_id, context.output, "calibration"),
            setting=recent.kept if recent else None,
        )


@contextmanager
def _snapshot(engine: Engine, path: Path, start_s: float, stop_s: float) -> Iterator[None]:
    """Keep the analysed streams in a temporary recording: a pipe would hold up other threads."""
    streams = [engine.acquisition.streams[feed.info.name] for feed in engine.pipeline.feeds]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(XdfWriter(path, simulated=engine.simulated)) as writer:
            StreamCopier(writer, start_s).copy(streams, stop_s)
            voice = AnalysisConfig(f0_range_hz=engine.pipeline.setup.f0_range_hz)
            writer.note("setup", start_s, setup_note(voice))
        yield
    except OSError as error:
        raise InputError(
            f"{_SIGNAL} cannot be written in the data folder: {error.strerror}. Free some space."
        ) from error
    finally:
        with suppress(OSError):  # the next start removes it
            path.unlink()


def _recent(engine: Engine, seconds: float) -> _Recent:
    """Choose the last so many seconds, but none from before the visit began."""
    surface = engine.pipeline.surface
    if surface is None:
        raise InputError("No surface EMG has come yet. Check the amplifier, then calibrate.")
    if why := why_not_a_grid(surface.feed.info):
        raise InputError(f"This rig cannot be calibrated: {why}.")
    stop_s = engine.acquisition.lead_stop_s
    start_s = max(0.0, round_down(stop_s - min(seconds, MAX_SECONDS)))
    if start_s < engine.visit.since_s:
        start_s = -round_down(-engine.visit.since_s)
        if stop_s - start_s < _LEAST_S:
            raise InputError(
                "This visit has only just begun, and earlier samples are not its own. "
                "Have the participant do the tasks, then try again."
            )
    path = engine.folder.scratch_path(".xdf")
    own = engine.visit.provenance
    file = engine.recording_status()["file"] if engine.recorder else None
    name = f"{stop_s - start_s:.0f} s" + (f" of {Path(file).name}" if file else "")
    signal = Input("live signal", name, "", own.participant, own.visit)
    return _Recent(path, _snapshot(engine, path, start_s, stop_s), own.with_inputs([signal]))


def calibrate_recent(
    engine: Engine, seconds: float, preset: str = "default", **options: Any
) -> JobStatus[JobResult]:
    """Start calibrating on the last so many seconds; returns the job's status."""
    with engine.visit.changing():
        recent = _recent(engine, seconds)
        return calibrate_files(engine, [recent.path], (), preset, recent=recent, **options)


def _place(path: Path, excluded: Sequence[int], progress: Progress) -> JobResult:
    from service.workflows.calibration.placing import place  # the service itself never needs it

    with _naming_the_signal(path):
        trials = select_trials([open_recording(path)])
        return cast(JobResult, place(trials, excluded=excluded, progress=progress).to_dict())


def place_recent(engine: Engine, seconds: float) -> JobStatus[JobResult]:
    """Start checking the grid's placement on the last so many seconds; returns the job's status."""
    visit = engine.visit
    with visit.changing():
        recent, time_s, visit_id = _recent(engine, seconds), engine.time_s, visit.manifest.id
        work = partial(_place, recent.path, engine.pipeline.setup.excluded)

        def keep(placement: JobResult) -> None:
            with visit.changing():
                if visit.manifest.id == visit_id:
                    visit.update(placement={**placement, "time_s": round(time_s, 3)})

        visit.update(placement=None)  # the grid may have been moved since
        return engine.submit("placement", work, keep, setting=recent.kept)
