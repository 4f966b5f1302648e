"""Participants' codes: when two are the same, and the names of folders and files that bear one."""

import hashlib
import re

from drivers.text import fold, safe_name

UNNAMED = "unnamed"
"""The folder of visits that have no participant code."""

_RESERVED = (UNNAMED, "rigs", "protocols", "crico.log", "crico.old.log")
_LOOSE_SEPARATOR = re.compile(r"(?<!\d)_|_(?!\d)")
_STAMPED = r"(?:[\w.-]*_)?\d{4}-\d\d-\d\d_\d{6}"
"""What follows the code in a file's name."""


def code_key(code: str) -> str:
    """Return a code without letter case and separators, except those between digits.

    1-11 is not 11-1.
    """
    return _LOOSE_SEPARATOR.sub("", fold(code)) or code


def same_code(a: str, b: str) -> bool:
    return code_key(a) == code_key(b)


def folder_name(code: str, *, marked: bool = False) -> str:
    """Return a folder name that no other participant has.

    Where a file name cannot spell the code, or with ``marked``, a mark made from it is added.
    """
    if not code and not marked:
        return UNNAMED
    name = safe_name(code)
    if same_code(name, code) and name.casefold() not in _RESERVED and not marked:
        return name
    return f"{name}~{hashlib.sha256(code_key(code).encode(errors='replace')).hexdigest()[:6]}"


def with_new_code(text: str, old: str, new: str, visit_id: str) -> str:
    """Replace the old code by the new in a file's name, or in a text that names files."""
    if not old:
        return text
    old_name = re.escape(safe_name(old))
    in_folder = rf"(?i)(?<![\w.-]){old_name}(?:~\w{{6}})?(?=[/\\]+{re.escape(visit_id)})"
    text = re.sub(in_folder, lambda _: folder_name(new), text)
    # A new code may begin with the old one, and a name that has it already must stay.
    not_yet = (
        f"(?!{re.escape(safe_name(new))}_)" if len(safe_name(new)) > len(safe_name(old)) else ""
    )
    return re.sub(
        rf"(?i)(?<![\w.-]){not_yet}{old_name}(?=_{_STAMPED})", lambda _: safe_name(new), text
    )


def without_codes(text: str) -> str:
    """Remove participants' codes from a text's paths, leaving visits' ids and files' dates."""
    text = re.sub(r"[\w.~-]+(?=[/\\]+\d{4}-\d\d-\d\d_\d{6}_[0-9a-f]{4}\b)", "...", text)
    return re.sub(r"(?<![\w.-])[\w.-]+?(?=_\d{4}-\d\d-\d\d_\d{6})", "...", text)
