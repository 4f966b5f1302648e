"""Microphones with a converter of their own, and the calibration of any microphone."""

from drivers.microphones.level import Level, measure_tone

__all__ = ["Level", "measure_tone"]
