"""The last stage: the CT estimate from the model or the surface, with its warnings."""

import math
from typing import TYPE_CHECKING

from models.surface import SurfaceEstimator, SurfaceModel, SurfaceSettings
from models.surface.verdicts import NOT_SEEN, VERDICT_REASONS
from models.uncertainty import Estimate
from realtime_core.arrays import Bools, Floats
from realtime_core.frames import Measures

if TYPE_CHECKING:
    from models.activation import ActivationModel


class EstimateStage:
    """The running state of the estimate, for one calibration and at most one model."""

    def __init__(
        self,
        surface: SurfaceModel | None,
        verdict: str,
        settings: SurfaceSettings,
        model: ActivationModel | None,
        ct_units: Bools,
        templates_uv: Floats,
    ) -> None:
        """``verdict`` says why there is no ``surface``, if there is none."""
        self._verdict, self._limits, self._crosstalk = verdict, settings.warnings, 0.0
        self._surface = SurfaceEstimator(surface, ct_units, settings) if surface else None
        self._model = None
        if model is not None:
            self._model = model.estimator(
                ct_units=ct_units, templates_uv=templates_uv, surface=surface
            )

    def step(self, measures: Measures) -> Estimate:
        """Return a frame's estimate. Give it every frame in turn."""
        limits, estimate = self._limits, self._estimate(measures)
        crosstalk = measures.crosstalk if measures.crosstalk > 0 else 0.0
        self._crosstalk += (crosstalk - self._crosstalk) / limits.crosstalk_hops
        fewest_lost = max(limits.fewest_lost_units, limits.lost_unit_share * measures.n_ct_units)
        applies = {
            "bad_channels": measures.bad_channel_share > limits.bad_channel_share,
            "pattern_changed": measures.pattern_change > limits.pattern_change,
            "units_lost": measures.n_bad_ct_units >= fewest_lost,
            "other_muscles": self._crosstalk > limits.crosstalk,
        }
        warnings = tuple(name for name, is_so in applies.items() if is_so)
        return estimate._replace(warnings=estimate.warnings + warnings)

    def _estimate(self, measures: Measures) -> Estimate:
        if self._surface is not None:
            surface = self._surface.step(measures)
        else:
            surface = Estimate(math.nan, VERDICT_REASONS[self._verdict])
        if self._model is None:
            return surface
        estimate = self._model.step(measures)
        if math.isnan(estimate.ct) and self._verdict == NOT_SEEN:
            return surface
        # The model takes both the units and the amplitude, so it too suffers if they disagree.
        if "disagreement" in surface.warnings:
            return estimate._replace(warnings=(*estimate.warnings, "disagreement"))
        return estimate
