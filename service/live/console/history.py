"""What the monitor has seen: recent frames, agreement with the wire, and the f0-SPL map."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from realtime_core.acoustics import F0_LIMITS_HZ, SlipFilter
from realtime_core.arrays import Floats
from realtime_core.columns import COLUMN_NAMES
from realtime_core.frames import FRAME_RATE_HZ

KEPT_S = 30
MIN_PAIRS = 2 * FRAME_RATE_HZ
KEYS = (
    *("seq", "time_s", *COLUMN_NAMES, "ct_source", "doubtful", "doubtful_reason", "warnings"),
    *("flags", "spikes", "wires_uv"),
)

LOWEST_HZ = 55.0
SEMITONES = 2 + round(12 * math.log2(F0_LIMITS_HZ[1] / LOWEST_HZ))
STEP_DB = 2.0
LEVELS = 75


class History:
    """The last ``KEPT_S`` seconds of frames, so that a page just opened is not empty."""

    def __init__(self) -> None:
        self._frames: deque[dict[str, Any]] = deque(maxlen=KEPT_S * FRAME_RATE_HZ)
        self._pairs = np.full((KEPT_S * FRAME_RATE_HZ, 2), np.nan)
        self._count = 0

    def add(self, frame: Mapping[str, Any]) -> None:
        self._frames.append({key: frame.get(key) for key in KEYS})
        self._pairs[self._count % len(self._pairs)] = frame.get("ct"), frame.get("reference")
        self._count += 1

    def frames(self) -> list[dict[str, Any]]:
        return list(self._frames)

    def forget_spikes(self) -> None:
        """The same ids now stand for other units."""
        self._frames = deque((f | {"spikes": []} for f in self._frames), self._frames.maxlen)

    def restart_agreement(self) -> None:
        self._pairs[:] = np.nan

    def agreement(self) -> dict[str, float | None]:
        """R and RMSE of the estimate against the wire, over the kept frames that have both."""
        pairs = self._pairs[np.isfinite(self._pairs).all(axis=1)]
        result: dict[str, float | None] = {"r": None, "rmse": None, "window_s": KEPT_S}
        if len(pairs) >= MIN_PAIRS:
            result["rmse"] = float(np.sqrt(np.mean(np.diff(pairs, axis=1) ** 2)))
            if (pairs.std(axis=0) > 1e-6).all():
                result["r"] = float(np.corrcoef(pairs.T)[0, 1])
        return result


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
        f0_hz, spl_db = frame.get("f0_hz"), frame.get("spl_db")
        own_cell = _cell(f0_hz, spl_db) if f0_hz and spl_db is not None else None
        own_ct = None if frame.get("doubtful") else frame.get("ct")
        for cell, ct in self._slips.push(f0_hz or math.nan, (own_cell, own_ct)):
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
        """A map that goes on from stored ``cells``, in which None stands for NaN."""
        voice_map = cls()
        for f0_hz, spl_db, seconds, mean_ct in cells:
            if f0_hz and f0_hz > 0 and (cell := _cell(f0_hz, spl_db)):
                voice_map._frames[cell] = count = round(seconds * FRAME_RATE_HZ)
                if mean_ct is not None:
                    voice_map._ct_frames[cell], voice_map._ct_sum[cell] = count, count * mean_ct
        return voice_map

    def cells(self) -> Floats:
        """A row for each visited cell: f0 in Hz, SPL in dB, seconds, and mean CT or NaN."""
        visited = np.nonzero(self._frames.copy())  # frames are being added on another thread
        with np.errstate(invalid="ignore"):
            mean_ct = self._ct_sum[visited] / self._ct_frames[visited]
        f0_hz = LOWEST_HZ * 2 ** (visited[0] / 12)
        spl_db = STEP_DB * visited[1]
        return np.column_stack([f0_hz, spl_db, self._frames[visited] / FRAME_RATE_HZ, mean_ct])
