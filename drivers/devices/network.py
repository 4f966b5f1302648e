"""What the built-in amplifiers that stream frames over TCP have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pydantic import Field

from drivers.amplifiers.protocol import AmplifierProtocol
from drivers.amplifiers.source import AmplifierSource
from drivers.amplifiers.wiring import Tap
from drivers.devices.base import DeviceSettings, Wiring
from drivers.devices.values import Host, Positive, TcpPort
from realtime_core.errors import InputError
from realtime_core.notices import Mention, Phrase


def host_field(default: str) -> Any:
    return Field(default, title="Its address")


def port_field(default: int) -> Any:
    return Field(default, title="Port")


def rate_field(default_hz: int, rates_hz: Sequence[int]) -> Any:
    return Field(default_hz, title="Samples a second", json_schema_extra={"enum": list(rates_hz)})


class NetworkAmplifier(DeviceSettings):
    """A subclass gives the defaults of the first three fields, as its device is delivered."""

    # No host is assumed where the PC listens: that would open a port unasked.
    host: Host | None = Field(
        None, title="This PC’s address on its network", json_schema_extra={"needed": True}
    )
    port: TcpPort
    rate_hz: Positive
    counter: bool = True

    @abstractmethod
    def make_protocol(self, taps: Sequence[Tap]) -> AmplifierProtocol:
        """Set the device up to deliver these streams."""

    @property
    def pulses_at_markers(self) -> bool:
        return False

    def _key(self, name: str) -> Mention:
        """Name a field in a message: by its key for a file, and by its title for Set-up."""
        return Phrase.KEY(f"amplifier.{name}", type(self).model_fields[name].title or "")

    def make_source(self, wiring: Wiring) -> AmplifierSource:
        if self.host is None:
            raise InputError(
                t"A {self.device} calls the PC, so {self._key('host')} must say where "
                t"to listen. Give this PC's address on the device's network, or \"0.0.0.0\" for "
                t"all its networks."
            )
        protocol = self.make_protocol(wiring.taps_with_emg)
        if self.rate_hz != protocol.panel.rate_hz:
            raise InputError(
                t"A {self.device} runs only at {protocol.panel.rate_hz:g} Hz. "
                t"Remove {self._key('rate_hz')}."
            )
        return AmplifierSource(
            protocol if self.counter else replace(protocol, counter=None),
            wiring.route(protocol.panel),
            self.host,
            self.port,
            trigger_out=self.pulses_at_markers,
            trigger_every_s=wiring.pulse_every_s,
        )
