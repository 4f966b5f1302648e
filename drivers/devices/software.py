"""The settings of the devices that are programs: any LSL stream, and the simulator."""

from pydantic import Field

from drivers.devices.base import DeviceSettings, Wiring
from drivers.devices.values import Host, Name, Positive, TcpPort
from drivers.lsl import LslAmplifier
from drivers.source import Source
from drivers.streams import GRID
from realtime_core.errors import InputError
from realtime_core.notices import Phrase


class _StandIn(DeviceSettings):
    """Accepts a network amplifier's keys, so that a rig file needs only ``device`` changed."""

    host: Host | None = None
    port: TcpPort | None = None
    rate_hz: Positive | None = None


class Lsl(_StandIn):
    title = "Any other, over LSL"
    list_position = 100

    stream: Name = Field(
        "", title="Stream", json_schema_extra={"search": "lsl", "empty": "The only EMG stream"}
    )
    uv_per_count: Positive | None = Field(None, title="µV a count, if it sends counts")

    def make_source(self, wiring: Wiring) -> Source:
        if wiring.sync_is_unplaced:
            raise InputError(t"Over LSL, {Phrase.PLACE_PULSE}.")
        if n_channels := next((tap.count for tap in wiring.taps if tap.name == GRID), None):
            wiring.check_excluded(n_channels)
        return LslAmplifier(
            self.stream,
            wiring.taps,
            uv_per_count=self.uv_per_count,
            aux_labels=wiring.aux_labels,
            with_audio=not wiring.has_microphone,
            ignore=wiring.outlet_name,
        )


class Simulator(_StandIn):
    title = "The simulator"
    sends_pulses = True
    is_whole_rig = True

    subject: int = Field(0, ge=0, lt=2**31)
    seed: int = Field(0, ge=0, lt=2**31)
    task: Name | None = None
    anatomy: Name | None = None
    patient: Name | None = None
    ct_depth_mm: Positive | None = None
    grid_model: Name | None = None
    second_grid: Name | None = None
    across: bool | None = None

    def make_source(self, wiring: Wiring) -> Source:
        from drivers.simulator import SimulatorSource  # slow to import

        options = self.model_dump(exclude={"device", "emulated", "host", "port"}, exclude_none=True)
        return SimulatorSource(**options)
