"""What the console's set-up offers: the known amplifiers and grids, and what is attached."""

from collections.abc import Callable

from pydantic import BaseModel, Field

from drivers.amplifiers.wiring import Panel
from drivers.devices.base import DEVICES
from drivers.grids import GRID_NAMES, grid_positions
from drivers.lsl.discovery import list_streams
from drivers.microphones.nidaq import list_analog_inputs
from drivers.microphones.portaudio import list_cards
from drivers.source import DeviceError
from drivers.trigger_box import list_ports
from realtime_core.errors import InputError
from service.rig.forms import Attachment, DeviceForm, Value, make_form

_LISTS: dict[Attachment, Callable[[], dict[str, str]]] = {
    "soundcard": list_cards,
    "nidaq": list_analog_inputs,
    "serial": list_ports,
    "lsl": list_streams,
}


class AmplifierFacts(BaseModel):
    title: str
    host: Value | None = Field(description="Its default address; null if it has none.")
    port: Value | None
    rates_hz: list[Value]
    rate_hz: int
    inputs: dict[str, int] = Field(description="How many channels each EMG input has.")
    aux_channels: int
    grid_input: str
    wire_input: str


class DeviceCatalogue(BaseModel):
    forms: dict[str, DeviceForm] = Field(description="Each device's fields, in Set-up's order.")
    amplifiers: dict[str, AmplifierFacts] = Field(description="Those whose inputs are known.")
    problems: list[str] = Field(description="Why a plug-in is not offered.")


def _describe_amplifier(form: DeviceForm, panel: Panel) -> AmplifierFacts:
    defaults = {field.key: field.default for field in form.fields}
    choices = {field.key: field.choices for field in form.fields}
    inputs = panel.inputs.items()
    return AmplifierFacts(
        title=form.title,
        host=defaults.get("host"),
        port=defaults.get("port"),
        rates_hz=choices.get("rate_hz") or [round(panel.rate_hz)],
        rate_hz=round(panel.rate_hz),
        inputs={name: len(each.columns) for name, each in inputs if each.unit == "uV"},
        aux_channels=sum(len(each.columns) for _, each in inputs if each.unit == "V"),
        grid_input=panel.usual["emg"],
        wire_input=panel.usual["iemg"],
    )


def list_devices() -> DeviceCatalogue:
    """Load and describe every registered device. One that fails is named among the problems."""
    listed = DeviceCatalogue(forms={}, amplifiers={}, problems=DEVICES.list_clashes())
    for name in DEVICES:
        try:
            _add_device(listed, name)
        except InputError as error:
            listed.problems.append(str(error))
    order = sorted(listed.forms, key=lambda name: DEVICES[name].list_position)
    return DeviceCatalogue(
        forms={name: listed.forms[name] for name in order},
        amplifiers={name: listed.amplifiers[name] for name in order if name in listed.amplifiers},
        problems=list(dict.fromkeys(listed.problems)),
    )


def _add_device(listed: DeviceCatalogue, name: str) -> None:
    model = DEVICES[name]
    if model.is_whole_rig:
        return
    with DEVICES.blaming(name, "cannot be shown in Set-up", passing=()):
        form = make_form(model)
        if panel := model.describe_panel():
            listed.amplifiers[name] = _describe_amplifier(form, panel)
    listed.forms[name] = form


def grids() -> dict[str, list[list[float]]]:
    """Return each known grid's electrode positions in mm, its connector below the last row."""
    return {name: grid_positions(name).tolist() for name in GRID_NAMES}


def attached(kind: Attachment) -> list[dict[str, str]]:
    """List the attached devices of a kind, each with its ``value`` in a rig and a ``label``."""
    try:
        return [{"value": value, "label": label} for value, label in _LISTS[kind]().items()]
    except DeviceError as error:
        raise InputError(str(error)) from error
