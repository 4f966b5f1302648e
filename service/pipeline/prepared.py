"""Building the stages that a set-up needs, and whether its calibration fits a stream."""

from collections.abc import Sequence
from dataclasses import dataclass

from drivers.joining import grids_to_join, joined_info
from drivers.streams import StreamInfo
from realtime_core.conditioning.conditioner import conditioned_rate_hz
from service.pipeline.conditioning import why_not_a_grid
from service.pipeline.setup import AnalysisConfig
from service.pipeline.stages.decode import DecodeStage, MakeDecoder
from service.pipeline.stages.estimate import EstimateStage
from service.pipeline.stages.measure.grid import GridMeter
from service.study.calibration import Calibration


def surface_info(grids: Sequence[StreamInfo], calibration: Calibration | None) -> StreamInfo:
    """Return the grids as one stream, or the first alone if the calibration was made for that."""
    n_channels = calibration.decomposition.n_channels if calibration else None
    return joined_info(grids_to_join(grids, n_channels))


def incompatibility(calibration: Calibration, info: StreamInfo) -> str:
    """Return why a calibration cannot decode a stream; empty if it can."""
    rate_hz = info.rate_hz if why_not_a_grid(info) else conditioned_rate_hz(info.rate_hz)
    return calibration.incompatibility(info.n_channels, rate_hz)


def estimate_stage(calibration: Calibration, setup: AnalysisConfig) -> EstimateStage:
    """Build the estimate for a calibration, with the set-up's model if it has one."""
    return EstimateStage(
        calibration.surface,
        calibration.verdict,
        calibration.surface_settings,
        setup.model,
        calibration.unit_table.calibrated_in("ct"),
        calibration.calibrated_templates_uv,
    )


@dataclass(frozen=True)
class UnitStages:
    """The stages that need a calibration."""

    calibration: Calibration
    decode: DecodeStage
    measure: GridMeter
    estimate: EstimateStage


@dataclass(frozen=True)
class PreparedSetup:
    """A set-up with its stages built, so that swapping it in takes no time."""

    setup: AnalysisConfig
    stages: UnitStages | None = None

    def changed_to(self, setup: AnalysisConfig, make_decoder: MakeDecoder) -> PreparedSetup:
        """Prepare another set-up. It shares the running stages that would be built alike."""
        calibration, old = setup.calibration, self.stages
        if calibration is None:
            return PreparedSetup(setup)
        estimate = None
        if old and _decode_alike(old.calibration, calibration) and setup.adapt == self.setup.adapt:
            decode, measure = old.decode, old.measure
            if setup.model is self.setup.model and old.calibration.scale_id == calibration.scale_id:
                estimate = old.estimate
        else:
            decode = make_decoder(
                calibration.decomposition, calibration.decode_settings, setup.adapt
            )
            measure = GridMeter(
                calibration.decomposition,
                calibration.unit_table,
                calibration.surface,
                calibration.surface_settings,
                calibration.measure_settings,
                decode.decoder.delay_s,
            )
        estimate = estimate or estimate_stage(calibration, setup)
        return PreparedSetup(setup, UnitStages(calibration, decode, measure, estimate))


def _decode_alike(old: Calibration, new: Calibration) -> bool:
    return (
        old.units_id == new.units_id
        and len(old.unit_table) == len(new.unit_table)
        and old.surface_settings == new.surface_settings
        and old.decode_settings == new.decode_settings
        and old.measure_settings == new.measure_settings
    )
