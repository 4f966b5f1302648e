"""A snapshot of the live loop's state as JSON. It is taken between two hops."""

from collections.abc import Sequence
from typing import Any, NotRequired, TypedDict, cast

import numpy as np

from drivers.streams import UNCALIBRATED
from models.surface.verdicts import VERDICT_NOTICES
from realtime_core.notices import capitalized
from service import __version__
from service.jobs import JobStatus
from service.live.acquisition import LiveStream
from service.live.fitted_status import InUse, ModelCard, NormalizationFile, UnitsStatus, UnitStatus
from service.live.loop import LiveLoop
from service.live.recording.control import RecordingStatus
from service.live.results import JobResult, PlacementFacts, SurfaceFacts
from service.live.visit import CurrentVisit
from service.live.visit.status import VisitStatus
from service.pipeline import AnalysisConfig, Pipeline
from service.pipeline.frame import json_number
from service.pipeline.offline import FLAG_NOTICES


class DeviceStatus(TypedDict):
    """Each kind of device has `details` of its own."""

    name: str
    state: str
    message: str
    details: dict[str, Any]


class StreamStatus(TypedDict):
    name: str
    kind: str
    rate_hz: float
    channels: int
    labels: Sequence[str]
    unit: str
    muscles: Sequence[str]
    full_scale: float | None
    positions_mm: list[list[float | None]] | None
    samples: int
    lost_samples: int
    overrun_samples: int


class ArtefactCounts(TypedDict):
    repairs: list[int]
    repaired_s: list[float]
    vibration_uv: list[float]
    vibration_s: float


class ChannelsStatus(ArtefactCounts):
    """The surface channels' states, levels and artefacts. Levels are null while no samples come."""

    labels: Sequence[str]
    positions_mm: list[list[float | None]] | None
    states: Sequence[str]
    rms_uv: list[float | None]
    excluded: Sequence[int]


class SyncStatus(TypedDict):
    """How a second device is aligned with the first. With one clock there are no numbers."""

    method: str
    message: str
    pulses: NotRequired[int]
    offset_s: NotRequired[float]
    drift_ppm: NotRequired[float]


class Latency(TypedDict):
    median: float | None
    p99: float | None


class PlacementStatus(PlacementFacts, total=False):
    """The visit's last placement check. `time_s` is null in a visit that was resumed."""

    time_s: float | None


class LoopStatus(InUse, UnitsStatus):
    version: str
    origin: str
    simulated: bool
    time_s: float
    frames: int
    streams: list[StreamStatus]
    lost_samples: int
    channels: ChannelsStatus | None
    sync: SyncStatus
    latency_ms: Latency
    load: float
    missing: list[str]
    notices: list[str]
    voice_alerts: list[str]
    gestures: bool
    placement: PlacementStatus | None
    visit: VisitStatus


class EngineStatus(LoopStatus):
    devices: list[DeviceStatus]
    alarms: list[str]
    recording: RecordingStatus
    job: JobStatus[JobResult] | None


def _stream(stream: LiveStream) -> StreamStatus:
    info = stream.info
    return {
        "name": info.name,
        "kind": info.kind,
        "rate_hz": info.rate_hz,
        "channels": info.n_channels,
        "labels": info.labels,
        "unit": info.unit,
        "muscles": info.muscles,
        "full_scale": info.full_scale,
        "positions_mm": None if info.positions_mm is None else info.positions_mm.tolist(),
        "samples": stream.count - stream.first,
        "lost_samples": stream.lost,
        "overrun_samples": stream.overrun,
    }


def _channels(loop: LiveLoop) -> ChannelsStatus | None:
    surface = loop.pipeline.surface
    if surface is None:
        return None
    quality = surface.watch.quality()
    fresh = loop.acquisition.lead.state == "streaming"
    info = surface.feed.info
    return {
        "labels": info.labels,
        "positions_mm": None if info.positions_mm is None else info.positions_mm.tolist(),
        "states": quality.states,
        "rms_uv": [json_number(level, 2) if fresh else None for level in quality.rms_uv],
        "excluded": loop.pipeline.setup.excluded,
        **cast(ArtefactCounts, surface.artefacts.to_dict()),
    }


def _units(loop: LiveLoop) -> UnitsStatus:
    stages, calibration = loop.pipeline.stages, loop.pipeline.setup.calibration
    health = stages.decode.decoder.health() if stages and loop.pipeline.is_decoding else {}
    usable = loop.pipeline.usable_units
    rows = calibration.units() if calibration else []
    lives = health.get("units") or [None] * len(rows)
    return {
        "units": [
            cast(UnitStatus, {**row, "usable": row["id"] in usable, "live": live})
            for row, live in zip(rows, lives, strict=True)
        ],
        "drift": bool(health.get("drift")),
        "shift_mm": health.get("shift_mm"),
    }


