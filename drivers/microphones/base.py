"""What microphones with a converter of their own share."""

from typing import Any

import numpy as np

from drivers.microphones.level import Level
from drivers.source import Block, Event, Gap, Source
from drivers.streams import StreamInfo
from realtime_core.arrays import Array

AUDIO = "audio"
AUDIO_SYNC = "audio_sync"


class Microphone(Source):
    """Voice, and perhaps the sync pulse beside it. There is no counter, so losses are timed."""

    def __init__(self, name: str, level: Level) -> None:
        self.name = name
        self._level = level
        self._streams: tuple[StreamInfo, ...] = ()
        self._overflows = 0
        self._overflowed = False
        self._last_s = 0.0

    def _begin(self, voice: StreamInfo, *, pulses: bool, time_s: float) -> tuple[StreamInfo, ...]:
        """Reset the state for a new recording, and return its streams.

        ``voice`` is in the converter's unit, which a count of the pulse's channel is too.
        """
        self._streams = (self._level.apply(voice),)
        if pulses:
            self._streams += (StreamInfo(AUDIO_SYNC, "sync", voice.rate_hz, ("sync",), voice.unit),)
        self._overflowed, self._last_s = False, time_s
        return self._streams

    def _note_overflow(self) -> None:
        self._overflows += 1
        self._overflowed = True

    def _events(self, samples: Array, time_s: float) -> list[Event]:
        """Return the gaps and blocks for (samples, streams) that end at ``time_s``."""
        events: list[Event] = []
        if self._overflowed:
            due = round((time_s - self._last_s) * self._streams[0].rate_hz)
            lost = max(due - len(samples), 1)
            events += [Gap(info.name, lost, f"{self.name} overflowed") for info in self._streams]
        self._overflowed, self._last_s = False, time_s
        for column, info in enumerate(self._streams):
            events.append(Block(info.name, samples[:, [column]].astype(np.float32), time_s))
        return events

    def details(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"overflows": self._overflows}
        if self._streams:
            voice = self._streams[0]
            facts |= {"rate_hz": voice.rate_hz, "spl_calibration": voice.meta["spl_calibration"]}
        return facts
