"""Running the pipeline where a format needs results, and handing over to its writer."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drivers import export as writers
from drivers.export import Results
from drivers.export.bids import discharge_table, model_notices
from drivers.export.channels import channels_of, not_exported, reference_channel
from drivers.export.edf import label_notices
from drivers.streams import Alignment
from drivers.text import suggest
from drivers.trials import Trial
from realtime_core.arrays import Progress, no_progress, part_of
from realtime_core.columns import COLUMN_NAMES
from realtime_core.errors import InputError, refuse_newer
from realtime_core.notices import Option, Phrase, say
from service import __version__
from service.pipeline import Result, run_trial
from service.pipeline.conditioning import conditioned_alignment, grid_of
from service.pipeline.result import FORMAT_VERSION
from service.pipeline.setup import last_calibration, setups_for
from service.study.edits.calibration import calibration_of_edits
from service.study.fitted import FittedFiles
from service.workflows.export.editors import grid_units

FORMATS = ("openhdemg", "muedit", "mat", "bids", "edf", "bdf", "csv", "samples", "wav")
_BY_ENDING = {
    ".json": "openhdemg",
    "_decomp.mat": "muedit",
    ".mat": "mat",
    ".edf": "edf",
    ".bdf": "bdf",
    ".csv": "csv",
    ".wav": "wav",
}


@dataclass(frozen=True)
class Exported:
    paths: list[Path]
    notices: list[str]


def choose_format(output: Path, name: str | None) -> str:
    """Return the format asked for, or else the one that the output's name suggests."""
    endings = (each for ending, each in _BY_ENDING.items() if output.name.lower().endswith(ending))
    chosen = name.strip().lower() if name else next(endings, None)
    if chosen is None:
        raise InputError(
            t"{output}: its name does not tell the format. Give {Option.FORMAT}: "
            t"{', '.join(FORMATS)}."
        )
    if chosen not in FORMATS:
        raise InputError(f"{output}: there is no format '{name}'. {suggest(chosen, FORMATS)}")
    return chosen


def export(
    trial: Trial,
    output: Path,
    kind: str,
    *,
    given: FittedFiles,
    names: Mapping[str, str | None],
    filtered: bool = False,
    ref_signal: str | None = None,
    as_in_whole: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
) -> Exported:
    """Write one of ``FORMATS``.

    ``given`` holds arguments for ``run_trial``, and ``names`` BIDS's subject, session, task
    and run. ``ref_signal`` is the label of the channel that the editors show behind the units.
    ``as_in_whole`` is ``run_trial``'s. No format holds units that were dropped or merged away.
    """
    recording = trial.recording
    notices = list(recording.notices)
    if ref_signal and kind not in ("openhdemg", "muedit"):
        raise InputError(
            t"{output}: {Option.REF_SIGNAL} is for openhdemg and muedit. Leave it out."
        )
    force_channel = reference_channel(recording, ref_signal)
    if kind == "bids":
        return _export_bids(
            trial, output, given, names, as_in_whole=as_in_whole, force=force, progress=progress
        )
    if kind in ("edf", "bdf", "samples", "wav"):
        if given:
            notices.append(
                f"The format {kind} holds signals but no results; csv and mat hold those."
            )
        return _export_signals(trial, output, kind, notices, force=force, progress=progress)
    if kind == "mat":
        writers.check_size(trial, recording.signals)
    elif kind != "csv":
        writers.check_size(trial, [grid_of(trial)])
    processed = run_trial(
        trial, **given, as_in_whole=as_in_whole, progress=part_of(progress, 0.0, 0.6)
    )
    notices += processed.notices + _dropped_notices(processed.to_arrays())
    calibration = processed.setup.calibration if processed.spikes else None
    if calibration is not None:
        notices.append(
            "The units' SIL and PNR are measured with the other units subtracted, so they read "
            "higher than those of other programs."
        )
    results = _results_of(trial, processed)
    progress(0.6, "Writing")
    if kind == "mat":
        writers.write_mat(output, trial, results, force=force)
    elif kind == "csv" and not results.frames:
        notices.append(
            say(t"With no {Option.CALIBRATION} there are no results, so the samples are written.")
        )
        return Exported(writers.write_samples(output, trial, force=force), notices)
    elif kind == "csv":
        notices += not_exported(recording, (), kind)
        return Exported(writers.write_tables(output, trial, results, force=force), notices)
    else:
        units = grid_units(
            trial, processed, kind, notices, force_channel=force_channel, filtered=filtered
        )
        if kind == "muedit" and not units.units:
            raise InputError(
                t"{recording.path}: MUedit needs units. Give a {Option.CALIBRATION} that has some."
            )
        progress(0.9, "Writing")
        write = writers.write_muedit if kind == "muedit" else writers.write_openhdemg
        notices += write(output, units, force=force)
    return Exported([output], notices)


def export_processed(
    path: Path, arrays: Mapping[str, Any], output: Path, kind: str, *, force: bool = False
) -> Exported:
    """Convert what ``crico process`` wrote, which holds results but no signals."""
    if kind not in ("csv", "mat"):
        raise InputError(
            t"{path} holds results but no signals, so only csv and mat can be made of it. "
            t"For other formats, give the recording with its {Option.CALIBRATION}."
        )
    try:
        refuse_newer(path, arrays.get("format_version", 0), FORMAT_VERSION)
        results = _results(arrays)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(t"{path} is damaged ({error}). Run {Phrase.PROCESS} again.") from error
    if not results.frames:
        raise InputError(
            t"{path} holds no values. Run {Phrase.PROCESS} with a {Option.CALIBRATION}."
        )
    notices = [f"{path} holds a review's edits of units."] if results.edited else []
    notices += _dropped_notices(arrays)
    if kind == "csv":
        return Exported(writers.write_tables(output, None, results, force=force), notices)
    writers.write_mat(output, None, results, force=force)
    return Exported([output], notices)


