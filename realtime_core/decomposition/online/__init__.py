"""Decoding a live stream with calibrated units."""
