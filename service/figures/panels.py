"""Panels over time: traces, rasters, and the estimate's uncertainty."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from drivers.trials import Trial, marked_trials, rejected_trials
from realtime_core.arrays import Array, Floats
from realtime_core.frame_table import FrameTable
from realtime_core.frames import HOP_S
from service.figures.style import BLUE, GREY, YELLOW

_DENSE_POINTS = 5000
_MOST_ROW_LABELS = 40


def present(values: Floats) -> bool:
    return bool(np.isfinite(values).any())


def trace(axes: Axes, x: Floats, y: Floats, colour: Any, **style: Any) -> None:
    """Draw a line, as pixels if it has too many points for a vector drawing."""
    axes.plot(x, y, color=colour, rasterized=len(x) > _DENSE_POINTS, **{"lw": 0.9, **style})


def legend_above(axes: Axes) -> None:
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 0.97), ncols=8, borderaxespad=0, borderpad=0.2
    )


def say(axes: Axes, text: str) -> None:
    """Put the reason in the place of a plot that cannot be drawn."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)


def time_axis(column: Array, trial: Trial) -> None:
    """Give stacked plots the trial's time, its marked tasks, and its rejected trials in grey."""
    column[-1].set(xlabel="Time (s)", xlim=(trial.start_s, trial.stop_s))
    marked, rejected = (
        [each for each in found if each.stop_s > trial.start_s and each.start_s < trial.stop_s]
        for found in (marked_trials(trial.recording), rejected_trials(trial.recording))
    )
    for axes in column:
        for each in rejected:
            axes.axvspan(each.start_s, each.stop_s, color=GREY, alpha=0.2, lw=0)
        for each in marked[1:40]:
            axes.axvline(each.start_s, color=GREY, lw=0.4, alpha=0.5, zorder=0)
    if 1 < len(marked) <= 40:
        top = column[0].secondary_xaxis("top")
        middles = [
            (max(each.start_s, trial.start_s) + min(each.stop_s, trial.stop_s)) / 2
            for each in marked
        ]
        top.set_xticks(middles, [each.task[:20] for each in marked])
        top.tick_params(length=0, labelsize=8, labelrotation=90 if len(marked) > 8 else 0)
        top.spines["top"].set_visible(False)


def label_rows(axes: Axes, labels: Sequence[object], spacing: float = 1.0) -> None:
    """Label rows that lie ``spacing`` apart; of very many, only some."""
    rows = np.arange(0, len(labels), 1 + len(labels) // (_MOST_ROW_LABELS + 1))
    axes.set_yticks(spacing * rows, [str(labels[row]) for row in rows.tolist()], size=7)
    axes.tick_params(axis="y", length=0)


def draw_raster(
    axes: Axes,
    trains_s: Sequence[Floats],
    labels: Sequence[object],
    colours: Sequence[str],
    trial: Trial,
) -> None:
    """Draw a row of strokes for each unit's discharges, the first unit at the bottom."""
    width = float(np.clip(11 / (trial.stop_s - trial.start_s), 0.2, 0.8))
    style: dict[str, Any] = {"lw": width, "solid_capstyle": "butt", "snap": False}
    for row, (train_s, colour) in enumerate(zip(trains_s, colours, strict=True)):
        x = np.repeat(train_s, 3)
        y = np.resize([row - 0.38, row + 0.38, np.nan], len(x))
        axes.plot(x, y, color=colour, rasterized=True, **style)
    label_rows(axes, labels)
    axes.set_ylim(-0.7, len(labels) - 0.3)


def draw_uncertainty(axes: Axes, frames: FrameTable) -> None:
    """Shade the estimate's interval, and the times at which it is doubtful."""
    time_s, low, high = frames.time_s, frames["ct_low"], frames["ct_high"]
    shade: dict[str, Any] = {"lw": 0, "alpha": 0.25, "rasterized": len(time_s) > _DENSE_POINTS}
    if present(low):
        axes.fill_between(time_s, low, high, color=BLUE, label="90 % interval", **shade)
    edges = np.flatnonzero(np.diff(frames.doubtful, prepend=False, append=False)).reshape(-1, 2)
    if len(edges):
        spans = [(time_s[first] - HOP_S / 2, (stop - first) * HOP_S) for first, stop in edges]
        across = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=across, color=YELLOW, label="Doubtful", **shade)
