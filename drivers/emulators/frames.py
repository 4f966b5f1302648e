"""An amplifier's frames, filled from a feed."""

import json
from collections.abc import Sequence
from itertools import product

import numpy as np

from drivers.amplifiers.wiring import looks_bipolar
from drivers.emulators.devices import EmulatedDevice, Layout
from drivers.emulators.feeds import ResampledFeed
from drivers.grids import GRID_NAMES, grid_positions
from drivers.streams import UNCALIBRATED, Kind, StreamInfo, main_stream
from realtime_core.arrays import Array

MICROPHONE_MV_PER_PA = 200.0
FREE_BUFFER_BYTES = 22000

_PULSE_S = 0.01
_FIRST_PULSE_S = 1.0
_NOISE_FRAMES = 4093


def _of_kind(streams: Sequence[StreamInfo], kind: Kind) -> list[StreamInfo]:
    main = main_stream(streams, kind)
    return sorted((info for info in streams if info.kind == kind), key=lambda i: i is not main)


class FrameMaker:
    """The voice goes to AUX 1 and a 5 V pulse to AUX 2, or to the trigger bit without AUX.

    Inputs with nothing on them carry a little noise. Channels that do not fit are left out.
    """

    def __init__(
        self,
        layout: Layout,
        resampled: ResampledFeed,
        streams: Sequence[StreamInfo],
        pulse_every_s: float,
    ) -> None:
        self.layout = layout
        self.free_buffer = FREE_BUFFER_BYTES
        self.trigger_out = False
        self._resampled = resampled
        self._pulse_period = round(pulse_every_s * layout.rate_hz)
        self._places: list[tuple[str, Array, float]] = []
        surface = list(layout.surface)
        wires = list(layout.wires) or surface
        for info in _of_kind(streams, "emg"):
            self._place(info, surface, 1 / layout.uv_per_count)
        for info in _of_kind(streams, "iemg")[:1]:
            self._place(
                info, wires, (layout.wire_gain if layout.wires else 1) / layout.uv_per_count
            )
        for info in _of_kind(streams, "audio")[:1]:
            self._place(
                info, [*layout.aux[:1]], MICROPHONE_MV_PER_PA / 1000 / layout.aux_v_per_count
            )
        noise = np.random.default_rng(0).normal(0, 3, (_NOISE_FRAMES, layout.n_channels))
        self._noise = noise.round().astype(np.int16 if layout.sample_bytes == 2 else np.int32)
        if layout.free_buffer is not None:
            self._noise[:, -8:] = 0

    def _place(self, info: StreamInfo, free: list[int], counts_per_unit: float) -> None:
        self._places.append((info.name, np.array(free[: info.n_channels], int), counts_per_unit))
        del free[: info.n_channels]

    def make(self, first: int, n_frames: int, first_counter: int) -> bytes:
        """Encode ``n_frames`` frames, from number ``first`` of this transfer on."""
        layout = self.layout
        index = np.arange(first, first + n_frames)
        frames = self._noise[index % _NOISE_FRAMES]
        top = 2 ** (8 * layout.sample_bytes - 1) - 1
        signals = self._resampled.take(n_frames)
        for name, columns, gain in self._places:
            counts = np.rint(signals[name][:, : len(columns)] * np.float32(gain))
            frames[:, columns] = counts.clip(-top - 1, top)
        since = index - round(_FIRST_PULSE_S * layout.rate_hz)
        pulse = (since >= 0) & (since % self._pulse_period < _PULSE_S * layout.rate_hz)
        high = np.full(n_frames, self.trigger_out) if layout.aux else pulse
        if layout.aux:
            frames[pulse, layout.aux[1]] = min(round(5 / layout.aux_v_per_count), top)
        frames[:, layout.trigger] = (high * layout.trigger_bits).astype(frames.dtype)
        frames[:, layout.counters] = (index + first_counter).astype(frames.dtype)[:, None]
        if layout.free_buffer is not None:
            frames[:, layout.free_buffer] = self.free_buffer
        if layout.sample_bytes == 3:
            return frames.astype(">i4").view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()
        return frames.astype(">i2" if layout.big_endian else "<i2", copy=False).tobytes()


def toml_table(header: str, **keys: object) -> str:
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return f"{header}\n{''.join(lines)}\n"


def _map(info: StreamInfo, n_channels: int) -> dict[str, object]:
    if info.positions_mm is None:
        return {"channels": n_channels}
    positions_mm = info.positions_mm[:n_channels] - info.positions_mm[:n_channels].min(axis=0)
    own_first = sorted(GRID_NAMES, key=lambda name: name != info.meta.get("model"))
    for name, rotate in product(own_first, (0, 90, 180, 270)):
        if np.array_equal(grid_positions(name, rotate=rotate), positions_mm.round(3)):
            return {"model": name, "rotate": rotate} if rotate else {"model": name}
    return {"positions_mm": positions_mm.astype(float).round(3).tolist()}


def describe_wiring(device: EmulatedDevice, streams: Sequence[StreamInfo]) -> str:
    """Return the tables of a rig file that say where ``FrameMaker`` puts these streams."""
    free = [(name, number) for name, size in device.surface for number in range(1, size + 1)]
    text = ""
    for info in _of_kind(streams, "emg"):
        places, free = free[: info.n_channels], free[info.n_channels :]
        if info.positions_mm is None and looks_bipolar(info.labels):
            for (name, number), label in zip(places, info.labels, strict=False):
                text += toml_table("[[channel]]", input=name, channel=number, label=label)
        elif places:
            inputs = list(dict.fromkeys(name for name, _ in places))
            keys: dict[str, object] = {"input": inputs if len(inputs) > 1 else inputs[0]}
            if places[0][1] > 1:
                keys["first_channel"] = places[0][1]
            text += toml_table("[[grid]]", **keys, **_map(info, len(places)))
    if device.wire_input:
        free = [(device.wire_input, number + 1) for number in range(device.n_wires)]
    for info in _of_kind(streams, "iemg")[:1]:
        muscles = info.muscles or [""] * info.n_channels
        for (name, number), muscle in zip(free, muscles, strict=False):
            text += toml_table("[[wire]]", input=name, channel=number, muscle=muscle)
    if not device.has_aux:
        return text + toml_table("[sync]", input="TRIGGER")
    for info in _of_kind(streams, "audio")[:1]:
        level = {} if info.unit == UNCALIBRATED else {"sensitivity_mv_per_pa": MICROPHONE_MV_PER_PA}
        text += toml_table("[microphone]", device="aux", channel=1, **level)
    return text + toml_table("[sync]", input="AUX", channel=2)
