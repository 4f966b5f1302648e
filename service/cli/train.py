"""``crico train``."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.files import ReadOptions
from drivers.outputs import check_output
from drivers.text import fold, read_table
from drivers.trials import select_trials
from models.activation.fitting import SCORES
from models.normalization import Targets
from realtime_core.errors import InputError
from service.cli import common
from service.cli.common.reading import with_pitch_and_read_options
from service.cli.normalize import print_table
from service.study.edits.trials import open_reviewed
from service.study.fitted import load_normalization
from service.workflows.calibration import load_calibration
from service.workflows.training import TrainingVisit, train_visits

VisitKey = tuple[str, Path, Path | None]
"""Subject, calibration and normalisation."""


def _read_manifest(path: Path) -> dict[VisitKey, list[Path]]:
    """Read the files of each visit; paths are relative to the manifest."""
    visits: dict[VisitKey, list[Path]] = {}
    subjects: dict[str, str] = {}
    for row in read_table(path, ["subject", "file", "calibration"], ["normalization"]):
        if empty := [name for name in ("subject", "file", "calibration") if not row[name]]:
            raise InputError(f"{row.where}: the {empty[0]} is empty. Fill it in.")
        paths = {
            name: path.parent / row[name].replace("\\", "/")
            for name in ("file", "calibration", "normalization")
            if row.get(name)
        }
        subject = subjects.setdefault(fold(row["subject"]), row["subject"])
        visit = (subject, paths["calibration"], paths.get("normalization"))
        visits.setdefault(visit, []).append(paths["file"])
    if not visits:
        raise InputError(f"{path} lists no files. Add a row for each recording.")
    return visits


def _print_card(card: dict[str, Any], output: Path) -> None:
    keys = ("r", "rmse", "voiced_r", "voiced_rmse")
    rows = [(SCORES[name], *(each[key] for key in keys)) for name, each in card["scores"].items()]
    rows += [
        (f"  {row['subject']}", *(row[key] for key in keys)) for row in card["subjects_left_out"]
    ]
    print_table(("", "R", "RMSE", "R, voiced", "RMSE, voiced"), rows)
    whose = f"{card['subjects']} subjects pooled" if card["pooled"] else "one subject"
    print(
        f"{output}: {card['preset']} model of {whose}, from {card['seconds']:.0f} s in "
        f"{card['trials']} {card['held_out']}{' (simulated)' if card['simulated'] else ''}. "
        f"{card['target']}."
    )


@with_pitch_and_read_options
def command(
    output: common.Output,
    files: Annotated[
        list[Path] | None, typer.Argument(help="Recordings of one visit, with a wire in the CT.")
    ] = None,
    calibration: common.CalibrationFile = None,
    normalization: common.NormalizationFile = None,
    manifest: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Instead, a CSV with columns subject, file and calibration, to pool.",
        ),
    ] = None,
    start: common.Start = None,
    stop: common.Stop = None,
    task: common.Tasks = None,
    preset: Annotated[str, typer.Option(metavar="NAME", help="default, or published.")] = "default",
    target_f0: Annotated[
        float,
        typer.Option(
            metavar="HZ", help="Without --normalization, the pitch in Hz where activation is 1."
        ),
    ] = Targets.f0_hz,
    quick: Annotated[bool, typer.Option("--quick", help="Train and score more briefly.")] = False,
    as_json: common.AsJson = False,
    force: common.Force = False,
    *,
    reading: ReadOptions,
) -> None:
    """Fit the activation model against the intramuscular channel, and score it."""
    check_output(output, force=force)
    targets = Targets(f0_hz=target_f0)
    if manifest and not (files or calibration):
        listed = _read_manifest(manifest)
    elif files and calibration and not manifest:
        listed = {("", calibration, None): files}
    else:
        raise InputError("Give recordings and their --calibration, or else only a --manifest.")
    visits = []
    for (subject, calibration_file, own), paths in listed.items():
        recordings = [open_reviewed(path, reading) for path in paths]
        trials = select_trials(recordings, tasks=task or (), start_s=start, stop_s=stop)
        scale = load_normalization(given) if (given := own or normalization) else None
        visits.append(TrainingVisit(trials, load_calibration(calibration_file), scale, subject))
    with common.progress_bar() as progress:
        options = {"preset": preset, "targets": targets, "quick": quick, "progress": progress}
        card = train_visits(visits, output, force=force, **options)
    if as_json:
        print(json.dumps(card))
    else:
        common.print_notices(card["notices"])
        _print_card(card, output)
