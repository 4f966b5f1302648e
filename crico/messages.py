"""Notices as Python's warnings."""

import warnings
from collections.abc import Iterable

from service.keywords import in_keywords


class Notice(UserWarning):
    """Something to know about a result, such as channels that were left out."""


def warn(notices: Iterable[str]) -> None:
    """Issue each distinct notice once. Call it from the function that the user called."""
    for notice in dict.fromkeys(notices):
        warnings.warn(in_keywords(notice), Notice, stacklevel=3)
