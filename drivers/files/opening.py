"""Opening any recording."""

from importlib import import_module
from pathlib import Path

from drivers.files.options import ReadOptions
from drivers.files.safety import parsing
from drivers.recording import Recording
from drivers.text import reading
from realtime_core.errors import InputError

_FORMATS = {
    ".npz": ("formats.npz", "a NumPy .npz recording"),
    ".wav": ("formats.sound", "a WAV file"),
    ".flac": ("formats.sound", "a FLAC file"),
}
SUFFIXES = tuple(_FORMATS)
_AS_SAVED = ReadOptions()


def open_recording(path: Path, options: ReadOptions = _AS_SAVED) -> Recording:
    path = Path(path)
    with reading(path):
        if path.suffix.lower() not in _FORMATS:
            raise InputError(f"{path} is not a kind of recording that crico reads.")
    module, what = _FORMATS[path.suffix.lower()]
    reader = import_module(f"drivers.files.{module}")
    with parsing(path, what):
        return reader.read(path, options)
