"""A calibration's motor units: their templates on the grid, and where they lie."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from realtime_core.arrays import Floats
from realtime_core.decomposition import Decomposition
from realtime_core.unit_table import MUSCLE_TITLES
from service.figures.style import GREY, INK, MUSCLE_STYLES, WIDTH_IN, shown_figure

type UnitRow = Mapping[str, Any]
"""As ``Calibration.units`` gives them."""

LOCATIONS_CAPTION = (
    "Where the units lie: each template's centre of gravity, and a depth index from how far "
    "it spreads over the grid. The index is relative, not anatomy. Grey dots are "
    "the electrodes; strokes on the right are the Gaussians' long axes."
)
LOCATIONS_HEIGHT_IN = 4.2

_HALF_TEMPLATE_S = 0.01
_MOST_TEMPLATES = 64
_PLACE = ("x_mm", "y_mm", "spread_mm")


def _colour(unit: UnitRow) -> str:
    return GREY if unit["dropped"] else MUSCLE_STYLES[unit["muscle"]].colour


def _layout(positions: Floats | None, n: int) -> Floats:
    """Return the electrodes in steps of their spacing; without positions, channels in columns."""
    if positions is not None:
        distances = np.linalg.norm(positions[:, None] - positions, axis=2)
        if distances.any():
            return (positions - positions.min(axis=0)) / distances[distances > 0].min()
    return np.column_stack(np.divmod(np.arange(n), math.ceil(math.sqrt(2 * n)))).astype(float)


class TemplateSheet:
    """Every unit's template, each channel at its place. The cricothyroid's units come first."""

    def __init__(
        self, decomposition: Decomposition, positions_mm: Floats | None, units: Sequence[UnitRow]
    ) -> None:
        self._decomposition, self._units = decomposition, units
        self._places = _layout(positions_mm, decomposition.n_channels)[decomposition.good]
        width, height = self._places.max(axis=0) + 1
        order = sorted(range(len(units)), key=lambda index: MUSCLE_STYLES[units[index]["muscle"]])
        self._order = order[:_MOST_TEMPLATES]
        self._n_columns = int(np.clip(40 // width, 2, 8))
        self._n_rows = math.ceil(len(self._order) / self._n_columns)
        row_in = 0.35 + min(0.6 * WIDTH_IN / self._n_columns * height / width, 2.5)
        self.height_in = 0.2 + self._n_rows * row_in
        where = "at its place on the grid" if positions_mm is not None else "in columns"
        self.caption = (
            f"Templates over ±{1000 * _HALF_TEMPLATE_S:g} ms, each channel {where}. Every unit is "
            "scaled to its own largest peak-to-peak amplitude, given above it."
        )
        if len(self._order) < len(units):
            self.caption += f" The first {len(self._order)} of {len(units)} units."

    def draw(self, axes: Axes) -> None:
        decomposition, places = self._decomposition, self._places
        n_columns, n_rows = self._n_columns, self._n_rows
        half, middle = (
            round(_HALF_TEMPLATE_S * decomposition.rate_hz),
            decomposition.discharge_sample,
        )
        around = slice(max(middle - half, 0), middle + half + 1)
        templates_uv = decomposition.templates_uv[:, around][:, :, decomposition.good]
        width, height = places.max(axis=0) + 1
        pitch = np.array([width + 0.8, height + 2.6])
        for cell, index in enumerate(self._order):
            unit, waves = self._units[index], templates_uv[index].T
            size_uv = float(np.ptp(waves, axis=1).max())
            left, top = pitch * divmod(cell, n_columns)[::-1]
            x = left + places[:, :1] + np.linspace(-0.44, 0.44, waves.shape[1])
            y = top + places[:, 1:] - 1.5 * waves / (size_uv or 1)
            lines = list(np.stack([x, y], axis=2))
            axes.add_collection(LineCollection(lines, colors=_colour(unit), lw=0.6), autolim=False)
            muscle = "dropped" if unit["dropped"] else MUSCLE_TITLES[unit["muscle"]]
            title = f"{unit['id']}: {muscle}, {size_uv:.0f} µV"
            axes.text(left + (width - 1) / 2, top - 1, title, ha="center", va="bottom", size=8)
        axes.set(xlim=(-0.9, n_columns * pitch[0] - 0.9), ylim=(n_rows * pitch[1] - 2.4, -2.4))
        axes.set_axis_off()


def located_units(units: Sequence[UnitRow]) -> list[UnitRow]:
    """Return the units that have a place under the grid, and were not dropped."""
    kept = (unit for unit in units if not unit["dropped"])
    return [unit for unit in kept if all(unit.get(key) is not None for key in _PLACE)]


def draw_locations(figure: FigureBase, grid: Floats, units: Sequence[UnitRow]) -> None:
    """Draw ``located_units`` in space and from above, among the electrodes at ``grid``."""
    cells = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    space: Any = figure.add_subplot(cells[0], projection="3d")
    plan = figure.add_subplot(cells[1])
    space.scatter(*grid.T, 0, s=4, color=GREY, depthshade=False)
    plan.scatter(grid[:, 0], grid[:, 1], s=4, color=GREY)
    for unit in units:
        x, y, depth = (unit[key] for key in _PLACE)
        style: dict[str, Any] = {
            "color": _colour(unit),
            "marker": MUSCLE_STYLES[unit["muscle"]].marker,
        }
        space.plot([x, x], [y, y], [0, depth], color=_colour(unit), lw=0.5, alpha=0.5)
        space.scatter(x, y, depth, s=28, depthshade=False, **style)
        plan.scatter(x, y, s=22, zorder=3, **style)
        if unit.get("direction_deg") is not None:
            end = 1.8 * np.exp(1j * math.radians(unit["direction_deg"])) * np.array([-1, 1])
            plan.plot(x + end.real, y + end.imag, color=_colour(unit), lw=0.8)
    space.set(xlabel="x (mm)", ylabel="y (mm)", zlabel="Depth index")
    space.invert_zaxis()
    space.invert_yaxis()
    sides = np.ptp(grid, axis=0).clip(0.55 * np.ptp(grid, axis=0).max())
    space.set_box_aspect((*sides, 0.55 * sides.max()))
    space.view_init(20, -35)
    space.locator_params(nbins=5)
    for axis in (space.xaxis, space.yaxis, space.zaxis):
        axis.set_pane_color((1, 1, 1, 0))
    plan.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
    plan.invert_yaxis()
    handles = [
        Line2D([], [], ls="", color=each.colour, marker=each.marker, label=each.name.capitalize())
        for each in sorted(set(MUSCLE_STYLES.values()))
    ]
    figure.legend(handles=handles, loc="upper left", ncols=2, labelcolor=INK)


def plot_units(
    decomposition: Decomposition,
    positions_mm: Floats | None,
    units: Sequence[UnitRow],
    participant: str,
    simulated: bool,
) -> Figure:
    """Draw the templates, and below them where the units lie."""
    name = f"Calibration: {len(units)} motor units"
    if any(unit["assumed"] for unit in units):
        name += " of assumed muscles"
    sheet = TemplateSheet(decomposition, positions_mm, units) if units else None
    located = [] if positions_mm is None else located_units(units)
    heights_in = [sheet.height_in if sheet else 1.0, *([LOCATIONS_HEIGHT_IN] if located else [])]
    with shown_figure(0.5 + sum(heights_in), name, participant, simulated) as figure:
        parts = figure.subfigures(len(heights_in), squeeze=False, height_ratios=heights_in)[:, 0]
        if sheet:
            sheet.draw(parts[0].subplots())
            parts[0].supxlabel(sheet.caption, size=8, wrap=True)
        if located and positions_mm is not None:
            draw_locations(parts[1], positions_mm, located)
    return figure
