"""Two-source validation: a trial's wires decomposed, and set against its surface units."""

import json
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.outputs import check_output, write_arrays
from drivers.recording import Signal
from drivers.trials import Trial
from realtime_core.agreement import interval_cov
from realtime_core.arrays import Floats, Ints, Progress, no_progress, part_of
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ
from realtime_core.intramuscular import WireUnit, decompose_wire, group_channels
from realtime_core.notices import Option, Phrase, say
from realtime_core.validation import DriveAgreement, Match, compare_drive, match_units
from service import __version__
from service.pipeline import Result, run_trial
from service.pipeline.conditioning import why_not_a_grid
from service.pipeline.setup import setups_for
from service.study.provenance import Provenance, provenance_of
from service.workflows.calibration import Calibration, calibrate

FORMAT_VERSION = 1
MIN_SECONDS = 1.0
MAX_WIRE_SAMPLES = 120_000_000
"""Over all channels: an hour of three at 10 kHz."""
MAX_WIRE_CHANNELS = 32
COHERENCE_UNITS = 6


@dataclass(frozen=True, eq=False)
class FoundUnit:
    """A wire's motor unit within a recording."""

    unit: WireUnit
    channels: tuple[int, ...]
    """The channels of the wire stream that were decomposed together."""
    muscle: str
    spikes: Ints
    """Indices at the wire's rate, from the file's start."""
    times_s: Floats
    """The same on the recording's clock."""


@dataclass(frozen=True, eq=False)
class Drive:
    """One cluster's CST against one wire channel's envelope."""

    cluster: str
    """``ct`` or ``other``."""
    n_units: int
    channel: int
    agreement: DriveAgreement


@dataclass(frozen=True, eq=False)
class Validation:
    """``matches`` and ``drives`` are empty without surface units."""

    wire: Signal
    wire_units: list[FoundUnit]
    simulated: bool
    notices: list[str]
    matches: list[Match] = field(default_factory=list)
    drives: list[Drive] = field(default_factory=list)
    processed: Result | None = None
    provenance: Provenance = field(default_factory=Provenance)

    def summary(self) -> dict[str, Any]:
        """Return everything but the trains and curves, as strict JSON."""
        info = self.wire.info
        calibration = self.processed.setup.calibration if self.processed else None
        wire_units = [
            {
                "unit": index,
                "channels": [info.labels[channel] for channel in wire_unit.channels],
                "muscle": wire_unit.muscle,
                "discharges": len(wire_unit.spikes),
                "rate_hz": 1 / float(np.median(np.diff(wire_unit.times_s))),
                "cov": interval_cov(wire_unit.spikes, info.rate_hz),
                "regularity": wire_unit.unit.regularity,
                "amplitude_uv": float(np.ptp(wire_unit.unit.template_uv, axis=0).max()),
            }
            for index, wire_unit in enumerate(self.wire_units)
        ]
        matches = [
            vars(match)
            | {
                "surface_id": calibration.unit_ids[match.surface_unit],
                "surface_is_ct": bool(calibration.unit_table.in_muscle("ct")[match.surface_unit]),
            }
            for match in self.matches
            if calibration
        ]
        drives = [
            {
                "cluster": drive.cluster,
                "units": drive.n_units,
                "wire": info.labels[drive.channel],
                "r": drive.agreement.r,
                "rmse": drive.agreement.rmse,
                "coherence_mean": drive.agreement.coherence.mean,
                "coherence_peak": drive.agreement.coherence.peak,
                "coherence_chance": drive.agreement.coherence.chance,
            }
            for drive in self.drives
        ]
        return {
            "wire_units": _without_nan(wire_units),
            "surface_units": len(calibration.unit_ids) if calibration else None,
            "matches": matches,
            "drives": _without_nan(drives),
            "simulated": self.simulated,
            "notices": self.notices,
            "provenance": self.provenance.to_dict(),
        }

    def to_arrays(self) -> dict[str, Any]:
        """Return the content of ``crico validate``'s output."""
        arrays: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "crico_version": __version__,
            "summary": json.dumps(self.summary(), allow_nan=False),
            "iemg_fs": self.wire.info.rate_hz,
        }
        for index, wire_unit in enumerate(self.wire_units):
            arrays[f"iemg_spikes_{index}"] = wire_unit.spikes
            arrays[f"iemg_template_uv_{index}"] = wire_unit.unit.template_uv
        if self.processed:
            keys = ("fs", "spikes_", "unit_", "time_s", "cst", "envelopes_uv")
            arrays |= {k: v for k, v in self.processed.to_arrays().items() if k.startswith(keys)}
        if self.drives:
            arrays["coherence_hz"] = self.drives[0].agreement.coherence.frequencies_hz
            arrays["coherence"] = [drive.agreement.coherence.values for drive in self.drives]
        return arrays


def _without_nan(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        {key: None if isinstance(v, float) and math.isnan(v) else v for key, v in row.items()}
        for row in rows
    ]


def _checked_wire(trial: Trial) -> Signal:
    path, signal = trial.recording.path, trial.recording.main("iemg")
    if signal is None:
        raise InputError(
            t"{path} holds no intramuscular channel. Use a recording with a wire, "
            t"or {Phrase.NAME_WIRE('its channels')}."
        )
    info = signal.info
    n_samples = signal.sample_at(trial.stop_s) - signal.sample_at(trial.start_s)
    if n_samples < MIN_SECONDS * info.rate_hz:
        raise InputError(
            f"{path}: {n_samples / info.rate_hz:.3g} s of the wire is too short to find motor "
            f"units in. Give at least {MIN_SECONDS:g} s, and better 5 s or more."
        )
    if info.n_channels > MAX_WIRE_CHANNELS:
        raise InputError(
            t"{path} has {info.n_channels} intramuscular channels, and at most "
            t"{MAX_WIRE_CHANNELS} can be decomposed. Choose some with {Option.WIRE}."
        )
    if n_samples * info.n_channels > MAX_WIRE_SAMPLES:
        longest_s = MAX_WIRE_SAMPLES / info.n_channels / info.rate_hz
        raise InputError(
            t"{path}: at most {longest_s:.0f} s of these wires can be decomposed at once. "
            t"Choose a part with {Option.START} and {Option.STOP}."
        )
    return signal


