"""Listening to a rig's devices for a few seconds."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from threading import Event as Flag
from typing import Any

import numpy as np

from drivers.source import Block, DeviceError, Event, Gap, Source, now_s
from drivers.streams import StreamInfo
from realtime_core.arrays import Array, Progress
from realtime_core.clock import PulseFinder
from realtime_core.errors import InputError

_KEPT_S = 10


class ProbedStream:
    """Collects a stream's sample count, arrivals and pulses, and its first seconds of signal."""

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.n_samples = self.lost = 0
        self.arrivals: list[tuple[int, float]] = []
        self.pulses_s: list[float] = []
        """On the host's clock."""
        self._blocks: list[Array] = [np.zeros((0, info.n_channels), info.dtype)]
        self._finder = PulseFinder(info.rate_hz)

    def add(self, event: Block | Gap) -> None:
        info = self.info
        if isinstance(event, Gap):
            self.n_samples += event.n_samples
            self.lost += event.n_samples
            self._finder.skip(event.n_samples)
            return
        if info.kind in ("emg", "iemg", "audio") and self.n_samples < _KEPT_S * info.rate_hz:
            self._blocks.append(event.counts)
        self.n_samples += len(event.counts)
        self.arrivals.append((self.n_samples, event.time_s))
        if info.kind == "sync":
            edges = self._finder.push(info.in_unit(event.counts[:, 0]))
            self.pulses_s += (event.time_s - (self.n_samples - edges) / info.rate_hz).tolist()

    def counts(self) -> Array:
        return np.concatenate(self._blocks)

    def true_rate_hz(self) -> float | None:
        """Measure the rate between the promptest arrivals of the first and the last third."""
        if len(self.arrivals) < 6:
            return None
        samples, times_s = np.array(self.arrivals).T
        delays_s = times_s - samples / self.info.rate_hz
        third = len(samples) // 3
        first, last = delays_s[:third].argmin(), delays_s[-third:].argmin() - third
        span_s = times_s[last] - times_s[first]
        return float((samples[last] - samples[first]) / span_s) if span_s > 0 else None


@dataclass
class ProbeResult:
    """What one device delivered while crico listened to it, or why it delivered nothing."""

    name: str
    simulated: bool = False
    streams: dict[str, ProbedStream] = field(default_factory=dict)
    markers: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    silent_s: float = 0.0
    """How long nothing had come when the listening ended."""

    def add(self, event: Event) -> None:
        if isinstance(event, Block | Gap):
            self.streams[event.stream].add(event)
        else:
            self.markers.append(event.text)


def listen(sources: Sequence[Source], seconds: float, progress: Progress) -> list[ProbeResult]:
    """Read all sources side by side, until ``seconds`` after the slowest has opened."""
    done, opened = Flag(), [Flag() for _ in sources]
    with ThreadPoolExecutor(len(sources)) as pool:
        jobs = [pool.submit(_listen, *each, done) for each in zip(sources, opened, strict=True)]
        try:
            progress(0.0, "Connecting")
            for flag in opened:
                flag.wait()
            start_s = now_s()
            while now_s() < start_s + seconds and wait(jobs, 0.1).not_done:
                progress(min((now_s() - start_s) / seconds, 1.0), "Listening: send a sync pulse")
        finally:
            done.set()
    return [job.result() for job in jobs]


def _listen(source: Source, opened: Flag, done: Flag) -> ProbeResult:
    heard = ProbeResult(source.name)
    try:
        heard.streams = {info.name: ProbedStream(info) for info in source.open()}
        heard.simulated = source.origin == "simulated"
        opened.set()
        heard_s = now_s()
        while not done.is_set():
            for event in source.read(0.1):
                heard.add(event)
                heard_s = now_s()
        heard.details, heard.silent_s = source.details(), now_s() - heard_s
    except (DeviceError, InputError) as error:
        heard.error = str(error)
    finally:
        opened.set()
        source.close()
    return heard
