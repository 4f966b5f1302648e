"""Fundamental frequency and sound pressure level of the voice, frame by frame."""

from realtime_core.acoustics.tracker import F0_METHODS, Voice, VoiceTracker

__all__ = ["F0_METHODS", "Voice", "VoiceTracker"]
