"""The columns of a frame, declared once.

To add one, declare it here and return its value from the stage that computes it. Messages,
results, recordings, LSL, exports, tables and pages follow this declaration.
"""

from dataclasses import dataclass
from typing import Literal

type AnalysedKind = Literal["emg", "iemg", "audio"]
"""The streams from which columns are computed: surface EMG, wires and sound."""


@dataclass(frozen=True)
class FrameColumn:
    """One number of every frame. It is NaN, with a reason, where it is absent."""

    name: str
    """Its key in messages and files."""
    stream: AnalysedKind
    """The stream without which it is absent."""
    unit: str
    """Empty for a normalised value."""
    title: str
    """Its label in pages and reports."""
    digits: int
    """The decimals that a page shows."""
    meaning: str
    averaged: bool = True
    """Whether the table of trials gives its mean, as ``NAME_mean``."""


COLUMNS = (
    FrameColumn("ct", "emg", "", "CT activation", 2, "estimated cricothyroid activation"),
    FrameColumn("ct_low", "emg", "", "CT, lower end", 2, "lower end of its 90 % interval", False),
    FrameColumn("ct_high", "emg", "", "CT, upper end", 2, "upper end of its 90 % interval", False),
    FrameColumn(
        "cst",
        "emg",
        "",
        "CST, CT units",
        2,
        "cumulative spike train of the cricothyroid units",
        averaged=False,
    ),
    FrameColumn(
        "cst_other",
        "emg",
        "",
        "CST, other units",
        2,
        "cumulative spike train of all other units",
        averaged=False,
    ),
    FrameColumn("f0_hz", "audio", "Hz", "f0", 0, "fundamental frequency", averaged=False),
    FrameColumn(
        "spl_db",
        "audio",
        "dB",
        "SPL",
        0,
        "sound pressure level; relative unless spl_calibrated is 1",
        averaged=False,
    ),
    FrameColumn(
        "reference",
        "iemg",
        "",
        "Wire",
        2,
        "activation measured by the cricothyroid wire",
        averaged=False,
    ),
)
"""New ones go at the end: programs that read our tables count on the order."""

COLUMN_NAMES = tuple(column.name for column in COLUMNS)


def columns_of(stream: AnalysedKind) -> tuple[str, ...]:
    """Return the names of the columns that are absent without this stream."""
    return tuple(column.name for column in COLUMNS if column.stream == stream)


def later_columns(released: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names of the columns that are not among a format's released ones."""
    return tuple(name for name in COLUMN_NAMES if name not in released)


def label_of(column: FrameColumn) -> str:
    """Return the title with the unit, such as ``f0 (Hz)``."""
    return f"{column.title} ({column.unit})" if column.unit else column.title
