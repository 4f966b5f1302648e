"""Gestures and screening. Run as ``python -m benchmarks.fewchannel.NAME``."""
