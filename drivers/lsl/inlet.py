"""One LSL stream that is being received, seen as a device's panel of inputs."""

import ctypes
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.amplifiers.parser import CounterCheck
from drivers.amplifiers.source import run_events
from drivers.amplifiers.wiring import AUX, TRIGGER, Input, Panel, Route, Tap, input_key
from drivers.lsl.continuity import StampCheck
from drivers.lsl.library import lsl_less_host_s
from drivers.lsl.metadata import describe
from drivers.source import COUNTER_SKIPPED, Event, now_s
from drivers.streams import UNCALIBRATED, Kind, Marker, StreamInfo
from realtime_core.arrays import Array, Floats
from realtime_core.errors import InputError
from realtime_core.notices import Code, say

ALL = "all channels"
MAX_CHANNELS = 4096

_BUFFER_S = 30
_FOREIGN_CLOCK_S = 5.0
_COUNTED_CLOCK_S = 0.1
"""Samples with a counter do not wait for a jump to be undone, so their stamps count this far."""
_CLOCK_EVERY_S = 0.5
# By LSL's code for a channel format: the type that is stored, and full scale for sound.
_FORMATS = {
    1: ("float32", 1),
    2: ("float64", 1),
    4: ("int32", 2**31),
    5: ("int16", 2**15),
    6: ("int16", 2**7),
    7: ("float64", 2**31),  # int64 is exact up to 2**53, and no converter has over 32 bits
}
_MICROVOLTS = {"uv": 1.0, "µv": 1.0, "μv": 1.0, "microvolt": 1.0, "mv": 1e3, "millivolt": 1e3}
_MICROVOLTS |= {"v": 1e6, "volt": 1e6, "nv": 1e-3, "nanovolt": 1e-3}


