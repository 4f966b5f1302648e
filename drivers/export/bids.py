"""A recording as part of a BIDS-EMG dataset."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from drivers.export.edf import Stream, write_edf
from drivers.export.results import NO_MODEL, Excerpt, Results, markers_in
from drivers.files.editors.bids import DESCRIBED_ENDING, ENDING, EXPORTED_FROM, SPIKE
from drivers.grids import grid_model
from drivers.joining import MIN_GRID_CHANNELS, grid_signals
from drivers.outputs import check_output, writing
from drivers.recording import Recording
from drivers.streams import Kind, StreamInfo
from drivers.text import safe_cell
from drivers.trials import Trial, marked_trials
from realtime_core.arrays import Progress, no_progress
from realtime_core.errors import InputError
from realtime_core.notices import Option

BIDS_VERSION = "1.11.0"
_TYPES: dict[Kind, str] = {
    "emg": "EMG",
    "iemg": "EMG",
    "audio": "AUDIO",
    "sync": "TRIG",
    "other": "MISC",
}
_DESCRIPTIONS = {"emg": "surface", "iemg": "intramuscular"}
_MUSCLES = {"CT": "cricothyroid", "TA": "thyroarytenoid", "LCA": "lateral cricoarytenoid"}
_ENDINGS = (
    "emg.edf",
    "emg.bdf",
    "emg.json",
    "channels.tsv",
    "channels.json",
    "electrodes.tsv",
    "events.tsv",
)
_COORDINATES = "space-grid_coordsystem.json"
_DERIVATIVES = "derivatives/crico"
_EVENT_COLUMNS = ("onset", "duration", "trial_type")
_DISCHARGE_COLUMNS = {
    "sample": "The discharge's sample of the grid, counted from 0.",
    "unit_id": "The motor unit's id in the calibration.",
    "event_type": "What the row stands for.",
    "description": "The same as event_type, for the programs that read this column.",
    "group": "The grid on which the unit was found.",
    "is_ct": "1 for a unit of the cricothyroid, and 0 for any other.",
    "edited": "1 for a discharge that a reviewer added or moved here, and 0 for an automatic one.",
}
_README = """\
Surface and intramuscular EMG with sound, exported by crico.

