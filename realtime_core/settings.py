"""Frozen settings that say where each value comes from, and can be stored with a result."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import field, fields, is_dataclass, replace
from typing import Any, cast

CHOSEN = "our choice, tried on simulated necks"


def setting[Value](default: Value, source: str = CHOSEN) -> Value:
    """Declare a field of a settings dataclass, with the source of its default."""
    return field(default=default, metadata={"source": source})


def list_settings(settings: Any, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Yield the name, value and source of each setting, also within groups."""
    for each in fields(settings):
        if is_dataclass(value := getattr(settings, each.name)):
            yield from list_settings(value, f"{prefix}{each.name}.")
        else:
            yield prefix + each.name, value, each.metadata["source"]


def read_settings[Settings](defaults: Settings, stored: Mapping[str, Any]) -> Settings:
    """Return the defaults with what ``dataclasses.asdict`` stored of such settings.

    Raises ``ValueError`` for a value that is not of its default's kind.
    """
    changes = {
        name: _like(getattr(defaults, name), stored[name], name)
        for name in vars(defaults).keys() & stored.keys()
    }
    return cast(Settings, replace(cast(Any, defaults), **changes))


def _like(default: Any, value: Any, name: str) -> Any:
    if is_dataclass(default) and isinstance(value, Mapping):
        return read_settings(default, value)
    if (
        isinstance(default, tuple)
        and isinstance(value, list | tuple)
        and len(value) == len(default)
    ):
        return tuple(_like(a, b, name) for a, b in zip(default, value, strict=True))
    is_number = type(value) in (type(default), int) and isinstance(default, int | float)
    if is_number and math.isfinite(value) and (value > 0 or default <= 0):
        return value
    raise ValueError(f"the setting {name} cannot be {value!r}")
