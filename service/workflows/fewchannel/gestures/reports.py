"""Pages for a recording's gestures and for a cross-validation."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from models.gestures import UNKNOWN
from service.figures.style import BLUE, COLOURS, GREY, INK
from service.workflows.fewchannel.gestures.detection import HOUR_S, GestureEvents
from service.workflows.fewchannel.inputs import RESEARCH_ONLY
from service.workflows.reports.page import Page

EVENT_COLUMNS = ("start_s", "stop_s", "label", "confidence")


def timeline_page(timeline: GestureEvents) -> Page:
    page = Page("Vocal gestures", timeline.path.name, simulated=timeline.simulated)
    page.notes([RESEARCH_ONLY, *timeline.notices])
    unit, unit_s = next(
        (name, seconds)
        for name, seconds in (("h", HOUR_S), ("min", 60), ("s", 1))
        if timeline.duration_s >= 2 * seconds or seconds == 1
    )
    labels, totals = timeline.labels, timeline.totals()
    colours = [GREY if k == UNKNOWN else COLOURS[n % len(COLOURS)] for n, k in enumerate(labels)]
    page.facts(
        {
            "Duration": f"{timeline.duration_s / unit_s:.3g} {unit}",
            "Gestures named": sum(totals.values()) - totals[UNKNOWN],
            "Unknown bursts": totals[UNKNOWN],
        }
    )

    page.section("Timeline")
    caption = "One stroke for each burst of activity, in the row of the answer that it got."
    with page.figure(caption, 0.9 + 0.32 * len(labels)) as figure:
        axes = figure.subplots()
        for row, (label, colour) in enumerate(zip(labels, colours, strict=True)):
            times = [event.start_s / unit_s for event in timeline.events if event.label == label]
            style: dict[str, Any] = {"markersize": 13, "markeredgewidth": 0.7, "rasterized": True}
            axes.plot(times, np.full(len(times), row), "|", color=colour, **style)
        axes.set_yticks(range(len(labels)), [f"{label} ({totals[label]:,})" for label in labels])
        axes.set(xlim=(0, max(timeline.duration_s, 1) / unit_s), ylim=(len(labels) - 0.4, -0.6))
        axes.set_xlabel(f"Time from the start ({unit})")

    page.section("Hourly counts")
    hourly = timeline.hourly()
    if len(hourly) > 1:
        with page.figure("Bursts in each hour from the start of the recording.") as figure:
            axes = figure.subplots()
            below = np.zeros(len(hourly))
            for label, colour in zip(labels, colours, strict=True):
                counts = [hour["counts"][label] or 0 for hour in hourly]
                axes.bar(np.arange(len(hourly)) + 0.5, counts, 0.9, below, color=colour)
                below = below + counts
            for hour in (each["hour"] for each in hourly if not each["recorded_s"]):
                axes.text(hour + 0.5, 0, "  no signal", rotation=90, ha="center", va="bottom")
            axes.set(xlabel="Time from the start (h)", ylabel="Count", xlim=(0, len(hourly)))
            axes.locator_params(integer=True)
            figure.legend(
                [bars[0] for bars in axes.containers],
                labels,
                loc="outside right upper",
                reverse=True,
            )
    page.table(
        "hourly",
        "Counts in each hour, with the minutes of signal that they rest on.",
        ("hour", "minutes_recorded", *labels),
        [(each["hour"], each["recorded_s"] / 60, *each["counts"].values()) for each in hourly],
    )
    page.section("Events")
    page.table(
        "events", "Every burst.", EVENT_COLUMNS, map(astuple, timeline.events), most_shown=10
    )
    return page


def evaluation_page(result: Mapping[str, Any], source: str) -> Page:
    page = Page("Gesture recognition, cross-validated", source, simulated=result["simulated"])
    page.notes([RESEARCH_ONLY, *result["notices"]])
    page.facts(
        {
            "Balanced accuracy": f"{result['balanced_accuracy']:.1%}",
            "Chance": f"{result['chance']:.1%}",
            "Examples": result["n_examples"],
            "Subjects": len(result["subjects"]),
        }
    )
    page.text(result["folds"])
    labels, counts = result["labels"], np.array(result["confusion_matrix"])
    with page.figure("Examples by label and answer.", 1.6 + 0.35 * len(labels)) as figure:
        from matplotlib.colors import LinearSegmentedColormap

        axes = figure.subplots()
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        axes.imshow(shares, LinearSegmentedColormap.from_list("", ["white", BLUE]), vmin=0, vmax=1)
        for (row, column), count in np.ndenumerate(counts):
            colour = "white" if shares[row, column] > 0.6 else INK
            axes.text(column, row, str(count), ha="center", va="center", color=colour)
        axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
        axes.set_yticks(range(len(labels)), labels)
        axes.set(xlabel="Answer", ylabel="Label")
    page.table(
        "confusion",
        "The same counts.",
        ("label", *labels),
        [(label, *row) for label, row in zip(labels, counts.tolist(), strict=True)],
        most_shown=0,
    )
    page.table(
        "classifiers",
        "Each classifier alone. The headline score uses the one that each fold's training chose.",
        ("classifier", "balanced_accuracy"),
        [(name, each["balanced_accuracy"]) for name, each in result["classifiers"].items()],
    )
    page.table(
        "subjects", "By subject.", ("subject", "balanced_accuracy"), result["subjects"].items()
    )
    return page
