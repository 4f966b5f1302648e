"""The readers of file formats, by the suffix that each is registered for."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from drivers.files.options import ReadOptions
from drivers.files.tracks import Contents
from drivers.plugins import Registry


@dataclass(frozen=True)
class Reader:
    """A file format. Register it in the entry-point group ``crico.readers``, under its suffix."""

    description: str
    """What such a file is, as it reads in a sentence: ``"an EDF file"``."""
    read: Callable[[Path, ReadOptions], Contents]
    """Returns a file's contents. Any error but ``InputError`` is reported as a damaged file."""


READERS = Registry[Reader](
    "crico.readers",
    "reader",
    spell=lambda name: f".{name.lower().removeprefix('.')}",
    accepts=lambda loaded: isinstance(loaded, Reader),
    expected="a crico.Reader",
)
SUFFIXES = READERS.keys()
"""A view, which looks for plug-ins when it is first used, and imports none."""
