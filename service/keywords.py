"""Refusals for a caller in Python, who gives keyword arguments and not flags."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path

from realtime_core.errors import InputError

FilePath = str | os.PathLike[str]

_KEYWORDS = {
    "force": "force=True",
    "rate": "rate_hz",
    "start": "start_s",
    "stop": "stop_s",
    "task": "tasks",
    "wire": "wires",
    "audio-offset": "audio_offset_s",
    "audio-scale": "audio_scale_pa",
    "f0-range": "f0_range_hz",
    "rate-variable": "rate_variable",
    **{word: word for word in ("grid", "rotate", "unit", "emg", "mic", "sync", "audio")},
    **{word: word for word in ("variable", "calibration", "model", "normalization")},
}
_FLAG = re.compile(
    r"(?<= )--(f0-range|[a-z-]+)(?: (-?\d+(?:\.\d+)?|[\d.e-]*[num]?V)(?![\w-]))?(?!\.?[\w-])"
)


def in_keywords(message: str) -> str:
    """A message with keyword arguments for its flags: ``--unit mV`` becomes ``unit='mV'``."""

    def keyword(found: re.Match[str]) -> str:
        flag, value = found.groups()
        if flag not in _KEYWORDS:
            return found[0]
        if value is None:
            return f"`{_KEYWORDS[flag]}`"
        return f"{_KEYWORDS[flag]}={repr(value) if value.endswith('V') else value}"

    return _FLAG.sub(keyword, message)


@contextmanager
def refusing_in_keywords() -> Iterator[None]:
    """Reword an ``InputError`` from the block for a caller in Python."""
    try:
        yield
    except InputError as error:
        error.args = (in_keywords(str(error)),)
        raise


def described(value: object) -> str:
    """For a message: a short value itself, and otherwise its type."""
    if isinstance(value, str | Real | None):
        return repr(value)
    return f"a {type(value).__name__.removeprefix('Library')}"


def as_path(name: str, value: object, expected: str = "a file's path") -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be {expected}, not {described(value)}.")
    return Path(os.path.expanduser(value))
