"""What the user can say about a file that does not say it itself."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class ReadOptions:
    """Channels are chosen by stream name, by label (``*`` allowed) or by number, as ``1-64,70``."""

    grid: str | None = None
    """A grid's model name, or a table of ``x_mm`` and ``y_mm``."""
    rotate: int = 0
    mirror: bool = False
    rate_hz: float | None = None
    unit: str | None = None
    """Of the numbers in EMG channels: ``uV``, ``mV``, ``V``, or one count's worth as ``0.5uV``."""
    emg: str | None = None
    wires: tuple[str, ...] = ()
    """Each ``CHANNELS`` or ``CHANNELS=MUSCLE``."""
    mic: str | None = None
    """A channel of the ``audio`` file if one is given, and otherwise of the recording."""
    sync: str | None = None
    audio: Path | None = None
    """A microphone recording that was saved apart."""
    audio_offset_s: float | None = None
    """When that recording's first sample was taken, where no sync pulse says it."""
    audio_scale_pa: float | None = None
    """Pascals for a microphone value of 1: full scale in a sound file."""
    variable: str | None = None
    """The MATLAB variable that holds the samples, as ``rec.emg``; several with commas."""
    rate_variable: str | None = None
    """The MATLAB variable that holds the sampling rate."""