def _wire_units(trial: Trial, signal: Signal, progress: Progress) -> list[FoundUnit]:
    info, first = signal.info, signal.sample_at(trial.start_s)
    samples = signal.read(first, signal.sample_at(trial.stop_s))
    muscles = np.array(info.muscles or [""] * info.n_channels)
    groups = []
    for muscle in dict.fromkeys(muscles):
        channels = np.flatnonzero(muscles == muscle)
        groups += [channels[each] for each in group_channels(samples[:, channels], info.rate_hz)]
    wire_units = []
    for index, channels in enumerate(groups):
        share = part_of(progress, index / len(groups), (index + 1) / len(groups))
        try:
            units = decompose_wire(samples[:, channels], info.rate_hz, progress=share)
        except InputError as error:
            raise InputError(t"{trial.recording.path}: {error}") from error
        for unit in units:
            places = first + unit.times_s * info.rate_hz
            spikes = np.minimum(np.round(places).astype(np.int64), first + len(samples) - 1)
            times_s = signal.alignment_at(trial.start_s).times_s(places)
            wire_units.append(
                FoundUnit(
                    unit, tuple(channels.tolist()), str(muscles[channels[0]]), spikes, times_s
                )
            )
    return wire_units


def _surface(
    trial: Trial, calibration: Calibration | None, notices: list[str], progress: Progress
) -> Result | None:
    """Decode the grid with the calibration given, the one recorded with it, or a new one."""
    grid = trial.recording.main("emg")
    if grid is None or (calibration is None and why_not_a_grid(grid.info)):
        reason = "there is no surface EMG" if grid is None else why_not_a_grid(grid.info)
        notices.append(f"Only the wires were decomposed: {reason}.")
        return None
    if calibration is None and setups_for(trial.recording)[-1][1].calibration is None:
        try:
            calibration = calibrate([trial], progress=part_of(progress, 0, 0.8))
        except InputError as error:
            notices.append(say(t"Only the wires were decomposed, as calibration failed: {error}"))
            return None
        notices += [
            say(t"With no {Option.CALIBRATION}, the surface units were found in this same trial.")
        ]
        notices += calibration.notices
        progress = part_of(progress, 0.8, 1)
    return run_trial(trial, calibration=calibration, progress=progress)


def _matches(wire_units: list[FoundUnit], processed: Result) -> list[Match]:
    if not processed.spikes:
        return []
    times_s = processed.discharge_times_s
    surface = [times_s.get(unit.id, np.zeros(0)) for unit in processed.unit_table]
    matches = []
    for channels in dict.fromkeys(wire_unit.channels for wire_unit in wire_units):
        own = [
            index for index, wire_unit in enumerate(wire_units) if wire_unit.channels == channels
        ]
        paired = match_units([wire_units[index].times_s for index in own], surface)
        matches += [replace(match, wire_unit=own[match.wire_unit]) for match in paired]
    return matches


def _drives(processed: Result, notices: list[str]) -> list[Drive]:
    calibration = processed.setup.calibration
    if calibration is None:
        return []
    drives, ct_units = [], calibration.unit_table.in_muscle("ct")
    for cluster, members, cst in (
        ("ct", ct_units, processed.cst),
        ("other", ~ct_units, processed.cst_other),
    ):
        n_units = int((members & ~calibration.unit_dropped).sum())
        if 0 < n_units < COHERENCE_UNITS:
            notices.append(
                f"Coherence needs about {COHERENCE_UNITS} units, and the cluster '{cluster}' has "
                f"{n_units}."
            )
        drives += [
            Drive(cluster, n_units, channel, compare_drive(cst, envelope, FRAME_RATE_HZ))
            for channel, envelope in enumerate(processed.envelopes_uv.T)
            if n_units
        ]
    return drives


def compare_with_wires(
    trial: Trial,
    *,
    calibration: Calibration | None = None,
    processed: Result | None = None,
    progress: Progress = no_progress,
) -> Validation:
    """Decompose the wires and compare them with the grid. ``processed`` saves decoding it again."""
    wire, notices = _checked_wire(trial), list(trial.recording.notices)
    halfway = 0.5 if processed is None and trial.recording.main("emg") else 0.0
    processed = processed or _surface(trial, calibration, notices, part_of(progress, 0, halfway))
    wire_units = _wire_units(trial, wire, part_of(progress, halfway, 1))
    if not wire_units:
        notices.append(
            "No motor unit was found on the wires. They need several seconds of steady, moderate "
            "activity, with potentials clear of the noise."
        )
    matches, drives = [], []
    if processed:
        notices += processed.notices
        matches, drives = _matches(wire_units, processed), _drives(processed, notices)
    simulated, notices = trial.recording.simulated, list(dict.fromkeys(notices))
    provenance = processed.provenance if processed else provenance_of(trial.recording)
    return Validation(wire, wire_units, simulated, notices, matches, drives, processed, provenance)


def validate(
    trial: Trial,
    output: Path,
    *,
    calibration: Calibration | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Write the validation of a trial as an ``.npz``, and return its summary."""
    check_output(output, force=force)
    validation = compare_with_wires(trial, calibration=calibration, progress=progress)
    write_arrays(output, validation.to_arrays(), force=force)
    return validation.summary()
