"""Comparing, suggesting and making names."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from realtime_core.errors import InputError

_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def fold(name: str) -> str:
    """Normalise a name for comparison, ignoring case, outer blanks and the kind of separator."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that names the nearest choice or, when none is near, lists them."""
    known = {fold(choice): choice for choice in choices}
    near = difflib.get_close_matches(fold(word)[:100], known, n=1)
    if near:
        return f"Did you mean '{known[near[0]]}'?"
    listed = list(known.values())
    more = ", ..." if len(listed) > 30 else ""
    return f"Choose from: {', '.join(listed[:30])}{more}." if listed else "There is none to choose."


def choice_named(word: str, choices: Iterable[str], what: str) -> str:
    """Return the choice that a user's word names.

    ``what`` says in the refusal what was asked for.
    """
    known = {fold(choice): choice for choice in choices}
    if fold(word) not in known:
        raise InputError(f"There is no {what} '{word}'. {suggest(word, known.values())}")
    return known[fold(word)]


def safe_name(text: str) -> str:
    """Turn text into part of a file name that every system accepts, keeping accented letters."""
    name = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", text))
    name = name.encode()[:100].decode(errors="ignore").strip("._-") or "unnamed"
    return f"_{name}" if _WINDOWS_DEVICES.fullmatch(name) else name
