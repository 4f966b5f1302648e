"""The rig files that set-up keeps in one folder."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from drivers.outputs import replacing
from drivers.text import safe_name, suggest
from realtime_core.errors import InputError
from service.rig.settings import FORMAT_VERSION, Rig
from service.rig.sources import check_sources
from service.rig.validating import validate_rig

_LAST = ".last"
_SERIAL_PORT = re.compile(r"COM\d+|/dev/(tty[A-Za-z]+\d+|(tty|cu)\.[\w.-]+|rfcomm\d+)", re.I)


def settings_of(rig: Rig) -> dict[str, Any]:
    """Return what the rig's file states, without the defaults, as plain data."""
    return rig.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def _as_text(settings: Mapping[str, Any]) -> str:
    """Lay out TOML as the manual shows it, with a table for each grid and wire."""
    parts = []
    for key, value in settings.items():
        if isinstance(value, list):
            parts += [f"[[{key}]]\n{tomli_w.dumps(each)}" for each in value]
        else:
            parts.append(tomli_w.dumps({key: value}))
    return "\n".join(parts)


def rig_files(folder: Path) -> dict[str, Path]:
    """Return the folder's rig files by name: the one last connected, and then the newest."""
    paths = [
        path
        for path in folder.glob("[!.]*")
        if path.suffix.lower() == ".toml" and path.is_file()
        if path.resolve().is_relative_to(folder.resolve().parent)
    ]
    last = ""
    with suppress(OSError, ValueError):
        last = (folder / _LAST).read_text("utf-8")
    paths.sort(key=lambda path: (path.stem != last, -path.stat().st_mtime))
    return {path.stem: path for path in paths}


def note_connected(folder: Path, name: str) -> None:
    """Offer this rig first from now on, if the folder can be written."""
    with suppress(InputError), replacing(folder / _LAST) as temporary:
        temporary.write_text(name, "utf-8")


def find_rig(folder: Path, name: str) -> Path:
    files = rig_files(folder)
    if name not in files:
        raise InputError(f"There is no saved rig '{name[:100]}'. {suggest(name, files)}")
    return files[name]


def save_rig(folder: Path, name: str, settings: Mapping[str, Any], *, replace: bool) -> Path:
    """Check the settings without contacting any device, and write them as a rig file."""
    rig = validate_rig({**settings, "format_version": FORMAT_VERSION}, "The rig")
    check_sources(rig)
    # pyserial also takes URLs, which can name any file or host. Those need a file written by hand.
    if rig.trigger_box and not _SERIAL_PORT.fullmatch(rig.trigger_box.port):
        raise InputError(
            f"'{rig.trigger_box.port}' is not a serial port. Choose one from the list, as COM3."
        )
    path = folder / f"{safe_name(name.removesuffix('.toml'))}.toml"
    if path.exists() and not replace:
        raise InputError(f"You already have a rig '{path.stem}'. Choose another name.")
    with replacing(path) as temporary:
        temporary.write_bytes(_as_text(settings_of(rig)).encode(errors="replace"))
    return path
