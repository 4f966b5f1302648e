"""Reading recordings, whichever program saved them."""

from drivers.files.arrays import read_arrays
from drivers.files.opening import SUFFIXES, open_recording
from drivers.files.options import ReadOptions

__all__ = ["SUFFIXES", "ReadOptions", "open_recording", "read_arrays"]
