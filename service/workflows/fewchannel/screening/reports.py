"""The page of a screening evaluation."""

from collections.abc import Mapping
from typing import Any

from service.figures.style import BLUE, COLOURS, GREY
from service.workflows.fewchannel.inputs import RESEARCH_ONLY
from service.workflows.reports.page import Page

_TOGETHER = "all tasks together"
_MEASURES = ("balanced_accuracy", "sensitivity", "specificity")


def evaluation_page(result: Mapping[str, Any], source: str) -> Page:
    page = Page("Research screening, cross-validated", source, simulated=result["simulated"])
    page.notes([f"{RESEARCH_ONLY} No clinical accuracy is claimed.", *result["notices"]])
    facts = {name.replace("_", " ").capitalize(): with_interval(result, name) for name in _MEASURES}
    p_value = result["p_value"]
    page.facts(facts | {"Permutation p": "not tested" if p_value is None else f"{p_value:.3f}"})
    page.text(f"{groups_sentence(result)} {result['folds']} Ranges are 95 % intervals.")

    page.section("Selected features")
    selected = result["selected_features"]
    if p_value is None or p_value > 0.05:
        page.notes(["The score is not shown to beat chance, so these features may be noise."])
    caption = (
        f"The highest Fisher ratios among {result['n_features']} features a task, over all "
        "subjects. L_X-R_X is left minus right; asymmetry is (L − R) / (L + R) of the RMS."
    )
    with page.figure(caption, 0.8 + 0.24 * len(selected)) as figure:
        axes = figure.subplots()
        axes.barh(range(len(selected)), [each["fisher_ratio"] for each in selected], color=BLUE)
        axes.set_yticks(range(len(selected)), [f"{e['feature']} ({e['task']})" for e in selected])
        axes.invert_yaxis()
        axes.set_xlabel("Between-group over within-group variance")
    header = ("task", "feature", "fisher_ratio", "folds")
    caption = "The same features, with the number of folds that selected each."
    page.table("features", caption, header, [[each[k] for k in header] for each in selected])

    page.section("Tasks and classifiers")
    parts = {_TOGETHER: result, **result["tasks"]}
    caption = "Balanced accuracy with its 95 % interval. The dashed line is chance."
    with page.figure(caption, 1.0 + 0.24 * len(parts)) as figure:
        panels = figure.subplots(1, len(result["classifiers"]), sharey=True)
        for axes, name, colour in zip(panels, result["classifiers"], COLOURS, strict=False):
            scores = [part["classifiers"][name] for part in parts.values()]
            rows = range(len(parts))
            low, high = zip(*(each["balanced_accuracy_ci"] for each in scores), strict=True)
            axes.axvline(0.5, color=GREY, linestyle="--", linewidth=0.8)
            axes.hlines(rows, low, high, color=colour)
            axes.plot([each["balanced_accuracy"] for each in scores], rows, "o", color=colour, ms=4)
            axes.set(title=name, xlim=(0, 1.03), ylim=(len(parts) - 0.5, -0.5))
            axes.set_yticks(rows, list(parts))
    page.table(
        "scores",
        "The p values are not corrected for the number of rows, and the best row is optimistic: "
        "quote the headline score.",
        ("task", "classifier", *_MEASURES, "p_value"),
        [
            (task, name, *(with_interval(each, measure) for measure in _MEASURES), each["p_value"])
            for task, part in parts.items()
            for name, each in part["classifiers"].items()
        ],
    )
    page.section("Features of each task")
    page.table(
        "task_features",
        "What each task selects when it is taken alone.",
        header,
        [
            [each[k] for k in header]
            for part in result["tasks"].values()
            for each in part["selected_features"]
        ],
    )
    return page


def with_interval(scores: Mapping[str, Any], name: str) -> str:
    low, high = scores[f"{name}_ci"]
    return f"{100 * scores[name]:.0f} % ({100 * low:.0f}-{100 * high:.0f})"


def groups_sentence(result: Mapping[str, Any]) -> str:
    positive, negative = result["positive"], result["negative"]
    return (
        f"{positive['n_subjects']} subjects of '{positive['group']}' (sensitivity) against "
        f"{negative['n_subjects']} of '{negative['group']}' (specificity)."
    )
