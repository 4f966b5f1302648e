"""The CT estimate with its interval and warnings, against the wire; and the model's own card."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from realtime_core.columns import COLUMNS, label_of
from realtime_core.frames import WARNINGS
from realtime_core.notices import Phrase, say
from service.figures.panels import draw_uncertainty, legend_above, present, trace
from service.figures.style import BLUE, GREY, INK
from service.pipeline.setup import fingerprint
from service.study.provenance import Provenance, recording_id
from service.workflows.reports.analysed import Analysed, estimate_scores
from service.workflows.reports.page import Page
from service.workflows.reports.sections.drawing import each_drawn

if TYPE_CHECKING:
    from models.activation import ActivationModel

_SCORE_COLUMNS = {"r": "R", "rmse": "RMSE", "voiced_r": "R, voiced", "voiced_rmse": "RMSE, voiced"}
_MEASURES = {
    **{column.name: label_of(column) for column in COLUMNS},
    "pattern": "Amplitude of the CT's pattern",
    "amplitude_ct": "Amplitude like the CT units'",
    "amplitude_other": "Amplitude elsewhere",
    "grid_rms": "Median channel's RMS (µV)",
}


def add_estimate(page: Page, analysed: Sequence[Analysed]) -> None:
    models = {model.content: model for each in analysed if (model := each.processed.setup.model)}
    some = [each for each in analysed if present(each.processed.ct)]
    if not (models or some):
        return
    page.section("CT estimate")
    for text in dict.fromkeys(filter(None, map(_surface_scale, some))):
        page.text(text)
    scores = {each: estimate_scores([each]) for each in some}
    page.notes(caution for each in some for caution in _cautions(each))
    for each in each_drawn(page, some, analysed):
        _predicted(page, each, scores[each])
    if some:
        header: tuple[str, ...] = (
            "Trial",
            "Source",
            "Shown (%)",
            "Mean interval width",
            "Doubtful (%)",
            "Mostly because",
        )
        page.table("confidence", "How sure the estimate is.", header, map(_confidence, some))
    rows = [
        (
            each.name,
            *(scores[each][key] for key in _SCORE_COLUMNS),
            _covered_percent(each),
            100 * each.processed.out_of_range.mean(),
            _seen_in_training(each),
        )
        for each in some
        if scores[each]["rmse"] is not None
    ]
    if rows:
        header = (
            "Trial",
            *_SCORE_COLUMNS.values(),
            "In the interval (%)",
            "Out of range (%)",
            "Seen in training",
        )
        page.table("estimate", "The estimate against the CT wire.", header, rows)
    for number, model in enumerate(models.values(), 1):
        page.heading("The model" if len(models) == 1 else f"Model {number}")
        _card(page, model, "model" if number == 1 else f"model_{number}")


def _surface_scale(each: Analysed) -> str:
    surface = each.calibration.surface if each.calibration else None
    if surface is None or each.processed.ct_source == "model":
        return ""
    return f"The surface estimate takes neither wire nor voice: {surface.scale}."


def _confidence(each: Analysed) -> tuple[object, ...]:
    frames = each.processed
    shown, widths = np.isfinite(frames.ct), frames.ct_high - frames.ct_low
    commonest = list(WARNINGS.values())[frames.warnings.sum(axis=0).argmax()]
    return (
        each.name,
        frames.ct_source,
        100 * shown.mean(),
        np.nanmean(widths) if present(widths) else None,
        100 * frames.doubtful[shown].mean(),
        commonest if frames.doubtful.any() else None,
    )


def _covered_percent(each: Analysed) -> float | None:
    frames, reference = each.processed, each.reference
    both = np.isfinite(frames.ct_low + reference)
    inside = (frames.ct_low <= reference) & (reference <= frames.ct_high)
    return float(100 * inside[both].mean()) if both.any() else None


def _seen_in_training(each: Analysed) -> bool:
    """Return whether the recording gave the model its examples, or their scale."""
    model = each.processed.setup.model
    if model is None:
        return False
    recording, scale = each.trial.recording, model.normalization
    inputs = Provenance.from_dict(model.card.get("provenance")).inputs
    is_listed = recording_id(recording) in {one.id for one in inputs}
    return is_listed or bool(scale and scale.of_recording(fingerprint(recording)))


def _cautions(each: Analysed) -> list[str]:
    if not present(each.reference):
        return []
    if _seen_in_training(each):
        return [
            f"{each.name} helped to train or scale this model, so its scores may flatter. "
            "The model's held-out scores are below."
        ]
    if each.processed.setup.normalization is None:
        return [
            say(
                t"The wire is scaled as in the model's training, which holds only for the same "
                t"insertion and gain. For another visit {Phrase.GIVE_OWN_NORMALIZATION}."
            )
        ]
    return []


def _predicted(page: Page, each: Analysed, scores: dict[str, Any]) -> None:
    frames, reference = each.processed, each.reference
    compared = scores["rmse"] is not None
    source = "the surface EMG alone" if frames.ct_source == "surface" else "the model"
    caption = f"The CT activation as estimated by {source}"
    caption += ", against the normalised envelope of the CT wire." if compared else "."
    if frames.doubtful.any():
        caption += " Yellow marks doubtful frames."
    with page.figure(caption, 2.7) as figure:
        ratios = (2.9, 1) if compared else (1,)
        course, *beside = figure.subplots(1, len(ratios), width_ratios=ratios, squeeze=False)[0]
        top = 1.05 * max(np.nanmax([frames.ct, frames.ct_high, reference]), 0.1)
        if compared:
            trace(course, frames.time_s, reference, GREY, label="Wire", lw=0.8)
        trace(course, frames.time_s, frames.ct, BLUE, label="Estimate", lw=1.2)
        draw_uncertainty(course, frames.frames)
        course.set(xlabel="Time (s)", ylabel="CT activation", ylim=(0, top))
        course.set_xlim(each.trial.start_s, each.trial.stop_s)
        legend_above(course)
        for axes in beside:
            alpha = float(np.clip(15 / np.sqrt(len(reference)), 0.05, 0.7))
            axes.scatter(reference, frames.ct, s=6, color=BLUE, alpha=alpha, lw=0, rasterized=True)
            axes.plot([0, top], [0, top], color=INK, lw=0.6, ls="--")
            axes.set(xlabel="Wire", ylabel="Estimate", xlim=(0, top), ylim=(0, top))
            r = "" if scores["r"] is None else f"R = {scores['r']:.3f}, "
            axes.set_title(f"{r}RMSE = {scores['rmse']:.3f}", weight="normal")


def _card(page: Page, model: "ActivationModel", name: str) -> None:
    from models.activation.fitting import SCORES

    card = model.card
    page.facts(
        {
            "Preset": card.get("preset"),
            "Trained on": "simulated signals" if card.get("simulated") else "recordings",
            "Subjects": card.get("subjects"),
            "Training data (s)": card.get("seconds"),
            "Held out": card.get("held_out"),
        }
    )
    if card.get("target"):
        page.text(f"An activation of {card['target']}.")
    page.notes(card.get("notices", ()))
    named = [(SCORES.get(key, key), scores) for key, scores in card["scores"].items()]
    named += [(f"Left out: {each['subject']}", each) for each in card.get("subjects_left_out", ())]
    page.table(
        f"{name}_scores",
        "The model's scores at training, beside its baselines.",
        ("Test", *_SCORE_COLUMNS.values()),
        ((title, *map(scores.get, _SCORE_COLUMNS)) for title, scores in named),
    )
    page.table(
        f"{name}_ranges",
        "The range of each input in training.",
        ("Input", "Lowest", "Highest"),
        ((_MEASURES.get(key, key), *each["seen"]) for key, each in card["ranges"].items()),
    )
