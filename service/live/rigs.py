"""The rig that the service runs on: changing it, and checking it while it runs."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock
from typing import Any

from drivers.source import Block, Gap, now_s
from drivers.streams import StreamInfo
from realtime_core.errors import InputError
from service.live.acquisition.device import Device
from service.live.engine import Engine
from service.rig import Rig
from service.rig.checking import Finding, judge
from service.rig.listening import ProbedStream, ProbeResult

SAVED_FOLDER = "rigs"
"""Where, in the data folder, set-up keeps its rig files."""

_checking = Lock()


class RigChoice:
    """The rig in use and the one asked for. It outlives each engine, which runs one rig."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.wanted: Rig | None = None
        self.changes = 0
        self.error = ""
        """Why the rig that was last asked for is not in use."""

    def ask_for(self, rig: Rig, engine: Engine) -> None:
        """End this engine, so that whoever runs it starts another on ``rig``."""
        with engine.visit.changing():
            if engine.recorder is not None:
                raise InputError("A recording is running. Stop it before you change the devices.")
            if engine.jobs.is_running:
                whose = "A job" if engine.is_working else "A job of an earlier visit"
                raise InputError(f"{whose} is running. Wait for it before you change the devices.")
            engine.visit.refusal = "crico is changing to other devices. Try again in a moment."
        self.wanted = rig
        engine.finished.set()

    def take_wanted(self) -> Rig | None:
        """Return the rig that was asked for, if any, and count it as in use."""
        wanted, self.wanted = self.wanted, None
        if wanted is not None:
            self.rig, self.error = wanted, ""
            self.changes += 1
        return wanted

    def status(self) -> dict[str, Any]:
        """Describe the rig. ``connector_turn`` is a known grid's degrees from connector down."""
        grid = self.rig.grid[0] if self.rig.grid else None
        return {
            "name": self.rig.name or None,
            "device": self.rig.amplifier.device,
            "connector_turn": grid.rotate % 360 if grid and grid.model else None,
            "changes": self.changes,
            "error": self.error,
        }


def check_running_rig(
    engine: Engine, rig: Rig, seconds: float, calibrator_db: float | None = None
) -> list[Finding]:
    """Run ``crico check`` on the samples that come anyway, as most devices take one client."""
    with _checking, ExitStack() as stack:
        heard = [stack.enter_context(_listening(each)) for each in engine.acquisition.devices]
        if any(not device.error for device in heard):
            time.sleep(seconds)
    return list(judge(heard, rig, calibrator_db))


@contextmanager
def _listening(device: Device) -> Iterator[ProbeResult]:
    source = device.source
    streams = {name: ProbedStream(stream.info) for name, stream in device.streams.items()}
    heard = ProbeResult(source.name, source.origin == "simulated", streams)
    if device.state != "streaming":
        heard.error = device.message or "It has not answered yet. Check its cable and power."
    events: list[Block | Gap] = []
    heard_s = now_s()

    def hear(info: StreamInfo, event: Block | Gap) -> None:
        nonlocal heard_s
        heard_s = now_s()
        if event.stream in streams:
            events.append(event)

    device.add_listener(hear)
    try:
        yield heard
    finally:
        device.remove_listener(hear)
    heard.details, heard.silent_s = source.details(), now_s() - heard_s
    for event in events:
        heard.add(event)
