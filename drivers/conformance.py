"""How the checks of devices and readers report a fault."""

from collections.abc import Iterator
from contextlib import contextmanager


def require(condition: object, fault: str) -> None:
    """Fail a check unless the condition holds. Unlike ``assert``, it also runs under ``-O``."""
    if not condition:
        raise AssertionError(fault)


@contextmanager
def checking(subject: object, rule: str) -> Iterator[None]:
    """Report any error in the block as an ``AssertionError`` that names the broken rule."""
    try:
        yield
    except Exception as error:
        raise AssertionError(f"{subject} breaks the rule that {rule}: {error}") from error