Before sharing it, describe the study here, add the authors and the licence to
dataset_description.json, and fill in the reference and the placement in each _emg.json.
"""


def write_bids(
    root: Path,
    trial: Trial,
    *,
    subject: str,
    session: str,
    task: str,
    version: str,
    run: str = "",
    results: Results | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> Path:
    """Add the trial to a new or existing dataset at ``root``. Returns its data file.

    The discharges of ``results`` go into the dataset's derivatives, as ``discharge_table`` says.
    """
    description = root / "dataset_description.json"
    occupied = root.is_file() or any(path.is_file() for path in root.rglob("*"))
    if occupied and not description.is_file():
        raise InputError(f"{root} is not a BIDS dataset. Give a new or empty folder, or a dataset.")
    if not any(signal.info.kind in ("emg", "iemg") for signal in trial.recording.signals):
        raise InputError(
            t"{trial.recording.path} holds no EMG. Choose channels with {Option.EMG} or "
            t"{Option.WIRE}."
        )
    parts = [f"sub-{_label(root, subject)}", *([f"ses-{_label(root, session)}"] if session else [])]
    folder, of_task = root.joinpath(*parts, "emg"), "_".join([*parts, f"task-{_label(root, task)}"])
    stem = _with_run(folder, of_task, run)
    paths = {ending: folder / f"{stem}_{ending}" for ending in _ENDINGS}
    table = discharge_table(paths["emg.edf"])
    earlier = table.with_name(stem + DESCRIBED_ENDING)
    paths |= {"discharges.tsv": table, "discharges.json": table.with_suffix(".json")}
    paths |= {"earlier.tsv": earlier, "earlier.json": earlier.with_suffix(".json")}
    if not force and (taken := next(filter(Path.is_file, paths.values()), None)):
        raise InputError(
            t"{taken} already exists. Give {Option.RUN(max([1, *_runs(folder, of_task)]) + 1)} to "
            t"add this recording beside it, or {Option.FORCE} to replace it."
        )
    for path in paths.values():
        check_output(path, force=force)
    bdf = any(signal.info.dtype != "int16" for signal in trial.recording.signals)
    data = paths.pop("emg.bdf" if bdf else "emg.edf")
    with _removing_new_folders(folder, table.parent), ExitStack() as stack:
        temporary = stack.enter_context(writing(data, force=force))
        streams, _ = write_edf(temporary, trial, bdf=bdf, progress=progress)
        sidecars = _sidecars(trial, streams, task, version)
        if results and results.units:
            sidecars |= _derivative(trial, results, data.relative_to(root))
        if run and (folder / f"{of_task}_events.tsv").is_file():  # which would be inherited
            sidecars.setdefault("events.tsv", _tsv(_EVENT_COLUMNS, ()))
        coordinates = sidecars.pop(_COORDINATES, "")
        texts = {paths.pop(ending): text for ending, text in sidecars.items()}
        # BIDS allows no run in this file's name, so a task's runs share it.
        if coordinates and not (shared := folder / f"{of_task}_{_COORDINATES}").exists():
            texts[shared] = coordinates
        if not description.exists():
            texts[description] = _json(
                Name=root.resolve().name,
                BIDSVersion=BIDS_VERSION,
                DatasetType="raw",
                GeneratedBy=[{"Name": "crico", "Version": version}],
            )
            texts[root / "README"] = _README
        derived = root / _DERIVATIVES / description.name
        if table in texts and not derived.exists():
            texts[derived] = _json(
                Name="Motor unit discharges",
                BIDSVersion=BIDS_VERSION,
                DatasetType="derivative",
                GeneratedBy=[{"Name": "crico", "Version": version}],
                DatasetLinks={"raw": "../.."},
            )
        for path, text in texts.items():
            stack.enter_context(writing(path, force=force)).write_bytes(
                text.encode(errors="replace")
            )
    for stale in paths.values():  # of an export that this one replaces
        stale.unlink(missing_ok=True)
    return data


@contextmanager
def _removing_new_folders(*folders: Path) -> Iterator[None]:
    """If the block fails or is cancelled, remove the empty folders that it made towards these."""
    new = {each for folder in folders for each in (folder, *folder.parents) if not each.exists()}
    try:
        yield
    except BaseException:
        for folder in sorted(new, reverse=True):
            with suppress(OSError):
                folder.rmdir()
        raise


def _runs(folder: Path, of_task: str) -> dict[int, str]:
    """Return the task's numbered runs, each with its number as the dataset writes it."""
    names = (path.name for path in folder.glob(f"{of_task}_run-*_emg.?df"))
    matches = (re.search(r"_run-(\d+)_emg", name) for name in names)
    return {int(match[1]): match[1] for match in matches if match}


def _with_run(folder: Path, of_task: str, run: str) -> str:
    """Return the start of the files' names, with the run's number.

    Runs 2 and 02 are one run.
    """
    if not run:
        return of_task
    if not (match := re.fullmatch(r"(?:run-)?([0-9]{1,6})", run.strip())):
        raise InputError(
            t"{folder}: {Option.RUN(run)} is no whole number. Give one, as in {Option.RUN(2)}."
        )
    return f"{of_task}_run-{_runs(folder, of_task).get(int(match[1]), match[1])}"


def model_notices(recording: Recording) -> list[str]:
    """Return a notice if the sidecars cannot name the model of each grid."""
    infos = [signal.info for signal in recording.signals]
    return [NO_MODEL] if any(_is_grid(each) and not grid_model(each) for each in infos) else []


def _is_grid(info: StreamInfo) -> bool:
    return info.kind == "emg" and info.n_channels >= MIN_GRID_CHANNELS


def discharge_table(data: Path) -> Path:
    """Return where the discharges of a dataset's data file are kept."""
    root = data.parents[3 if data.parents[1].name.startswith("ses-") else 2]
    name = data.stem.removesuffix("_emg") + ENDING
    return root / _DERIVATIVES / data.relative_to(root).with_name(name)


def _derivative(trial: Trial, results: Results, data: Path) -> dict[str, str]:
    """Return the texts of the table of discharges and of its sidecar."""
    grids = grid_signals(trial.recording)
    excerpt, rows = Excerpt.of(grids[0], trial), []
    for index, unit in enumerate(results.units):
        samples = np.round(results.discharges_s[index] * excerpt.rate_hz) - excerpt.first
        edited = results.edited[index] if results.edited else np.zeros(len(samples))
        group = grids[min(unit.get("grid", 1), len(grids)) - 1].info.name
        rows += [
            (
                sample / excerpt.rate_hz,
                0,
                sample,
                unit["id"],
                SPIKE,
                SPIKE,
                group,
                unit["is_ct"],
                by,
            )
            for sample, by in zip(samples.tolist(), edited.tolist(), strict=True)
            if 0 <= sample < len(excerpt)
        ]
    described = {name: {"Description": text} for name, text in _DISCHARGE_COLUMNS.items()}
    return {
        "discharges.tsv": _tsv(("onset", "duration", *_DISCHARGE_COLUMNS), sorted(rows)),
        "discharges.json": _json(
            Description="Motor unit discharges"
            + (" of simulated signals" if results.simulated else ""),
            Sources=[f"bids:raw:{data.as_posix()}"],
            SamplingFrequency=excerpt.rate_hz,
            **{EXPORTED_FROM: excerpt.first / excerpt.rate_hz},
            **described,
        ),
    }


