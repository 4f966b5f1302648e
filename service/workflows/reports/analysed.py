"""What a report knows of one trial."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from drivers.trials import Trial, rejected_trials
from realtime_core.arrays import Bools, Floats, Progress, part_of
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ
from realtime_core.notices import say
from service.pipeline import AnalysisConfig, Result, run_trial
from service.study.fitted import FittedFiles
from service.workflows.calibration import Calibration
from service.workflows.reports.live import AsShown
from service.workflows.validation import Validation, compare_with_wires
from service.workflows.visits import within

SURFACE_CT, SURFACE_OTHER = "Surface CT", "Surface other"


@dataclass(frozen=True, eq=False)
class Group:
    """Units seen by one electrode in one muscle, with discharge times on the recording's clock."""

    name: str
    labels: list[str]
    trains_s: list[Floats]
    start_s: float
    stop_s: float
    channel: int | None
    """The wire channel in the same muscle, if there is one."""


@dataclass(frozen=True, eq=False)
class Analysed:
    name: str
    trial: Trial
    processed: Result
    drawn: bool
    """Whether it gets figures of its own, and not only rows in the tables."""
    notices: list[str]
    shown: AsShown
    recomputation: str
    """How its CT differs from the one that the console showed; empty if it does not."""
    validation: Validation | None = None
    wire_span_s: tuple[float, float] = (0, 0)
    """The stretch in which the wires were decomposed."""

    @property
    def calibration(self) -> Calibration | None:
        return self.processed.setup.calibration if self.trial.recording.main("emg") else None

    @property
    def wire_labels(self) -> list[str]:
        return [self.wire_name((channel,)) for channel in range(len(self.processed.wire_muscles))]

    def wire_name(self, channels: Sequence[int]) -> str:
        """Name a wire by its muscle, and by its channels' numbers if that is not enough."""
        muscles = self.processed.wire_muscles
        muscle = muscles[channels[0]]
        name = f"{muscle} wire" if muscle else "Wire"
        if muscles.count(muscle) == len(channels):
            return name
        return f"{name} {'+'.join(str(channel + 1) for channel in channels)}"

    @property
    def rejected(self) -> Bools:
        """Which frames lie in a rejected trial."""
        return within(self.processed.time_s, rejected_trials(self.trial.recording))

    @property
    def reference(self) -> Floats:
        """The normalised CT wire, NaN in rejected trials."""
        return np.where(self.rejected, np.nan, self.processed.reference)

    def _accepted(self, train_s: Floats) -> Floats:
        return train_s[~within(train_s, rejected_trials(self.trial.recording))]

    @property
    def ct_channel(self) -> int | None:
        """The index of the CT's wire. As in the live path, it is the first if none is labelled."""
        muscles = self.processed.wire_muscles
        if "CT" in muscles:
            return muscles.index("CT")
        return 0 if muscles and not any(muscles) else None

    def surface_groups(self) -> list[Group]:
        times_s, trial, groups = self.processed.discharge_times_s, self.trial, []
        ct_ids = self.processed.ct_unit_ids
        other_ids = [unit_id for unit_id in times_s if unit_id not in ct_ids]
        for name, ids, channel in (
            (SURFACE_CT, ct_ids, self.ct_channel),
            (SURFACE_OTHER, other_ids, None),
        ):
            labels = list(map(str, ids))
            trains_s = [self._accepted(times_s[unit_id]) for unit_id in ids]
            if labels:
                groups.append(Group(name, labels, trains_s, trial.start_s, trial.stop_s, channel))
        return groups

    def wire_groups(self) -> list[Group]:
        groups = []
        wire_units = enumerate(self.validation.wire_units if self.validation else [])
        for channels, members in groupby(wire_units, lambda pair: pair[1].channels):
            trains_s = {wire_unit_label(at): self._accepted(unit.times_s) for at, unit in members}
            name = self.wire_name(channels)
            groups.append(
                Group(name, list(trains_s), list(trains_s.values()), *self.wire_span_s, channels[0])
            )
        return groups

    def groups(self) -> list[Group]:
        return self.surface_groups() + self.wire_groups()


def wire_unit_label(index: int) -> str:
    return f"w{index}"


def estimate_scores(analysed: Sequence[Analysed]) -> dict[str, Any]:
    """Return the CT estimate's R and RMSE against the wire in these trials; None if absent."""
    from models.activation.fitting import score  # onnxruntime is slow to import

    parts = [(a.processed.ct, a.reference, np.isfinite(a.processed.f0_hz)) for a in analysed]
    return score(*map(np.concatenate, zip(*parts, strict=True)))


def trial_names(trials: Sequence[Trial]) -> list[str]:
    """Name the trials by the shortest of file, task and number that tells them apart."""
    files = [trial.recording.path.name for trial in trials]
    folders = [
        f"{trial.recording.path.parent.name}/{trial.recording.path.name}" for trial in trials
    ]
    tasks = [f"{file}, {trial.task}" for file, trial in zip(files, trials, strict=True)]
    numbered = [f"{number}: {name.rstrip(', ')}" for number, name in enumerate(tasks, 1)]
    return next(
        names for names in (files, folders, tasks, numbered) if len(set(names)) == len(names)
    )


def analyse(
    name: str,
    trial: Trial,
    given: FittedFiles,
    *,
    shown: AsShown,
    drawn: bool,
    wire_seconds: float,
    progress: Progress,
) -> Analysed:
    """Run the pipeline over a trial, and decompose its wires where they are busiest."""
    decompose = wire_seconds > 0 and trial.recording.main("iemg") is not None
    halfway = 0.4 if decompose else 1
    processed = run_trial(trial, **given, progress=part_of(progress, 0, halfway))
    recomputation = shown.recomputation(trial.start_s, trial.stop_s, AnalysisConfig(**given))
    notices = [*filter(None, [recomputation]), *processed.notices]
    result = Analysed(name, trial, processed, drawn, notices, shown, recomputation)
    if not decompose:
        return result
    start_s, stop_s = _busiest_s(trial, processed, wire_seconds)
    inside = [
        train[slice(*np.searchsorted(train, np.array([start_s, stop_s]) * processed.fs))]
        for train in processed.spikes
    ]
    try:
        validation = compare_with_wires(
            replace(trial, start_s=start_s, stop_s=stop_s),
            processed=replace(processed, spikes=inside),
            progress=part_of(progress, halfway, 1),
        )
    except InputError as error:
        result.notices.append(say(t"The wires were not decomposed. {error}"))
        return result
    result.notices.extend(validation.notices)
    return replace(result, validation=validation, wire_span_s=(start_s, stop_s))


def _busiest_s(trial: Trial, processed: Result, seconds: float) -> tuple[float, float]:
    """Return the stretch of this length in which the wires are active for most of the time."""
    if trial.stop_s - trial.start_s <= seconds + 1:
        return trial.start_s, trial.stop_s
    level_uv = np.nan_to_num(processed.envelopes_uv).mean(axis=1)
    total = np.cumsum(np.minimum(level_uv, np.percentile(level_uv, 70)))
    n = max(1, round(seconds * FRAME_RATE_HZ))
    start_s = float(processed.time_s[np.argmax(total[n:] - total[:-n])])
    return start_s, start_s + seconds
