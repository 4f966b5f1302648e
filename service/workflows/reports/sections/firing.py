"""How the units fire: bars, mean rates, recruitment, onion skin and common drive."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from realtime_core import firing
from realtime_core.agreement import interval_cov
from realtime_core.arrays import Floats
from service.figures.panels import draw_raster, present, say, time_axis, trace
from service.figures.style import GREEN, GREY, INK
from service.workflows.reports.analysed import SURFACE_OTHER, Analysed, Group
from service.workflows.reports.page import Page
from service.workflows.reports.sections.drawing import colour_of, each_drawn

_LONGEST_DETAIL_S = 40
_MOST_PAIRS_DRAWN = 60


@dataclass(frozen=True, eq=False)
class _Firing:
    group: Group
    contractions: list[firing.Contraction]
    pairs: list[firing.CommonDrive]

    @classmethod
    def of(cls, group: Group) -> _Firing:
        contractions = firing.contractions(group.trains_s, group.start_s, group.stop_s)
        return cls(group, contractions, firing.common_drive(group.trains_s))


def add_firing(page: Page, analysed: Sequence[Analysed]) -> None:
    results = {
        each: list(map(_Firing.of, groups)) for each in analysed if (groups := each.groups())
    }
    if not results:
        return
    page.section("Firing")
    for each in each_drawn(page, list(results), analysed):
        _bars(page, each)
        for result in results[each]:
            if result.contractions and result.group.name != SURFACE_OTHER:
                _control(page, each, result)
    _tables(page, [(each.name, result) for each, own in results.items() for result in own])


def _bars(page: Page, each: Analysed) -> None:
    groups = each.groups()
    heights = [max(0.55, min(0.125 * len(group.labels), 5)) for group in groups]
    caption = "Firing bars: one stroke a discharge, with the units that fire most at the bottom."
    if any(
        group.stop_s - group.start_s < each.trial.stop_s - each.trial.start_s for group in groups
    ):
        start_s, stop_s = each.wire_span_s
        caption += (
            f" The wires were decomposed from {start_s:.1f} to {stop_s:.1f} s; the rest is grey."
        )
    with page.figure(caption, 0.9 + sum(heights) + 0.1 * len(groups)) as figure:
        column = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=heights)[
            :, 0
        ]
        for axes, group in zip(column, groups, strict=True):
            order = np.argsort([-len(train) for train in group.trains_s], kind="stable")
            trains_s, labels = (
                [group.trains_s[at] for at in order],
                [group.labels[at] for at in order],
            )
            draw_raster(axes, trains_s, labels, [colour_of(group.name)] * len(order), each.trial)
            for span_s in ((each.trial.start_s, group.start_s), (group.stop_s, each.trial.stop_s)):
                axes.axvspan(*span_s, color=GREY, alpha=0.12, lw=0)
            axes.set_ylabel(group.name[:24].replace(" ", "\n", 1))
        time_axis(column, each.trial)
        figure.align_ylabels()


def _spread_s(contraction: firing.Contraction) -> tuple[float, int]:
    """Return a sort key: the spread of recruitment times, then the units with a plateau rate.

    It is largest where many units come in one after another, which shows their order best.
    """
    recruited_s = contraction.recruited_s[np.isfinite(contraction.recruited_s)]
    spread_s = np.abs(recruited_s - np.median(recruited_s)).sum() if len(recruited_s) else 0
    return float(spread_s), int(np.isfinite(contraction.plateau_rate_hz).sum())


def _control(page: Page, each: Analysed, result: _Firing) -> None:
    group, contraction = result.group, max(result.contractions, key=_spread_s)
    start_s = contraction.start_s
    stop_s = min(contraction.stop_s, start_s + _LONGEST_DETAIL_S)
    order = np.argsort(np.nan_to_num(contraction.recruited_s, nan=-np.inf), kind="stable")
    seen = np.isfinite(contraction.recruited_s) | np.isfinite(contraction.plateau_rate_hz)
    order = order[seen[order]]
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(order)))
    caption = (
        f"{group.name}, in the contraction with the most gradual recruitment. Above: mean firing "
        "rates (400 ms Hann window), from dark for the first unit recruited to light for the last"
        + (", and the wire's pseudo-force (50 ms Hann window)" if group.channel is not None else "")
        + ". Below: ρ is Spearman's correlation, negative when the first unit in is the last out, "
        "or fires fastest. Common drive: the cross-correlation of rates above 1 Hz for pairs of "
        "units (grey) and its mean, over all steady firing in the trial."
    )
    layout: list[Any] = [
        ["rates"] * 3,
        *[["force"] * 3] * (group.channel is not None),
        ["in", "onion", "drive"],
    ]
    ratios = [2, *[0.9] * (len(layout) - 2), 2]
    with page.figure(caption, 0.6 + 1.05 * sum(ratios)) as figure:
        axes = figure.subplot_mosaic(layout, height_ratios=ratios)
        time_s = np.linspace(start_s, stop_s, 700)
        # Nearer the ends than half a window, every rate would seem to fall.
        edge_s = np.minimum(time_s - group.start_s, group.stop_s - time_s)
        whole = edge_s >= firing.RATE_WINDOW_S / 2
        for unit, colour in zip(order, colours, strict=True):
            rate_hz = firing.mean_rate_hz(group.trains_s[unit], time_s)
            trace(axes["rates"], time_s, np.where(whole & (rate_hz > 0), rate_hz, np.nan), colour)
        axes["rates"].set(
            title=group.name, ylabel="Mean rate (1/s)", xlim=(start_s, stop_s), ylim=0
        )
        if group.channel is not None:
            trace(axes["force"], *_pseudo_force(each, group.channel, start_s, stop_s), GREEN)
            axes["force"].set(ylabel="Pseudo-force\n(µV)", xlim=(start_s, stop_s), ylim=0)
            axes["rates"].tick_params(labelbottom=False)
        axes.get("force", axes["rates"]).set_xlabel("Time (s)")
        for key, values, label, title, rho in (
            ("in", contraction.derecruited_s, "Derecruited (s)", "Order", contraction.reversal),
            (
                "onion",
                contraction.plateau_rate_hz,
                "Rate at the peak (1/s)",
                "Onion skin",
                contraction.onion_skin,
            ),
        ):
            if present(contraction.recruited_s + values):
                axes[key].scatter(contraction.recruited_s[order], values[order], c=colours, s=22)
                axes[key].set(xlabel="Recruited (s)", ylabel=label)
            else:
                say(axes[key], "Needs units that are\nrecruited within the trial")
            axes[key].set_title(
                title + (f", ρ = {rho:.2f}".replace("-", "−") if np.isfinite(rho) else "")
            )
        _common_drive(axes["drive"], result.pairs)
        figure.align_ylabels()


def _pseudo_force(
    each: Analysed, channel: int, start_s: float, stop_s: float
) -> tuple[Floats, Floats]:
    wire = each.trial.recording.main("iemg")
    assert wire is not None
    first, clock = wire.sample_at(start_s), wire.alignment_at(start_s)
    force_uv = firing.pseudo_force(
        wire.read(first, wire.sample_at(stop_s))[:, channel], wire.info.rate_hz
    )
    rows = np.arange(0, len(force_uv), 1 + len(force_uv) // 1500)
    return clock.times_s(first + rows), force_uv[rows]


def _common_drive(axes: Axes, pairs: Sequence[firing.CommonDrive]) -> None:
    if not pairs:
        axes.set_title("Common drive")
        say(axes, f"No two units fire steadily\ntogether for {firing.MIN_TOGETHER_S:g} s")
        return
    for pair in pairs[:: 1 + len(pairs) // _MOST_PAIRS_DRAWN]:
        axes.plot(firing.LAGS_S, pair.correlation, color=GREY, lw=0.4, alpha=0.4)
    axes.plot(
        firing.LAGS_S, np.mean([pair.correlation for pair in pairs], axis=0), color=INK, lw=1.6
    )
    axes.axhline(firing.COMMON_DRIVE_PEAK, color=INK, lw=0.6, ls="--")
    axes.set(xlabel="Lag (s)", ylabel="Correlation", ylim=(-1, 1), xlim=firing.LAGS_S[[0, -1]])
    axes.set_title(f"Common drive, median peak {np.median([pair.peak for pair in pairs]):.2f}")


def _median(values: Sequence[float]) -> float | None:
    return float(np.nanmedian(values)) if present(np.array(values)) else None


def _tables(page: Page, results: Sequence[tuple[str, _Firing]]) -> None:
    summary, units, recruitment, drive, discharges = [], [], [], [], []
    for name, result in results:
        group, peaks = result.group, [pair.peak for pair in result.pairs]
        rates_hz = [firing.firing_rate_hz(train) for train in group.trains_s]
        summary.append(
            (
                *(name, group.name, len(group.labels), _median(rates_hz), len(result.contractions)),
                _median([each.reversal for each in result.contractions]),
                _median([each.onion_skin for each in result.contractions]),
                _median(peaks),
                f"{sum(peak > firing.COMMON_DRIVE_PEAK for peak in peaks)} of {len(peaks)}",
            )
        )
        for unit, (label, train) in enumerate(zip(group.labels, group.trains_s, strict=True)):
            key = (name, group.name, label)
            units.append(
                (
                    *key,
                    len(train),
                    rates_hz[unit],
                    interval_cov(np.rint(1e6 * train).astype(np.int64), 1e6),
                )
            )
            discharges += [(*key, time_s) for time_s in train.round(5).tolist()]
            for number, each in enumerate(result.contractions, 1):
                values = (
                    each.recruited_s[unit],
                    each.derecruited_s[unit],
                    each.plateau_rate_hz[unit],
                )
                if present(np.array(values)):
                    recruitment.append((*key, number, *values))
        drive += [
            (name, group.name, group.labels[p.a], group.labels[p.b], p.together_s, p.peak, p.lag_s)
            for p in result.pairs
        ]
    header = ("Trial", "Group", "Units", "Rate (1/s)", "Contractions", "Order ρ", "Onion skin ρ")
    above = f"Pairs above {firing.COMMON_DRIVE_PEAK:g}"
    caption = "Firing of each group: medians over its units, contractions and pairs of units."
    page.table("firing", caption, (*header, "Common drive", above), summary)
    for name, caption, columns, rows in (
        ("rates", "Each unit's rate, pauses left out.", ("discharges", "rate_hz", "cov"), units),
        (
            "recruitment",
            "Recruitment and derecruitment in each contraction.",
            ("contraction", "recruited_s", "derecruited_s", "rate_at_peak_hz"),
            recruitment,
        ),
        (
            "common_drive",
            "Common drive of each pair of units.",
            ("other_unit", "together_s", "peak", "lag_s"),
            drive,
        ),
        ("discharges", "Every discharge.", ("time_s",), discharges),
    ):
        if rows:
            page.table(name, caption, ("trial", "group", "unit", *columns), rows, most_shown=0)
