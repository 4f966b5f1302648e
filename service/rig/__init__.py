"""Rig files, and the sources that they describe."""

from pathlib import Path

from drivers.text import read_text, read_toml, validate_settings
from realtime_core.errors import InputError
from service.rig.settings import FORMAT_VERSION, Rig
from service.rig.sources import make_sources, real_sources

__all__ = ["Rig", "default_rig", "load_rig", "make_sources"]


def load_rig(path: Path) -> Rig:
    """Read a rig file and check all that can be checked without its devices."""
    settings = read_toml(path)
    # Before anything else, since a newer file is likely to hold keys that are unknown here.
    for key, version in settings.items():
        if key.lower() == "format_version" and type(version) is int and version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this crico reads up to "
                f"{FORMAT_VERSION}. Update crico."
            )
    rig = validate_settings(Rig, settings, path)
    rig._text, rig._path = read_text(path), path
    real_sources(rig)
    return rig


def default_rig() -> Rig:
    """The simulator."""
    rig = Rig.model_validate({"amplifier": {"device": "simulator"}})
    rig._text = '[amplifier]\ndevice = "simulator"\n'
    return rig
