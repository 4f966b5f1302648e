"""What was analysed, what is missing, and the signals over time."""

from collections.abc import Callable, Sequence
from dataclasses import astuple

import numpy as np

from realtime_core.columns import COLUMNS, label_of, later_columns
from realtime_core.notices import Option, Phrase, say
from service.figures.panels import present, time_axis, trace
from service.figures.style import BLUE, GREEN, INK, ORANGE, PURPLE, SKY, YELLOW
from service.pipeline.conditioning import why_not_a_grid
from service.study.fitted import NOUNS
from service.workflows.reports.analysed import Analysed, estimate_scores
from service.workflows.reports.page import Page, shown
from service.workflows.reports.sections.drawing import each_drawn

_WIRE_COLOURS = (GREEN, PURPLE, YELLOW, SKY)
_RELEASED_HEADINGS = (
    *("time_s", "f0_hz", "spl_db", "cst", "cst_other", "ct", "reference"),
    *("ct_low", "ct_high", "doubtful"),
)
_MOST_WIRES_DRAWN = 8


def _has_grid(each: Analysed) -> bool:
    surface = each.trial.recording.main("emg")
    return surface is not None and not why_not_a_grid(surface.info)


_GAPS: dict[str, Callable[[Analysed], bool]] = {
    "No electrode grid, so no surface units, CST or CT estimate.": lambda a: not _has_grid(a),
    say(
        t"No calibration, so no surface units, CST or CT estimate. {Phrase.GIVE_CALIBRATION}."
    ): lambda a: _has_grid(a) and a.calibration is None,
    "The calibration holds no motor unit. Calibrate on a longer stretch of phonation.": lambda a: (
        a.calibration is not None and not a.calibration.unit_ids
    ),
    say(t"No electrode positions, so no unit locations. {Phrase.CALIBRATE_WITH_GRID}."): lambda a: (
        a.calibration is not None and a.calibration.positions_mm is None
    ),
    say(
        t"No surface estimate and no model, so no CT estimate. Calibrate with a glide, or "
        t"{Phrase.GIVE_MODEL}."
    ): lambda a: a.calibration is not None and not a.processed.ct_source,
    "No wire, so no validation, normalisation or activation plots.": lambda a: not a.wire_labels,
    "No microphone, so no f0, SPL, normalisation or activation plots.": lambda a: (
        a.trial.recording.main("audio") is None
    ),
    say(
        t"No normalised CT wire, so nothing to hold the estimate against. "
        t"{Phrase.GIVE_NORMALIZATION}."
    ): (
        lambda a: (
            bool(a.wire_labels) and present(a.processed.ct) and not present(a.processed.reference)
        )
    ),
}


def missing_from(analysed: Sequence[Analysed], wire_seconds: float) -> list[str]:
    """List what the report cannot show, why, and how to get it."""
    missing = []
    for text, applies in _GAPS.items():
        names = [each.name for each in analysed if applies(each)]
        if names:
            missing.append(
                text if len(names) == len(analysed) else say(t"{'; '.join(names)}: {text}")
            )
    if wire_seconds == 0 and any(each.wire_labels for each in analysed):
        missing.append(say(t"No wire units or two-source matching, as {Option.WIRE_SECONDS} is 0."))
    return missing


def _headlines(analysed: Sequence[Analysed]) -> dict[str, object]:
    seconds = sum(each.trial.stop_s - each.trial.start_s for each in analysed)
    facts: dict[str, object] = {"Analysed": f"{seconds:.1f} s"}
    calibration, validation = analysed[0].calibration, analysed[0].validation
    if calibration and all(each.calibration is calibration for each in analysed):
        units = calibration.unit_table.without_dropped()
        facts["Surface units"] = f"{len(units)}, {units.count('ct')} of them CT"
    if validation and len(analysed) == 1:
        n_common = sum(match.is_common for match in validation.matches)
        common = f", {n_common} also on the grid" if validation.matches else ""
        facts["Wire units"] = f"{len(validation.wire_units)}{common}"
    if any(present(each.processed.ct + each.reference) for each in analysed):
        scores = estimate_scores(analysed)
        facts["CT estimate against the wire"] = (
            f"R {shown(scores['r'])}, RMSE {shown(scores['rmse'])}"
        )
    return facts


