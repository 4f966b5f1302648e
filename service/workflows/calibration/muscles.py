"""Which of a calibration's units are cricothyroid, and on what evidence."""

import math
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from drivers.trials import Trial
from realtime_core.acoustics import VoiceTracker, without_slips
from realtime_core.arrays import Bools, Floats, Progress, no_progress
from realtime_core.decomposition import Decomposition
from realtime_core.errors import InputError
from realtime_core.frames import HOP_S
from realtime_core.intramuscular import whiten
from realtime_core.location import (
    BIN_S,
    Assignment,
    MuscleEvidence,
    UnitLocation,
    assign_muscles,
    deep_cluster,
    locate_units,
)
from realtime_core.location.assignment import PITCH, VALIDATED, WIRE
from realtime_core.notices import Phrase, say
from realtime_core.validation import shows_on_wire, snippets_around
from service.pipeline.setup import f0_ranges
from service.study.calibration import BY_PITCH_OR_WIRE, WITHOUT_WIRE, Calibration

UNSURE = 0.8
_MAX_SNIPPETS = 400


def _ct_wire(trial: Trial) -> tuple[Floats, float, float] | None:
    """Return the CT's wire channels, with their rate and the time of their first sample."""
    signal = trial.recording.main("iemg")
    if signal is None:
        return None
    muscles = signal.info.muscles if any(signal.info.muscles) else ("CT",)
    channels = [index for index, muscle in enumerate(muscles) if muscle == "CT"][:4]
    start, stop = signal.sample_at(trial.start_s), signal.sample_at(trial.stop_s)
    if not channels or stop <= start:
        return None
    samples = np.concatenate([block[:, channels] for block in signal.blocks(start, stop)])
    alignment = signal.alignment_at(trial.start_s)
    first_s = alignment.time_s(start)
    return samples, alignment.rate_hz, first_s


def _levels(samples: Floats, rate_hz: float, edges_s: Floats) -> Floats:
    """Return each bin's mean absolute slope; NaN where samples are missing.

    The slope ignores offsets, heartbeat and hum.
    """
    edges = np.round(edges_s * rate_hz).astype(int).clip(0, len(samples))
    with np.errstate(invalid="ignore", over="ignore"):
        pieces = (np.abs(np.diff(piece, axis=0)) for piece in np.split(samples, edges)[1:-1])
        return np.array([piece.mean() if len(piece) else np.nan for piece in pieces], float)


