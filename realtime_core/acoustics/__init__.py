"""Fundamental frequency and sound pressure level of the voice, frame by frame."""

from realtime_core.acoustics.clipping import is_clipped
from realtime_core.acoustics.limits import (
    DEFAULT_F0_RANGE_HZ,
    F0_LIMITS_HZ,
    F0Range,
    as_f0_range,
    slow_rate_notices,
)
from realtime_core.acoustics.slips import SlipFilter, is_stray, without_slips
from realtime_core.acoustics.tracker import F0_METHODS, Voice, VoiceTracker

__all__ = [
    "DEFAULT_F0_RANGE_HZ",
    "F0_LIMITS_HZ",
    "F0_METHODS",
    "F0Range",
    "SlipFilter",
    "Voice",
    "VoiceTracker",
    "as_f0_range",
    "is_clipped",
    "is_stray",
    "slow_rate_notices",
    "without_slips",
]
