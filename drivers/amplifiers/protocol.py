"""What the amplifier driver needs to know of one device in one configuration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from drivers.amplifiers.scales import AUX_V, volts_per_count
from drivers.amplifiers.wiring import Input, Panel
from realtime_core.errors import InputError

SampleFormat = Literal["<i2", ">i2", ">i3"]

AUX_V_PER_COUNT = volts_per_count(AUX_V)


@dataclass(frozen=True, eq=False)
class AmplifierProtocol:
    """Commands, and the frames that follow them with no header or delimiter."""

    panel: Panel
    sample_format: SampleFormat
    start: bytes
    stop: bytes
    counter: int | None
    """Column of the sample counter."""
    counter_steps: tuple[int, ...] = (1,)
    """What the counter may rise by from frame to frame."""
    listens: bool = False
    """Whether the PC is the TCP server."""
    stop_first: bool = False
    """Whether the device may still be sending for an earlier client."""
    greeting: bytes = b""
    trigger_high: bytes = b""
    """Raises the trigger output; ``start`` lowers it again."""
    free_buffer: int | None = None
    """Column that tells the free bytes in the device's buffer."""
    probe_counters: Mapping[str, int] = field(default_factory=dict)
    """Columns of the counters of wireless probes that the device relays."""


def crc8(message: bytes) -> int:
    """Return the message's CRC-8/MAXIM."""
    crc = 0
    for byte in message:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0x8C if crc & 1 else 0)
    return crc


def with_crc(message: bytes) -> bytes:
    return message + bytes([crc8(message)])


def code_of[Choice](value: Choice, choices: Sequence[Choice], key: str) -> int:
    """Return the code of a setting, which is its place among the choices."""
    if value not in choices:
        shown = f"{value:g}" if isinstance(value, float) else value
        raise InputError(f"{key} cannot be {shown}. Choose from {', '.join(map(str, choices))}.")
    return choices.index(value)


def analog(first: int, count: int, unit: str, scale: float, bits: int = 16) -> Input:
    """Describe an input whose converter rails at the limits of its integers."""
    return Input(range(first, first + count), unit, scale, scale * (2 ** (bits - 1) - 1))
