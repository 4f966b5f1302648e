"""Options that take one value and were given twice. The parser would keep the last in silence."""

from collections.abc import Iterable, Sequence
from typing import Any

from realtime_core.errors import InputError


def refuse_repeats(parameters: Iterable[Any], words: Sequence[str]) -> None:
    """Raise ``InputError`` if an option that takes one value is given twice.

    ``parameters`` are those of the parsed command, and ``words`` the command line.
    """
    takers = {
        flag: each
        for each in parameters
        if each.param_type_name == "option" and not each.is_flag
        for flag in each.opts
    }
    values: dict[str, str] = {}
    left = iter(words)
    for word in left:
        if word == "--":
            return
        flag, joined, value = word.partition("=")
        if not word.startswith("--"):  # as in -oFILE
            flag, joined, value = word[:2], word[2:], word[2:]
        if (option := takers.get(flag)) is None:
            continue
        value = value if joined else next(left, "")
        if option.name in values and not option.multiple:
            raise InputError(
                f"{option.opts[0]} is given twice ({values[option.name]} and {value}), and takes "
                "one value. Give it once."
            )
        values[option.name] = value
