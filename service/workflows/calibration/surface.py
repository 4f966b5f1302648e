"""The part of a calibration that needs no units: the search for the cricothyroid's pattern."""

from dataclasses import dataclass, replace

import numpy as np

from drivers.trials import Trial
from models.surface import SurfaceModel, SurfaceSettings
from models.surface.binning import Phonation
from models.surface.fitting import fit_surface, follows, with_units
from models.surface.search import PatternFit, find_pattern
from models.surface.verdicts import NO_GLIDE, NOT_SEEN, SEEN, VERDICT_NOTICES
from realtime_core.arrays import Bools, Floats, Ints
from realtime_core.decomposition import Decomposition
from realtime_core.frames import HOP_S
from service.pipeline.conditioning import conditioned, grid_of
from service.workflows.calibration.muscles import pitch_hz
from service.workflows.calibration.preparing import Prepared

_VIBRATION_S = 60.0
"""So much of each trial is conditioned a second time, to learn what its vibration looks like."""


def _cancelled_vibration(trial: Trial, samples: Floats, prepared: Prepared) -> Floats:
    deaf = replace(trial.recording, signals=(grid_of(trial),))
    start = Trial(deaf, trial.start_s, min(trial.stop_s, trial.start_s + _VIBRATION_S))
    shaking = conditioned(start, prepared.settings, prepared.good).samples_uv[: len(samples)]
    return shaking - samples[: len(shaking)]


def _phonation(trial: Trial, samples: Floats, prepared: Prepared) -> Phonation:
    times_s = HOP_S * np.arange(1 + int(len(samples) / prepared.rate_hz / HOP_S))
    return Phonation(
        samples,
        np.ceil(times_s * prepared.rate_hz - 1e-6).astype(np.int64).clip(0, len(samples)),
        pitch_hz(trial, trial.start_s + times_s[1:] - HOP_S / 2),
        _cancelled_vibration(trial, samples, prepared) if prepared.vibrates else None,
    )


def search_trials(
    prepared: Prepared, settings: SurfaceSettings
) -> tuple[PatternFit, list[Phonation]]:
    """Look for activity that follows the pitch. Also returns the trials' hops."""
    pairs = zip(prepared.trials, prepared.samples, strict=True)
    parts = [_phonation(trial, samples, prepared) for trial, samples in pairs]
    return find_pattern(parts, prepared.good, prepared.positions_mm, settings), parts


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    """The surface estimate before the units are known. It holds on to no samples."""

    settings: SurfaceSettings
    verdict: str
    notices: list[str]
    model: SurfaceModel | None = None
    level: Floats | None = None
    f0_hz: Floats | None = None
    """The estimate and the pitch in each hop of the trials."""
    edges: tuple[Ints, ...] = ()
    """Of each trial's hops."""

    @classmethod
    def of(cls, prepared: Prepared, target_hz: float, settings: SurfaceSettings) -> SurfaceFit:
        fit, parts = search_trials(prepared, settings)
        model = fit_surface(fit, target_hz) if fit.verdict == SEEN else None
        if model is None or fit.hops is None:
            verdict = NO_GLIDE if fit.verdict == SEEN else fit.verdict
            return cls(settings, verdict, [VERDICT_NOTICES[verdict]])
        notices = []
        if model.target_hz != target_hz:
            notices.append(
                f"The voice never held {target_hz:g} Hz, so the surface estimate is 1 at "
                f"{model.target_hz:g} Hz, which it did reach."
            )
        if not fit.hops.has_rest:
            notices.append(
                "The calibration holds no silence, so the surface estimate's 0 is a guess. "
                "Include a second of rest."
            )
        level, edges = fit.hops.amplitude(model.pattern), tuple(part.edges for part in parts)
        return cls(settings, SEEN, notices, model, level, fit.hops.f0_hz, edges)

    def _counts(self, decomposition: Decomposition) -> Ints:
        """Count the discharges, as (hops, units)."""
        tables = [
            np.diff(np.reshape([np.searchsorted(t, edges) for t in trains], (-1, len(edges))))
            for trains, edges in zip(decomposition.discharges, self.edges, strict=True)
        ]
        return np.hstack(tables).T

    def with_units(self, decomposition: Decomposition) -> SurfaceModel | None:
        if self.model is None or self.level is None or self.f0_hz is None:
            return None
        counts = self._counts(decomposition)
        return with_units(self.model, self.level, counts, self.f0_hz, self.settings.scale)

    def contradicts(self, decomposition: Decomposition, is_ct: Bools) -> bool:
        """Return whether units that were taken for the cricothyroid cannot be that muscle."""
        if self.level is None or self.f0_hz is None:
            return self.verdict == NOT_SEEN and bool(is_ct.any())
        counts = self._counts(decomposition)[:, is_ct].sum(axis=1)
        return bool(is_ct.any()) and not follows(
            self.level, counts, self.f0_hz, self.settings.scale
        )
