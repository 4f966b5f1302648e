"""What a package needs to add an amplifier or a file format, and to check it."""

from drivers.amplifiers.wiring import Input
from drivers.devices.amplifier import Amplifier
from drivers.files.conformance import check_reader
from drivers.files.options import ReadOptions
from drivers.files.registry import Reader
from drivers.files.tracks import Column, Contents, Track
from drivers.streams import Marker
from service.rig.conformance import check_device

__all__ = [
    "Amplifier",
    "Column",
    "Contents",
    "Input",
    "Marker",
    "ReadOptions",
    "Reader",
    "Track",
    "check_device",
    "check_reader",
]
