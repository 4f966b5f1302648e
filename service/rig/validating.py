"""Checking a rig's settings: ``[amplifier]`` by its device's own model, and the rest by ``Rig``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from drivers.devices.base import DEVICES, DeviceSettings
from drivers.environment import install_command
from drivers.text import fold, refusal_of, suggest, validate_settings
from realtime_core.errors import InputError
from realtime_core.notices import Phrase
from service.rig.settings import Rig


def validate_rig(settings: Mapping[str, Any], path: Path | str) -> Rig:
    """Make a rig of a file's tables, or raise one message that begins with ``path``."""
    checked = {
        key: _validate_amplifier(value, path) if fold(key) == "amplifier" else value
        for key, value in settings.items()
    }
    return validate_settings(Rig, checked, path)


def _validate_amplifier(table: Any, path: Path | str) -> DeviceSettings:
    if not isinstance(table, Mapping):
        raise refusal_of(path, "amplifier must be one table. Write [amplifier] above its keys.")
    table = {key: value for key, value in table.items() if value is not None}
    device_key = next((key for key in table if fold(key) == "device"), "device")
    try:
        name = _find_device(table.get(device_key))
        model = DEVICES[name]
        _refuse_foreign_keys(name, {fold(key) for key in table} - _list_keys(model))
    except InputError as error:
        raise refusal_of(path, str(error)) from error
    with DEVICES.blaming(name, "could not check its settings"):
        return validate_settings(model, table | {device_key: name}, path, place=("amplifier",))


def _find_device(written: Any) -> str:
    """Return the registered name of the device that a file names."""
    if written is None:
        raise InputError(t"{Phrase.KEY('amplifier.device')}{Phrase.MISSING}.")
    written = str(written)
    if name := next((name for name in DEVICES if fold(name) == fold(written)), None):
        return name
    raise InputError(
        t"{Phrase.KEY('amplifier.device')} cannot be '{written[:80]}'. "
        t"{suggest(written, DEVICES)} If it comes from a plug-in, install that package with "
        t"{install_command('PACKAGE')}, and start crico again."
    )


def _list_keys(model: type[DeviceSettings]) -> set[str]:
    return {fold(field.alias or name) for name, field in model.model_fields.items()}


def _refuse_foreign_keys(device: str, unknown: set[str]) -> None:
    """Say which devices a key is for, if it is not for this one."""
    built_in = [name for name in DEVICES if DEVICES.is_built_in(name)]
    for key in sorted(unknown):
        if owners := [name for name in built_in if key in _list_keys(DEVICES[name])]:
            raise InputError(
                f"amplifier: {key} applies to {', '.join(owners)}, not {device}. Remove it."
            )