class Inlet:
    """Calls into liblsl may raise its ``LostError`` or ``TimeoutError``, both runtime errors."""

    def __init__(self, pylsl: Any, found: Any, timeout_s: float) -> None:
        self.name: str = found.name()
        self.rate_hz: float = found.nominal_srate()
        self.n_channels: int = found.channel_count()
        usable = 0 < self.rate_hz <= 1e6 and 0 < self.n_channels <= MAX_CHANNELS
        if not usable or found.channel_format() not in _FORMATS:
            raise InputError(
                f"The LSL stream {self.name!r} is not a signal with a regular rate and up to "
                f"{MAX_CHANNELS} numeric channels. Name another with `stream` in the rig."
            )
        self._dtype, self._sound_scale = _FORMATS[found.channel_format()]
        self._inlet = pylsl.StreamInlet(found, _BUFFER_S, recover=False, as_numpy=True)
        if found.channel_format() == pylsl.cf_int64:
            # On Windows pylsl cannot pull int64, but liblsl converts to the type that is asked for.
            self._inlet.do_pull_chunk = pylsl.lib.fmt2pull_chunk[pylsl.cf_double64]
            self._inlet.value_type, self._inlet.np_dtype = ctypes.c_double, np.float64
        self._timeout_s = timeout_s
        self.description = describe(self._inlet.info(timeout_s))
        self._to_host_s = -lsl_less_host_s(pylsl)
        self._most = max(64, min(round(self.rate_hz / 2), (1 << 20) // self.n_channels))
        self._units = [unit.lower().removesuffix("s") for unit in self.description.units]
        self._scale_is_given, self._measured_s = False, -np.inf
        labels = [input_key(label) for label in self.description.labels]
        self._counter = labels.index("SAMPLECOUNTER") if "SAMPLECOUNTER" in labels else None
        self._counter_check = None if self._counter is None else CounterCheck(self._counter)
        self.stamp_check = StampCheck(self.rate_hz)
        self.routes: list[Route] = []
        self.warning = ""
        self.n_samples = 0
        """Delivered or lost, since the start."""

    @property
    def counter_period_s(self) -> float | None:
        return self._counter_check.period / self.rate_hz if self._counter_check else None

    def connectors(self) -> dict[str, list[int]]:
        """Return the columns of a Quattrocento's inputs, from labels such as ``MULTIN1-7``."""
        columns: dict[str, list[int]] = {}
        for column, label in enumerate(self.description.labels):
            if match := re.fullmatch(r"((?:MULT(?:IPLE )?)?IN\d|AUX)-\d+|(TRIGGER)", label.upper()):
                name = input_key(match[1] or match[2]).replace("MULTIPLE", "MULTIPLE ")
                columns.setdefault(name, []).append(column)
        return columns

    def panel(self, kind: Kind, uv_per_count: float | None = None) -> Panel:
        self._scale_is_given = uv_per_count is not None
        connectors = self.connectors()
        apart = {self._counter, *connectors.get(AUX, ()), *connectors.get(TRIGGER, ())}
        signals = [column for column in range(self.n_channels) if column not in apart]
        inputs = {
            name: self._input(name, columns, kind, uv_per_count)
            for name, columns in {ALL: signals, **connectors}.items()
            if columns
        }
        usual: dict[Kind, str] = dict.fromkeys(("emg", "iemg", "audio", "sync"), ALL)
        own: dict[Kind, str] = {"emg": "MULTIPLE IN1", "iemg": "IN1", "audio": AUX, "sync": AUX}
        usual |= {each: name for each, name in own.items() if name in inputs}
        labels = self.description.labels
        return Panel(
            f"LSL stream {self.name}",
            self.rate_hz,
            self.n_channels,
            inputs,
            usual,
            self._dtype,
            {column: labels[column] or str(column + 1) for column in range(self.n_channels)},
        )

    def _input(
        self, name: str, columns: Sequence[int], kind: Kind, uv_per_count: float | None
    ) -> Input:
        unit = self._units[columns[0]]
        microvolts = _MICROVOLTS.get(unit)
        if name == TRIGGER:
            return Input(columns, "level", mask=0xFFFF)
        if name == AUX or kind in ("audio", "sync"):
            if unit in ("pa", "pascal"):
                return Input(columns, "Pa")
            if microvolts is not None:
                return Input(columns, "V", microvolts / 1e6)
            return Input(columns, UNCALIBRATED, 1 / self._sound_scale, 1.0)
        scale = uv_per_count or microvolts
        if scale is None:
            self.warning = (
                f"{self.name} gives no known unit, so microvolts are assumed. "
                "If that is wrong, set amplifier.uv_per_count."
            )
        full_scale = self.description.full_scale
        return Input(columns, "uV", scale or 1.0, full_scale and full_scale * (scale or 1.0))

    def connect(self, panel: Panel, taps: Sequence[Tap], aux_labels: dict[int, str]) -> None:
        """Choose the streams, and fill in from the sender's description what the rig left out."""
        for route in panel.route(taps, aux_labels if AUX in panel.inputs else {}):
            info = route.info
            if info.kind in ("emg", "iemg") and not self._scale_is_given:
                info = self._in_its_own_unit(info, route.columns)
            positions_mm = self.description.positions_mm[route.columns]
            distinct = len(np.unique(positions_mm, axis=0)) == info.n_channels
            known = np.isfinite(positions_mm).all() and distinct
            if info.kind == "emg" and info.positions_mm is None and known:
                info = replace(info, positions_mm=positions_mm)
            if info.kind == "iemg":
                said = [self.description.muscles[column] for column in route.columns]
                given = info.muscles or said
                muscles = tuple(ours or theirs for ours, theirs in zip(given, said, strict=True))
                info = replace(info, muscles=muscles)
            self.routes.append(replace(route, info=info))

    def _in_its_own_unit(self, info: StreamInfo, columns: Array) -> StreamInfo:
        """Return the stream scaled by its own channels' unit.

        A stream may hold, say, a grid in microvolts and a wire in millivolts.
        """
        scales = {_MICROVOLTS.get(self._units[column], info.scale) for column in columns}
        if len(scales) > 1:
            raise InputError(
                f"The channels of {info.name} in the LSL stream {self.name!r} differ in unit. "
                "Say in the rig which of them belong to it."
            )
        return replace(info, scale=scales.pop())

    def measure_clock(self, *, wait: bool) -> None:
        """Measure the offset of the sender's clock.

        The first measurement takes over half a second; later ones are at hand.
        """
        self._correction_s: float = self._inlet.time_correction(self._timeout_s if wait else 0.0)
        self._measured_s = now_s()

    def start(self) -> None:
        self._inlet.open_stream(self._timeout_s)

    def pull(self, timeout_s: float) -> tuple[Array, Floats]:
        """Return samples with their stamps on the host's clock."""
        samples, stamps_s = self._inlet.pull_chunk(timeout_s, self._most, min_samples=1)
        if len(samples) and now_s() - self._measured_s > _CLOCK_EVERY_S:
            self.measure_clock(wait=True)
        # A copy, as the array that was pulled into has room for many more.
        return np.array(samples), stamps_s + (self._correction_s + self._to_host_s)

    def events(self, samples: Array, stamps_s: Floats) -> list[Event]:
        if not len(samples):
            return []
        arrival_s, check = now_s(), self.stamp_check
        if not np.isfinite(stamps_s).all():
            stamps_s = arrival_s - np.arange(len(samples))[::-1] / self.rate_hz
        jumps, shift_s = check.jumps, check.shift_s
        runs = stamped = check.push(samples, stamps_s, arrival_s)
        if self._counter_check is not None:  # it tells the losses, and the stamps only their jumps
            runs, last_s = self._counter_check.push(samples), float(stamps_s[-1]) + check.shift_s
            reason, trusted_s = COUNTER_SKIPPED, _COUNTED_CLOCK_S
        else:
            last_s, reason, trusted_s = check.last_s, "the timestamps skipped", _FOREIGN_CLOCK_S
        if not arrival_s - trusted_s < last_s < arrival_s:
            last_s = arrival_s
        self.n_samples += sum(lost + len(run) for lost, run in runs)
        events = run_events(runs, self.routes, last_s, reason)
        if check.jumps > jumps:
            since_s = sum(lost + len(run) for lost, run in stamped) / self.rate_hz
            step_s = shift_s - check.shift_s
            text = t"clock jump: the timestamps of {self.name} stepped by {step_s:+.3f} s"
            events.append(Marker(last_s - since_s, say(text, Code.CLOCK_JUMP)))
        return events

    def close(self) -> None:
        self._inlet.close_stream()
