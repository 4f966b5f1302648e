"""The commands' refusals and notices, as Python's exceptions and warnings."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from realtime_core.errors import InputError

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


class Notice(UserWarning):
    """Something to know about a result, such as channels that were left out."""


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


def warn(notices: Iterable[str]) -> None:
    """Each distinct notice once. To be called by the function that the user called."""
    for notice in dict.fromkeys(notices):
        warnings.warn(in_keywords(notice), Notice, stacklevel=3)
