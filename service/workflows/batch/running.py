"""From a study to its folder of results and its summary table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from drivers.files.channels.signals import given_positions
from drivers.outputs import check_output, writing
from drivers.text import suggest, write_csv
from realtime_core.arrays import Progress, no_progress
from realtime_core.decomposition import PRESETS
from realtime_core.errors import InputError, refuse_newer
from realtime_core.notices import Option
from service import __version__
from service.processes import usable_cores
from service.workflows.batch.finding import MARK
from service.workflows.batch.steps import FORMAT_VERSION, Facts, load_json, save_json
from service.workflows.batch.study import StudyVisit, read_study
from service.workflows.batch.visit import BatchSettings, VisitResult, row_of, run_visit
from service.workflows.batch.workers import run_here, run_on_cluster
from service.workflows.summary import Row, write_summary

COLUMNS = (
    *("subject", "session", "task", "file", "status", "problem", "simulated", "duration_s"),
    *("units", "ct_units", "discharges", "wire_units", "matched_units", "model_r", "model_rmse"),
    *("median_f0_hz", "voiced_spl_db", "spl_calibrated", "voiced_cst", "voiced_ct"),
    *("ct_source", "doubtful_s"),
    *("results", "notices", "crico_version"),
)
SKIPPED = "skipped.csv"
_MOST_DEFAULT_JOBS = 4
"""A visit can take a few gigabytes."""


@dataclass(frozen=True)
class StudyResult:
    summary: Path
    rows: list[Facts]
    visits: int
    done: int
    reused: int
    skipped: dict[str, str]
    """The study's other files, each with what it is."""


def run_study(
    source: Path,
    output: Path,
    settings: BatchSettings,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> StudyResult:
    """Do what is not yet done, or with ``force`` everything, and write the summary."""
    settings = _checked(source, settings)
    skipped: dict[str, str] = {}
    visits = read_study(source, settings.reading, skipped)
    _claim(source, output, settings, visits, force=force)
    work = [partial(_work_on, visit, output.resolve(), settings) for visit in visits]
    workers = jobs or min(max(usable_cores(), 2), _MOST_DEFAULT_JOBS)
    results: dict[int, VisitResult] = {}
    progress(0.0, f"0 of {len(visits)} visits")
    for index, result in run_on_cluster(work, scheduler) if scheduler else run_here(work, workers):
        if isinstance(result, InputError):
            visit = visits[index]
            result = VisitResult([row_of(visit, e, str(result)) for e in visit.entries])
        results[index] = result
        progress(len(results) / len(visits), f"{len(results)} of {len(visits)} visits")
    rows = [
        row | {"crico_version": __version__} for at in sorted(results) for row in results[at].rows
    ]
    with writing(summary := output / "summary.csv", force=True) as temporary:
        write_csv(temporary, COLUMNS, ([row.get(column) for column in COLUMNS] for row in rows))
    write_summary(output / "trials.csv", list(_trial_rows(rows)), force=True)
    with writing(output / SKIPPED, force=True) as temporary:
        write_csv(temporary, ("file", "what"), skipped.items())
    done = sum(result.done for result in results.values())
    reused = sum(result.reused for result in results.values())
    return StudyResult(summary, rows, len(visits), done, reused, skipped)


def _work_on(visit: StudyVisit, output: Path, settings: BatchSettings, _: Progress) -> VisitResult:
    return run_visit(visit, output, settings)


def _trial_rows(rows: list[Facts]) -> Iterator[Row]:
    """Yield the trials of every recording, under the study's names for it."""
    for row in rows:
        names = {"file": row["file"], "participant": row["subject"], "visit": row["session"]}
        yield from (trial | names for trial in row.get("trials", ()))


def _checked(source: Path, settings: BatchSettings) -> BatchSettings:
    reading = settings.reading
    if settings.preset not in PRESETS:
        raise InputError(
            f"There is no preset '{settings.preset}'. {suggest(settings.preset, PRESETS)}"
        )
    if reading.audio:
        raise InputError(
            t"{reading.audio} cannot be the {Option.AUDIO} of every recording in {source}. Name "
            t"each sound file as its EMG file, or list it in a manifest's column audio."
        )
    if reading.grid:
        given_positions(reading.grid)  # one refusal, in place of a failure for each file
    if reading.grid and Path(reading.grid).is_file():  # workers start in other folders
        return replace(settings, reading=replace(reading, grid=str(Path(reading.grid).resolve())))
    return settings


def _claim(
    source: Path, output: Path, settings: BatchSettings, visits: list[StudyVisit], *, force: bool
) -> None:
    """Make sure that the folder is new, or holds results that were made in the same way."""
    if source.resolve().is_relative_to(output.resolve()):
        raise InputError(
            f"{output} holds the study itself. Give the results a folder of their own."
        )
    check_output(output / MARK, force=True)
    earlier = load_json(output / MARK)
    refuse_newer(output, earlier.get("format_version", 0), FORMAT_VERSION)
    now = settings.to_json()
    if force:
        for visit in visits:
            for record in (output / visit.folder).glob("*.*.json"):
                if "key" in load_json(record):
                    record.unlink()
    elif not earlier and output.is_dir() and any(output.iterdir()):
        raise InputError(
            t"{output} holds other files. Choose a new folder, or give {Option.FORCE}."
        )
    elif earlier and earlier.get("settings") != now:
        changed = [key for key in now if earlier.get("settings", {}).get(key) != now[key]]
        raise InputError(
            t"{output} was made with other settings ({', '.join(changed)}; see its {MARK}). "
            t"Choose a new folder, or give {Option.FORCE} to do everything again."
        )
    about = {"format_version": FORMAT_VERSION, "crico_version": __version__}
    save_json(output / MARK, about | {"settings": now})