def _export_signals(
    trial: Trial,
    output: Path,
    kind: str,
    notices: list[str],
    *,
    force: bool,
    progress: Progress,
) -> Exported:
    if kind == "samples":
        return Exported(writers.write_samples(output, trial, force=force), notices)
    if kind == "wav":
        notices += writers.write_wav(output, trial, force=force)
        written = channels_of(*filter(None, [trial.recording.main("audio")]))[:1]
        return Exported([output], notices + not_exported(trial.recording, written, kind))
    _, more = writers.write_edf(output, trial, bdf=kind == "bdf", force=force, progress=progress)
    return Exported([output], notices + label_notices(trial) + more)


def _export_bids(
    trial: Trial,
    output: Path,
    given: FittedFiles,
    names: Mapping[str, str | None],
    *,
    as_in_whole: bool,
    force: bool,
    progress: Progress,
) -> Exported:
    """Export the signals and, if there is a calibration, the discharges as a derivative."""
    recording, results = trial.recording, None
    notices = [*recording.notices, *label_notices(trial), *model_notices(recording)]
    calibration = last_calibration(setups_for(recording, **given))
    if recording.main("emg") and (calibration or calibration_of_edits(recording)):
        processed = run_trial(
            trial, **given, as_in_whole=as_in_whole, progress=part_of(progress, 0.0, 0.6)
        )
        results, progress = _results_of(trial, processed), part_of(progress, 0.6, 1.0)
        notices += processed.notices + _dropped_notices(processed.to_arrays())
    unnamed = {"subject": "01", "session": "", "task": "unnamed", "run": ""}
    meta = {key: str(value) for key, value in trial.recording.meta.items() if key in unnamed}
    labels = {key: names.get(key) or meta.get(key) or unnamed[key] for key in unnamed}
    data = writers.write_bids(
        output,
        trial,
        **labels,
        version=__version__,
        results=results,
        force=force,
        progress=progress,
    )
    has_units = results is not None and bool(results.units)
    return Exported([data, discharge_table(data)] if has_units else [data], notices)


def _dropped_notices(arrays: Mapping[str, Any]) -> list[str]:
    """Return a notice that names the dropped or merged units, which no export holds."""
    pairs = zip(arrays.get("unit_ids", ()), arrays.get("unit_dropped", ()), strict=False)
    ids = ", ".join(str(unit_id) for unit_id, is_dropped in pairs if is_dropped)
    return [f"Units that were dropped or merged into another are left out: {ids}."] if ids else []


def _results_of(trial: Trial, processed: Result) -> Results:
    calibration = processed.setup.calibration if processed.spikes else None
    if calibration is None:
        return _results(processed.to_arrays())
    alignment = conditioned_alignment(trial, processed.fs)
    # The exported columns give the muscle as is_ct alone.
    units = [
        {key: value for key, value in unit.items() if key not in ("muscle", "side")}
        for unit in calibration.units()
    ]
    return _results(processed.to_arrays(), units, alignment)


def _results(
    arrays: Mapping[str, Any],
    units: list[dict[str, Any]] | None = None,
    alignment: Alignment | None = None,
) -> Results:
    """Return what is exported of the arrays of ``crico process``, less the dropped units."""
    frames = {
        key: np.asarray(arrays[key], float) for key in ("time_s", *COLUMN_NAMES) if key in arrays
    }
    for number, muscle in enumerate(arrays.get("wire_muscles", ()), 1):
        name = f"wire{number}_{muscle.lower()}_uv" if muscle.isalpha() else f"wire{number}_uv"
        frames[name] = arrays["envelopes_uv"][:, number - 1]
    if any(column.shape != (len(frames["time_s"]),) for column in frames.values()):
        raise ValueError("its columns differ in length")
    if not any(np.isfinite(column).any() for column in list(frames.values())[1:]):
        frames = {}
    elif "spl_calibrated" in arrays:
        for key in filter(arrays.__contains__, ("spl_calibrated", "out_of_range", "doubtful")):
            frames[key] = np.broadcast_to(arrays[key], frames["time_s"].shape).astype(np.int8)
    if units is None:
        pairs = zip(arrays.get("unit_ids", ()), arrays.get("unit_is_ct", ()), strict=True)
        units = [{"id": int(unit_id), "is_ct": bool(is_ct)} for unit_id, is_ct in pairs]
    edited = []
    if "unit_reviewed" in arrays:
        edited = [np.asarray(arrays[f"edited_{index}"], bool) for index in range(len(units))]
        marks = zip(units, arrays["unit_dropped"], arrays["unit_reviewed"], strict=True)
        units = [unit | {"dropped": bool(a), "reviewed": bool(b)} for unit, a, b in marks]
    dropped = arrays.get("unit_dropped", [False] * len(units))
    kept = [index for index in range(len(units)) if not dropped[index]]
    alignment = alignment or Alignment(0.0, 0.0, float(arrays["fs"]))
    return Results(
        frames,
        [{"id": units[at]["id"], "is_ct": units[at]["is_ct"], **units[at]} for at in kept],
        [alignment.times_s(arrays[f"spikes_{index}"]) for index in kept],
        bool(arrays.get("simulated", False)),
        __version__,
        [edited[index] for index in kept] if edited else [],
    )
