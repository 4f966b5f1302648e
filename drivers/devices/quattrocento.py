"""The settings of a Quattrocento, reached directly or through OT BioLab Light."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal

from pydantic import Field

from drivers.amplifiers import quattrocento as q
from drivers.amplifiers.protocol import AmplifierProtocol, code_of
from drivers.amplifiers.wiring import Panel, Tap
from drivers.devices.network import NetworkAmplifier, host_field, port_field, rate_field
from drivers.devices.values import ChannelNumber, Host, Name, Positive, Section, TcpPort
from realtime_core.errors import InputError
from realtime_core.notices import Phrase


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


class Quattrocento(NetworkAmplifier):
    title = "Quattrocento"
    list_position = 1
    sends_pulses = True

    host: Host = host_field("169.254.1.10")
    port: TcpPort = port_field(23456)
    rate_hz: Positive = rate_field(10240, q.RATES_HZ)
    channels: ChannelNumber | None = None
    inputs: dict[str, InputSettings] = Field(default_factory=dict)
    decimate: bool = False
    analog_out: AnalogOut | None = None
    trigger_out: bool = False

    @classmethod
    def describe_panel(cls) -> Panel:
        return q.quattrocento_panel(10240, 408)

    @property
    def pulses_at_markers(self) -> bool:
        return self.trigger_out

    def make_protocol(self, taps: Sequence[Tap]) -> AmplifierProtocol:
        widest = q.quattrocento_panel(self.rate_hz, 408)
        passable_hz = [corner for corner in q.LOWPASS_HZ if corner < self.rate_hz / 2]
        surface = q.InputSetup(lowpass_hz=min(500, passable_hz[-1]))
        setups = dict.fromkeys(q.INPUTS, surface)
        used = set()
        for tap in taps:
            for name, _ in (widest.find(*wanted, tap.kind) for wanted in tap.channels):
                used.add(name)
                if tap.kind == "iemg":
                    setups[name] = q.InputSetup(lowpass_hz=passable_hz[-1], mode="bipolar")
                elif tap.name == "emg":
                    setups[name] = replace(surface, mode="bipolar")
        for written, given in self.inputs.items():
            name, _ = widest.find(written, None, "other")
            code_of(name, q.INPUTS, "An input with filters")
            used.add(name)
            setups[name] = replace(setups[name], **given.model_dump(exclude_none=True))
        analog_out = ("IN1", 1, 1)
        if out := self.analog_out:
            analog_out = (widest.find(out.input, out.channel, "other")[0], out.channel, out.gain)
        return q.quattrocento(
            self.rate_hz,
            self._count_channels(used),
            setups,
            decimate=self.decimate,
            analog_out=analog_out,
        )

    def _count_channels(self, used: Iterable[str]) -> int:
        """Return the count asked for, or else the smallest that carries every input in use."""
        asked = self.channels
        least = next(
            count
            for count in q.CHANNEL_COUNTS
            if set(used) <= set(q.quattrocento_panel(self.rate_hz, count).inputs)
        )
        if asked in q.CHANNEL_COUNTS and asked < least:
            raise InputError(
                t"The inputs in use need {Phrase.N_CHANNELS(least)} or more, not {asked}."
            )
        return asked or least


class BiolabLight(NetworkAmplifier):
    title = "Quattrocento through OT BioLab Light"
    list_position = 2

    host: Host = host_field("127.0.0.1")
    port: TcpPort = port_field(31000)
    rate_hz: Positive = rate_field(10240, q.RATES_HZ)
    """The default is only Set-up's first offer: a rig file must state the rate."""
    channels: ChannelNumber = Field(
        408, title="Channels, as set there", json_schema_extra={"enum": [*q.CHANNEL_COUNTS[::-1]]}
    )

    @classmethod
    def describe_panel(cls) -> Panel:
        return q.biolab_light().panel

    def make_protocol(self, taps: Sequence[Tap]) -> AmplifierProtocol:
        if "rate_hz" not in self.model_fields_set:
            raise InputError(
                t"{self._key('rate_hz')} is missing. Give the rate set in OT BioLab Light."
            )
        return q.biolab_light(self.rate_hz, self.channels)
