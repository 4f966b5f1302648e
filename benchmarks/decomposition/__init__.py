"""Decomposition beside openhdemg, on real, simulated and hybrid recordings."""
