"""The rig file: which devices there are, and what is plugged in where."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, model_validator

FORMAT_VERSION = 1


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _numbered(value: Any) -> Any:
    return str(value) if type(value) is int else value


_OneOrMore = BeforeValidator(_listed)
Positive = Annotated[float, Field(gt=0, le=1e6)]
ChannelNumber = Annotated[int, Field(ge=1, le=4096)]
Code = Annotated[int, Field(ge=1, le=255)]
Name = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Port = Annotated[Name, BeforeValidator(_numbered)]
Mode = Literal["monopolar", "differential", "bipolar", "test"]

_PULSING = ("quattrocento", "simulator")
_SESSANTAQUATTRO_KEYS = {"channels", "mode", "bits", "highpass", "counter"}
_AMPLIFIER_KEYS = {
    "quattrocento": {"channels", "inputs", "decimate", "analog_out", "trigger_out", "counter"},
    "biolab-light": {"channels", "counter"},
    "sessantaquattro": _SESSANTAQUATTRO_KEYS,
    "sessantaquattro+": _SESSANTAQUATTRO_KEYS,
    "muovi": {"mode", "counter"},
    "muovi+": {"mode", "counter"},
    "syncstation": {"probes", "mode", "counter"},
    "lsl": {"stream", "uv_per_count"},
    "simulator": {"subject", "seed", "task"},
}
_MICROPHONE_KEYS = {
    "nidaq": {"rate_hz", "sync_channel", "iepe_ma", "range_v"},
    "soundcard": {"rate_hz", "sync_channel", "name", "full_scale_v"},
    "aux": set(),
    "lsl": {"sync_channel", "stream", "full_scale_v"},
}


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )

    def _refuse_foreign_keys(self, device: str, keys: dict[str, set[str]]) -> None:
        for key in sorted(self.model_fields_set - keys[device]):
            if owners := [name for name, own in keys.items() if key in own]:
                raise ValueError(f"{key} applies to {', '.join(owners)}, not {device}. Remove it")


class InputSettings(Section):
    highpass_hz: Positive | None = None
    lowpass_hz: Positive | None = None
    mode: Literal["monopolar", "differential", "bipolar"] | None = None
    side: Literal["left", "right", "none"] | None = None
    muscle_code: int = Field(0, ge=0, le=64)
    sensor_code: int = Field(0, ge=0, le=23)
    adapter_code: int = Field(0, ge=0, le=6)


class AnalogOut(Section):
    input: Name
    channel: ChannelNumber = 1
    gain: int = 1


class AmplifierSettings(Section):
    device: Literal[
        "quattrocento",
        "biolab-light",
        "sessantaquattro",
        "sessantaquattro+",
        "muovi",
        "muovi+",
        "syncstation",
        "lsl",
        "simulator",
    ]
    host: Annotated[Name, Field(min_length=1)] | None = None
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    rate_hz: Positive | None = None
    emulated: bool = False
    """Marks everything from this rig as simulated; a device's protocol cannot say so."""
    channels: ChannelNumber | None = None
    counter: bool = True
    inputs: dict[str, InputSettings] = {}
    decimate: bool = False
    analog_out: AnalogOut | None = None
    trigger_out: bool = False
    mode: Mode = "monopolar"
    bits: int = 16
    highpass: bool = True
    probes: Annotated[list[Name], _OneOrMore] = []
    stream: Name = ""
    uv_per_count: Positive | None = None
    subject: int = Field(0, ge=0, lt=2**31)
    seed: int = Field(0, ge=0, lt=2**31)
    task: Name | None = None

    @model_validator(mode="after")
    def _fits_the_device(self) -> Self:
        self._refuse_foreign_keys(self.device, _AMPLIFIER_KEYS)
        return self


class GridSettings(Section):
    input: Annotated[list[Name], _OneOrMore, Field(min_length=1, max_length=16)] = [""]
    first_channel: ChannelNumber = 1
    channels: ChannelNumber | None = None
    model: Name | None = None
    layout: list[list[Annotated[int, Field(ge=0, le=4096)]]] | None = None
    pitch_mm: Positive | None = None
    positions_mm: Annotated[list[tuple[float, float]], Field(min_length=1)] | None = None
    rotate: int = 0
    mirror: bool = False
    exclude: Annotated[list[ChannelNumber], _OneOrMore] = []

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
        self._refuse_foreign_keys(self.device, _MICROPHONE_KEYS)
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
    format_version: int = Field(FORMAT_VERSION, ge=1)
    amplifier: AmplifierSettings
    grid: Annotated[list[GridSettings], _OneOrMore, Field(max_length=16)] = []
    channel: Annotated[list[ChannelSettings], _OneOrMore, Field(max_length=384)] = []
    wire: Annotated[list[WireSettings], _OneOrMore, Field(max_length=384)] = []
    aux: Annotated[list[AuxSettings], _OneOrMore] = []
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
        """That of its file; empty if it has none."""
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
        if self.sync and self.sync.every_s and self.amplifier.device not in _PULSING:
            raise ValueError("sync.every_s needs a Quattrocento's trigger output. Remove it")
        if (
            self.sync
            and self.amplifier.device == "lsl"
            and not (self.sync.input or self.sync.channel)
        ):
            raise ValueError("Over LSL, [sync] must say where the pulse is. Add input or channel")
        if any(grid.exclude for grid in self.grid[1:]):
            raise ValueError("Only the first grid takes exclude. For the others, use the console")
        return self
