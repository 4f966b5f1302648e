"""A pitch range that the user chose for a recording. It travels with that recording."""

from dataclasses import dataclass, replace

from drivers.files import ReadOptions
from drivers.recording import Recording
from realtime_core.acoustics import F0Range, as_f0_range

_CHOSEN = "chosen_f0_range_hz"
"""In a recording's ``meta``."""


@dataclass(frozen=True)
class RangedOptions(ReadOptions):
    """The options for reading files, when a pitch range was given with them."""

    f0_range_hz: F0Range | None = None


def range_in(options: ReadOptions) -> F0Range | None:
    return options.f0_range_hz if isinstance(options, RangedOptions) else None


def with_f0_range(recording: Recording, range_hz: object) -> Recording:
    """Return the recording, to be analysed in this range and not its own. None changes nothing."""
    if range_hz is None:
        return recording
    return replace(recording, meta={**recording.meta, _CHOSEN: as_f0_range(range_hz)})


def chosen_f0_range(recording: Recording) -> F0Range | None:
    chosen: F0Range | None = recording.meta.get(_CHOSEN)
    return chosen
