"""A text that remembers which of its parts name an option or an action."""

import re
from collections.abc import Callable, Iterable
from string.templatelib import Interpolation, Template, convert
from typing import NamedTuple, Self

from realtime_core.notices.vocabulary import Code, Mention, Term, in_terminal

type Text = str | Template
type Part = str | Mention

_SENTENCE_END = re.compile(r"(?<=[.?])(?= )")


class Sentence(NamedTuple):
    parts: list[Part]
    is_advice: bool
    """A message's first sentence gives the cause. The later ones are advice."""


class Message(str):
    """A ``str``, at first in the terminal's words, whose ``sentences`` can be worded anew.

    ``str()``, copying and pickling keep them. An f-string or a method of ``str`` loses them, so
    build on a message with ``say``, ``joined``, ``renamed`` and ``capitalized``.
    """

    sentences: list[Sentence]
    code: Code | None

    @classmethod
    def of(cls, sentences: list[Sentence], code: Code | None = None) -> Self:
        message = cls("".join(_in_terminal(part) for each in sentences for part in each.parts))
        message.sentences, message.code = sentences, code
        return message

    def __str__(self) -> Self:
        return self


def _in_terminal(part: Part) -> str:
    return part if isinstance(part, str) else in_terminal(part)


class _Builder:
    """Collects sentences. Only a template's own text ends one, so a file's name never does."""

    def __init__(self) -> None:
        self.sentences = [Sentence([], is_advice=False)]
        self.code: Code | None = None

    def add_template(self, template: Template) -> None:
        for item in template:
            if isinstance(item, str):
                self._add_text(item)
            else:
                self._add_value(item)

    def _add_text(self, text: str) -> None:
        parts = self.sentences[-1].parts
        before = _in_terminal(parts[-1])[-1:] if parts else ""
        first, *later = _SENTENCE_END.split(before + text)
        parts.append(first[len(before) :])
        self.sentences += [Sentence([each], is_advice=True) for each in later]

    def _add_value(self, item: Interpolation) -> None:
        value, parts = convert(item.value, item.conversion), self.sentences[-1].parts
        if isinstance(value, Exception):
            value = str(value)
        elif isinstance(value, Term):
            value = value()
        if isinstance(value, Template):
            self.add_template(value)
        elif isinstance(value, Message):
            first, *later = value.sentences
            self.sentences[-1] = Sentence(parts + first.parts, is_advice=False)
            self.sentences += [Sentence([*each.parts], each.is_advice) for each in later]
            self.code = self.code or value.code
        elif isinstance(value, Mention):
            parts.append(value.term(*(format(each, item.format_spec) for each in value.values)))
        else:
            parts.append(format(value, item.format_spec))


def _build(text: Text, code: Code | None = None) -> Message:
    builder = _Builder()
    builder.add_template(t"{text}")
    return Message.of(builder.sentences, code or builder.code)


def say(text: Text, code: Code | None = None) -> str:
    """Make a ``Message``, as in ``say(t"{path} has no rate. Give {Option.RATE(2048):g}.")``.

    Messages, errors and templates within the template keep their mentions, and pass on their code.
    """
    return _build(text, code)


def code_of(text: str | None) -> Code | None:
    return text.code if isinstance(text, Message) else None


def joined(texts: Iterable[Text]) -> str:
    """Join the texts that are not empty, with spaces between them."""
    whole = t""
    for index, text in enumerate(filter(None, texts)):
        whole += t" {text}" if index else t"{text}"
    return say(whole)


def renamed(text: str, old: object, new: str) -> str:
    """Put ``new`` wherever a message holds the value ``old``, such as a file's path."""
    message = _build(text)
    for parts, _ in message.sentences:
        parts[:] = [p.replace(str(old), new) if isinstance(p, str) else p for p in parts]
    return Message.of(message.sentences, message.code)


def capitalized(text: str) -> str:
    """Give a message's first word a capital."""
    message = _build(text)
    parts = message.sentences[0].parts
    if isinstance(first := parts[0], str):
        parts[0] = first[:1].upper() + first[1:]
    return Message.of(message.sentences, message.code)


def reword(text: str, word: Callable[[Mention], str | None]) -> str:
    """Put a message into a front end's words. ``word`` gives None for what its user lacks.

    Advice that needs such a thing is left out. A cause names it in plain words.
    """
    if not isinstance(text, Message):
        return text
    kept = []
    for parts, is_advice in text.sentences:
        words = [part if isinstance(part, str) else word(part) for part in parts]
        if not (is_advice and None in words):
            pairs = zip(parts, words, strict=True)
            kept += [_plainly(part) if said is None else said for part, said in pairs]
    return "".join(kept)


def restated(text: str, word: Callable[[Mention], str | None]) -> str:
    """Do as ``reword``, but keep the parts, so that the result can be worded again or stored."""
    if not isinstance(text, Message):
        return text
    message = Message(reword(text, word))
    message.sentences, message.code = text.sentences, text.code
    return message


def _plainly(part: Part) -> str:
    if isinstance(part, str):
        return part
    return " ".join([part.term.name.lower().replace("_", " "), *part.values])
