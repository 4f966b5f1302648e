"""Muscle activation plots: the voice as a surface over two muscles' activations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.normalization.frames import VisitFrames
from models.normalization.stored import Normalization
from realtime_core.arrays import Floats

_PLOTS = (("CT", "TA", "f0"), ("CT", "TA", "SPL"), ("LCA", "CT", "f0"))
_CELLS = 40
_BANDWIDTH_CELLS = 1.0
_VISITED_WEIGHT = 1.0  # as from one frame at the cell's centre
_MIN_FRAMES = 40


@dataclass(frozen=True, eq=False)
class ActivationPlot:
    """One kind of plot for every visit that has both muscles, all on one grid."""

    x_muscle: str
    y_muscle: str
    measure: str
    """``f0`` or ``SPL``."""
    x: Floats
    y: Floats
    visits: tuple[str, ...]
    values: Floats
    """(visits, y, x), NaN where a visit never went."""

    @property
    def name(self) -> str:
        return f"{self.x_muscle}-{self.y_muscle}-{self.measure}"

    @property
    def unit(self) -> str:
        return "Hz" if self.measure == "f0" else "dB"


def activation_plots(
    visits: Sequence[VisitFrames], normalization: Normalization
) -> list[ActivationPlot]:
    """Return those of the CT-TA-f0, CT-TA-SPL and LCA-CT-f0 plots that the wires allow.

    ``normalization`` is the one fitted on ``visits``.
    """
    plots = []
    for x_muscle, y_muscle, measure in _PLOTS:
        names, clouds = [], []
        for visit, scales in zip(visits, normalization.visits, strict=True):
            if x_muscle in scales.muscles and y_muscle in scales.muscles:
                activations = [
                    visit.envelope_uv(muscle) / scales.muscles[muscle].divisor_uv
                    for muscle in (x_muscle, y_muscle)
                ]
                voice = visit.f0_hz if measure == "f0" else visit.spl_db
                cloud = np.column_stack([*activations, voice])
                cloud = cloud[np.isfinite(cloud).all(axis=1) & np.isfinite(visit.f0_hz)]
                if len(cloud) >= _MIN_FRAMES and (measure == "f0" or visit.spl_calibrated):
                    names.append(visit.name)
                    clouds.append(cloud)
        if clouds:
            tops = 1.05 * np.percentile(np.concatenate(clouds)[:, :2], 99.5, axis=0)
            x, y = (np.linspace(0, max(top, 1e-3), _CELLS) for top in tops)
            values = np.array([_surface(cloud, x, y) for cloud in clouds])
            plots.append(ActivationPlot(x_muscle, y_muscle, measure, x, y, tuple(names), values))
    return plots


def _surface(cloud: Floats, x: Floats, y: Floats) -> Floats:
    """Return a Gaussian-weighted mean of the frames near each cell."""
    along_x, along_y = (
        np.exp(-0.5 * ((axis[:, None] - cloud[:, column]) / (_BANDWIDTH_CELLS * axis[1])) ** 2)
        for column, axis in enumerate((x, y))
    )
    weights = along_y @ along_x.T
    return (
        (along_y * cloud[:, 2]) @ along_x.T / np.where(weights >= _VISITED_WEIGHT, weights, np.nan)
    )
