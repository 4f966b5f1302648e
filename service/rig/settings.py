"""The rig file: which devices there are, and what is plugged in where."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny, model_validator

from drivers.devices.base import DeviceSettings
from drivers.devices.values import ChannelNumber, Name, OneOrMore, Positive, Section

FORMAT_VERSION = 1


def _numbered(value: Any) -> Any:
    return str(value) if type(value) is int else value


Code = Annotated[int, Field(ge=1, le=255)]
Port = Annotated[Name, BeforeValidator(_numbered)]

_MICROPHONE_KEYS = {
    "nidaq": {"rate_hz", "sync_channel", "iepe_ma", "range_v"},
    "soundcard": {"rate_hz", "sync_channel", "name", "full_scale_v"},
    "aux": set(),
    "lsl": {"sync_channel", "stream", "full_scale_v"},
}


class GridSettings(Section):
    input: Annotated[list[Name], OneOrMore, Field(min_length=1, max_length=16)] = [""]
    first_channel: ChannelNumber = 1
    channels: ChannelNumber | None = None
    model: Name | None = None
    layout: list[list[Annotated[int, Field(ge=0, le=4096)]]] | None = None
    pitch_mm: Positive | None = None
    positions_mm: Annotated[list[tuple[float, float]], Field(min_length=1)] | None = None
    rotate: int = 0
    mirror: bool = False
    exclude: Annotated[list[ChannelNumber], OneOrMore] = []

    @model_validator(mode="after")
    def _has_one_map(self) -> Self:
        maps = [each for each in (self.model, self.layout, self.positions_mm) if each is not None]
        if len(maps) > 1:
            raise ValueError("Give only one of model, layout and positions_mm")
        if (self.layout is None) != (self.pitch_mm is None):
            raise ValueError("layout and pitch_mm go together. Give both or neither")
        if (self.rotate or self.mirror) and not maps:
            raise ValueError("There is no map to rotate or mirror. Add model")
        return self


class ChannelSettings(Section):
    input: Name = ""
    channel: ChannelNumber
    label: Name = ""


class WireSettings(Section):
    input: Name = ""
    channel: ChannelNumber = 1
    muscle: Literal["CT", "TA", "LCA", ""] = ""
    label: Name = ""


class AuxSettings(Section):
    channel: ChannelNumber
    label: Name


class MicrophoneSettings(Section):
    device: Literal["nidaq", "soundcard", "aux", "lsl"]
    channel: Port | None = None
    sync_channel: Port | None = None
    rate_hz: Annotated[float, Field(ge=2000, le=400_000)] | None = None
    name: Port | None = None
    stream: Name = ""
    iepe_ma: float = Field(0.0, ge=0, le=20)
    range_v: Positive = 5.0
    sensitivity_mv_per_pa: Positive | None = None
    gain_db: float = Field(0.0, ge=-100, le=100)
    full_scale_v: Positive | None = None
    calibrator_rms: Annotated[float, Field(ge=1e-9, le=1e10)] | None = None
    calibrator_db: float = Field(94.0, ge=50, le=150)
    distance_cm: Positive | None = None
    reference_cm: Positive = 30.0

    @model_validator(mode="after")
    def _fits_the_device(self) -> Self:
        for key in sorted(self.model_fields_set - _MICROPHONE_KEYS[self.device]):
            if owners := [name for name, own in _MICROPHONE_KEYS.items() if key in own]:
                raise ValueError(
                    f"{key} applies to {', '.join(owners)}, not {self.device}. Remove it"
                )
        if self.calibrator_rms is not None and self.sensitivity_mv_per_pa is not None:
            raise ValueError("Give either calibrator_rms or sensitivity_mv_per_pa, not both")
        if self.device == "soundcard" and self.sensitivity_mv_per_pa and not self.full_scale_v:
            raise ValueError("A sound card does not read volts. Add full_scale_v")
        return self


class SyncSettings(Section):
    input: Name = ""
    channel: ChannelNumber | None = None
    offset_ms: float = Field(0.0, ge=-1000, le=1000)
    """How much later a pulse reaches the microphone's device than the amplifier."""
    every_s: Annotated[float, Field(ge=1, le=3600)] | None = None
    """Makes a Quattrocento the source of the pulses."""


class TriggerBoxSettings(Section):
    port: Annotated[Name, Field(min_length=1)]
    baud: int = Field(115200, ge=50, le=12_000_000)
    send: dict[Name, Code] = {}
    receive: dict[Name, Code] = {}
    pulse_ms: float = Field(10.0, ge=0, le=1000)
    startup_s: float = Field(0.0, ge=0, le=10)


class Publishing(Section):
    name: Annotated[Name, Field(min_length=1)] = "crico"
    frames: bool = True
    """Frames, discharges and markers."""
    raw: bool = False


class Rig(Section):
    """A rig file's tables. ``validate_rig`` makes one, as it knows each device's model."""

    format_version: int = Field(FORMAT_VERSION, ge=1)
    amplifier: SerializeAsAny[DeviceSettings]
    grid: Annotated[list[GridSettings], OneOrMore, Field(max_length=16)] = []
    channel: Annotated[list[ChannelSettings], OneOrMore, Field(max_length=384)] = []
    wire: Annotated[list[WireSettings], OneOrMore, Field(max_length=384)] = []
    aux: Annotated[list[AuxSettings], OneOrMore] = []
    microphone: MicrophoneSettings | None = None
    sync: SyncSettings | None = None
    trigger_box: TriggerBoxSettings | None = None
    lsl: Publishing = Publishing()

    _text: str = PrivateAttr("")
    _path: Path | None = PrivateAttr(None)

    @property
    def text(self) -> str:
        """The file as it was read."""
        return self._text

    @property
    def path(self) -> Path | None:
        return self._path

    @property
    def name(self) -> str:
        """The name of the rig's file, without its suffix; empty if it has none."""
        return self._path.stem if self._path else ""

    @property
    def electrodes(self) -> tuple[object, ...]:
        """All that a calibration rests on. Two rigs with the same can share one."""
        amplifier = self.amplifier.model_dump(exclude={"host", "port"})
        return amplifier, self.grid, self.channel, self.wire

    @property
    def excluded_channels(self) -> list[int]:
        """1-based channels of the analysed grid that are left out. They are still recorded."""
        return sorted(set(self.grid[0].exclude)) if self.grid else []

    @property
    def sync_offset_s(self) -> float:
        return self.sync.offset_ms / 1000 if self.sync else 0.0

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if self.sync and self.sync.every_s and not self.amplifier.sends_pulses:
            raise ValueError("sync.every_s needs a Quattrocento's trigger output. Remove it")
        if any(grid.exclude for grid in self.grid[1:]):
            raise ValueError("Only the first grid takes exclude. For the others, use the console")
        return self
