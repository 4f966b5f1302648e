"""Refusals and notices that each front end can put into its own user's words."""

from realtime_core.notices.message import (
    Message,
    Text,
    capitalized,
    code_of,
    joined,
    renamed,
    restated,
    reword,
    say,
)
from realtime_core.notices.vocabulary import Code, Mention, Option, Phrase, Term

__all__ = [
    "Code",
    "Mention",
    "Message",
    "Option",
    "Phrase",
    "Term",
    "Text",
    "capitalized",
    "code_of",
    "joined",
    "renamed",
    "restated",
    "reword",
    "say",
]