def _add_inputs(page: Page, analysed: Sequence[Analysed]) -> None:
    """Add a table of every file that the report was made from, with participant and visit."""
    inputs = dict.fromkeys(one for each in analysed for one in each.processed.provenance.inputs)
    rows = [
        (NOUNS.get(kind, kind), name, participant or None, visit or None, digest)
        for kind, name, digest, participant, visit in map(astuple, inputs)
    ]
    header = ("Input", "File", "Participant", "Visit", "Digest")
    page.table("inputs", "What this report was made from.", header, rows)


def add_overview(
    page: Page, analysed: Sequence[Analysed], missing: Sequence[str], notices: Sequence[str]
) -> None:
    page.section("Overview")
    if any(each.processed.other_participant.any() for each in analysed):
        page.notes(["Made with another participant's calibration, model or normalisation."])
    if len(headlines := _headlines(analysed)) > 1:
        page.facts(headlines)
    rows = []
    for each in analysed:
        trial, calibration, validation = each.trial, each.calibration, each.validation
        units = calibration.unit_table.without_dropped() if calibration else None
        rows.append(
            (
                each.name,
                each.processed.provenance.participant or None,
                trial.task or None,
                float(trial.start_s),
                float(trial.stop_s),
                ", ".join(
                    f"{info.name} {info.n_channels} × {info.rate_hz:g} Hz"
                    for info in (signal.info for signal in trial.recording.signals)
                    if info.kind in ("emg", "iemg", "audio")
                ),
                None if units is None else len(units),
                None if units is None else units.count("ct"),
                len(validation.wire_units) if validation else None,
                trial.recording.simulated,
            )
        )
    header = ("Trial", "Subject", "Task", "Start (s)", "Stop (s)", "Streams")
    counts = ("Surface units", "CT units", "Wire units")
    if len({row[-1] for row in rows}) > 1:
        page.table("trials", "What was analysed.", (*header, *counts, "Simulated trial"), rows)
    else:
        page.table("trials", "What was analysed.", (*header, *counts), [row[:-1] for row in rows])
    _add_inputs(page, analysed)
    for title, texts in (("Not in this report", missing), ("Notes", notices)):
        if texts:
            page.heading(title)
            page.notes(texts)


def add_signals(page: Page, analysed: Sequence[Analysed]) -> None:
    some = [each for each in analysed if _panels(each)]
    if not some:
        return
    page.section("Signals")
    for each in each_drawn(page, some, analysed):
        panels = _panels(each)
        caption = (
            "Frames of 50 ms, 40 a second, as the live pipeline computes them. A wire is shown by "
            "its envelope, and a cluster of units by its cumulative spike train (CST)."
        )
        with page.figure(caption, 0.7 + 1.0 * len(panels)) as figure:
            column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
            for axes, (label, values, colour) in zip(column, panels, strict=True):
                trace(axes, each.processed.time_s, values, colour)
                axes.set_ylabel(label)
                if colour != INK:
                    axes.set_ylim(bottom=0)
            time_axis(column, each.trial)
            figure.align_ylabels()
    wires = list(dict.fromkeys(label for each in some for label in each.wire_labels))
    names = [*_RELEASED_HEADINGS, *later_columns(_RELEASED_HEADINGS)]
    rows = []
    for each in some:
        frames = each.processed
        envelopes = dict(zip(each.wire_labels, frames.envelopes_uv.T, strict=True))
        columns = [getattr(frames, name) for name in names]
        columns += [envelopes.get(label, frames.time_s * np.nan) for label in wires]
        rows += [(each.name, *row) for row in np.column_stack(columns).round(4).tolist()]
    header = ("trial", *names, *(f"envelope_uv {label}" for label in wires))
    page.table("frames", "Every frame's values.", header, rows, most_shown=0)


def _panels(each: Analysed) -> list[tuple[str, np.ndarray, str]]:
    frames = each.processed
    wires = list(zip(each.wire_labels, frames.envelopes_uv.T, strict=True))[:_MOST_WIRES_DRAWN]
    panels = [
        ("f0 (Hz)", frames.f0_hz, INK),
        ("SPL (dB)" if frames.spl_calibrated else "Level (dB,\nrelative)", frames.spl_db, INK),
        *(
            (f"{label[:14]}\n(µV)", values, _WIRE_COLOURS[index % len(_WIRE_COLOURS)])
            for index, (label, values) in enumerate(wires)
        ),
        ("CST,\nCT units", frames.cst, BLUE),
        ("CST,\nother units", frames.cst_other, ORANGE),
        *(
            (label_of(column), frames.later_columns[column.name], INK)
            for column in COLUMNS
            if column.name in frames.later_columns
        ),
    ]
    return [panel for panel in panels if present(panel[1])]
