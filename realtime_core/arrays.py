"""Names for the array and callback types that every package uses."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

Progress = Callable[[float, str], None]
"""Called with the finished share of some work, 0 to 1, and a few words on the current step."""


def no_progress(fraction: float, step: str) -> None:
    """Ignore a progress report, for a caller that wants none."""


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    """Return a ``Progress`` for a step that spans ``start`` to ``stop`` of a larger job."""
    return lambda fraction, step: progress(start + fraction * (stop - start), step)
