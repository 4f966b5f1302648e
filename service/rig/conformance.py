"""Checking that a device does what the rest of crico relies on."""

import math
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

import numpy as np

from drivers.conformance import checking, require
from drivers.devices.base import DEVICES
from drivers.source import Block, Gap, Source, now_s
from drivers.streams import StreamInfo
from service.rig import load_rig, make_sources
from service.rig.forms import make_form
from service.rig.saved import save_rig
from service.rig.validating import validate_rig

_SIGNAL_S = 0.25
"""How much of every stream must come on each connection."""


def check_device(
    name: str, settings: Mapping[str, Any] | None = None, *, timeout_s: float = 30.0
) -> None:
    """Check a registered device by connecting to it twice, or to a stand-in for it.

    ``settings`` are its keys under ``[amplifier]``. ``timeout_s`` limits each wait for it.
    Raises ``AssertionError`` that names the first broken rule. ``crico check`` measures its rate.
    """
    subject, name = f"The device '{name}'", name.lower()
    with checking(subject, "it is registered once, and loads"):
        require(name in DEVICES, "no installed package has it in the group crico.devices")
        require(not (clash := DEVICES.describe_clash(name)), clash or "")
        model = DEVICES[name]
    with checking(subject, "Set-up can draw its form"):
        require(make_form(model).title, "its title is empty")
        model.describe_panel()
    with checking(subject, "its settings can be kept in a rig file"):
        source = _make_from_saved_rig({"amplifier": {**(settings or {}), "device": name}})

    def connect_and_read() -> list[tuple[object, ...]]:
        try:
            streams = source.open()
            _check_streams(streams)
            _read_some(source, streams, timeout_s)
        finally:
            source.close()
        source.close()
        return [(each.name, each.rate_hz, each.labels, each.dtype, each.scale) for each in streams]

    with checking(subject, "it delivers the samples that it describes"):
        layout = _call_within(2 * timeout_s, connect_and_read)
    with checking(subject, "it can be closed and opened again"):
        require(_call_within(2 * timeout_s, connect_and_read) == layout, "its streams changed")


def _make_from_saved_rig(settings: Mapping[str, Any]) -> Source:
    with tempfile.TemporaryDirectory() as folder:
        rig = load_rig(save_rig(Path(folder), "rig", settings, replace=False))
    given = validate_rig(settings, "The rig")
    require(rig.amplifier == given.amplifier, "they change when they are saved and read again")
    return make_sources(given)[0]


def _call_within[Value](limit_s: float, function: Callable[[], Value]) -> Value:
    """Call a function on a thread, which is left behind if it never returns."""
    outcome: Future[Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="device check", daemon=True).start()
    require(wait([outcome], limit_s).done, f"a call to it had not returned after {limit_s:g} s")
    return outcome.result()


def _check_streams(streams: Sequence[StreamInfo]) -> None:
    require(any(each.kind == "emg" for each in streams), "it has no surface EMG")
    for info in streams:
        require(0 < info.rate_hz < math.inf, f"{info.name} has a rate of {info.rate_hz} Hz")
        require(info.scale and math.isfinite(info.scale), f"{info.name}'s scale is {info.scale}")
        if info.kind in ("emg", "iemg"):
            require(info.unit == "uV", f"{info.name} is in '{info.unit}', not in uV")


def _read_some(source: Source, streams: Sequence[StreamInfo], timeout_s: float) -> None:
    infos = {info.name: info for info in streams}
    missing = {info.name: _SIGNAL_S * info.rate_hz for info in streams}
    deadline_s = now_s() + timeout_s
    while max(missing.values()) > 0:
        require(now_s() < deadline_s, f"less than {_SIGNAL_S} s of samples came in {timeout_s:g} s")
        for event in source.read(0.05):
            if isinstance(event, Gap):
                require(event.n_samples > 0, f"it reported a loss of {event.n_samples} samples")
            elif isinstance(event, Block):
                _check_block(event, infos[event.stream])
                missing[event.stream] -= len(event.counts)


def _check_block(block: Block, info: StreamInfo) -> None:
    counts = block.counts
    require(counts.shape[1:] == (info.n_channels,), f"{info.name} came as {counts.shape}")
    require(counts.dtype == info.dtype, f"{info.name} came as {counts.dtype}, not {info.dtype}")
    require(np.isfinite(counts).all(), f"{info.name} holds NaN. Report lost samples as lost")
