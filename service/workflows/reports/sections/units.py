"""A calibration's motor units: their quality, their templates on the grid, and where they lie."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from realtime_core.arrays import Floats
from service.workflows.calibration import Calibration
from service.workflows.reports.analysed import Analysed
from service.workflows.reports.page import BLUE, GREY, INK, ORANGE, WIDTH_IN, Page

_COLUMNS = {
    "id": "Unit",
    "muscle": "Muscle",
    "confidence": "Confidence",
    "grid": "Grid",
    "expected_accuracy": "Expected accuracy",
    "rate_hz": "Rate (1/s)",
    "cov": "Interval CoV",
    "sil": "SIL",
    "pnr_db": "PNR (dB)",
    "di": "DI",
    "amplitude_uv": "Amplitude (µV)",
    "x_mm": "x (mm)",
    "y_mm": "y (mm)",
    "spread_mm": "Depth index",
    "direction_deg": "Direction (°)",
}
_HALF_TEMPLATE_S = 0.01
_MOST_TEMPLATES = 64


def add_units(page: Page, analysed: Sequence[Analysed]) -> None:
    calibrations = {
        (each.calibration.scale_id, *each.calibration.unit_dropped): (each.calibration, each)
        for each in reversed(analysed)
        if each.calibration and each.calibration.unit_ids
    }
    if not calibrations:
        return
    page.section("Surface motor units")
    ordered = sorted(calibrations.values(), key=lambda pair: analysed.index(pair[1]))
    for number, (calibration, first) in enumerate(ordered, 1):
        units: list[dict[str, Any]] = [
            unit | {"muscle": _muscle(unit)} for unit in calibration.units()
        ]
        if len(ordered) > 1:
            page.heading(f"The calibration of {first.name}")
        kept = [unit for unit in units if not unit["dropped"]]
        page.facts(
            {
                "Cricothyroid units": sum(unit["is_ct"] for unit in kept),
                "Other units": sum(not unit["is_ct"] for unit in kept),
                "Dropped or merged units": ", ".join(str(u["id"]) for u in units if u["dropped"])
                or "none",
                "Evidence for the muscles": calibration.muscles.get("evidence"),
                "Confidence": calibration.muscles.get("confidence"),
                "Preset": calibration.preset,
            }
        )
        page.notes([*calibration.notices, *calibration.muscles.get("notices", ())])
        if first.drawn:
            _templates(page, calibration, units)
            _locations(page, calibration, kept)
        page.table(
            "units" if number == 1 else f"units_{number}",
            "The units as they were at calibration. Expected accuracy: the agreement with the "
            "true discharges that such a unit has in simulations, 0 to 1. SIL (silhouette) and PNR "
            "(pulse-to-noise ratio) are measured after the other units are subtracted, so they "
            "read higher than other programs'. DI: decomposability index; x and y: the template's "
            "centre of gravity.",
            list(_COLUMNS.values()),
            ([unit.get(key) for key in _COLUMNS] for unit in kept),
        )


def _muscle(unit: dict[str, Any]) -> str:
    words = {"assumed": "assumed", "overruled": "set by user", "dropped": "dropped"}
    remarks = [text for key, text in words.items() if unit[key]]
    return ", ".join(["CT" if unit["is_ct"] else "other", *remarks])


def _colour(unit: dict[str, Any]) -> str:
    return GREY if unit["dropped"] else BLUE if unit["is_ct"] else ORANGE


def _layout(calibration: Calibration) -> Floats:
    """The electrodes in steps of their spacing; without positions, channels in columns."""
    positions = calibration.positions_mm
    if positions is not None:
        distances = np.linalg.norm(positions[:, None] - positions, axis=2)
        if distances.any():
            return (positions - positions.min(axis=0)) / distances[distances > 0].min()
    n = calibration.decomposition.n_channels
    return np.column_stack(np.divmod(np.arange(n), math.ceil(math.sqrt(2 * n)))).astype(float)


def _templates(page: Page, calibration: Calibration, units: Sequence[dict[str, Any]]) -> None:
    found = calibration.decomposition
    half = round(_HALF_TEMPLATE_S * found.rate_hz)
    around = slice(max(found.discharge_sample - half, 0), found.discharge_sample + half + 1)
    places = _layout(calibration)[found.good]
    width, height = places.max(axis=0) + 1
    order = sorted(range(len(units)), key=lambda index: not units[index]["is_ct"])[:_MOST_TEMPLATES]
    n_columns = int(np.clip(40 // width, 2, 8))
    n_rows = math.ceil(len(order) / n_columns)
    row_in = 0.35 + min(0.6 * WIDTH_IN / n_columns * height / width, 2.5)
    where = "at its place on the grid" if calibration.positions_mm is not None else "in columns"
    caption = (
        f"Templates over ±{1000 * _HALF_TEMPLATE_S:g} ms, each channel {where}. Every unit is "
        "scaled to its own largest peak-to-peak amplitude, given above it."
    )
    if len(order) < len(units):
        caption += f" The first {len(order)} of {len(units)} units."
    with page.figure(caption, 0.2 + n_rows * row_in) as figure:
        axes = figure.subplots()
        pitch = np.array([width + 0.8, height + 2.6])
        for cell, index in enumerate(order):
            unit, waves = units[index], found.templates_uv[index][around][:, found.good].T
            size_uv = float(np.ptp(waves, axis=1).max())
            left, top = pitch * divmod(cell, n_columns)[::-1]
            x = left + places[:, :1] + np.linspace(-0.44, 0.44, waves.shape[1])
            y = top + places[:, 1:] - 1.5 * waves / (size_uv or 1)
            lines = list(np.stack([x, y], axis=2))
            axes.add_collection(LineCollection(lines, colors=_colour(unit), lw=0.6), autolim=False)
            muscle = "dropped" if unit["dropped"] else "CT" if unit["is_ct"] else "other"
            title = f"{unit['id']}: {muscle}, {size_uv:.0f} µV"
            axes.text(left + (width - 1) / 2, top - 1, title, ha="center", va="bottom", size=8)
        axes.set(xlim=(-0.9, n_columns * pitch[0] - 0.9), ylim=(n_rows * pitch[1] - 2.4, -2.4))
        axes.set_axis_off()


def _locations(page: Page, calibration: Calibration, units: Sequence[dict[str, Any]]) -> None:
    keys = ("x_mm", "y_mm", "spread_mm")
    units = [unit for unit in units if all(unit.get(key) is not None for key in keys)]
    grid = calibration.positions_mm
    if not units or grid is None:
        return
    caption = (
        "Where the units lie: each template's centre of gravity, and a depth index from how far "
        "it spreads over the grid. The index is relative, not anatomy. Grey dots are "
        "the electrodes; strokes on the right are the Gaussians' long axes."
    )
    with page.figure(caption, 4.2) as figure:
        cells = figure.add_gridspec(1, 2, width_ratios=(3, 2))
        space: Any = figure.add_subplot(cells[0], projection="3d")
        plan = figure.add_subplot(cells[1])
        space.scatter(*grid.T, 0, s=4, color=GREY, depthshade=False)
        plan.scatter(grid[:, 0], grid[:, 1], s=4, color=GREY)
        for unit in units:
            x, y, depth = (unit[key] for key in keys)
            style: dict[str, Any] = {
                "color": _colour(unit),
                "marker": "o" if unit["is_ct"] else "^",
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
        kinds = (("Cricothyroid", BLUE, "o"), ("Other", ORANGE, "^"))
        handles = [Line2D([], [], ls="", color=c, marker=m, label=name) for name, c, m in kinds]
        figure.legend(handles=handles, loc="upper left", ncols=2, labelcolor=INK)
