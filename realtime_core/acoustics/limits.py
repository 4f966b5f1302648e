"""The range of pitches that is measured, and the sampling rate that it needs."""

import re
from numbers import Real

from realtime_core.errors import InputError

F0Range = tuple[float, float]
"""The lowest and the highest pitch, in Hz."""

F0_LIMITS_HZ: F0Range = (60.0, 2000.0)
"""The widest range that can be chosen. A 50 ms window holds three cycles of its lowest pitch."""
DEFAULT_F0_RANGE_HZ: F0Range = (60.0, 1600.0)
"""Up to a soprano's G6."""
FULL_RATE_HZ = 8000.0
"""From this sampling rate up, f0 and SPL no longer depend on it."""

_SAMPLES_A_CYCLE = 4  # with fewer, the second harmonic is lost or folds back
_LOW_HIGH = re.compile(r"\s*(\d+(?:\.\d+)?)\s*[-\u2013]\s*(\d+(?:\.\d+)?)\s*(?:hz)?\s*", re.I)


def as_f0_range(given: object) -> F0Range:
    """Return the range that ``"75-600"`` or ``(75, 600)`` stands for, or refuse it."""
    ends: list[object] = []
    if isinstance(given, str):
        ends = list(map(float, match.groups())) if (match := _LOW_HIGH.fullmatch(given)) else []
    elif isinstance(given, tuple | list) or getattr(given, "ndim", 0) == 1:
        ends = list(given)  # type: ignore[call-overload]
    numbers = [float(end) for end in ends if isinstance(end, Real)]
    shown = repr(given)[:40]
    if len(numbers) == len(ends) == 2:
        low_hz, high_hz = numbers
        if F0_LIMITS_HZ[0] <= low_hz < high_hz <= F0_LIMITS_HZ[1]:
            return low_hz, high_hz
        shown = f"{low_hz:g}-{high_hz:g} Hz"
    raise InputError(
        f"The pitch range cannot be {shown}. Give the lowest pitch and then the highest, both "
        f"from {F0_LIMITS_HZ[0]:g} to {F0_LIMITS_HZ[1]:g} Hz, such as 75-600."
    )


def slow_rate_notices(rate_hz: float, range_hz: F0Range = DEFAULT_F0_RANGE_HZ) -> list[str]:
    """Return a notice of what a microphone at this rate cannot measure, if there is anything."""
    if rate_hz >= FULL_RATE_HZ:
        return []
    highest_hz, of_pitch = rate_hz / _SAMPLES_A_CYCLE, ""
    if range_hz[1] > highest_hz:
        of_pitch = f", and a pitch above {highest_hz:.0f} Hz may be absent or wrong"
    return [
        f"The microphone is sampled at only {rate_hz:g} Hz. SPL may read low, as it misses sound "
        f"above {rate_hz / 2:g} Hz{of_pitch}. Record at {FULL_RATE_HZ:g} Hz or more."
    ]
