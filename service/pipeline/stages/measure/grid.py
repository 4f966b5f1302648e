"""From discharges to both CSTs, and from conditioned samples to the cricothyroid's amplitude."""

import math
from typing import NamedTuple

import numpy as np

from models.surface import PatternMeter, SurfaceModel, SurfaceSettings
from models.surface.pattern import PatternSample
from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition import Decomposition
from realtime_core.drive import ClusterDrive, MeasureSettings, SmoothedTrains, activity_table
from realtime_core.frames import HOP_S, Measures, frame_time_s
from realtime_core.unit_table import UnitTable
from service.pipeline.frame import Readings
from service.pipeline.stages.condition import ConditionedHop
from service.pipeline.stages.decode import Decoded


class GridMeasures(NamedTuple):
    """What one hop of the grid gives."""

    readings: Readings
    rms_uv: Floats
    unit_counts: Ints
    pattern: PatternSample
    bad_channel_share: float


class GridMeter:
    """Measures one calibration's units and pattern. The decoder reports ``delay_s`` late."""

    def __init__(
        self,
        decomposition: Decomposition,
        units: UnitTable,
        surface: SurfaceModel | None,
        surface_settings: SurfaceSettings,
        settings: MeasureSettings,
        delay_s: float,
    ) -> None:
        n_units, good = decomposition.n_units, decomposition.good
        self._settings = settings
        self.settling_hops = settings.settling_hops + math.ceil(delay_s / HOP_S)
        """For how long after a loss the CST would still read too low."""
        self._trains = SmoothedTrains(n_units, delay_s, settings.smoothing_s)
        self._activity_hz = activity_table(
            decomposition.discharges, n_units, decomposition.rate_hz, settings.activity_window_s
        )
        self._pattern = (
            PatternMeter(surface.pattern, surface.shape, surface_settings) if surface else None
        )
        self._channel_weights = (
            surface.pattern.channel_weights if surface else good / max(int(good.sum()), 1)
        )
        self.regroup(units)

    def regroup(self, units: UnitTable) -> None:
        """Take over what the user has said of the same units."""
        self.units, self.kept = units, units.kept
        self.ct_units = units.calibrated_in("ct")
        clusters = {"cst": self.ct_units, "cst_other": ~self.ct_units & units.calibrated}
        self._drives = {
            name: ClusterDrive(self._activity_hz, members, self._settings)
            for name, members in clusters.items()
        }
        self._why_absent = {name: _why_no_cst(members) for name, members in clusters.items()}

    def step(self, hop: ConditionedHop, decoded: Decoded, trusted: Bools) -> GridMeasures:
        """Measure a hop with its discharges. Only the ``trusted`` units count."""
        end_s, times_s = frame_time_s(hop.seq) + HOP_S, hop.alignment.times_s(decoded.indices)
        smoothed, usable = self._trains.step(decoded.rows, times_s, end_s), trusted & self.kept
        values = {name: drive.step(smoothed, usable) for name, drive in self._drives.items()}
        present = hop.rms_uv > 0
        return GridMeasures(
            Readings(values, self._why_absent),
            hop.rms_uv,
            np.bincount(decoded.rows, minlength=len(self.units)),
            self._pattern.step(hop.samples_uv, present) if self._pattern else PatternSample(),
            float(self._channel_weights @ (~present | hop.repaired)),
        )

    def without_signal(self, reason: str, bad_channel_share: float) -> GridMeasures:
        """Return what stands for a hop that cannot be measured."""
        rms_uv = np.full(len(self._channel_weights), np.nan)
        counts = np.zeros(len(self.units), np.int64)
        readings = Readings.absent("emg", reason)
        return GridMeasures(readings, rms_uv, counts, PatternSample(), bad_channel_share)

    def measures(self, grid: GridMeasures, voice: Readings, trusted: Bools) -> Measures:
        """Gather what the estimate takes from a frame."""
        values = {**grid.readings.values, **voice.values}
        usable, kept_ct = trusted & self.kept, self.ct_units & self.kept
        n_lost = np.count_nonzero(self.ct_units & ~usable)
        return Measures(
            cst=values.get("cst", math.nan),
            cst_other=values.get("cst_other", math.nan),
            f0_hz=values.get("f0_hz", math.nan),
            spl_db=values.get("spl_db", math.nan),
            channel_rms_uv=grid.rms_uv,
            unit_counts=grid.unit_counts,
            unit_usable=usable,
            spl_calibrated="spl_uncalibrated" not in voice.flags,
            pattern=grid.pattern.amplitude,
            crosstalk=grid.pattern.crosstalk,
            pattern_change=grid.pattern.change,
            bad_channel_share=grid.bad_channel_share,
            lost_unit_share=int(n_lost) / (int(np.count_nonzero(self.ct_units)) or 1),
            n_ct_units=int(np.count_nonzero(kept_ct)),
            n_bad_ct_units=int(np.count_nonzero(kept_ct & ~trusted)),
        )


def _why_no_cst(members: Bools) -> str:
    if not len(members):
        return "the calibration holds no unit"
    return "too few usable units" if members.any() else "no unit in this muscle"