def pitch_hz(trial: Trial, times_s: Floats) -> Floats:
    """Track f0 at these times, a hop apart; NaN without voice or microphone, and for slips."""
    f0_hz, signal = np.full(len(times_s), np.nan), trial.recording.main("audio")
    if signal is None:
        return f0_hz
    try:
        tracker = VoiceTracker(signal.info.rate_hz)
    except InputError:  # sound that cannot be tracked is no reason to lose the calibration
        return f0_hz
    ranges = f0_ranges(trial.recording)
    for index, time_s in enumerate(times_s):
        while ranges and ranges[0][0] <= time_s:
            tracker.range_hz = ranges.pop(0)[1]
        first = max(0, signal.sample_at(time_s) - tracker.span // 2)
        window = signal.read(first, first + tracker.span)[:, 0]
        if len(window) == tracker.span:
            f0_hz[index] = tracker.step(window).f0_hz
    return without_slips(f0_hz)


def _pitch_in_bins(trial: Trial, n_bins: int) -> Floats:
    """Return f0 at the middle of each bin.

    It is tracked in every hop, or a glide would pass for slips.
    """
    hops = round(BIN_S / HOP_S)
    return pitch_hz(trial, trial.start_s + HOP_S * np.arange(n_bins * hops))[hops // 2 :: hops]


def _gather(
    trials: Sequence[Trial],
    times_s: Sequence[Sequence[Floats]],
    locations: list[UnitLocation],
    grid_size_mm: float,
    progress: Progress,
) -> MuscleEvidence:
    rates, envelopes, pitches = [], [], []
    snippets: list[dict[tuple[float, int], list[Floats]]] = [{} for _ in locations]
    for index, (trial, trains) in enumerate(zip(trials, times_s, strict=True)):
        progress(index / len(trials), "Telling the muscles apart")
        edges_s = trial.start_s + BIN_S * np.arange(1 + (trial.stop_s - trial.start_s) // BIN_S)
        rates.append(np.array([np.diff(np.searchsorted(train, edges_s)) for train in trains]).T)
        pitches.append(_pitch_in_bins(trial, len(edges_s) - 1))
        envelopes.append(np.full(len(edges_s) - 1, np.nan))
        if wire := _ct_wire(trial):
            samples, rate_hz, first_s = wire
            envelopes[-1] = _levels(samples, rate_hz, edges_s - first_s)
            white, layout = whiten(samples, rate_hz), (round(rate_hz), samples.shape[1])
            for kept, train in zip(snippets, trains, strict=True):
                some_s = train[:: 1 + len(train) * len(trials) // _MAX_SNIPPETS] - first_s
                kept.setdefault(layout, []).append(snippets_around(white, rate_hz, some_s))
    on_wire = [
        any(shows_on_wire(np.concatenate(parts), layout[0]) for layout, parts in kept.items())
        for kept in snippets
    ]
    envelope = np.concatenate(envelopes)
    return MuscleEvidence(
        locations,
        grid_size_mm,
        np.concatenate(rates).astype(float),
        np.array(on_wire, bool),
        envelope if np.isfinite(envelope).any() else None,
        np.concatenate(pitches),
    )


def _notices(assignment: Assignment, *, located: bool) -> list[str]:
    notices = []
    if assignment.is_ct.all() and located:
        notices.append(
            "The units do not fall into two muscles, so every unit counts as cricothyroid. "
            "A glide in the calibration makes strap muscles easier to tell apart."
        )
    elif assignment.is_ct.all():
        notices.append(
            say(
                t"The electrodes' positions are not known, so every unit counts as cricothyroid. "
                t"{Phrase.NAME_GRID} to have the units located."
            )
        )
    elif assignment.confidence < UNSURE:
        notices.append(
            "There are two groups of units, but little says which is the cricothyroid. "
            "Check the choice, or calibrate with a glide or a wire."
        )
    if assignment.against:
        notices.append(
            f"Against the choice of cricothyroid units: {', '.join(assignment.against)}. "
            "Check where the grid and the wire lie."
        )
    return notices


def _grid_size_mm(positions_mm: Floats | None) -> float:
    if positions_mm is None:
        return math.nan
    return float((np.nanmax(positions_mm, axis=0) - np.nanmin(positions_mm, axis=0)).max())


def identify_muscles(
    trials: Sequence[Trial],
    decomposition: Decomposition,
    discharge_times_s: Sequence[Sequence[Floats]],
    positions_mm: Floats | None,
    progress: Progress = no_progress,
) -> tuple[Bools, dict[str, Any]]:
    """Return whether each unit is cricothyroid, and the evidence as strict JSON.

    ``discharge_times_s[trial][unit]`` are on each recording's clock.
    """
    if not decomposition.n_units:
        return np.zeros(0, bool), {
            "evidence": "none",
            BY_PITCH_OR_WIRE: False,
            "confidence": None,
            "notices": [],
            "units": [],
        }
    locations = [UnitLocation()] * decomposition.n_units
    if positions_mm is not None:
        templates_uv, rate_hz = decomposition.templates_uv, decomposition.rate_hz
        locations = locate_units(templates_uv, positions_mm, rate_hz, decomposition.good)
    located = any(math.isfinite(each.x_mm) for each in locations)
    size_mm = _grid_size_mm(positions_mm if located else None)
    clues = _gather(trials, discharge_times_s, locations, size_mm, progress)
    assignment = unwired = assign_muscles(clues)
    if clues.envelope is not None:
        no_unit = np.zeros_like(clues.on_wire)
        unwired = assign_muscles(replace(clues, on_wire=no_unit, envelope=None))

    evidence = ", ".join(assignment.evidence)
    if assignment.is_ct.all():
        evidence = f"one group, borne out by {evidence}" if evidence else "one group, assumed"
    deep = deep_cluster(locations)
    units = [
        {key: value if math.isfinite(value) else None for key, value in asdict(place).items()}
        | {
            "confidence": float(assignment.unit_confidence[index]),
            "on_wire": bool(clues.on_wire[index]) if clues.envelope is not None else None,
            "deep": bool(deep[index]) if math.isfinite(place.depth_mm) else None,
        }
        for index, place in enumerate(locations)
    ]
    return assignment.is_ct, {
        "evidence": evidence or "a guess",
        BY_PITCH_OR_WIRE: not {PITCH, VALIDATED, WIRE}.isdisjoint(assignment.evidence),
        "confidence": assignment.confidence,
        "notices": _notices(assignment, located=located),
        "units": units,
        WITHOUT_WIRE: unwired.is_ct.tolist(),
    }


def without_wire(calibration: Calibration) -> Calibration:
    """Return the calibration with the muscles that its units would get with no wire.

    What the user chose is undone too, as they may have looked at the wire.
    """
    labels = calibration.muscles.get(WITHOUT_WIRE)
    is_ct = _by_shape_and_drive(calibration) if labels is None else np.array(labels, bool)
    if np.array_equal(is_ct, calibration.unit_table.in_muscle("ct")):
        return calibration
    return replace(calibration, unit_table=calibration.unit_table.with_ct(is_ct))


def _by_shape_and_drive(calibration: Calibration) -> Bools:
    """Return which units are CT by their shapes and drives alone.

    This is for an older calibration, which holds neither the labels without a wire nor the pitch.
    """
    decomposition, units = calibration.decomposition, calibration.muscles["units"]
    if all(unit["on_wire"] is None for unit in units):
        return calibration.unit_table.in_muscle("ct")
    names = [field.name for field in fields(UnitLocation)]
    locations = [UnitLocation(*np.array([unit[n] for n in names], float)) for unit in units]
    rates = []
    for trains in decomposition.discharges:
        last = max(train.max(initial=0) for train in trains)
        edges = np.arange(0, last + 1, BIN_S * decomposition.rate_hz)
        rates.append(np.array([np.diff(np.searchsorted(train, edges)) for train in trains]).T)
    size_mm, on_wire = _grid_size_mm(calibration.positions_mm), np.zeros(len(units), bool)
    return assign_muscles(
        MuscleEvidence(locations, size_mm, np.vstack(rates).astype(float), on_wire)
    ).is_ct
