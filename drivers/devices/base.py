"""What every device offers to a rig, and the devices that are registered."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from inspect import isabstract
from typing import Any, ClassVar

from pydantic import ConfigDict, Field

from drivers.amplifiers.wiring import Panel, Route, Tap
from drivers.devices.values import Section
from drivers.plugins import Registry
from drivers.source import Source
from drivers.streams import GRID
from realtime_core.errors import InputError


@dataclass(frozen=True)
class Wiring:
    """What the rest of a rig file asks of its amplifier."""

    taps: Sequence[Tap]
    aux_labels: Mapping[int, str]
    excluded_channels: Sequence[int]
    has_microphone: bool
    pulse_every_s: float | None
    sync_is_unplaced: bool
    """Whether there is a ``[sync]`` table that names neither an input nor a channel."""
    outlet_name: str
    """The prefix of this service's own LSL outlets."""

    @property
    def taps_with_emg(self) -> Sequence[Tap]:
        """The taps, with the usual input as a grid if they ask for no EMG."""
        if any(tap.kind in ("emg", "iemg") for tap in self.taps):
            return self.taps
        return [Tap(GRID, "emg", (("", None),)), *self.taps]

    def route(self, panel: Panel) -> list[Route]:
        """Divide a device's channels into the rig's streams."""
        routes = panel.route(self.taps_with_emg, self.aux_labels)
        self.check_excluded(routes[0].info.n_channels)
        return routes

    def check_excluded(self, n_channels: int) -> None:
        if beyond := [each for each in self.excluded_channels if each > n_channels]:
            raise InputError(
                f"grid.exclude has channel {beyond[0]}. Choose from 1 to {n_channels}."
            )


class DeviceSettings(Section):
    """A device, as the ``[amplifier]`` table sets it. Set-up shows the fields that have a title."""

    model_config = ConfigDict(defer_build=True, serialize_by_alias=True)

    title: ClassVar[str]
    """Its name in Set-up."""
    list_position: ClassVar[int] = 50
    """Set-up lists devices by this, and then by name."""
    sends_pulses: ClassVar[bool] = False
    """Whether it can be the source of the sync pulses."""
    is_whole_rig: ClassVar[bool] = False
    """Whether it brings its own electrodes and voice, and so has nothing to set up."""

    device: str
    emulated: bool = Field(False, title="This is crico’s emulator: label its signals as simulated")
    """Marks everything from this rig as simulated; a device's protocol cannot say so."""

    @classmethod
    def describe_panel(cls) -> Panel | None:
        """Return the inputs for Set-up to offer, or None if only a connection tells them."""
        return None

    @abstractmethod
    def make_source(self, wiring: Wiring) -> Source:
        """Make the source, without contacting the device. Raises ``InputError`` if it cannot."""


def _is_device(loaded: Any) -> bool:
    is_settings = isinstance(loaded, type) and issubclass(loaded, DeviceSettings)
    return is_settings and not isabstract(loaded) and hasattr(loaded, "title")


DEVICES = Registry[type[DeviceSettings]](
    "crico.devices",
    "device",
    spell=str.lower,
    accepts=_is_device,
    expected="a crico.Amplifier with title, list_inputs and connect",
)
