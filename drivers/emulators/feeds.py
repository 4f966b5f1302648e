"""The signals that an emulator sends: a simulator's, a file's, or any arrays."""

import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Protocol

import numpy as np

from drivers.recording import Recording, Signal
from drivers.streams import GRID, Kind, StreamInfo
from realtime_core.arrays import Array, Floats
from realtime_core.errors import InputError
from realtime_core.frames import samples_before

_READ_S = 0.05


class EmulatorFeed(Protocol):
    """Endless, unpaced streams on one clock."""

    @property
    def streams(self) -> tuple[StreamInfo, ...]: ...

    def read(self, seconds: float) -> Mapping[str, Array]:
        """Return the next (samples, channels) of each stream, in its unit."""


class RecordingFeed:
    """A recording's EMG and sound, over and over. Lost samples are sent as zeros."""

    def __init__(self, recording: Recording) -> None:
        wanted = ("emg", "iemg", "audio")
        self._signals = [s for s in recording.signals if s.info.kind in wanted and s.n_samples]
        if not self._signals:
            raise InputError(f"{recording.path} holds neither EMG nor sound. Choose another file.")
        self.streams = tuple(signal.info for signal in self._signals)
        self._pass_s = max(signal.stop_s for signal in self._signals)
        self._time_s = 0.0

    def read(self, seconds: float) -> dict[str, Array]:
        start_s, self._time_s = self._time_s, self._time_s + seconds
        return {signal.info.name: self._read(signal, start_s) for signal in self._signals}

    def _read(self, signal: Signal, start_s: float) -> Floats:
        rate_hz = signal.info.rate_hz
        start, stop = samples_before(start_s, rate_hz), samples_before(self._time_s, rate_hz)
        samples = np.zeros((stop - start, signal.info.n_channels), np.float32)
        late = round(signal.alignment_at(0.0).origin_s * rate_hz)
        at = start
        while at < stop:
            # Each pass starts from its own time, so that streams cannot drift apart by rounding.
            passes = math.floor((at + 1e-3) / rate_hz / self._pass_s)
            end = min(stop, max(samples_before((passes + 1) * self._pass_s, rate_hz), at + 1))
            zero = samples_before(passes * self._pass_s, rate_hz) + late
            first = max(at, zero)
            part = signal.read(first - zero, max(end, first) - zero)
            samples[first - start :][: len(part)] = part
            at = end
        return np.nan_to_num(samples, copy=False)


def array_feed(
    rate_hz: float,
    grid: Array | None = None,
    wire: Array | None = None,
    audio: Array | None = None,
) -> EmulatorFeed:
    """Build a feed from arrays of (samples, channels) at one rate, in µV, µV and Pa."""
    kinds: dict[str, Kind] = {GRID: "emg", "wire": "iemg", "audio": "audio"}
    signals = []
    for (name, kind), samples in zip(kinds.items(), (grid, wire, audio), strict=True):
        if samples is not None:
            samples = np.reshape(samples, (len(samples), -1))
            labels = tuple(str(number + 1) for number in range(samples.shape[1]))
            info = StreamInfo(name, kind, rate_hz, labels, "Pa" if kind == "audio" else "uV")
            signals.append(Signal.from_array(info, samples))
    return RecordingFeed(Recording(Path("arrays"), tuple(signals)))


class _Resampler:
    """Polyphase resampling piece by piece, with no delay: it reads ahead instead."""

    def __init__(self, info: StreamInfo, rate_hz: float) -> None:
        from scipy.signal import firwin

        ratio = Fraction(rate_hz / info.rate_hz).limit_denominator(12000)
        self._up, self._down = ratio.numerator, ratio.denominator
        longer = max(self._up, self._down, 2)
        self._taps = firwin(20 * longer + 1, 1 / longer, window=("kaiser", 5.0)).astype(np.float32)
        self._margin = math.ceil((10 * longer / self._up + 1) / self._down) * self._down
        self._samples = np.zeros((self._margin, info.n_channels), np.float32)

    def push(self, samples: Array) -> Array:
        from scipy.signal import resample_poly

        self._samples = np.concatenate([self._samples, samples])
        used = (len(self._samples) - 2 * self._margin) // self._down * self._down
        if used <= 0:
            return self._samples[:0]
        resampled = resample_poly(self._samples, self._up, self._down, window=self._taps)
        self._samples = self._samples[used:]
        return resampled[self._margin // self._down * self._up :][: used // self._down * self._up]


class ResampledFeed:
    """A feed at the one rate that a device samples all its inputs at."""

    def __init__(self, feed: EmulatorFeed, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._feed = feed
        self._ready = {s.name: np.zeros((0, s.n_channels), np.float32) for s in feed.streams}
        self._resamplers = {
            info.name: _Resampler(info, rate_hz) for info in feed.streams if info.rate_hz != rate_hz
        }

    def prepare(self, n_samples: int) -> None:
        while min(map(len, self._ready.values())) < n_samples:
            for name, samples in self._feed.read(_READ_S).items():
                if name in self._resamplers:
                    samples = self._resamplers[name].push(samples)
                self._ready[name] = np.concatenate([self._ready[name], samples])

    def take(self, n_samples: int) -> dict[str, Array]:
        self.prepare(n_samples)
        taken = {name: samples[:n_samples] for name, samples in self._ready.items()}
        self._ready = {name: samples[n_samples:] for name, samples in self._ready.items()}
        return taken
