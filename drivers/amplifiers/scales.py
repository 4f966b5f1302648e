"""The volts that a converter's counts span at each kind of input: its range over its gain.

The live drivers and the readers of the maker's files both take their scales from here.
"""

QUATTROCENTO_V = 5 / 150
WIRELESS_V = 4.8 / 256
"""Sessantaquattro(+) and Muovi(+), at 16 bits."""
SMALL_PROBE_V = 3.3 / 202
"""Due+ and Quattro+."""
DUE_V = 5 / 200
AUX_V = 5 / 0.5
"""Of the Quattrocento, and the first three of the SyncStation."""
LOAD_CELL_V = 5 / 205
"""The SyncStation's fourth auxiliary input."""


def volts_per_count(span_v: float) -> float:
    """Return the volts per count of a 16-bit converter with this span."""
    return span_v / 2**16
