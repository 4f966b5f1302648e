"""How each amplifier reads its commands and lays out its frames.

This is written apart from the drivers on purpose: a mistake in one then shows against the other.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from drivers.amplifiers.protocol import code_of, crc8

AMPLIFIERS = (
    "quattrocento",
    "biolab-light",
    "sessantaquattro",
    "sessantaquattro+",
    "muovi",
    "muovi+",
    "syncstation",
)
"""Those that can be emulated, as a rig file names them."""


@dataclass(frozen=True)
class Layout:
    """A frame, as columns for each purpose."""

    rate_hz: float
    n_channels: int
    surface: Sequence[int]
    """Where grids go, one after the other."""
    uv_per_count: float
    counters: tuple[int, ...]
    trigger: int
    trigger_bits: int = 0x8000
    wires: Sequence[int] = ()
    """Where wires go; with none, they follow the grids."""
    wire_gain: float = 1.0
    """Of the wires' inputs, against the others."""
    aux: Sequence[int] = ()
    aux_v_per_count: float = 10 / 65536
    free_buffer: int | None = None
    big_endian: bool = True
    sample_bytes: int = 2


@dataclass(frozen=True)
class Command:
    """``layout`` starts the transfer, and None stops it."""

    layout: Layout | None
    trigger_out: bool = False


Decoded = tuple[int, Command | None]
"""Bytes used (0 while the command is incomplete), and the command unless it is invalid."""


@dataclass(frozen=True)
class EmulatedDevice:
    decode: Callable[[bytes], Decoded]
    rate_hz: float
    surface: tuple[tuple[str, int], ...]
    """Inputs for grids, with their numbers of channels."""
    wire_input: str = ""
    n_wires: int = 16
    has_aux: bool = True
    dials: bool = False
    greeting: bytes = b""
    rig_keys: dict[str, object] = field(default_factory=dict)


def _quattrocento_layout(rate_hz: float, n_channels: int) -> Layout:
    n_in = {120: 32, 216: 64, 312: 96, 408: 128}[n_channels]
    return Layout(
        rate_hz,
        n_channels,
        surface=range(n_in, 3 * n_in),
        uv_per_count=0.50862630,
        counters=(n_channels - 8,),
        trigger=n_channels - 7,
        trigger_bits=31767,
        wires=range(16),
        aux=range(3 * n_in, 3 * n_in + 16),
        free_buffer=n_channels - 5,
        big_endian=False,
    )


def _quattrocento(data: bytes) -> Decoded:
    if len(data) < 40:
        return 0, None
    if crc8(data[:40]) or data[0] < 0x80:
        return 40, None
    rate_hz = (512, 2048, 5120, 10240)[data[0] >> 3 & 3]
    layout = _quattrocento_layout(rate_hz, 120 + 96 * (data[0] >> 1 & 3))
    return 40, Command(layout if data[0] & 1 else None, bool(data[0] & 0x20))


def _biolab_light(layout: Layout) -> Callable[[bytes], Decoded]:
    def decode(data: bytes) -> Decoded:
        for word, command in ((b"startTX", Command(layout)), (b"stopTX", Command(None))):
            if data.startswith(word):
                return len(word), command
            if word.startswith(data):
                return 0, None
        return 1, None

    return decode


def _sessantaquattro(n_extra: int) -> Callable[[bytes], Decoded]:
    def decode(data: bytes) -> Decoded:
        if len(data) < 2:
            return 0, None
        high, low = data[:2]
        if high & 0x80:
            return 2, None
        mode = high & 7
        n_emg = (4 if mode == 1 else 8) << (high >> 3 & 3)
        total = n_emg + n_extra
        layout = Layout(
            (2000 if mode == 3 else 500) << (high >> 5),
            total,
            surface=range(n_emg),
            uv_per_count=0.2861,
            counters=(total - 1,),
            trigger=total - 2,
            aux=(n_emg, n_emg + 1),
            aux_v_per_count=0.00014648,
            sample_bytes=3 if low & 0x80 else 2,
        )
        return 2, Command(layout if low & 1 else None)

    return decode


def _muovi(n_emg: int) -> Callable[[bytes], Decoded]:
    def decode(data: bytes) -> Decoded:
        if not data:
            return 0, None
        emg = data[0] & 8
        layout = Layout(
            2000 if emg else 500,
            n_emg + 6,
            surface=range(n_emg),
            uv_per_count=0.2861,
            counters=(n_emg + 5,),
            trigger=n_emg + 4,
            sample_bytes=2 if emg else 3,
        )
        return 1, Command(layout if data[0] & 1 else None)

    return decode


def _syncstation(data: bytes) -> Decoded:
    """Decode a SyncStation command, for EMG only.

    Grids go on the Muovi probes and wires on the small ones, in slot order.
    """
    size = (data[0] >> 1 & 0x1F) + 2 if data else 2
    if len(data) < size:
        return 0, None
    if crc8(data[:size]):
        return size, None
    if not data[0] & 1:
        return size, Command(None)
    surface: list[int] = []
    wires: list[int] = []
    counters, column = [], 0
    for slot in sorted(probe >> 4 for probe in data[1 : size - 1] if probe & 1):
        width = 38 if slot < 4 else 70 if slot < 6 else 8 if slot < 14 else 10
        (surface if slot < 6 else wires).extend(range(column, column + width - 6))
        column += width
        counters.append(column - 1)
    layout = Layout(
        2000,
        column + 6,
        surface,
        uv_per_count=0.2861,
        counters=(*counters, column + 5),
        trigger=column + 4,
        wires=wires,
        wire_gain=0.2861 / 0.2493,
        aux=range(column, column + 4),
    )
    return size, Command(layout)


def make_device(
    name: str, rate_hz: float | None = None, channels: int | None = None
) -> EmulatedDevice:
    """Build the emulated device of this name.

    The rate and channel count are what OT BioLab Light is set to; other devices are told theirs by
    the client.
    """
    if name in ("quattrocento", "biolab-light"):
        rate_hz = rate_hz or 10240
        code_of(rate_hz, (512, 2048, 5120, 10240), "The rate")
        n_grids = code_of(channels or 408, (120, 216, 312, 408), "The channel count") + 1
        grids = tuple((f"MULTIPLE IN{n + 1}", 64) for n in range(n_grids))
        keys: dict[str, object] = {"channels": channels} if channels else {}
        if name == "quattrocento":
            return EmulatedDevice(_quattrocento, rate_hz, grids, "IN1", rig_keys=keys)
        decode = _biolab_light(_quattrocento_layout(rate_hz, channels or 408))
        return EmulatedDevice(decode, rate_hz, grids, "IN1", greeting=b"OTBioLab", rig_keys=keys)
    rate_hz, plus = rate_hz or 2000, name.endswith("+")
    if name.startswith("sessantaquattro"):
        code_of(rate_hz, (500, 1000, 2000, 4000), "The rate")
        return EmulatedDevice(
            _sessantaquattro(8 if plus else 4), rate_hz, (("EMG", 64),), dials=True
        )
    code_of(rate_hz, (2000,), "The rate")
    if name == "syncstation":
        return EmulatedDevice(
            _syncstation, rate_hz, (("MUOVI+1", 64), ("MUOVI+2", 64)), "QUATTRO+1", 4
        )
    n_emg = (32, 64)[code_of(name, ("muovi", "muovi+"), "The device")]
    return EmulatedDevice(_muovi(n_emg), rate_hz, (("EMG", n_emg),), has_aux=False, dials=True)
