"""The wires' units, and how the surface units and their CST agree with the wires."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from realtime_core.arrays import Floats
from realtime_core.firing import template_train
from realtime_core.frames import FRAME_RATE_HZ
from realtime_core.validation import DriveAgreement, compare_drive
from realtime_core.validation.drive import BAND_HZ
from realtime_core.validation.matching import COMMON_ROA
from service.figures.panels import legend_above, present, say, trace
from service.figures.style import BLUE, GREEN, GREY, INK
from service.workflows.reports.analysed import SURFACE_CT, SURFACE_OTHER, Analysed, wire_unit_label
from service.workflows.reports.page import Page
from service.workflows.reports.sections.drawing import colour_of, each_drawn
from service.workflows.validation import Validation
from service.workflows.visits import accepted_envelopes_uv

_TRAIN_S = 0.15
_MOST_WIRES_DRAWN = 4

Drives = dict[tuple[str, int], DriveAgreement]


def add_validation(page: Page, analysed: Sequence[Analysed]) -> None:
    drives = {each: _drives(each) for each in analysed}
    some = [each for each in analysed if drives[each] or each.wire_groups()]
    if not some:
        return
    page.section("Against the wire" if any(drives.values()) else "Wire motor units")
    for each in each_drawn(page, some, analysed):
        if drives[each]:
            _cst(page, each, drives[each])
        if validation := each.validation:
            wires = dict.fromkeys(unit.channels[0] for unit in validation.wire_units)
            for channel in list(wires)[:_MOST_WIRES_DRAWN]:
                _template_trains(page, validation, channel, each.wire_labels[channel])
            _matching(page, each, validation)
    _drive_tables(page, drives)
    _unit_table(page, some)


def _csts(each: Analysed) -> dict[str, Floats]:
    both = {SURFACE_CT: each.processed.cst, SURFACE_OTHER: each.processed.cst_other}
    return {name: cst for name, cst in both.items() if present(cst)}


def _drives(each: Analysed) -> Drives:
    return {
        (name, channel): compare_drive(cst, envelope_uv, FRAME_RATE_HZ)
        for name, cst in _csts(each).items()
        for channel, envelope_uv in enumerate(accepted_envelopes_uv(each.trial, each.processed).T)
        if present(cst + envelope_uv)
    }


def _scaled(values: Floats) -> Floats:
    return values / (np.nanpercentile(values, 99) or 1)


def _cst(page: Page, each: Analysed, drives: Drives) -> None:
    channels = [channel for _, channel in drives]
    channel = each.ct_channel if each.ct_channel in channels else channels[0]
    csts = {name: cst for name, cst in _csts(each).items() if (name, channel) in drives}
    wire = each.wire_labels[channel]
    caption = (
        "Each cluster's cumulative spike train (CST) against the wire's envelope, both divided by "
        "their 99th percentile. Right: magnitude-squared coherence; unrelated signals pass the "
        "dashed line at one frequency in twenty."
    )
    with page.figure(caption, 0.9 + 1.6 * len(csts)) as figure:
        grid = figure.subplots(len(csts), 2, sharex="col", squeeze=False, width_ratios=(3.3, 1))
        time_s = each.processed.time_s
        for (left, right), (name, cst) in zip(grid, csts.items(), strict=True):
            drive, colour = drives[name, channel], colour_of(name)
            trace(left, time_s, _scaled(cst), colour, label=f"CST, R = {drive.r:.2f}", lw=0.8)
            trace(
                left,
                time_s,
                _scaled(each.processed.envelopes_uv[:, channel]),
                INK,
                label=wire,
                lw=0.7,
            )
            left.set(title=name, ylabel="Relative activity", ylim=0)
            legend_above(left)
            _coherence(right, drive, colour)
        grid[-1, 0].set(xlabel="Time (s)", xlim=(each.trial.start_s, each.trial.stop_s))
        grid[-1, 1].set_xlabel("Frequency (Hz)")


def _coherence(axes: Axes, drive: DriveAgreement, colour: str) -> None:
    coherence = drive.coherence
    if not present(coherence.values):
        say(axes, "Too short or too\nquiet for coherence")
        return
    axes.axvspan(0, BAND_HZ, color=GREY, alpha=0.12, lw=0)
    axes.plot(coherence.frequencies_hz[1:], coherence.values[1:], color=colour, marker="o", ms=2.5)
    axes.axhline(coherence.chance, color=INK, lw=0.6, ls="--")
    axes.set(ylabel="Coherence", ylim=(0, 1), xlim=(0, FRAME_RATE_HZ / 2))
    axes.set_title(f"Mean {coherence.mean:.2f} below {BAND_HZ:g} Hz", weight="normal")


def _template_trains(page: Page, validation: Validation, channel: int, label: str) -> None:
    wire = validation.wire
    units = {i: each for i, each in enumerate(validation.wire_units) if each.channels[0] == channel}
    rate_hz, n = wire.info.rate_hz, round(_TRAIN_S * wire.info.rate_hz)
    pooled = np.sort(np.concatenate([each.spikes for each in units.values()]))
    first = int(np.clip(pooled[len(pooled) // 2] - n // 2, 0, max(wire.n_samples - n, 0)))
    samples = wire.read(first, first + n)[:, channel]
    rows: dict[str, Floats] = {"Signal": samples - np.median(np.nan_to_num(samples))}
    for index, each in units.items():
        template = each.unit.template_uv[:, 0]
        template = template - np.linspace(template[0], template[-1], len(template))
        starts = each.spikes - first - len(template) // 2
        rows[wire_unit_label(index)] = template_train(template, starts, len(samples))
    rows["Residual"] = 2 * rows["Signal"] - np.sum(list(rows.values()), axis=0)
    largest_uv = max(np.ptp(each.unit.template_uv[:, 0]) for each in units.values())
    step_uv = 0.8 * max(float(largest_uv), 1e-9)
    clock = wire.alignment_at(next(iter(units.values())).times_s[0])
    caption = (
        f"{label}, template trains from "
        f"{clock.time_s(first):.2f} s: the signal, each unit's median potential "
        "at its discharges, and what they leave."
    )
    with page.figure(caption, 1.1 + 0.27 * len(rows)) as figure:
        axes = figure.subplots()
        time_ms = 1000 * np.arange(len(samples)) / rate_hz
        levels = -step_uv * (np.arange(len(rows)) + 0.6 * (np.arange(len(rows)) > 0))
        for level, (name, values) in zip(levels, rows.items(), strict=True):
            colour = {"Signal": INK, "Residual": GREY}.get(name, GREEN)
            trace(axes, time_ms, values + level, colour, lw=0.7)
        bar_uv = float(f"{step_uv:.1g}")
        x = 1000 * _TRAIN_S * 1.015
        axes.plot([x, x], [-bar_uv / 2, bar_uv / 2], color=INK, lw=1.5, clip_on=False)
        axes.annotate(
            f"{bar_uv:g} µV",
            (x, 0),
            (4, 0),
            textcoords="offset points",
            va="center",
            annotation_clip=False,
        )
        axes.set_yticks(levels, list(rows))
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.set(xlabel="Time (ms)", xlim=(0, 1000 * _TRAIN_S))


def _matching(page: Page, each: Analysed, validation: Validation) -> None:
    matches, calibration = validation.matches, each.calibration
    if not matches or calibration is None:
        return
    caption = (
        "Two-source matching: each wire unit's rate of agreement (RoA, ±1 ms, lag removed) with "
        "its best surface unit, named below it. Black strokes are the chance level from shifted "
        f"trains. Blue pairs are common: above chance and at least {100 * COMMON_ROA:g} % (dashed)."
    )
    with page.figure(caption, 2.3) as figure:
        axes = figure.subplots()
        x = np.arange(len(matches))
        colours = [BLUE if match.is_common else "#c5ccd3" for match in matches]
        axes.bar(x, [100 * match.roa for match in matches], 0.55, color=colours)
        axes.hlines([100 * match.chance_roa for match in matches], x - 0.36, x + 0.36, color=INK)
        axes.axhline(100 * COMMON_ROA, color=INK, lw=0.6, ls="--")
        labels = [
            f"{wire_unit_label(m.wire_unit)}\n{calibration.unit_ids[m.surface_unit]}"
            for m in matches
        ]
        axes.set_xticks(x, labels, size=8 if len(x) < 25 else 6)
        spare = max(8 - len(x), 0) / 2
        axes.set(ylabel="RoA (%)", ylim=(0, 100), xlim=(-0.7 - spare, len(x) - 0.3 + spare))
        axes.set_xlabel("Wire unit and surface unit")


def _drive_tables(page: Page, drives: dict[Analysed, Drives]) -> None:
    rows, curves = [], []
    for each, own in drives.items():
        for (name, channel), drive in own.items():
            key, coherence = (each.name, name, each.wire_labels[channel]), drive.coherence
            rows.append(
                (*key, drive.r, drive.rmse, coherence.mean, coherence.peak, coherence.chance)
            )
            curves += [
                (*key, *pair)
                for pair in zip(coherence.frequencies_hz, coherence.values, strict=True)
            ]
    if rows:
        page.table(
            "cst",
            f"Each cluster's CST against each wire's envelope; coherence below {BAND_HZ:g} Hz.",
            ("Trial", "Cluster", "Wire", "R", "RMSE", "Mean coherence", "Peak coherence", "Chance"),
            rows,
        )
        header = ("trial", "cluster", "wire", "frequency_hz", "coherence")
        page.table("coherence", "Coherence at each frequency.", header, curves, most_shown=0)


def _unit_table(page: Page, analysed: Sequence[Analysed]) -> None:
    rows = []
    for each in analysed:
        if each.validation is None:
            continue
        summary = each.validation.summary()
        matches = {match["wire_unit"]: match for match in summary["matches"]}
        for unit, wire_unit in zip(summary["wire_units"], each.validation.wire_units, strict=True):
            match = matches.get(unit["unit"], {})
            rows.append(
                (
                    *(each.name, wire_unit_label(unit["unit"]), each.wire_name(wire_unit.channels)),
                    *(unit[key] for key in ("discharges", "cov", "amplitude_uv")),
                    *(match.get(key) for key in ("surface_id", "roa", "chance_roa")),
                    1000 * match["lag_s"] if match else None,
                    match.get("is_common"),
                )
            )
    if rows:
        header = ["Trial", "Unit", "Wire", "Discharges", "Interval CoV", "Amplitude (µV)"]
        caption = "The wires' motor units"
        if any(row[-1] is not None for row in rows):
            header += ["Surface unit", "RoA", "Chance RoA", "Lag (ms)", "Common"]
            caption += ", each with the surface unit that agrees with it best"
        page.table("wire_units", f"{caption}.", header, (row[: len(header)] for row in rows))
