"""Notices in files: sentences as ever, and beside them the parts of those that have any."""

from collections.abc import Iterable, Mapping
from typing import Any

from realtime_core.notices.message import Message, Part, Sentence, restated
from realtime_core.notices.released import read_notice
from realtime_core.notices.vocabulary import Code, Option, Phrase, in_terminal

PARTS_KEY = "notice_parts"
_TERMS = {term.name: term for term in (*Option, *Phrase)}


def as_stored(notices: Iterable[str]) -> list[str]:
    """Return notices in the terminal's words, which files hold whoever writes them."""
    return [restated(notice, in_terminal) for notice in notices]


def store_parts(notices: Iterable[str]) -> dict[str, Any]:
    """Return JSON that holds each message's code and parts under its sentence."""
    return {
        notice: {
            "code": notice.code and notice.code.name,
            "sentences": [
                {"parts": [*map(_store_part, parts)], "is_advice": is_advice}
                for parts, is_advice in notice.sentences
            ],
        }
        for notice in as_stored(notices)
        if isinstance(notice, Message)
    }


def restore_notices(notices: Iterable[str], stored: Mapping[str, Any] | None) -> list[str]:
    """Give notices the parts from ``store_parts``. A released file has none, so ``None``."""
    if stored is None:
        return [read_notice(notice) for notice in notices]
    return [_restore(notice, stored) for notice in notices]


def _store_part(part: Part) -> str | list[str]:
    return part if isinstance(part, str) else [part.term.name, *part.values]


def _restore_part(part: str | list[str]) -> Part:
    return part if isinstance(part, str) else _TERMS[part[0]](*part[1:])


def _restore(notice: str, stored: Mapping[str, Any]) -> str:
    try:
        code, sentences = stored[notice]["code"], stored[notice]["sentences"]
        return Message.of(
            [Sentence([*map(_restore_part, s["parts"])], s["is_advice"]) for s in sentences],
            Code[code] if code else None,
        )
    except LookupError:  # a plain sentence, or one with a term from a newer crico
        return notice
