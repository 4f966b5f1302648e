"""The settings of the wireless amplifiers: Sessantaquattro(+), Muovi(+) and the SyncStation."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from drivers.amplifiers import wireless
from drivers.amplifiers.protocol import AmplifierProtocol
from drivers.amplifiers.wiring import Panel, Tap, input_key
from drivers.devices.network import NetworkAmplifier, host_field, port_field, rate_field
from drivers.devices.values import ChannelNumber, Host, Name, OneOrMore, Positive, TcpPort

Mode = Literal["monopolar", "differential", "bipolar", "test"]


class Sessantaquattro(NetworkAmplifier):
    title = "Sessantaquattro"
    list_position = 3
    is_plus: ClassVar[bool] = False

    port: TcpPort = port_field(45454)
    rate_hz: Positive = rate_field(2000, wireless.SESSANTAQUATTRO_RATES_HZ)
    channels: ChannelNumber = 64
    mode: Mode = "monopolar"
    bits: int = 16
    highpass: bool = True

    @classmethod
    def describe_panel(cls) -> Panel:
        return wireless.sessantaquattro(plus=cls.is_plus).panel

    def make_protocol(self, taps: Sequence[Tap]) -> AmplifierProtocol:
        return wireless.sessantaquattro(
            self.rate_hz,
            self.channels,
            plus=self.is_plus,
            mode=self.mode,
            bits=self.bits,
            highpass=self.highpass,
        )


class SessantaquattroPlus(Sessantaquattro):
    title = "Sessantaquattro+"
    is_plus = True


class Muovi(NetworkAmplifier):
    title = "Muovi"
    list_position = 4
    is_plus: ClassVar[bool] = False

    port: TcpPort = port_field(54321)
    rate_hz: Positive = rate_field(2000, [2000])
    mode: Mode = "monopolar"

    @classmethod
    def describe_panel(cls) -> Panel:
        return wireless.muovi(plus=cls.is_plus).panel

    def make_protocol(self, taps: Sequence[Tap]) -> AmplifierProtocol:
        return wireless.muovi(plus=self.is_plus, mode=self.mode)


class MuoviPlus(Muovi):
    title = "Muovi+"
    is_plus = True


class SyncStation(NetworkAmplifier):
    title = "SyncStation"
    list_position = 5

    host: Host = host_field("192.168.76.1")
    port: TcpPort = port_field(54320)
    rate_hz: Positive = rate_field(2000, [2000])
    mode: Mode = "monopolar"
    probes: Annotated[list[Name], OneOrMore] = Field(default_factory=list)

    @classmethod
    def describe_panel(cls) -> Panel:
        return wireless.syncstation(wireless.PROBES).panel

    def make_protocol(self, taps: Sequence[Tap]) -> AmplifierProtocol:
        spelling = {input_key(probe): probe for probe in wireless.PROBES}
        named = [input_key(name) for tap in taps for name, _ in tap.channels]
        probes = [spelling.get(input_key(probe), probe) for probe in self.probes]
        probes += [spelling[key] for key in named if key in spelling]
        return wireless.syncstation(probes, mode=self.mode)
