"""Putting two devices' samples on one clock, by shared pulses or else by arrival times."""

from realtime_core.clock.aligner import PAIRING_S, ClockAligner
from realtime_core.clock.pulses import PulseFinder, align_pulses

__all__ = ["PAIRING_S", "ClockAligner", "PulseFinder", "align_pulses"]
