"""A participant's visits side by side, from their manifests alone."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict, cast

import numpy as np

from realtime_core.acoustics import is_stray
from service.study.manifest import Visit, seconds_of

Json = dict[str, Any]

LEAST_S = 0.1
"""Less time at a pitch is too little for a mean of the CT there."""
_SLIPS_SHARE = 0.03
"""In a map that counted slips, pitches far from the others need this share of the time."""
_SAME_PITCH_SEMITONES = 1.0
_SOURCES = {"surface": "the surface EMG alone", "model": "a trained model"}
_SIGNALS = {"ct": "CT", "f0": "pitch", "spl": "loudness", "rate": "firing rate"}
_UNITS = {"ct": "", "f0": " Hz", "spl": " dB", "rate": " /s"}


class CtScale(TypedDict, total=False):
    """The estimate's `source`, the `target_hz` at which it is 1, and an `id` of its scale."""

    simulated: bool
    source: str
    target_hz: float | None
    id: str


class FeedbackTotal(TypedDict):
    """The rounds of one signal taken together, so that a long round counts for more."""

    rounds: int
    in_target_s: float
    measured_s: float
    share: float | None
    targets: list[str]


class HistoryRow(TypedDict):
    """A visit. It is `comparable` if its CT has the scale of the latest visit that has one."""

    id: str
    participant: str
    started: str
    notes: str
    simulated: bool
    rig: str | None
    ct_scale: CtScale | None
    disposable: bool
    old_code_in: list[str]
    number: int
    comparable: bool
    range_hz: list[float] | None
    ct_by_f0: list[list[float]]
    feedback: dict[str, FeedbackTotal]
    recordings: list[str]
    reports: list[str]


class VisitHistory(TypedDict):
    visits: list[HistoryRow]
    warnings: list[str]


def history_of(visits: Iterable[Visit]) -> VisitHistory:
    """Make a row of each visit, the oldest first, and warn where they cannot be compared."""
    ordered = sorted(visits, key=lambda visit: seconds_of(visit.started))
    rows = [_row(number, visit) for number, visit in enumerate(ordered, 1)]
    scaled = [row for row in rows if row["ct_by_f0"] or "ct" in row["feedback"]]
    differing: dict[str, list[int]] = defaultdict(list)
    for row in scaled[:-1]:
        if difference := _scale_difference(row["ct_scale"] or {}, scaled[-1]["ct_scale"] or {}):
            row["comparable"] = False
            differing[difference].append(row["number"])
    warnings = [
        f"The CT of {_named(numbers)} is not comparable with that of visit "
        f"{scaled[-1]['number']}: {difference}."
        for difference, numbers in differing.items()
    ]
    return {"visits": rows, "warnings": warnings + _target_warnings(rows)}


def target_in_words(target: Mapping[str, Any]) -> str:
    """Put a feedback target in words, such as ``CT 0.4 ± 0.1``."""
    signal, level = target["signal"], f"{target['level']:g}"
    if target["mode"] == "ceiling":
        return f"{_SIGNALS[signal]} under {level}{_UNITS[signal]}"
    glide = f" to {target['glide_to']:g}" if target["mode"] == "glide" else ""
    return f"{_SIGNALS[signal]} {level}{glide} ± {target['tolerance']:g}{_UNITS[signal]}"


def readable_scores(scores: Iterable[Mapping[str, Any]]) -> list[Json]:
    """Return each round's score with its ``number``, target in ``words``, and ``void``.

    A round is void if nothing was measured. A damaged one is left out.
    """
    rows = []
    for number, score in enumerate(scores, 1):
        try:
            keys = ("start_s", "elapsed_s", "measured_s", "in_target_s")
            times = {key: float(score[key]) for key in keys}
            facts = {"number": number, "void": not times["measured_s"]}
            rows.append({**score, **times, **facts, "words": target_in_words(score["target"])})
        except KeyError, TypeError, ValueError:
            continue
    return rows


