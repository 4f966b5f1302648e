"""Refusals for a caller in Python, who gives keyword arguments and not flags."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path

from realtime_core.errors import InputError
from realtime_core.notices import Mention, Option, Phrase, Term, restated
from realtime_core.notices.vocabulary import fill_phrase

FilePath = str | os.PathLike[str]

_NOT_IN_PYTHON = (
    *(Option.ACROSS_SUBJECTS, Option.ALLOW_HOST, Option.CALIBRATE_ON, Option.CALIBRATOR),
    *(Option.DATA, Option.FILTERED, Option.FORMAT, Option.HOST, Option.JOBS, Option.MANIFEST),
    *(Option.METHOD, Option.NO_LSL, Option.PORT, Option.POSITIVE, Option.RECORD, Option.REF_SIGNAL),
    *(Option.RUN, Option.SCHEDULER, Option.SESSION, Option.SESSIONS, Option.SUBJECT),
    *(Option.TARGET_SPL, Option.TOKEN, Option.WIRE_SECONDS, Phrase.SERVE_AND_RECORD),
    Phrase.USE_PEAK,
)
WORDS: dict[Term, str | None] = {
    **dict.fromkeys(_NOT_IN_PYTHON),
    Option.AUDIO: "audio={!r}",
    Option.AUDIO_OFFSET: "audio_offset_s={}",
    Option.AUDIO_SCALE: "audio_scale_pa={}",
    Option.CALIBRATION: "calibration={!r}",
    Option.EMG: "emg={!r}",
    Option.EXCLUDE: "excluded=[{}]",
    Option.F0_RANGE: "f0_range_hz={}",
    Option.FORCE: "force=True",
    Option.GRID: "grid={!r}",
    Option.MIC: "mic={!r}",
    Option.MODEL: "model={!r}",
    Option.NORMALIZATION: "normalization={!r}",
    Option.RATE: "rate_hz={}",
    Option.RATE_VARIABLE: "rate_variable={!r}",
    Option.START: "start_s={}",
    Option.STOP: "stop_s={}",
    Option.SYNC: "sync={!r}",
    Option.TARGET_F0: "target_f0_hz={}",
    Option.TASK: "tasks={!r}",
    Option.UNIT: "unit={!r}",
    Option.VARIABLE: "variable={!r}",
    Option.WIRE: "wires={!r}",
    Phrase.CALIBRATE_WITHOUT: "`excluded` (channels {}, each less 1) in `crico.calibrate`",
    Phrase.OR_USE_CALIBRATOR: "or calibrate the loudness in the console",
    Phrase.REGROUP: "",
    Phrase.OR_STOP_PUBLISHING: "",
}
"""``None`` leaves out the advice that needs the term. Other phrases take these keywords."""


def _word(mention: Mention) -> str | None:
    term, values = mention
    if isinstance(term, Phrase) and term not in WORDS:
        return fill_phrase(mention, _word)
    if not (words := WORDS[term]):
        return words
    if isinstance(term, Option) and not values:
        return f"`{words.partition('=')[0] if '{' in words else words}`"
    return words.format(*values)


def in_keywords(message: str) -> str:
    """Word a message for Python: the option of a unit of mV becomes ``unit='mV'``."""
    return restated(message, _word)


@contextmanager
def refusing_in_keywords() -> Iterator[None]:
    """Reword an ``InputError`` from the block for a caller in Python."""
    try:
        yield
    except InputError as error:
        error.args = (in_keywords(str(error)),)
        raise


def described(value: object) -> str:
    """Describe a value for a message: a short one itself, and otherwise its type."""
    if isinstance(value, str | Real | None):
        return repr(value)
    return f"a {type(value).__name__.removeprefix('Library')}"


def as_path(name: str, value: object, expected: str = "a file's path") -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be {expected}, not {described(value)}.")
    return Path(os.path.expanduser(value))
