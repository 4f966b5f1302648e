"""A stored recording played as if it were a device."""

import time
from collections import deque
from collections.abc import Iterator

from drivers.recording import Recording, Signal
from drivers.source import Block, Event, Gap, Source, now_s
from drivers.streams import StreamInfo

_TICK_S = 0.005
_LARGEST_STEP_S = 0.1


class _Player:
    """One signal's position, with a quarter of a second read ahead."""

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self._sent = self._first = 0
        self._ahead = signal.counts(0, 0)
        self._gaps = deque(sorted(signal.gaps))

    def until(self, stop: int, host_s: float) -> Iterator[Event]:
        signal, name = self.signal, self.signal.info.name
        while (start := self._sent) < stop:
            if self._gaps and self._gaps[0][0] <= start:
                self._sent = max(start, min(stop, self._gaps[0][1]))
                if self._sent >= self._gaps[0][1]:
                    self._gaps.popleft()
                yield Gap(name, self._sent - start, "lost while recording")
                continue
            if start >= self._first + len(self._ahead):
                end = min(signal.n_samples, max(stop, start + round(signal.info.rate_hz / 4)))
                self._first, self._ahead = start, signal.counts(start, end)
            ends = (stop, self._first + len(self._ahead), self._gaps[0][0] if self._gaps else stop)
            self._sent = min(ends)
            yield Block(name, self._ahead[start - self._first : self._sent - self._first], host_s)


class ReplaySource(Source):
    """Plays every signal and marker once, at the speed it was recorded times ``speed``.

    Markers keep their times on the recording's clock.
    """

    origin = "replay"
    can_stall = False

    def __init__(self, recording: Recording, *, speed: float = 1.0) -> None:
        self.name = recording.path.name
        self.replayed = recording
        self._speed = speed
        self._players = [_Player(each) for each in recording.signals if each.info.rate_hz > 0]
        self._markers = deque(sorted(recording.markers, key=lambda marker: marker.time_s))
        self._played_s = self._zero_s = 0.0
        self._duration_s = recording.duration_s

    def open(self) -> tuple[StreamInfo, ...]:
        self._zero_s = now_s() - self._played_s / self._speed
        return tuple(player.signal.info for player in self._players)

    def read(self, timeout_s: float) -> list[Event]:
        due_s = self._zero_s + (self._played_s + _TICK_S) / self._speed
        time.sleep(min(timeout_s, max(0.0, due_s - now_s())))
        now = now_s()
        self._played_s = min((now - self._zero_s) * self._speed, self._played_s + _LARGEST_STEP_S)
        self.ended = self._played_s >= self._duration_s
        events: list[Event] = []
        for player in self._players:
            signal = player.signal
            stop = signal.n_samples if self.ended else signal.sample_at(self._played_s)
            events += player.until(stop, now)
        while self._markers and (self.ended or self._markers[0].time_s <= self._played_s):
            events.append(self._markers.popleft())
        return events

    def close(self) -> None:
        """Do nothing, as no file is held open between reads."""

    def details(self) -> dict[str, object]:
        return {"played_s": round(self._played_s, 2), "duration_s": round(self._duration_s, 2)}
