"""Notices in Python's words, and as its warnings."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

from drivers.recording import Recording
from service.keywords import in_keywords
from service.pipeline import Result
from service.study.calibration import Calibration


class Notice(UserWarning):
    """Something to know about a result, such as channels that were left out."""


def with_python_notices[Noted: (Recording, Calibration, Result)](made: Noted) -> Noted:
    """Return it with ``notices`` that name keywords, not flags."""
    return replace(made, notices=type(made.notices)(map(in_keywords, made.notices)))


def warn(notices: Iterable[str]) -> None:
    """Issue each distinct notice once. Call it from the function that the user called."""
    for notice in dict.fromkeys(notices):
        warnings.warn(in_keywords(notice), Notice, stacklevel=3)
