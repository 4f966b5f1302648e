"""The engine's messages, and on request its raw signals, as LSL outlets."""

import json
import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager

from drivers.source import Block, Gap
from drivers.streams import StreamInfo
from realtime_core.errors import InputError
from service.live.duplicate_outlets import watch_for_duplicate_outlets
from service.live.engine import Engine
from service.live.messages import Outgoing
from service.rig.settings import Publishing

log = logging.getLogger(__name__)


@contextmanager
def publishing(engine: Engine, settings: Publishing) -> Iterator[None]:
    """Publish while the block runs. Where LSL cannot be loaded, the service runs without it."""
    if not (settings.frames or settings.raw):
        yield
        return
    from drivers.lsl import LslOutlets

    facts = {"simulated": str(engine.simulated).lower(), "origin": engine.origin}
    try:
        outlets = LslOutlets(settings.name, frames=settings.frames, facts=facts)
    except InputError as error:
        engine.notices["lsl"] = f"Nothing is published on LSL. {error}"
        log.warning("%s", engine.notices["lsl"])
        yield
        return

    def send(outgoing: Outgoing) -> None:
        message = outgoing.message
        if message["type"] == "frame":
            calibrated = (
                message["spl_db"] is not None and "spl_uncalibrated" not in message["flags"]
            )
            more = {"latency_ms": outgoing.latency_ms(), "spl_calibrated": calibrated}
            outlets.frame({**message, **more}, outgoing.host_s)
        elif message["type"] == "marker":
            outlets.marker(message["text"], outgoing.host_s)
        elif message["type"] == "gesture":
            outlets.marker(json.dumps(message), outgoing.host_s)

    def send_raw(info: StreamInfo, event: Block | Gap) -> None:
        if isinstance(event, Gap):
            outlets.gap(info, event.n_samples)
        else:
            outlets.raw(info, event.counts, event.time_s)

    if settings.frames:
        engine.subscribe(send)
    if settings.raw:
        for device in engine.acquisition.devices:
            device.add_listener(send_raw)
    with closing(outlets), watch_for_duplicate_outlets(engine, settings.name):
        yield