def _label(root: Path, text: str) -> str:
    plain = unicodedata.normalize("NFKD", re.sub(r"^(sub|ses|task)-", "", text))
    if not (label := re.sub(r"[^A-Za-z0-9]", "", plain)[:60]):
        raise InputError(
            t"{root}: BIDS names hold only A to Z and digits, and '{text}' has none. "
            t"Give another {Option.SUBJECT}, {Option.SESSION} or {Option.TASK}."
        )
    return label


def _json(**fields: Any) -> str:
    return json.dumps(fields, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _tsv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return safe_cell(" ".join(value.split()).lstrip('"')) or "n/a"
        return f"{value:.10g}"

    return "".join("\t".join(map(cell, row)) + "\n" for row in (header, *rows))


def _sidecars(trial: Trial, streams: Sequence[Stream], task: str, version: str) -> dict[str, str]:
    channels, electrodes = [], []
    models = {stream.info: grid_model(stream.info) for stream in streams if _is_grid(stream.info)}
    for stream in streams:
        info = stream.info
        # MUedit2 takes every group of EMG channels for a grid.
        is_loose = info.kind == "iemg" or (info.kind == "emg" and models and info not in models)
        group = "" if is_loose else info.name
        for index, label in enumerate(stream.labels):
            placed = info.positions_mm is not None
            muscle = _MUSCLES.get(info.muscles[index], "") if info.muscles else ""
            channels.append(
                (
                    *(label, _TYPES[info.kind], info.unit, _DESCRIPTIONS.get(info.kind, "")),
                    *(stream.excerpt.rate_hz, label if placed else "", muscle, group),
                    models.get(info) or "",
                )
            )
            if info.positions_mm is not None:
                electrodes.append((label, *info.positions_mm[index], 0, "grid", group))
    lead, named = streams[0].excerpt, set(models.values())
    model = named.pop() if len(named) == 1 else None
    sidecars = {
        "emg.json": _json(
            TaskName=task,
            **({"TaskDescription": "Simulated"} if trial.recording.simulated else {}),
            SamplingFrequency=lead.rate_hz,
            RecordingDuration=len(lead) / lead.rate_hz,
            RecordingType="continuous",
            PowerLineFrequency="n/a",
            SoftwareFilters="n/a",
            SoftwareVersions=f"crico {version}",
            EMGChannelCount=sum(row[1] == "EMG" for row in channels),
            EMGReference="n/a",
            EMGPlacementScheme="Other",
            EMGPlacementSchemeDescription="Not stated in the recording.",
            **({"ElectrodeManufacturersModelName": model} if model else {}),
        ),
        "channels.json": _json(
            grid_name={"Description": "The grid's model, as its maker names it."}
        ),
        "channels.tsv": _tsv(
            (
                *("name", "type", "units", "description"),
                *("sampling_frequency", "signal_electrode", "target_muscle", "group", "grid_name"),
            ),
            channels,
        ),
    }
    if electrodes:
        header = ("name", "x", "y", "z", "coordinate_system", "group")
        sidecars["electrodes.tsv"] = _tsv(header, electrodes)
        sidecars[_COORDINATES] = _json(
            EMGCoordinateSystem="Other",
            EMGCoordinateSystemDescription="On each grid: x along a row, y down a column.",
            EMGCoordinateUnits="mm",
        )
    if events := _events(trial):
        sidecars["events.tsv"] = _tsv(_EVENT_COLUMNS, events)
    return sidecars


def _events(trial: Trial) -> list[tuple[float, float, str]]:
    """Return a row for each marked trial, and for each marker that does not begin or end one."""
    events = [
        (each.start_s - trial.start_s, min(each.stop_s, trial.stop_s) - each.start_s, each.task)
        for each in marked_trials(trial.recording)
        if trial.start_s <= each.start_s < trial.stop_s
    ]
    notes = (each for each in markers_in(trial) if not each.text.startswith('{"event"'))
    return sorted([*events, *((each.time_s, 0.0, each.text) for each in notes)])
