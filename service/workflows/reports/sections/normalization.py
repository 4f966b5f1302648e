"""Normalisation of the wires, muscle activation plots, and agreement across visits."""

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import MaxNLocator

from models.normalization import ActivationPlot
from service.figures.style import COLOURS, INK
from service.workflows.reports.page import Page

if TYPE_CHECKING:
    from service.workflows.comparing import Normalized

_MOST_COLUMNS = 4
_CHECKS = {
    "suggests": "Behaves like",
    "pitch_r": "r with pitch",
    "swallow_ratio": "Swallow over voice",
    "falling_glide_r_with_ct": "r with CT, falling glide",
    "onset_burst": "Onset burst",
}


def add_normalization(page: Page, normalized: "Normalized") -> None:
    """Add the section on what ``crico normalize`` finds."""
    page.section("Normalisation and visits" if len(normalized.visits) > 1 else "Normalisation")
    page.notes(normalized.notices)
    _against_the_voice(page, normalized)
    _wire_table(page, normalized)
    if len(normalized.visits) == 1 and normalized.plots:
        _activation_plots(page, [(plot, 0) for plot in normalized.plots], "Muscle activation plots")
    else:
        for plot in normalized.plots:
            panels = [(plot, index) for index in range(len(plot.visits))]
            _activation_plots(page, panels, f"The {plot.name} activation plot of each visit")
    cells = [
        (plot.name, plot.visits[visit], plot.x[x], plot.y[y], plot.values[visit, y, x])
        for plot in normalized.plots
        for visit, y, x in np.argwhere(np.isfinite(plot.values))
    ]
    if cells:
        header = ("plot", "session", "x", "y", "value")
        page.table("activation_plots", "The activation plots' cells.", header, cells, most_shown=0)
    _agreement_tables(page, normalized)


def _against_the_voice(page: Page, normalized: "Normalized") -> None:
    voiced = [
        (visit, scales)
        for visit, scales in zip(normalized.visits, normalized.normalization.visits, strict=True)
        if np.isfinite(visit.f0_hz).any()
    ]
    muscles = list(dict.fromkeys(muscle for _, scales in voiced for muscle in scales.muscles))
    if not muscles:
        return
    caption = (
        "Each wire's normalised envelope against the voice, one dot a voiced frame. Acoustic "
        "normalisation scales each cloud to 1 at the target, which a cross marks."
    )
    with page.figure(caption, 3.0) as figure:
        row = figure.subplots(1, len(muscles), squeeze=False)[0]
        handles = {}
        for axes, muscle in zip(row, muscles, strict=True):
            for index, (visit, scales) in enumerate(voiced):
                if scale := scales.muscles.get(muscle):
                    rows = np.isfinite(visit.f0_hz)
                    x = (visit.f0_hz if muscle == "CT" else visit.spl_db)[rows]
                    y = visit.envelope_uv(muscle)[rows] / scale.divisor_uv
                    colour = COLOURS[index % len(COLOURS)]
                    handles[visit.name] = axes.scatter([], [], s=20, color=colour)
                    axes.scatter(x, y, s=5, lw=0, alpha=0.4, color=colour, rasterized=True)
                    if scale.target is not None:
                        axes.plot(scale.target, 1, "+", color=INK, ms=12, mew=1.5)
            axes.set(xlabel="f0 (Hz)" if muscle == "CT" else "SPL (dB)", ylim=0)
            axes.set_ylabel(f"{muscle} activation")
        if 1 < len(handles) <= len(COLOURS):
            names = [_short(name) for name in handles]
            figure.legend(handles.values(), names, loc="outside upper center", ncols=_MOST_COLUMNS)


def _short(name: str) -> str:
    return name if len(name) <= 26 else f"{name[:12]}…{name[-13:]}"


