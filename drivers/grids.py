"""Where the channels of an electrode grid lie.

``x`` runs along a row and ``y`` down a column, from the first row and column, with the
connector below the last row. No maker's document says whether its maps are seen from the skin
or from the back, so every map can be mirrored.
"""

from collections.abc import Callable, Sequence
from difflib import get_close_matches
from itertools import product

import numpy as np

from drivers.streams import StreamInfo
from realtime_core.arrays import Floats
from realtime_core.errors import InputError

Layout = Sequence[Sequence[int]]
"""Rows of 1-based channel numbers, with 0 where there is no electrode."""


def _table(rows: int, columns: int, channel: Callable[[int, int], int]) -> Layout:
    return [[channel(row, column) for column in range(columns)] for row in range(rows)]


_SERPENTINE = _table(13, 5, lambda r, c: 13 * c + (12 - r if c % 2 else r))
_STRAIGHT = _table(13, 5, lambda r, c: 52 - 13 * c + r)
_EIGHT_BY_FOUR = _table(8, 4, lambda r, c: 8 * c + r + 1)
_SIXTEEN_BY_SIX = _table(16, 6, lambda r, c: 81 - 16 * c + r)
_FINE = (
    (53, 54, 55, 56, 64, 63, 62, 61),
    (52, 51, 50, 49, 60, 57, 58, 59),
    (48, 47, 46, 45, 33, 34, 35, 36),
    (44, 43, 42, 41, 37, 38, 39, 40),
    (32, 31, 30, 29, 28, 27, 26, 25),
    (24, 23, 22, 21, 20, 19, 18, 17),
    (1, 2, 3, 4, 5, 6, 7, 8),
    (16, 15, 14, 13, 12, 11, 10, 9),
)
_LAYOUTS: dict[str, Layout] = {
    "GR04MM1305": _SERPENTINE,
    "GR08MM1305": _SERPENTINE,
    "GR10MM0804": _table(8, 4, lambda r, c: 32 - 8 * c - r),
    "GR10MM0808": _table(8, 8, lambda r, c: 8 * c + 8 - r),
    "HD02MM0808": _FINE,
    "HD04MM1305": _STRAIGHT,
    "HD04MM1606": _SIXTEEN_BY_SIX,
    "HD05MM0804": _EIGHT_BY_FOUR,
    "HD08MM1305": _STRAIGHT,
    "HD08MM1606": _SIXTEEN_BY_SIX,
    "HD10MM0804": _EIGHT_BY_FOUR,
    "HD10MM0808": _table(8, 8, lambda r, c: 64 - 8 * c - r),
}
GRID_NAMES = tuple(_LAYOUTS)


def known_grid(name: str) -> str | None:
    """Return a grid's listed name, given in any case or with rows and columns swapped."""
    name = name.strip().upper()
    swapped = name[:6] + name[8:] + name[6:8]
    return next((each for each in (name, swapped) if each in _LAYOUTS), None)


def grid_positions(name: str, *, rotate: int = 0, mirror: bool = False) -> Floats:
    """Return a grid's electrode positions, (channels, 2) in mm, by its maker's name.

    See ``orient`` for the options.
    """
    known = known_grid(name)
    if known is None:
        close = get_close_matches(name.upper(), GRID_NAMES, n=1)
        hint = f"Did you mean {close[0]}? " if close else ""
        raise InputError(
            f"There is no map of the grid {name!r}. {hint}Known grids: {', '.join(GRID_NAMES)}."
        )
    positions_mm = layout_positions(_LAYOUTS[known], pitch_mm=float(known[2:4]))
    return orient(positions_mm, rotate=rotate, mirror=mirror)


def grid_model(info: StreamInfo) -> str | None:
    """Return the grid model whose map fits a stream's positions, even turned or mirrored.

    Some models differ only by a turn. Then one that the stream names is preferred.
    """
    if info.positions_mm is None:
        return None
    maps = {name: grid_positions(name) for name in GRID_NAMES}
    placed = info.positions_mm - info.positions_mm.min(axis=0)
    words = f"{info.meta.get('model', '')} {info.labels[0]}".upper()
    fitting = [
        (name not in words, bool(rotate or mirror), name)
        for name, rotate, mirror in product(maps, (0, 90, 180, 270), (False, True))
        if maps[name].shape == placed.shape
        and np.allclose(orient(maps[name], rotate=rotate, mirror=mirror), placed, atol=0.01)
    ]
    return min(fitting)[-1] if fitting else None


def layout_positions(layout: Layout, pitch_mm: float) -> Floats:
    """Return positions, (channels, 2) in mm, for rows of channel numbers."""
    places = sorted(
        (channel, column * pitch_mm, row * pitch_mm)
        for row, channels in enumerate(layout)
        for column, channel in enumerate(channels)
        if channel
    )
    numbers = [place[0] for place in places]
    missing = sorted(set(range(1, max(len(numbers), 1) + 1)) - set(numbers))
    if missing:
        raise InputError(
            f"The grid's layout lacks channel {missing[0]}. "
            "Write each number from 1 up once, and 0 where there is no electrode."
        )
    return np.array([place[1:] for place in places], float)


def orient(positions_mm: Floats, *, rotate: int = 0, mirror: bool = False) -> Floats:
    """Swap left and right if asked, then turn clockwise by a multiple of 90 degrees."""
    if rotate % 90:
        raise InputError(f"A grid cannot be rotated by {rotate} degrees. Use 0, 90, 180 or 270.")
    x, y = np.asarray(positions_mm, float).T
    if mirror:
        x = -x
    for _ in range(rotate // 90 % 4):
        x, y = -y, x
    return np.column_stack([x - x.min(), y - y.min()])
