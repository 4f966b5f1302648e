"""The base class of a laboratory's own amplifier."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from drivers.amplifiers.wiring import AUX, TRIGGER, Input, Panel
from drivers.devices.base import DeviceSettings, Wiring
from drivers.devices.connection import Connection, ConnectionSource
from drivers.source import Source
from drivers.streams import Kind

_COUNT_TYPES = ("int16", "int32", "float32", "float64")


class Amplifier(DeviceSettings):
    """An amplifier's settings, as a pydantic model, and how to read it.

    Register a subclass in the entry-point group ``crico.devices``, under its name in rig files.
    Give it a ``title``, and a default for ``rate_hz``. Its fields are the keys of ``[amplifier]``,
    and Set-up shows those that have a ``title``.
    """

    dtype: ClassVar[str] = "int16"
    """The type of its counts: int16, int32, float32 or float64."""
    counts_losses: ClassVar[bool] = False
    """Whether its connection reports every lost sample. If not, the PC's clock tells losses."""

    emulated: bool = Field(False, title="This is an emulator: label its signals as simulated")
    rate_hz: float = Field(gt=0, le=1e6, title="Samples a second")

    @abstractmethod
    def list_inputs(self) -> Mapping[str, Input]:
        """Return the connectors by name, without contacting the device.

        The first in ``uV`` is the usual one for a grid. A microphone or a sync pulse is looked for
        on ``AUX``, in ``V``.
        """

    @abstractmethod
    def connect(self) -> Connection:
        """Start the device, and return an object with ``read(timeout_s)`` and ``close()``.

        Raise ``OSError`` where trying again may help, and ``InputError`` where it cannot.
        """

    @classmethod
    def describe_panel(cls) -> Panel:
        """Describe the inputs that it has with its default settings."""
        return cls.model_construct()._make_panel()

    def make_source(self, wiring: Wiring) -> Source:
        """Make the source that crico reads, without contacting the device."""
        panel = self._make_panel()
        return ConnectionSource(self.connect, panel, wiring.route(panel), self.counts_losses)

    def _make_panel(self) -> Panel:
        inputs = dict(self.list_inputs())
        emg = next((name for name, each in inputs.items() if each.unit == "uV"), None)
        if emg is None:
            raise ValueError("none of its inputs has the unit 'uV'")
        columns = [column for each in inputs.values() if not each.mask for column in each.columns]
        if len(set(columns)) < len(columns):
            raise ValueError("two of its inputs share a column")
        if self.dtype not in _COUNT_TYPES:
            raise ValueError(f"its dtype is not one of {', '.join(_COUNT_TYPES)}")
        usual: dict[Kind, str] = {"emg": emg, "iemg": emg}
        if AUX in inputs:
            usual |= {"audio": AUX, "sync": AUX}
        elif TRIGGER in inputs:
            usual["sync"] = TRIGGER
        n_channels = 1 + max(max(each.columns) for each in inputs.values())
        return Panel(self.title, float(self.rate_hz), n_channels, inputs, usual, self.dtype)
