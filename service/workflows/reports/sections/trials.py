"""The visit as it went: its trials, the operator's notes, feedback rounds and the voice map."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.ticker import ScalarFormatter

from drivers.recording import Recording
from drivers.trials import trial_event
from realtime_core.acoustics import without_slips
from realtime_core.acoustics.voice_map import VoiceMap, as_image
from realtime_core.frames import FRAME_RATE_HZ
from service.study.edits.trials import other_markers
from service.study.visit import visit_of
from service.workflows.history import readable_scores
from service.workflows.reports.analysed import Analysed
from service.workflows.reports.page import Page
from service.workflows.summary import COLUMNS, Row, rows_of

_TITLES = {
    "file": "File",
    "number": "No.",
    "task": "Task",
    "start_s": "Start (s)",
    "stop_s": "Stop (s)",
    "ct_mean": "CT, mean",
    "ct_shown": "CT, as shown",
    "ct_sd": "CT, SD",
    "ct_doubtful_share": "Share doubtful",
    "f0_hz_median": "f0 (Hz)",
    "spl_db_mean": "SPL (dB)",
    "spl_clipped_share": "Share clipped",
    "wire_mean": "Wire",
    "units_active": "Units active",
    "rate_hz_mean": "Rate (/s)",
    "feedback_score": "Share in target",
    "flag": "Flag",
}
_FEWEST_FRAMES = 2


def _rows(each: Analysed) -> Iterator[Row]:
    """Yield the rows of the table of trials, with what the console showed of each."""
    shown = each.shown
    for row in rows_of(each.trial, each.processed):
        number = shown.numbers[row["trial"]]
        ct = shown.ct_mean(row["start_s"], row["stop_s"]) if each.recomputation else None
        flag = "late cue" if number in shown.late_trials else None
        yield row | {"number": number, "ct_shown": ct, "flag": flag}


def _remarks(rows: Sequence[Row]) -> Iterator[str]:
    if any(row["ct_shown"] is not None for row in rows):
        yield "The CT was recomputed. “CT, as shown” is the mean of what the console showed."
    if any(row["flag"] for row in rows):
        yield (
            "In a trial with a late cue the analysis had fallen behind, so the participant saw "
            "the cue and its countdown late, and the trial may be longer than planned."
        )
    if any(row["number"] != row["trial"] for row in rows):
        yield (
            "Trials have the console's numbers. The review and the table for statistics count "
            "from 1 in each recording."
        )


def add_trials(page: Page, analysed: Sequence[Analysed]) -> None:
    page.section("Trials")
    rows = [row for each in analysed for row in _rows(each)]
    kept = [row for row in rows if not row["rejected"]]
    if n_rejected := len(rows) - len(kept):
        page.text(f"Rejected trials are left out: {n_rejected} of {len(rows)}.")
    columns = [key for key in _TITLES if any(row[key] is not None for row in kept)]
    if not any(row["spl_clipped_share"] for row in kept):
        columns = [key for key in columns if key != "spl_clipped_share"]
    if len({row["file"] for row in kept}) == 1:
        columns.remove("file")
    if kept:
        page.notes(_remarks(kept))
        cells = ([row[key] for key in columns] for row in kept)
        page.table("by_trial", "Trial by trial.", [_TITLES[key] for key in columns], cells)
    header = [key for key in COLUMNS if key != "simulated"]
    cells = ([row[key] for key in header] for row in rows)
    caption = "For statistics, as `crico summarize` writes it, with rejected trials marked."
    page.table("summary", caption, header, cells, most_shown=0)
    recordings = list(dict.fromkeys(each.trial.recording for each in analysed))
    _add_notes(page, recordings)
    _add_feedback(page, recordings)
    _add_voice_map(page, analysed)


def _add_notes(page: Page, recordings: Sequence[Recording]) -> None:
    """Add a visit's newest notes, or else the recording's own, and its markers."""
    notes = [
        visit.notes if (visit := visit_of(each)) else str(each.meta.get("notes", ""))
        for each in recordings
    ]
    markers = [
        (each.path.name, float(marker.time_s), marker.text)
        for each in recordings
        for marker in other_markers(each)
        if (trial_event(marker.text) or [""])[0] != "late"  # the table of trials has these
    ]
    if any(notes) or markers:
        page.heading("The operator's notes")
    for text in dict.fromkeys(filter(None, notes)):
        page.text(text)
    if markers:
        page.table("markers", "Markers.", ("File", "Time (s)", "Text"), markers, most_shown=50)


def _add_feedback(page: Page, recordings: Sequence[Recording]) -> None:
    visits = {visit.id: visit for visit in map(visit_of, recordings) if visit}
    rows = [
        (
            visit.id,
            score["number"],
            str(score.get("started", ""))[11:16] or None,
            score["words"],
            score["elapsed_s"],
            score.get("paused_s"),
            score["measured_s"],
            None if score["void"] else 100 * score["in_target_s"] / score["measured_s"],
        )
        for visit in visits.values()
        for score in readable_scores(visit.scores)
    ]
    if rows:
        page.heading("Feedback")
        lengths = ("Length (s)", "Paused (s)", "Measured (s)")
        header = ("Visit", "Round", "Time", "Target", *lengths, "In target (%)")
        caption = (
            "Every round of the visit, as it was scored then. A round pauses while the participant "
            "cannot see the signal. A doubtful CT is not measured, nor is silence under a pitch "
            "target; under other targets silence counts. A round with nothing measured is void."
        )
        page.table("feedback", caption, header, rows)


def _add_voice_map(page: Page, analysed: Sequence[Analysed]) -> None:
    parts = [
        np.column_stack([f0_hz, p.spl_db, np.where(p.doubtful, np.nan, p.ct)])[~each.rejected]
        for each in analysed
        for p, f0_hz in [(each.processed, without_slips(each.processed.f0_hz))]
    ]
    frames = np.concatenate(parts)
    frames = frames[np.isfinite(frames[:, :2]).all(axis=1)]
    has_ct = np.isfinite(frames[:, 2])
    (voice_map := VoiceMap()).add_voiced(*(frames[has_ct] if has_ct.any() else frames).T)
    cells = voice_map.cells()
    cells = cells[cells[:, 2] >= _FEWEST_FRAMES / FRAME_RATE_HZ]
    if not len(cells) or len({a.processed.provenance.participant for a in analysed}) > 1:
        return
    column, label = (3, "Mean CT activation") if has_ct.any() else (2, "Time (s)")
    page.heading("Voice map")
    caption = "Where the voice has been, in cells of one semitone by 2 dB."
    if has_ct.any():
        caption += " Doubtful frames are left out."
    with page.figure(caption) as figure:
        axes = figure.subplots()
        figure.colorbar(axes.pcolormesh(*as_image(cells, cells[:, column]), vmin=0), label=label)
        is_calibrated = all(each.processed.spl_calibrated for each in analysed)
        level = "SPL (dB)" if is_calibrated else "Level (dB, relative)"
        axes.set(xscale="log", xlabel="f0 (Hz)", ylabel=level)
        axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=ScalarFormatter())
