"""From sound to each frame's f0 and SPL, and what there is to say of them."""

import math

from drivers.streams import UNCALIBRATED
from realtime_core.acoustics import F0Range, VoiceTracker, is_clipped, slow_rate_notices
from realtime_core.frames import FRAME_RATE_HZ, HOP_S
from realtime_core.notices import Code, Phrase, say
from service.pipeline.feeds import Feed, window_end
from service.pipeline.frame import Readings

CLIPPED = "spl_clipped"
"""The flag of a frame whose sound is clipped."""
UNVOICED = say("unvoiced", Code.UNVOICED)
OUTSIDE_RANGE = {
    "above": say("above the pitch range", Code.ABOVE_PITCH_RANGE),
    "below": say("below the pitch range", Code.BELOW_PITCH_RANGE),
}
"""Why a frame with a pitch has no f0."""

_HELD_FRAMES = 8  # a hiss lies above any range for a moment, and is no voice
_RECENT_FRAMES = 3 * FRAME_RATE_HZ
_CLIPPING_REMEDY = "Lower the microphone's gain, or move it farther away and calibrate it again."


class VoiceMeter:
    """Measures f0 and SPL in the first channel of a sound stream."""

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self._tracker = VoiceTracker(feed.info.rate_hz)
        self._n_clipped = self._n_outside = self._outside_run = 0
        self._since_clipped = self._since_outside = math.inf
        self._left: tuple[str, F0Range] = ("", self._tracker.range_hz)
        """The side on which the voice last left the range, and that range."""

    def step(self, seq: int, method: str, range_hz: F0Range) -> Readings:
        """Measure the sound up to the end of frame ``seq``'s window."""
        tracker, info, end = self._tracker, self.feed.info, window_end(self.feed, seq)
        tracker.method, tracker.range_hz = method, range_hz
        f0_hz = spl_db = math.nan
        if self.feed.holds(end):
            sound = self.feed.read(end - tracker.span, end)[:, 0]
            f0_hz, spl_db = tracker.step(sound)
        if math.isnan(spl_db):
            self._count(clipped=False, side="")
            return Readings.absent("audio", "no signal from the microphone")
        side, clipped = tracker.outside_range, is_clipped(sound, info.full_scale)
        self._count(clipped, side)
        applies = {"spl_uncalibrated": info.unit == UNCALIBRATED, CLIPPED: clipped}
        return Readings(
            {"f0_hz": f0_hz, "spl_db": spl_db},
            {"f0_hz": OUTSIDE_RANGE.get(side, UNVOICED)},
            tuple(flag for flag, is_so in applies.items() if is_so),
        )

    def _count(self, clipped: bool, side: str) -> None:
        self._n_clipped += clipped
        self._since_clipped = 0 if clipped else self._since_clipped + 1
        self._outside_run = self._outside_run + 1 if side else 0
        self._since_outside += 1
        if self._outside_run >= _HELD_FRAMES:
            self._n_outside += _HELD_FRAMES if self._outside_run == _HELD_FRAMES else 1
            self._since_outside, self._left = 0, (side, self._tracker.range_hz)

    def rate_notices(self) -> list[str]:
        return slow_rate_notices(self.feed.info.rate_hz, self._tracker.range_hz)

    def notices(self) -> list[str]:
        """Return what there is to say of all the frames so far."""
        notices = self.rate_notices()
        if self._n_clipped:
            notices.append(
                f"The sound is clipped for {self._n_clipped * HOP_S:.3g} s, where SPL reads too "
                f"low. {_CLIPPING_REMEDY}"
            )
        if self._n_outside:
            low_hz, high_hz = self._left[1]
            notices.append(
                say(
                    t"The pitch lies outside {low_hz:g}-{high_hz:g} Hz for "
                    t"{self._n_outside * HOP_S:.1f} s, where there is no f0. If that is the voice, "
                    t"{Phrase.WIDEN_PITCH_RANGE}."
                )
            )
        return notices

    def alerts(self) -> list[str]:
        """Return what has gone wrong in the last few seconds, for the operator to mend now."""
        alerts = []
        if self._since_clipped < _RECENT_FRAMES:
            alerts.append(f"The sound is clipped, so SPL reads too low. {_CLIPPING_REMEDY}")
        side, range_hz = self._left
        if self._since_outside < _RECENT_FRAMES and range_hz == self._tracker.range_hz:
            alerts.append(
                f"The pitch is {side} {range_hz[0]:g}-{range_hz[1]:g} Hz, so there is no f0. "
                "If that is the voice, widen the pitch range."
            )
        return alerts
