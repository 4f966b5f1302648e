"""The electrodes' noise, measured whenever the participant rests."""

from collections import deque
from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from realtime_core.arrays import Floats
from realtime_core.frames import FRAME_RATE_HZ
from realtime_core.notices import Code, code_of
from service.rig.checking import NOISE_UV

SILENCE_FRAMES = FRAME_RATE_HZ
"""A shorter pause in the voice is a breath, during which the muscles keep working."""
BLOCK_FRAMES = FRAME_RATE_HZ // 2
RECENT_S = 10.0
"""The quietest block this close to the newest one counts, which leaves swallows out."""
OUTDATED_S = 120.0


class NoiseStatus(TypedDict):
    """The noise at rest, whether that is `good`, and how long ago the last rest was."""

    rms_uv: float
    good: bool
    age_s: float


class RestNoise:
    """The median electrode's RMS in the quietest half second of recent silence."""

    def __init__(self) -> None:
        self._silent_frames = 0
        self._now_s = 0.0
        self._block: deque[Floats] = deque(maxlen=BLOCK_FRAMES)
        self._levels: list[tuple[float, float]] = []
        """The time and the level in µV of each recent block."""

    def add(self, frame: Mapping[str, Any], rms_uv: Floats | None) -> None:
        """Take a frame, and each channel's RMS in its hop: NaN for one that is left out."""
        self._now_s = now_s = frame["time_s"]
        if rms_uv is None or "samples_missing" in frame["flags"]:
            self._silent_frames, self._levels = 0, []
            return
        too_high = code_of(frame.get("absent", {}).get("f0_hz")) is Code.ABOVE_PITCH_RANGE
        silent = frame["f0_hz"] is None and not too_high
        self._silent_frames = self._silent_frames + 1 if silent else 0
        self._block.append(rms_uv)
        if self._silent_frames < SILENCE_FRAMES or self._silent_frames % BLOCK_FRAMES:
            return
        values = np.concatenate(self._block)
        if len(values := values[values > 0]):
            recent = [each for each in self._levels if each[0] > now_s - RECENT_S]
            self._levels = [*recent, (now_s, float(np.median(values)))]
        else:
            self._levels = []

    def status(self) -> NoiseStatus | None:
        """Describe the noise, unless there has been no recent rest."""
        levels = self._levels
        if not levels or (age_s := self._now_s - levels[-1][0]) > OUTDATED_S:
            return None
        rms_uv = round(min(level for _, level in levels), 1)
        return {"rms_uv": rms_uv, "good": rms_uv <= NOISE_UV[1], "age_s": round(age_s, 1)}