def _wire_table(page: Page, normalized: "Normalized") -> None:
    rows = []
    for scales, wires in zip(normalized.normalization.visits, normalized.wires, strict=True):
        unused = dict(scales.muscles)
        for wire in wires:
            scale, method = unused.pop(wire["muscle"], None), None
            if scale and scale.target is not None:
                method = (
                    f"{scale.method}, {scale.target:g} {'Hz' if wire['muscle'] == 'CT' else 'dB'}"
                )
            elif scale:
                method = "peak (fallback)" if scale.fallback else scale.method
            key = (scales.name, wire["wire"], wire["muscle"])
            rows.append((*key, scale and scale.divisor_uv, method, *map(wire.get, _CHECKS)))
    page.table(
        "wires",
        "Each wire's divisor, from the trials on this page, and the checks of its muscle.",
        ("Session", "Wire", "Muscle", "Divisor (µV)", "Method", *_CHECKS.values()),
        rows,
    )


def _activation_plots(page: Page, panels: list[tuple[ActivationPlot, int]], title: str) -> None:
    shared = len({plot for plot, _ in panels}) == 1
    n_columns = min(max(len(panels), 3), _MOST_COLUMNS)
    n_rows = math.ceil(len(panels) / n_columns)
    caption = f"{title}: the voice over two muscles' activations. Unvisited regions are blank."
    with page.figure(caption, 0.3 + 2.3 * n_rows) as figure:
        grid = figure.subplots(n_rows, n_columns, squeeze=False).ravel()
        for axes in grid[len(panels) :]:
            axes.remove()
        for axes, (plot, visit) in zip(grid, panels, strict=False):
            seen = plot.values[np.isfinite(plot.values)]
            low, high = (seen.min(), seen.max()) if len(seen) else (0, 0)
            levels = MaxNLocator(10).tick_values(float(low), float(max(high, low + 1)))
            surface = (plot.x, plot.y, np.ma.masked_invalid(plot.values[visit]))
            filled = axes.contourf(*surface, levels, cmap="viridis")
            axes.contour(*surface, levels, colors="white", linewidths=0.4)
            axes.set(xlabel=f"{plot.x_muscle} activation", ylabel=f"{plot.y_muscle} activation")
            axes.set_title(_short(plot.visits[visit]) if shared and len(panels) > 1 else plot.name)
            label = f"{plot.measure} ({plot.unit})"
            if not shared:
                figure.colorbar(filled, ax=axes, label=label)
        if shared:
            figure.colorbar(filled, ax=list(grid[: len(panels)]), label=label, pad=0.015)


def _agreement_tables(page: Page, normalized: "Normalized") -> None:
    scales = [s for each in normalized.normalization.visits for s in each.muscles.values()]
    chosen = " and ".join(dict.fromkeys(scale.method for scale in scales))
    overall, pairs = [], []
    for method, plots in {
        "peak": normalized.agreement_with_peak,
        chosen: normalized.agreement,
    }.items():
        for plot in plots:
            key = (f"{plot['plot']} ({plot['unit']})", method)
            scored = [[p["r"], p["mae"], p["rmse"]] for p in plot["pairs"] if p["r"] is not None]
            means = np.mean(scored, axis=0) if scored else [None] * 3
            overall.append((*key, plot["common_cells"], plot["icc"], plot["cv_percent"], *means))
            pairs += [
                (*key, *(pair[name] for name in ("a", "b", "common_cells", "r", "mae", "rmse")))
                for pair in plot["pairs"]
            ]
    if overall:
        page.table(
            "agreement",
            "Agreement of the visits' activation plots: ICC and CV where all of them went, and "
            "the means over pairs of visits.",
            ("Plot", "Normalisation", "Common cells", "ICC(2,1)", "CV (%)", "r", "MAE", "RMSE"),
            sorted(overall, key=lambda row: row[0]),
        )
        header = ("plot", "normalisation", "session", "other_session", "cells", "r", "mae", "rmse")
        page.table("session_pairs", "Agreement of each two visits.", header, pairs, most_shown=0)
