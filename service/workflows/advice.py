"""The analyses' messages advise commands and options. In a browser, those are fields and views."""

import re
from functools import lru_cache

from service.workflows.form_fields import with_field_names

_REWORDED = {
    r"--target-f0 (\d+(?:\.\d+)?)": r"a pitch of \1 Hz",
    r"--target-spl (\d+(?:\.\d+)?)": r"a loudness of \1 dB",
    r"Or use --method peak\.": "Or go straight to Train, which then scales by the wire's peak.",
    r"give a wider --f0-range": "widen the pitch range",
    r"Name the grid with --grid": "Choose the grid's model under Set-up",
    r"Calibrate with --grid\.": "Choose the grid's model under Set-up, and calibrate again.",
    r"Give its sensitivity with --audio-scale\.": "Calibrate the loudness under Set-up.",
    r"name (its|their) channels?( and muscles)? with --wire": "add the wire under Set-up",
    r"with --start and --stop, or with --task": "by naming a few tasks",
    r"matches --task": "matches",
    r"With no --calibration": "With no calibration",
    r"Give --calibration\.": "Calibrate first.",
    r"Give --normalization\.": "Normalise first.",
    r"give its own --normalization": "normalise again",
    r"or give --model\.": "or load a model.",
    r"or leave --normalization out": "or normalise these recordings",
    r"; --sessions changes that": "",
    r"Run `crico normalize` on": "Normalise",
    r" with `crico (calibrate|train|normalize)`": " here",
}
_OPTION = re.compile(r"(^|[\s(`])--[a-z]")


@lru_cache(maxsize=512)
def for_browser(message: str) -> str:
    """A message for someone with no terminal. Advice that only an option can follow is left out."""
    message = with_field_names(message)
    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)
    cause, *advice = re.split(r"(?<=[.?]) (?=[A-Z])", message)
    return " ".join([cause, *(sentence for sentence in advice if not _OPTION.search(sentence))])
