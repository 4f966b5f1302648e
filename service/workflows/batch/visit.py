"""All the work on one visit. It runs in another process, or on another machine."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from drivers.files import ReadOptions
from drivers.outputs import write_arrays
from drivers.trials import Trial, marked_trials, whole
from realtime_core.arrays import Floats
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ
from realtime_core.notices import Option
from service import __version__
from service.jobs import explain
from service.pipeline import run_trial
from service.pipeline.conditioning import why_not_a_grid
from service.pipeline.frame import json_number
from service.study.edits.calibration import calibration_of_edits
from service.study.edits.trials import open_reviewed
from service.study.fitted import FittedFiles, load_fitted
from service.workflows.batch.steps import Facts, Outcome, Steps, digest, edits_digest
from service.workflows.batch.study import Entry, StudyVisit
from service.workflows.calibration import calibrate, save_calibration
from service.workflows.summary import rows_of
from service.workflows.training import train
from service.workflows.validation import validate
from service.workflows.visits import muscles_of

CALIBRATION_S = 120
"""How much of a visit is decomposed, at most."""
CALIBRATION, MODEL, REPORT = "calibration.npz", "model.onnx", "report.html"


@dataclass(frozen=True)
class BatchSettings:
    """All that decides the results, other than the recordings and crico's version."""

    preset: str = "default"
    calibrate_on: tuple[str, ...] = ()
    quick: bool = False
    reading: ReadOptions = field(default_factory=ReadOptions)
    version: str = __version__

    def to_json(self) -> Facts:
        reading = asdict(self.reading) | {"wires": list(self.reading.wires)}
        for key in ("variable", "rate_variable"):  # results saved without these stay valid
            if reading[key] is None:
                del reading[key]
        return asdict(self) | {"calibrate_on": list(self.calibrate_on), "reading": reading}


@dataclass
class VisitResult:
    rows: list[Facts]
    """For the summary, one a recording."""
    done: int = 0
    reused: int = 0


@dataclass(frozen=True, eq=False)
class _File:
    entry: Entry
    trial: Trial
    digest: str
    edits: str
    """Names a review's edits of its units; empty if there are none."""

    @property
    def layout(self) -> tuple[int, int] | None:
        """The channel count and rate of its grid, if it has one that can be decomposed."""
        grid = self.trial.recording.main("emg")
        if grid is None or why_not_a_grid(grid.info):
            return None
        return grid.info.n_channels, round(grid.info.rate_hz)


def row_of(visit: StudyVisit, entry: Entry, error: str = "") -> Facts:
    names = {"subject": visit.subject, "session": visit.name, "task": entry.task}
    return names | {"file": entry.name, "status": "failed" if error else "ok", "problem": error}


def run_visit(visit: StudyVisit, results: Path, settings: BatchSettings) -> VisitResult:
    """Bring a visit's outputs up to date. What fails is reported in its rows."""
    if settings.version != __version__:
        raise InputError(
            f"A worker has crico {__version__}, not {settings.version}. Install the same on all."
        )
    steps = Steps(results / visit.folder, settings.to_json())
    for leftover in steps.folder.glob(".*.part*"):  # of a worker that was killed
        leftover.unlink(missing_ok=True)
    rows: dict[Entry, Facts] = {}
    files = []
    for entry in visit.entries:
        try:
            files.append(_open(entry))
        except Exception as error:
            rows[entry] = row_of(visit, entry, explain(error))
            steps.drop(f"{entry.stem}_processed.npz")
            steps.drop(f"{entry.stem}_validation.npz")
    with threadpool_limits(1):  # more threads would round differently from machine to machine
        rows |= _VisitSteps(visit, files, steps, settings).rows()
    return VisitResult([rows[entry] for entry in visit.entries], steps.done, steps.reused)


def _open(entry: Entry) -> _File:
    recording = open_reviewed(entry.path, entry.reading)
    task = entry.task or str(recording.meta.get("task") or entry.path.stem)
    recording = replace(recording, meta={**recording.meta, "task": task})
    return _File(entry, whole(recording), digest(recording), edits_digest(recording))


