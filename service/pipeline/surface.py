"""The surface branch: channel watch, conditioning, motor units and gestures."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from realtime_core.arrays import Floats, Ints
from realtime_core.conditioning import ChannelWatch, Conditioner, ConditioningSettings
from realtime_core.frames import HOP_S, frame_time_s
from service.conditioning import starting_point, why_not_a_grid
from service.pipeline.branches import HopBranch
from service.pipeline.feeds import Feed
from service.pipeline.frame import Frame
from service.pipeline.units import UnitStage

if TYPE_CHECKING:
    from models.gestures import GestureDetector

NO_SIGNAL = "no signal from the amplifier"


class SurfaceBranch(HopBranch):
    """A stream of too few channels for decomposition is still watched, and can give gestures."""

    def __init__(self, feed: Feed, first_seq: int) -> None:
        super().__init__(feed, first_seq)
        info = feed.info
        self.watch = ChannelWatch(info.rate_hz, info.n_channels, info.full_scale)
        self.units: UnitStage | None = None
        self.gestures: GestureDetector | None = None
        self.not_a_grid = why_not_a_grid(info)
        self.rms_uv: Floats = np.full(info.n_channels, np.nan)
        self._included = np.ones(info.n_channels, bool)
        self._settings = ConditioningSettings()
        self._conditioner: Conditioner | None = None
        self._next_out = self._gesture_cursor = 0
        self._disturbed_hop = self._lossy_hop = -math.inf
        self._discharges: list[tuple[int, int, float]] = []
        self._events: list[dict[str, Any]] = []

    def use(self, units: UnitStage | None, excluded: tuple[int, ...]) -> None:
        """Change the units or the excluded channels, between two hops."""
        if units is not self.units and self._flowing:
            self._disturbed_hop = self._next_hop
        if units is not None and units.calibration.conditioning != self._settings:
            self._settings, self._conditioner = units.calibration.conditioning, None
        self.units = units
        self._included = ~np.isin(np.arange(len(self._included)), excluded)

    def _lose_hop(self) -> None:
        super()._lose_hop()
        self._conditioner = None

    def _hop(self, hop: int, start: int, samples: Floats, *, restart: bool) -> None:
        origin_s = self.feed.alignment_at(frame_time_s(hop)).origin_s
        lost = np.isnan(samples[:, 0])
        if (restart and self._next_out) or (
            lost.any() and np.isnan(samples[lost]).all(axis=1).any()
        ):
            self._disturbed_hop = self._lossy_hop = hop
        self.watch.push(samples)
        if self.gestures is not None:
            self._detect_gestures(self.gestures, start, samples, origin_s)
        if self.not_a_grid:
            return
        first, conditioned = self._condition(start, samples)
        good = self.watch.good & self._included
        power = np.einsum("tc,tc->c", conditioned, conditioned) / max(len(conditioned), 1)
        self.rms_uv = np.where(good, np.sqrt(power), np.nan)
        if self.units is not None:
            end_s = frame_time_s(hop) + HOP_S - origin_s
            self._keep(self.units, *self.units.step(first, conditioned, good, end_s), origin_s)

    def _condition(self, start: int, samples: Floats) -> tuple[int, Floats]:
        if self._conditioner is None:
            rate_hz = self.feed.info.rate_hz
            self._conditioner = Conditioner(rate_hz, samples.shape[1], self._settings)
            first, self._next_out = starting_point(start, rate_hz, self._conditioner.out_rate_hz)
            samples = samples[first - start :]
        conditioned = self._conditioner.push(samples)
        self._next_out += len(conditioned)
        return self._next_out - len(conditioned), conditioned

    def _detect_gestures(
        self, detector: "GestureDetector", start: int, samples: Floats, origin_s: float
    ) -> None:
        if start > self._gesture_cursor:
            detector.skip(start - self._gesture_cursor)
        self._gesture_cursor = start + len(samples)
        for event in detector.push(samples):
            times = {"start_s": origin_s + event.start_s, "stop_s": origin_s + event.stop_s}
            self._events.append({"type": "gesture", **asdict(event), **times})

    def _keep(self, stage: UnitStage, units: Ints, indices: Ints, origin_s: float) -> None:
        self._discharges += [
            (stage.ids[unit], index, origin_s + index / stage.rate_hz)
            for unit, index in zip(units.tolist(), indices.tolist(), strict=True)
            if index >= 0
        ]

    def fill(self, frame: Frame, no_units: str) -> bool:
        """Add the CSTs and discharges; False if the grid gave nothing to go on.

        ``no_units`` says why there is no calibration, if there is none.
        """
        flowing = self.advance(frame.seq) and self._flowing
        frame.discharges, self._discharges = self._discharges, []
        frame.gestures, self._events = self._events, []
        if not flowing or frame.seq - self._lossy_hop < 2:
            frame.flags.append("samples_missing")
        units = self.units
        if not flowing:
            reason = NO_SIGNAL
        elif units is None:
            reason = self.not_a_grid or no_units
        elif frame.seq - self._disturbed_hop < units.settling_hops:
            reason = "settling after lost samples or a new calibration"
        elif 2 * np.count_nonzero(self.rms_uv > 0) < units.calibration.decomposition.good.sum():
            reason = "most channels are flat, railed, wild or excluded"
        else:
            frame.cst, frame.cst_other = units.cst, units.cst_other
            is_ct = units.calibration.unit_is_ct
            if math.isnan(frame.cst):
                frame.absent["cst"] = units.why_no_cst(is_ct)
            if math.isnan(frame.cst_other):
                frame.absent["cst_other"] = units.why_no_cst(~is_ct)
            return True
        frame.absent["cst"] = frame.absent["cst_other"] = reason
        return False

    def finish(self, end_seq: int) -> list[tuple[int, int, float]]:
        """The discharges in the last, incomplete hop of a file, and those still undecided."""
        self._discharges = []
        if self.units is not None:
            self.advance(end_seq)
            origin_s = self.feed.alignment_at(frame_time_s(end_seq)).origin_s
            self._keep(self.units, *self.units.decoder.flush(), origin_s)
        return self._discharges
