"""A trial's raster of discharges, and below it whichever columns of its frames are present."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from drivers.trials import Trial
from realtime_core.arrays import Floats
from realtime_core.columns import COLUMNS, label_of
from realtime_core.frame_table import FrameTable
from realtime_core.unit_table import UnitTable
from service.figures.panels import draw_raster, draw_uncertainty, present, time_axis, trace
from service.figures.style import BLUE, GREEN, INK, MUSCLE_STYLES, ORANGE, shown_figure

_PANEL_IN = 1.15
_SHARED_PANELS = {
    "CT activation": {"ct": ("estimate", BLUE), "reference": ("wire", GREEN)},
    "CST": {"cst": ("cricothyroid", BLUE), "cst_other": ("other", ORANGE)},
}
"""Each other column has a panel of its own."""
_IN_SHARED = {"ct_low", "ct_high", *(name for each in _SHARED_PANELS.values() for name in each)}
_PANELS = _SHARED_PANELS | {
    label_of(each): {each.name: ("", INK)} for each in COLUMNS if each.name not in _IN_SHARED
}


@dataclass(frozen=True)
class Raster:
    """Discharge times by unit id, and the table that gives their muscles."""

    times_s: Mapping[int, Floats]
    units: UnitTable
    muscles_are_assumed: bool

    def draw(self, axes: Axes, trial: Trial) -> None:
        """Put the cricothyroid's units at the bottom, each muscle's in order of recruitment."""
        times_s = self.times_s
        styles = {each: MUSCLE_STYLES[self.units.unit(each).muscle] for each in times_s}
        ids = sorted(times_s, key=lambda each: (styles[each], times_s[each].min(initial=np.inf)))
        colours = [styles[each].colour for each in ids]
        draw_raster(axes, [times_s[each] for each in ids], ids, colours, trial)
        axes.set_ylabel("Motor unit")
        assumed = " (assumed)" if self.muscles_are_assumed else ""
        shown = sorted(set(styles.values()))
        _legend(axes, *(Line2D([], [], color=s.colour, label=s.name + assumed) for s in shown))


def _legend(axes: Axes, *more: Line2D) -> None:
    if handles := [*more, *axes.get_legend_handles_labels()[0]]:
        style: dict[str, Any] = {"fontsize": 8, "handlelength": 1.2}
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), **style)


def _draw_columns(axes: Axes, title: str, frames: FrameTable) -> None:
    for name, (label, colour) in _PANELS[title].items():
        if present(frames[name]):
            label = f"{frames.ct_source} {label}" if name == "ct" else label
            trace(axes, frames.time_s, frames[name], colour, label=label)
    if "ct" in _PANELS[title]:
        draw_uncertainty(axes, frames)
    is_relative = "spl_db" in _PANELS[title] and not frames.spl_calibrated
    axes.set_ylabel("Relative\nlevel (dB)" if is_relative else title)
    _legend(axes)


def _draw_wires(axes: Axes, frames: FrameTable) -> None:
    for wire, muscle in enumerate(frames.wire_muscles):
        label = muscle or f"wire {wire + 1}"
        trace(axes, frames.time_s, frames.envelopes_uv[:, wire], f"C{wire}", label=label)
    axes.set_ylabel("Wire (µV)")
    _legend(axes)


def plot_result(
    trial: Trial, frames: FrameTable, raster: Raster, participant: str, cautions: Sequence[str]
) -> Figure:
    """Draw the figure, with the ``cautions`` above it."""
    titles = [title for title, lines in _PANELS.items() if any(present(frames[n]) for n in lines)]
    has_wires = present(frames.envelopes_uv) and not present(frames["reference"])
    heights = [min(1 + 0.1 * len(raster.times_s), 4.5)] if raster.times_s else []
    heights += [_PANEL_IN] * (len(titles) + has_wires)
    heights, recording = heights or [_PANEL_IN], trial.recording
    title = recording.path.name
    with shown_figure(1 + sum(heights), title, participant, recording.simulated) as figure:
        column = figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights)
        panels = iter(column[:, 0])
        if raster.times_s:
            raster.draw(next(panels), trial)
        for title in titles:
            _draw_columns(next(panels), title, frames)
        if has_wires:
            _draw_wires(next(panels), frames)
        if cautions:
            text = "\n".join(textwrap.fill(each, 120) for each in cautions)
            column[0, 0].set_title(text, loc="center", color=ORANGE, size=9, weight="normal")
        time_axis(column[:, 0], trial)
        figure.align_ylabels()
    return figure
