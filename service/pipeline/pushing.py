"""The pipeline inside another program's loop, which pushes it raw surface samples."""

import math

import numpy as np

from drivers.streams import GRID, Alignment, StreamInfo
from realtime_core.arrays import Floats
from realtime_core.errors import InputError
from service.pipeline.conditioning import why_not_a_grid
from service.pipeline.feeds import window_end
from service.pipeline.frame import Discharge
from service.pipeline.pipeline import Pipeline
from service.pipeline.prepared import incompatibility
from service.pipeline.setup import AnalysisConfig
from service.study.calibration import Calibration


class PushedFeed:
    """Keeps the samples that were pushed until they have been read, which is once and in order."""

    def __init__(self, info: StreamInfo) -> None:
        self.info, self.n_samples, self.has_ended = info, 0, False
        self._unread: Floats = np.empty((0, info.n_channels), np.float32)

    def append(self, samples: Floats) -> None:
        self._unread = np.concatenate([self._unread, samples])
        self.n_samples += len(samples)

    def holds(self, stop: int) -> bool:
        return self.has_ended or stop <= self.n_samples

    def read(self, start: int, stop: int) -> Floats:
        samples, self._unread = self._unread[: stop - start], self._unread[stop - start :]
        if missing := stop - start - len(samples):
            return np.pad(samples, ((0, missing), (0, 0)), constant_values=math.nan)
        return samples

    def alignment_at(self, time_s: float) -> Alignment:
        return Alignment(0.0, 0.0, self.info.rate_hz)


class PushedPipeline:
    """Gives the discharges that ``run_trial`` finds in the same samples, for any chunking."""

    def __init__(self, calibration: Calibration, rate_hz: float, *, adapt: bool) -> None:
        labels, positions_mm = (
            ("",) * calibration.decomposition.n_channels,
            calibration.positions_mm,
        )
        info = StreamInfo(GRID, "emg", rate_hz, labels, "uV", positions_mm=positions_mm)
        if why := why_not_a_grid(info):
            raise InputError(f"Samples at {rate_hz:g} Hz cannot be decoded: {why}.")
        if why := incompatibility(calibration, info):
            raise InputError(t"Samples at {rate_hz:g} Hz cannot be decoded: {why}")
        self.feed, self._pipeline = PushedFeed(info), Pipeline()
        self._pipeline.use(self._pipeline.prepare(AnalysisConfig(calibration, adapt=adapt)))
        self._pipeline.connect(self.feed)

    def push(self, samples_uv: Floats) -> list[Discharge]:
        """Take float32 (samples, channels); return the discharges of the hops now complete."""
        self.feed.append(samples_uv)
        discharges = []
        while window_end(self.feed, self._pipeline.seq) <= self.feed.n_samples:
            discharges += self._pipeline.step().discharges
        return discharges

    def finish(self) -> list[Discharge]:
        """End the stream, and return the discharges that were still undecided."""
        self.feed.has_ended = True
        stop_s = self.feed.n_samples / self.feed.info.rate_hz
        return [each for each in self._pipeline.finish() if each.time_s < stop_s]
