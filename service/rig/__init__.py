"""Rig files, and the sources that they describe."""

from pathlib import Path

from drivers.text import check_version, read_text, read_toml
from service.rig.settings import FORMAT_VERSION, Rig
from service.rig.sources import check_sources, make_sources
from service.rig.validating import validate_rig

__all__ = ["Rig", "default_rig", "load_rig", "make_sources"]


def load_rig(path: Path) -> Rig:
    """Read a rig file and check all that can be checked without its devices."""
    settings = read_toml(path)
    check_version(settings, path, FORMAT_VERSION)
    rig = validate_rig(settings, path)
    rig._text, rig._path = read_text(path), path
    check_sources(rig)
    return rig


def default_rig() -> Rig:
    """Return the rig of the simulator."""
    rig = validate_rig({"amplifier": {"device": "simulator"}}, "The rig")
    rig._text = '[amplifier]\ndevice = "simulator"\n'
    return rig
