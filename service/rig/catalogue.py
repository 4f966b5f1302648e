"""What the console's set-up offers: the known amplifiers and grids, and what is attached."""

from collections.abc import Callable
from typing import Any, Literal

from drivers.amplifiers import quattrocento, wireless
from drivers.amplifiers.wiring import Panel
from drivers.grids import GRID_NAMES, grid_positions
from drivers.lsl.discovery import list_streams
from drivers.microphones.nidaq import list_analog_inputs
from drivers.microphones.portaudio import list_cards
from drivers.source import DeviceError
from drivers.trigger_box import list_ports
from realtime_core.errors import InputError
from service.rig.amplifiers import ADDRESSES

Attachment = Literal["soundcard", "nidaq", "serial", "lsl"]

_LISTS: dict[Attachment, Callable[[], dict[str, str]]] = {
    "soundcard": list_cards,
    "nidaq": list_analog_inputs,
    "serial": list_ports,
    "lsl": list_streams,
}


def _amplifier(device: str, title: str, panel: Panel, rates_hz: tuple[int, ...]) -> dict[str, Any]:
    host, port = ADDRESSES[device]
    inputs = panel.inputs.items()
    return {
        "title": title,
        "host": host,
        "port": port,
        "rates_hz": rates_hz,
        "rate_hz": round(panel.rate_hz),
        "inputs": {name: len(each.columns) for name, each in inputs if each.unit == "uV"},
        "aux_channels": sum(len(each.columns) for _, each in inputs if each.unit == "V"),
        "grid_input": panel.usual["emg"],
        "wire_input": panel.usual["iemg"],
    }


def amplifiers() -> dict[str, dict[str, Any]]:
    """Each network amplifier's address, rates and EMG inputs. No host means that it calls us."""
    wide = quattrocento.quattrocento_panel(10240, 408)
    described: dict[str, tuple[str, Panel, tuple[int, ...]]] = {
        "quattrocento": ("Quattrocento", wide, quattrocento.RATES_HZ),
        "biolab-light": ("Quattrocento through OT BioLab Light", wide, quattrocento.RATES_HZ),
    }
    for device, protocol, rates_hz in (
        ("sessantaquattro", wireless.sessantaquattro(), (500, 1000, 2000, 4000)),
        ("sessantaquattro+", wireless.sessantaquattro(plus=True), (500, 1000, 2000, 4000)),
        ("muovi", wireless.muovi(), (2000,)),
        ("muovi+", wireless.muovi(plus=True), (2000,)),
        ("syncstation", wireless.syncstation(wireless.PROBES), (2000,)),
    ):
        described[device] = (protocol.panel.device, protocol.panel, rates_hz)
    return {device: _amplifier(device, *facts) for device, facts in described.items()}


def grids() -> dict[str, list[list[float]]]:
    """Each known grid's electrode positions in mm, with its connector below the last row."""
    return {name: grid_positions(name).tolist() for name in GRID_NAMES}


def attached(kind: Attachment) -> list[dict[str, str]]:
    """The devices of a kind that are there now: the ``value`` for a rig file, and a ``label``."""
    try:
        return [{"value": value, "label": label} for value, label in _LISTS[kind]().items()]
    except DeviceError as error:
        raise InputError(str(error)) from error
