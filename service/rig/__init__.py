"""Rig files, and the sources that they describe."""

from pathlib import Path

from drivers.text import check_version, read_text, read_toml, validate_settings
from service.rig.settings import FORMAT_VERSION, Rig
from service.rig.sources import make_sources, real_sources

__all__ = ["Rig", "default_rig", "load_rig", "make_sources"]


def load_rig(path: Path) -> Rig:
    """Read a rig file and check all that can be checked without its devices."""
    settings = read_toml(path)
    check_version(settings, path, FORMAT_VERSION)
    rig = validate_settings(Rig, settings, path)
    rig._text, rig._path = read_text(path), path
    real_sources(rig)
    return rig


def default_rig() -> Rig:
    """The simulator."""
    rig = Rig.model_validate({"amplifier": {"device": "simulator"}})
    rig._text = '[amplifier]\ndevice = "simulator"\n'
    return rig
