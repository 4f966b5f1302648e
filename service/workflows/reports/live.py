"""What the console showed while a recording was made, so that a report can say how it differs."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.files import read_notes
from drivers.recording import Recording
from drivers.trials import trial_event
from realtime_core.arrays import Floats
from realtime_core.errors import InputError
from service.pipeline import AnalysisConfig
from service.pipeline.setup import SetupHistory, setups_for
from service.study.edits.trials import trials_of
from service.study.fitted import short_name


def _source_of_ct(setup: AnalysisConfig) -> str:
    if setup.model is not None:
        return f"the model {short_name(setup.model)}".strip()
    name = short_name(setup.calibration) if setup.calibration else ""
    return f"the surface estimate of {name or 'a calibration'}"


def _ct_ids(setup: AnalysisConfig) -> tuple[object, ...]:
    """Return ids that are equal for two set-ups that give the same CT estimate."""
    return setup.ct_scale, setup.calibration.scale_id if setup.calibration else None


@dataclass(frozen=True)
class AsShown:
    """One recording as the console showed it. A file from elsewhere has none of these facts."""

    recording: Recording

    @cached_property
    def _events(self) -> list[tuple[float, str, int]]:
        """The time, event and trial number of each of the protocol's markers."""
        events = ((marker.time_s, trial_event(marker.text)) for marker in self.recording.markers)
        return [(time_s, event[0], event[2]) for time_s, event in events if event]

    @cached_property
    def numbers(self) -> dict[int, int]:
        """The console's number of each trial, by its number in the table of trials.

        They differ in recordings from versions that counted on from one recording to the next.
        """
        started = {time_s: number for time_s, event, number in self._events if event == "start"}
        is_ours = bool(self._timeline)
        return {
            trial.number: started.get(trial.start_s, trial.number) if is_ours else trial.number
            for trial in trials_of(self.recording)
        }

    @cached_property
    def late_trials(self) -> set[int]:
        """The console's numbers of the trials whose cues reached the participant late."""
        return {number for _, event, number in self._events if event == "late"}

    @cached_property
    def _timeline(self) -> SetupHistory:
        with suppress(InputError):  # the stored files are damaged, and others were given
            if next(read_notes(self.recording, "setup"), None):
                return setups_for(self.recording)
        return []

    @cached_property
    def _ct_frames(self) -> Floats:
        """Rows of the time and the CT estimate of the frames that had one."""
        rows = []
        for note in read_notes(self.recording, "frames_json"):
            with suppress(ValueError, TypeError, KeyError):  # no estimate, or a damaged frame
                rows.append((note.time_s, float(json.loads(note.text)["ct"])))
        return np.array(rows).reshape(-1, 2)

    def ct_mean(self, start_s: float, stop_s: float) -> float | None:
        """Return the mean of the CT estimates that were shown between two times."""
        time_s, ct = self._ct_frames.T
        values = ct[(time_s >= start_s) & (time_s < stop_s)]
        return round(float(values.mean()), 4) if len(values) else None

    def recomputation(self, start_s: float, stop_s: float, given: AnalysisConfig) -> str:
        """Return a notice if the files ``given`` for this span did not give the CT shown."""
        ends_s = [time_s for time_s, _ in self._timeline[1:]] + [np.inf]
        for (from_s, live), until_s in zip(self._timeline, ends_s, strict=False):
            used = AnalysisConfig(given.calibration or live.calibration, given.model or live.model)
            if from_s < stop_s and until_s > start_s and used.calibration and used.ct_source:
                if not (live.calibration and live.ct_source):
                    return (
                        f"The CT was computed afterwards, with {_source_of_ct(used)}. For some or "
                        "all of this time the console showed none."
                    )
                if _ct_ids(used) != _ct_ids(live):
                    return (
                        f"The CT was recomputed with {_source_of_ct(used)}. During the recording "
                        "another model or calibration was in use, so the console showed other "
                        "values, and feedback was scored on those."
                    )
        return ""
