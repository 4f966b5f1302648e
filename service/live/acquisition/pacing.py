"""How a device's sample count keeps up with the host clock. Times are passed in, never read."""

import math
from collections import deque

PATIENCE_S = 0.3
"""How late a device's samples may be before frames go on without them."""
HOLD_S = 0.4
"""How long a device that returns after a pause gets to show that it is catching up."""

_LONGEST_BLOCK_S = 1.2
_OFFSET_WINDOW_S = 2.0
_SILENCE_WINDOW_S = 6.0
_NOTABLE_SILENCE_S = 0.02


class Pacer:
    """``offset_s`` is host time minus device time, for samples that arrive without delay."""

    def __init__(self) -> None:
        self.offset_s = math.nan
        self.last_arrival_s = math.nan
        self.patience_s = PATIENCE_S
        """Longer for a device that habitually sends long blocks."""
        self._offsets: deque[tuple[float, float]] = deque()
        self._silences: deque[tuple[float, float]] = deque()
        self._behind: tuple[float, float] | None = None

    def restart(self) -> None:
        """The device was opened anew, so nothing from before can still be on its way."""
        self._behind = (-math.inf, -math.inf)

    def arrived(self, now_s: float, device_s: float, *, may_lose: bool = True) -> float | None:
        """Samples up to ``device_s`` are here: how many seconds are missing before them?

        None while that is undecided. A sender that paused may be about to send its backlog, so
        the caller holds the samples back, and asks again when more arrive. Without ``may_lose``,
        time can go missing only across a restart.
        """
        silence_s = now_s - self.last_arrival_s
        late_s = now_s - device_s - self.offset_s
        if may_lose and self._behind is None and silence_s > self.patience_s:
            self._behind = (now_s, late_s)
        self._note_silence(now_s, silence_s)
        missing_s = 0.0
        if self._behind is not None:
            since_s, was_late_s = self._behind
            reopened = since_s == -math.inf
            if late_s > (0 if reopened else self.patience_s / 2):
                if late_s < was_late_s - HOLD_S / 2:
                    self._behind = (now_s, late_s)
                    return 0.0
                if now_s - since_s < HOLD_S:
                    return None
                missing_s = late_s
            self._behind = None
        self._note_offset(now_s, now_s - device_s - missing_s)
        return missing_s

    def _note_silence(self, now_s: float, silence_s: float) -> None:
        self.last_arrival_s = now_s
        if silence_s > _NOTABLE_SILENCE_S:
            self._silences.append((now_s, min(silence_s, _LONGEST_BLOCK_S)))
        while self._silences and self._silences[0][0] < now_s - _SILENCE_WINDOW_S:
            self._silences.popleft()
        longest = sorted(length for _, length in self._silences)[-2:]
        self.patience_s = PATIENCE_S + (longest[0] if len(longest) == 2 else 0.0)

    def _note_offset(self, now_s: float, offset_s: float) -> None:
        """The least offset of the last moments: a delay can only add to it."""
        while self._offsets and self._offsets[-1][1] >= offset_s:
            self._offsets.pop()
        self._offsets.append((now_s, offset_s))
        while self._offsets[0][0] < now_s - _OFFSET_WINDOW_S:
            self._offsets.popleft()
        self.offset_s = self._offsets[0][1]