@dataclass
class _VisitSteps:
    """The steps on a visit's readable files."""

    visit: StudyVisit
    files: list[_File]
    steps: Steps
    settings: BatchSettings
    made: dict[str, str] = field(default_factory=dict)
    """The keys of the calibration and the model, once they exist."""

    def rows(self) -> dict[Entry, Facts]:
        layouts = Counter(file.layout for file in self.files if file.layout)
        usual = max(layouts, key=layouts.__getitem__, default=())
        grids = [file for file in self.files if file.layout == usual]
        calibration = self._step(CALIBRATION, grids, self._calibrate)
        self.made |= {CALIBRATION: calibration.key} if calibration.key else {}
        validations = {
            file: self._step(
                f"{file.entry.stem}_validation.npz",
                [file] if file.trial.recording.main("iemg") else [],
                self._validate,
            )
            for file in self.files
        }
        wired = [file for file in grids if calibration.key and _has_ct_wire(file.trial)]
        model = self._step(MODEL, wired, self._train)
        self.made |= {MODEL: model.key} if model.key else {}
        processed = {
            file: self._step(f"{file.entry.stem}_processed.npz", [file], self._process)
            for file in self.files
        }
        report = self._step(REPORT, [f for f in self.files if processed[f].key], self._report)
        shared = {"calibration": calibration, "model": model, "report": report}
        return {
            file.entry: self._row(file, processed[file], shared | {"validation": validations[file]})
            for file in self.files
        }

    def _step(
        self, name: str, files: list[_File], make: Callable[[list[Trial], Path], Facts]
    ) -> Outcome:
        if not files:
            self.steps.drop(name)
            return Outcome()
        inputs = {file.entry.name: file.digest for file in files}
        inputs |= {f"{file.entry.name} edits": file.edits for file in files if file.edits}
        inputs |= {f"{self.visit.folder}/{each}": key for each, key in self.made.items()}
        return self.steps.run(name, inputs, partial(make, [file.trial for file in files]))

    def _row(self, file: _File, processed: Outcome, others: dict[str, Outcome]) -> Facts:
        row = row_of(self.visit, file.entry, processed.error) | {"task": file.trial.task}
        if processed.error:
            return row
        notices: list[str] = []
        for outcome in (processed, *others.values()):
            row |= outcome.facts
            notices += outcome.facts.get("notices", [])
        if problems := [f"{name}: {each.error}" for name, each in others.items() if each.error]:
            row |= {"status": "partial", "problem": " ".join(problems)}
        return row | {"notices": " ".join(dict.fromkeys(notices)), "results": self.visit.folder}

    def _given(self) -> FittedFiles:
        """Load the visit's calibration and model, keeping only the scale of a poor model.

        They are read back from their files, so that a resumed run uses the very same.
        """
        paths = {name: self.steps.folder / name for name in self.made}
        given = load_fitted(paths.get(CALIBRATION), paths.get(MODEL), None)
        if "model" in given and given["model"].card.get("poor"):  # only its wire's scale is used
            given["normalization"] = given.pop("model").normalization
        return given

    def _calibrate(self, trials: list[Trial], output: Path) -> Facts:
        """Save the calibration with which a file's units were edited, or else a new one."""
        edited = (calibration_of_edits(trial.recording) for trial in trials)
        chosen: list[Trial] = []
        if (calibration := next(filter(None, edited), None)) is None:
            chosen = _calibration_trials(trials, self.settings.calibrate_on)
            calibration = calibrate(chosen, preset=self.settings.preset)
        save_calibration(calibration, output, force=True)
        return {
            "units": len(calibration.unit_ids),
            "ct_units": calibration.unit_table.count("ct"),
            "calibration_s": round(sum(trial.stop_s - trial.start_s for trial in chosen), 3),
            "notices": list(calibration.notices),
        }

    def _validate(self, trials: list[Trial], output: Path) -> Facts:
        calibration = self._given().get("calibration")
        summary = validate(trials[0], output, calibration=calibration, force=True)
        return {
            "wire_units": len(summary["wire_units"]),
            "matched_units": None if summary["surface_units"] is None else len(summary["matches"]),
            "notices": summary["notices"],
        }

    def _train(self, trials: list[Trial], output: Path) -> Facts:
        options = {"preset": self.settings.preset, "quick": self.settings.quick, "force": True}
        card = train(trials, self._given()["calibration"], output, **options)  # type: ignore[arg-type]
        scores = card["scores"]["held_out"]
        return {"model_r": scores["r"], "model_rmse": scores["rmse"], "notices": card["notices"]}

    def _process(self, trials: list[Trial], output: Path) -> Facts:
        processed = run_trial(trials[0], **self._given())
        write_arrays(output, processed.to_arrays(), force=True)
        voiced = np.isfinite(processed.f0_hz)
        return {
            "duration_s": round(trials[0].stop_s, 3),
            "simulated": processed.simulated,
            "discharges": sum(map(len, processed.kept_spikes)) if processed.spikes else None,
            "median_f0_hz": _median(processed.f0_hz),
            "voiced_spl_db": _median(processed.spl_db[voiced]),
            "spl_calibrated": processed.spl_calibrated if voiced.any() else None,
            "voiced_cst": _median(processed.cst[voiced]),
            "voiced_ct": _median(processed.ct[voiced & ~processed.doubtful]),
            "ct_source": processed.ct_source or None,
            "doubtful_s": processed.doubtful.sum() / FRAME_RATE_HZ if processed.ct_source else None,
            "notices": processed.notices,
            "trials": rows_of(trials[0], processed),
        }

    def _report(self, trials: list[Trial], output: Path) -> Facts:
        from service.workflows.reports import write_report  # matplotlib is slow to import

        write_report(trials, output, **self._given(), grouping="one", force=True)
        return {}


def _has_ct_wire(trial: Trial) -> bool:
    return trial.recording.main("iemg") is not None and "CT" in muscles_of(trial)


def _median(values: Floats) -> float | None:
    present = values[np.isfinite(values)]
    return json_number(float(np.median(present)), 4) if len(present) else None


def _calibration_trials(files: list[Trial], tasks: Sequence[str]) -> list[Trial]:
    """Return the files or marked trials of the tasks; by default ``calibration``, or else any."""

    def wanted(trial: Trial) -> bool:
        patterns = tasks or ["calibration*"]
        return any(fnmatchcase(trial.task.casefold(), each.casefold()) for each in patterns)

    chosen = [
        trial
        for file in files
        for trial in ([file] if wanted(file) else filter(wanted, marked_trials(file.recording)))
    ]
    if tasks and not chosen:
        raise InputError(
            t"No file or marked trial of this visit is of the task {', '.join(tasks)}. "
            t"Give another {Option.CALIBRATE_ON}."
        )
    trials, left_s = [], float(CALIBRATION_S)
    for trial in chosen or files:
        if left_s > 1:
            trials.append(replace(trial, stop_s=min(trial.stop_s, trial.start_s + left_s)))
            left_s -= trial.stop_s - trial.start_s
    return trials
