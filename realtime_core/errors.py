"""The one error type that reaches users."""

from string.templatelib import Template

from realtime_core.notices import say


class InputError(ValueError):
    """Something the user can mend. The message names the file, the cause and the remedy.

    Give a template if it names an option or holds another message. ``str()`` is then a ``Message``.
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*(say(each) if isinstance(each, Template) else each for each in args))


def refuse_newer(name: object, version: float, known: int) -> None:
    """Raise if a stored file's format is one that this release cannot know."""
    if version > known:
        raise InputError(
            f"{name} was made by a newer crico: it has format version {version}, and this one "
            f"reads up to {known}. Update crico."
        )