def _held_hz(times_s: Mapping[float, float], *, has_slips: bool) -> list[float]:
    """Return the pitches that were the voice's, in rising order, given the time spent at each."""
    least_s, least_share = (LEAST_S, _SLIPS_SHARE) if has_slips else (0.0, 0.0)
    rows = sorted((hz, seconds) for hz, seconds in times_s.items() if hz > 0 and seconds >= least_s)
    pitches_hz, seconds = np.array(rows, float).reshape(-1, 2).T
    held_hz: list[float] = pitches_hz[~is_stray(pitches_hz, seconds, least_share)].tolist()
    return held_hz


def _row(number: int, visit: Visit) -> HistoryRow:
    at_pitch: dict[float, list[tuple[float, float | None]]] = defaultdict(list)
    for f0_hz, _, seconds, ct in visit.voice_map:
        at_pitch[f0_hz].append((seconds, ct))
    times_s = {f0_hz: sum(seconds for seconds, _ in cells) for f0_hz, cells in at_pitch.items()}
    held_hz, ct_by_f0 = _held_hz(times_s, has_slips=visit.voice_map_has_slips), []
    for f0_hz in held_hz:
        known = [(seconds, ct) for seconds, ct in at_pitch[f0_hz] if ct is not None]
        if (known_s := sum(seconds for seconds, _ in known)) >= LEAST_S:
            ct_by_f0.append([f0_hz, round(sum(s * ct for s, ct in known) / known_s, 3)])
    scale = visit.ct_scale and {"simulated": visit.simulated} | visit.ct_scale
    return {
        "id": visit.id,
        "participant": visit.participant,
        "started": visit.started,
        "notes": visit.notes,
        "simulated": visit.simulated,
        "rig": visit.rig,
        "ct_scale": cast(CtScale | None, scale),
        "disposable": visit.is_disposable,
        "old_code_in": [visit.name_in_root(name) for name in visit.old_code_in],
        "number": number,
        "comparable": True,
        "range_hz": [held_hz[0], held_hz[-1]] if held_hz else None,
        "ct_by_f0": ct_by_f0,
        "feedback": _feedback(readable_scores(visit.scores)),
        "recordings": [visit.name_in_root(name) for name in visit.recordings],
        "reports": [visit.name_in_root(name) for name in visit.outputs if name.endswith(".html")],
    }


def _feedback(scores: Sequence[Json]) -> dict[str, FeedbackTotal]:
    totals: dict[str, FeedbackTotal] = {}
    for signal in _SIGNALS:
        if own := [score for score in scores if score["target"]["signal"] == signal]:
            inside_s, measured_s = (
                round(sum(score[key] for score in own), 3) for key in ("in_target_s", "measured_s")
            )
            totals[signal] = {
                "rounds": sum(not score["void"] for score in own),
                "in_target_s": inside_s,
                "measured_s": measured_s,
                "share": round(inside_s / measured_s, 4) if measured_s else None,
                "targets": sorted({score["words"] for score in own}),
            }
    return totals


def _scale_difference(own: CtScale, latest: CtScale) -> str:
    """Say why two scales of the CT estimate differ; empty if they do not."""
    if not (own and latest):
        return "the scale of one of them is not known"
    if bool(own.get("simulated")) != bool(latest.get("simulated")):
        return "one of them is simulated"
    if own.get("source") != latest.get("source"):
        before, now = (_SOURCES.get(str(each.get("source")), "elsewhere") for each in (own, latest))
        return f"it came from {before}, not from {now}"
    own_hz, latest_hz = own.get("target_hz"), latest.get("target_hz")
    if not (own_hz and latest_hz):
        return "" if own.get("id") == latest.get("id") else "one of them is not scaled at a pitch"
    if abs(12 * math.log2(own_hz / latest_hz)) > _SAME_PITCH_SEMITONES:
        return f"1 meant the level at {own_hz:.0f} Hz, not at {latest_hz:.0f} Hz"
    return ""


def _target_warnings(rows: Sequence[HistoryRow]) -> list[str]:
    return [
        f"The {name} targets differ between visits, so a larger share of time in target need not "
        "mean progress."
        for signal, name in _SIGNALS.items()
        if len({tuple(r["feedback"][signal]["targets"]) for r in rows if signal in r["feedback"]})
        > 1
    ]


def _named(numbers: Sequence[int]) -> str:
    *others, last = map(str, numbers)
    return f"visits {', '.join(others)} and {last}" if others else f"visit {last}"
