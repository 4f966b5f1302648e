"""From conditioned samples to discharges and both clusters' CSTs."""

import math
from typing import Any

import numpy as np

from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition import Decoder
from realtime_core.drive import ClusterDrive, SmoothedTrains, activity_table
from realtime_core.frames import HOP_S
from service.calibration.stored import Calibration


class UnitStage:
    """The running state that belongs to one set of units."""

    def __init__(self, calibration: Calibration, *, adapt: bool) -> None:
        found = calibration.decomposition
        self.adapt, self.rate_hz = adapt, found.rate_hz
        self.decoder = Decoder(found, adapt=adapt)
        self.ids = calibration.unit_ids
        self.settling_hops = 3 + math.ceil(self.decoder.delay_s / HOP_S)
        """For how long after a loss the CST would still read too low."""
        self.cst = self.cst_other = math.nan
        self.counts: Ints = np.zeros(found.n_units, np.int64)
        self._count = 0
        self._health: tuple[float, dict[str, Any]] = (0, {})
        self._trains = SmoothedTrains(found.n_units, self.decoder.delay_s)
        self._activity_hz = activity_table(found.discharges, found.n_units, found.rate_hz)
        self.regroup(calibration)

    def regroup(self, calibration: Calibration) -> None:
        """Take over what the user has said of the same units, without disturbing the decoder."""
        self.calibration = calibration
        self._ct = ClusterDrive(self._activity_hz, calibration.unit_is_ct)
        self._other = ClusterDrive(self._activity_hz, ~calibration.unit_is_ct)

    @property
    def usable(self) -> Bools:
        return self.decoder.usable & ~self.calibration.unit_dropped

    def health(self) -> dict[str, Any]:
        """The decoder's report, made anew at most once a second of signal."""
        if self._count >= self._health[0]:
            self._health = (self._count + self.rate_hz, self.decoder.health())
        return self._health[1]

    def step(self, first: int, samples: Floats, good: Bools, end_s: float) -> tuple[Ints, Ints]:
        """Decode a hop that starts at conditioned sample ``first`` and ends at ``end_s``."""
        if first > self._count:
            self.decoder.skip(first - self._count)
        self._count = max(first, self._count) + len(samples)
        units, indices = self.decoder.push(samples, good)
        self.counts = np.bincount(units, minlength=len(self.ids))
        smoothed = self._trains.step(units, indices / self.rate_hz, end_s)
        usable = self.usable
        self.cst, self.cst_other = (
            self._ct.step(smoothed, usable),
            self._other.step(smoothed, usable),
        )
        return units, indices

    def why_no_cst(self, members: Bools) -> str:
        if not len(members):
            return "the calibration holds no unit"
        return "too few usable units" if members.any() else "no unit in this muscle"
