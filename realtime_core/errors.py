"""The one error type that reaches users."""


class InputError(ValueError):
    """Something the user can mend. The message names the file, the cause and the remedy."""
