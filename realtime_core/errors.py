"""The one error type that reaches users."""


class InputError(ValueError):
    """Something the user can mend. The message names the file, the cause and the remedy."""


def refuse_newer(name: object, version: float, known: int) -> None:
    """Raise if a stored file's format is one that this release cannot know."""
    if version > known:
        raise InputError(
            f"{name} was made by a newer crico: it has format version {version}, and this one "
            f"reads up to {known}. Update crico."
        )
