"""Calibration: finding the units in recorded trials."""
