"""Decoding inside another program's own loop."""

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from crico.arguments import as_numbers, as_rate
from crico.fitted import as_calibration
from crico.messages import warn
from drivers.recording import Signal
from realtime_core.arrays import Floats
from realtime_core.errors import InputError
from service.keywords import FilePath, refusing_in_keywords
from service.pipeline.frame import Discharge
from service.pipeline.plausibility import unusual_amplitude
from service.pipeline.pushing import PushedPipeline
from service.pipeline.setup import AnalysisConfig
from service.pipeline.warming import warm_up
from service.study.calibration import Calibration


class Decoder:
    """Finds a calibration's units in raw surface EMG, as the samples come.

    Any chunking gives the same discharges, which are those of ``process`` on the same samples
    with no microphone. One is reported at most about 50 ms after it happened.

    Args:
        calibration: A calibration of this placement of the grid, or its file.
        rate_hz: The sampling rate of what will be pushed.
        adapt: False keeps the decoder as calibrated, whatever moves.
    """

    def __init__(
        self, calibration: Calibration | FilePath, rate_hz: float, *, adapt: bool = True
    ) -> None:
        if calibration is None:
            raise InputError("A decoder needs a calibration. Make one with crico.calibrate.")
        self._threads = ThreadpoolController()
        with refusing_in_keywords(), self._threads.limit(limits=1):
            self._calibration = own = as_calibration(calibration)
            self._pipeline = PushedPipeline(own, as_rate("rate_hz", rate_hz), adapt=adapt)
            warm_up(AnalysisConfig(own, adapt=adapt))
        self.unit_ids: list[int] = [unit.id for unit in own.unit_table if not unit.dropped]
        """The units that are reported: all but the dropped ones."""
        self._feed = self._pipeline.feed
        self._first_second: list[Floats] | None = []

    def __repr__(self) -> str:
        info = self._feed.info
        return (
            f"<Decoder: {len(self.unit_ids)} units on {info.n_channels} channels at "
            f"{info.rate_hz:g} Hz, {self.time_s:.1f} s pushed>"
        )

    @property
    def time_s(self) -> float:
        """How much signal has been pushed."""
        return self._feed.n_samples / self._feed.info.rate_hz

    def push(self, chunk_uv: ArrayLike) -> list[tuple[int, float]]:
        """Take the next samples, and return each newly decided discharge as (unit id, time_s).

        Args:
            chunk_uv: (samples, channels): unfiltered EMG in µV, of any length, or (channels,) for
                one sample. Push NaN in place of lost samples, so that later times stay true.

        Times count from the first sample pushed.
        """
        samples = self._checked(chunk_uv)
        with self._threads.limit(limits=1):
            discharges = self._pipeline.push(samples)
        warn(self._amplitude_notices(samples))
        return self._reported(discharges)

    def flush(self) -> list[tuple[int, float]]:
        """End the stream, and return the discharges of its last moments, as ``push`` does."""
        if self._feed.has_ended:
            return []
        with self._threads.limit(limits=1):
            return self._reported(self._pipeline.finish())

    def _checked(self, chunk_uv: ArrayLike) -> Floats:
        if self._feed.has_ended:
            raise InputError("This decoder was flushed. Make a new one for further samples.")
        samples, n_channels = as_numbers("The chunk", chunk_uv), self._feed.info.n_channels
        if samples.shape in ((n_channels,), (0,)):
            return samples.reshape(-1, n_channels)
        if samples.shape[1:] != (n_channels,):
            transposed = samples.ndim == 2 and len(samples) == n_channels
            raise InputError(
                f"The chunk has shape {samples.shape}, but the calibration is for {n_channels} "
                f"channels. Give it as (samples, {n_channels})"
                + (": transpose it with .T." if transposed else ".")
            )
        return samples

    def _amplitude_notices(self, samples: Floats) -> list[str]:
        """Return a notice if the first second pushed has an unusual amplitude.

        Samples in another unit would give no discharges, and nothing would say why.
        """
        if self._first_second is None:
            return []
        self._first_second.append(samples)
        if self.time_s < 1:
            return []
        signal = Signal.from_array(self._feed.info, np.concatenate(self._first_second))
        self._first_second = None
        if amplitude := unusual_amplitude(signal, self._calibration):
            return [f"The first second pushed has {amplitude}. Check that the samples are in uV."]
        return []

    def _reported(self, discharges: list[Discharge]) -> list[tuple[int, float]]:
        return [(unit_id, time_s) for unit_id, _, time_s in discharges if unit_id in self.unit_ids]
