"""Reading recordings, whichever program saved them."""

from drivers.files.arrays import read_arrays
from drivers.files.formats.npz import read_results
from drivers.files.formats.wfdb import read_emglab_annotations
from drivers.files.opening import open_recording, recording_from_arrays
from drivers.files.options import ReadOptions
from drivers.files.registry import SUFFIXES
from drivers.files.sound.suffixes import SOUND_SUFFIXES
from drivers.files.xdf.ours import read_notes

__all__ = [
    "SOUND_SUFFIXES",
    "SUFFIXES",
    "ReadOptions",
    "open_recording",
    "read_arrays",
    "read_emglab_annotations",
    "read_notes",
    "read_results",
    "recording_from_arrays",
]
