"""What the monitor has seen: recent frames, and their agreement with the wire."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from realtime_core.columns import COLUMN_NAMES
from realtime_core.frames import FRAME_RATE_HZ

KEPT_S = 30
MIN_PAIRS = 2 * FRAME_RATE_HZ
KEYS = (
    *("seq", "time_s", *COLUMN_NAMES, "ct_source", "doubtful", "doubtful_reason", "warnings"),
    *("flags", "spikes", "wires_uv"),
)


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
        """Clear the kept frames' discharges, as the same ids now stand for other units."""
        self._frames = deque((f | {"spikes": []} for f in self._frames), self._frames.maxlen)

    def restart_agreement(self) -> None:
        self._pairs[:] = np.nan

    def agreement(self) -> dict[str, float | None]:
        """Return the estimate's R and RMSE against the wire, over kept frames with both."""
        pairs = self._pairs[np.isfinite(self._pairs).all(axis=1)]
        result: dict[str, float | None] = {"r": None, "rmse": None, "window_s": KEPT_S}
        if len(pairs) >= MIN_PAIRS:
            result["rmse"] = float(np.sqrt(np.mean(np.diff(pairs, axis=1) ** 2)))
            if (pairs.std(axis=0) > 1e-6).all():
                result["r"] = float(np.corrcoef(pairs.T)[0, 1])
        return result