def _missing(pipeline: Pipeline) -> list[str]:
    setup = pipeline.setup
    present = {
        "surface EMG": pipeline.surface is not None,
        "microphone": pipeline.voice is not None,
        "wire": pipeline.wires is not None,
        "calibration": setup.calibration is not None and not pipeline.incompatibility,
        "model": setup.model is not None,
    }
    return [name for name, is_there in present.items() if not is_there]


def _notices(loop: LiveLoop) -> list[str]:
    pipeline, setup = loop.pipeline, loop.pipeline.setup
    notices = [*pipeline.provenance_notices, *loop.notices.values()]
    for device in loop.acquisition.devices:
        notices += device.notices()
    if pipeline.incompatibility:
        notices.append(capitalized(pipeline.incompatibility))
    notices += [
        FLAG_NOTICES[name] for name in setup.model_warnings(simulated=loop.pipeline.simulated)
    ]
    if setup.calibration is not None and setup.ct_source is None:
        notices.append(VERDICT_NOTICES[setup.calibration.verdict])
    if pipeline.voice is not None and pipeline.voice.feed.info.unit == UNCALIBRATED:
        notices.append(FLAG_NOTICES["spl_uncalibrated"])
    notices += pipeline.voice.rate_notices() if pipeline.voice else []
    borrowed = setup.normalization is None and setup.reference_scale is not None
    if borrowed and pipeline.wires is not None and loop.acquisition.lead.source.origin == "live":
        notices.append(
            "The wire is scaled as when the model was trained. If it has been moved or inserted "
            "since, normalise again."
        )
    if overrun := sum(stream.overrun for stream in loop.acquisition.streams.values()):
        notices.append(
            f"The analysis fell behind and passed over {overrun} samples; a recording still has "
            "them. Close other programs."
        )
    return notices


def _in_use(setup: AnalysisConfig, visit: CurrentVisit) -> InUse:
    calibration, model, normalization = setup.calibration, setup.model, setup.reference_scale
    return {
        "ct_source": setup.ct_source,
        "calibration": None
        if calibration is None
        else {
            "file": visit.file_name("calibration"),
            "units": len(calibration.unit_ids),
            "ct_units": calibration.unit_table.count("ct"),
            "evidence": calibration.muscles.get("evidence"),
            "confidence": calibration.muscles.get("confidence"),
            "surface": cast(SurfaceFacts, calibration.surface_facts()),
            "scale_id": calibration.scale_id,
            "simulated": calibration.simulated,
            "notices": list(calibration.notices),
            "adapt": setup.adapt,
            "provenance": calibration.provenance.to_dict(),
        },
        "model": None
        if model is None
        else {
            **cast(ModelCard, model.card),
            "file": visit.file_name("model"),
            "outdated": setup.model_is_outdated,
        },
        "normalization": None
        if normalization is None
        else {
            **cast(NormalizationFile, normalization.to_dict()),
            "file": visit.file_name("normalization"),
            "from_model": setup.normalization is None,
        },
    }


def describe(loop: LiveLoop, visit: CurrentVisit) -> LoopStatus:
    acquisition = loop.acquisition
    latencies_ms = loop.latencies_ms.copy()
    fresh = latencies_ms and any(device.state == "streaming" for device in acquisition.devices)
    median_ms, p99_ms = np.percentile(latencies_ms, (50, 99)) if fresh else (None, None)
    return {
        "version": __version__,
        "origin": loop.acquisition.lead.source.origin,
        "simulated": loop.pipeline.simulated,
        "time_s": round(acquisition.time_s, 3),
        "frames": loop.pipeline.seq,
        "streams": [_stream(stream) for stream in acquisition.streams.values()],
        "lost_samples": sum(stream.lost for stream in acquisition.streams.values()),
        "channels": _channels(loop),
        "sync": cast(SyncStatus, acquisition.sync_status()),
        "latency_ms": {"median": json_number(median_ms, 1), "p99": json_number(p99_ms, 1)},
        "load": round(loop.load, 3),
        "missing": _missing(loop.pipeline),
        "notices": [*_notices(loop), *visit.notices()],
        "voice_alerts": loop.pipeline.voice.alerts() if loop.pipeline.voice else [],
        "gestures": loop.gesture_model is not None,
        "placement": cast(PlacementStatus | None, visit.manifest.placement),
        "visit": visit.status(),
        **_in_use(loop.pipeline.setup, visit),
        **_units(loop),
    }
