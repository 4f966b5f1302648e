"""Where a voice has been in pitch and loudness, and how active the cricothyroid was there."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from realtime_core.acoustics.limits import F0_LIMITS_HZ
from realtime_core.acoustics.slips import SlipFilter
from realtime_core.arrays import Floats
from realtime_core.frames import FRAME_RATE_HZ

LOWEST_HZ = 55.0
SEMITONES = 2 + round(12 * math.log2(F0_LIMITS_HZ[1] / LOWEST_HZ))
STEP_DB = 2.0
LEVELS = 75


def _cell(f0_hz: float, spl_db: float) -> tuple[int, int] | None:
    row, column = round(12 * math.log2(f0_hz / LOWEST_HZ)), round(spl_db / STEP_DB)
    return (row, column) if 0 <= row < SEMITONES and 0 <= column < LEVELS else None


class VoiceMap:
    """Time spent, and mean CT activation, in cells of one semitone by ``STEP_DB``.

    Slips of the pitch tracker are left out, so a frame may be counted a moment after it came.
    """

    def __init__(self) -> None:
        self._frames = np.zeros((SEMITONES, LEVELS), np.int64)
        self._ct_frames = np.zeros_like(self._frames)
        self._ct_sum = np.zeros(self._frames.shape)
        self._slips: SlipFilter[tuple[tuple[int, int] | None, float | None]] = SlipFilter()

    def add(self, frame: Mapping[str, Any]) -> None:
        """Count the next frame's message."""
        f0_hz, spl_db = frame.get("f0_hz"), frame.get("spl_db")
        own_cell = _cell(f0_hz, spl_db) if f0_hz and spl_db is not None else None
        own_ct = None if frame.get("doubtful") else frame.get("ct")
        for cell, ct in self._slips.push(f0_hz or math.nan, (own_cell, own_ct)):
            self._count(cell, ct)

    def add_voiced(self, f0_hz: Floats, spl_db: Floats, ct: Floats) -> None:
        """Count frames whose slips are out already. ``ct`` is NaN where it is not to count."""
        for own_hz, own_db, own_ct in zip(
            f0_hz.tolist(), spl_db.tolist(), ct.tolist(), strict=True
        ):
            self._count(_cell(own_hz, own_db), None if math.isnan(own_ct) else own_ct)

    def _count(self, cell: tuple[int, int] | None, ct: float | None) -> None:
        if cell is not None:
            self._frames[cell] += 1
            if ct is not None:
                self._ct_frames[cell] += 1
                self._ct_sum[cell] += ct

    def forget_ct(self) -> None:
        """Keep the time spent, but not the activations, which were on another scale."""
        self._ct_frames[:], self._ct_sum[:] = 0, 0
        self._slips = SlipFilter()  # the frames that wait in it are on that scale too

    @classmethod
    def of_cells(cls, cells: Iterable[Sequence[Any]]) -> VoiceMap:
        """Return a map that goes on from stored ``cells``, in which None stands for NaN."""
        voice_map = cls()
        for f0_hz, spl_db, seconds, mean_ct in cells:
            if f0_hz and f0_hz > 0 and (cell := _cell(f0_hz, spl_db)):
                voice_map._frames[cell] = count = round(seconds * FRAME_RATE_HZ)
                if mean_ct is not None:
                    voice_map._ct_frames[cell], voice_map._ct_sum[cell] = count, count * mean_ct
        return voice_map

    def cells(self) -> Floats:
        """Return a row for each visited cell: f0 in Hz, SPL in dB, seconds, and mean CT or NaN."""
        visited = np.nonzero(self._frames.copy())  # frames are being added on another thread
        with np.errstate(invalid="ignore"):
            mean_ct = self._ct_sum[visited] / self._ct_frames[visited]
        f0_hz = LOWEST_HZ * 2 ** (visited[0] / 12)
        spl_db = STEP_DB * visited[1]
        return np.column_stack([f0_hz, spl_db, self._frames[visited] / FRAME_RATE_HZ, mean_ct])


def as_image(cells: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Lay out a value for each of a map's ``cells``, with a margin of two empty cells.

    Returns the edges in Hz, the edges in dB, and (levels, pitches) with NaN for empty cells.
    """
    places = np.array([_cell(f0_hz, spl_db) for f0_hz, spl_db in cells[:, :2].tolist()])
    first, stop = places.min(axis=0) - 2, places.max(axis=0) + 3
    image = np.full(stop - first, np.nan)
    image[*(places - first).T] = values
    pitches, levels = (np.arange(a, b + 1) - 0.5 for a, b in zip(first, stop, strict=True))
    return LOWEST_HZ * 2 ** (pitches / 12), STEP_DB * levels, image.T
