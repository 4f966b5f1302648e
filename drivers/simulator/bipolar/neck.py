"""A cued series of gestures or screening tasks, as a recording or without end."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.outputs import write_arrays
from drivers.recording import Recording, Signal
from drivers.simulator.bipolar.gestures import GESTURES, GestureSpeaker
from drivers.simulator.bipolar.screening import SCREENING_TASKS, ScreeningSpeaker
from drivers.streams import Marker, StreamInfo
from drivers.trials import trial_marker
from realtime_core.arrays import Array, Floats
from realtime_core.errors import InputError
from realtime_core.frames import samples_before

BIPOLAR_TASKS = ("gestures", "screening")
RATE_HZ = 2000.0
STREAM = "emg"
_GESTURE_REPETITIONS = 50
_LONGEST_S = 3600.0
_RATES_HZ = (250, 20480)


@dataclass(frozen=True)
class TrueActivity:
    """Ground truth: when the muscles were really active, within the cued trial."""

    task: str
    start_s: float
    stop_s: float


class BipolarNeck:
    """An endless, unpaced stream. The subject fixes anatomy and habits; the seed all else.

    ``cues`` are the gestures or tasks to go through, again and again.
    """

    def __init__(
        self,
        task: str = "gestures",
        *,
        subject: int = 0,
        seed: int = 0,
        rate_hz: float = RATE_HZ,
        cues: Sequence[str] = (),
        asymmetry: float = 1.0,
    ) -> None:
        if task not in BIPOLAR_TASKS:
            raise InputError(f"'{task}' has no bipolar simulation. Choose gestures or screening.")
        if min(subject, seed) < 0 or not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
            raise InputError(
                f"Subject {subject}, seed {seed} and {rate_hz:g} Hz cannot be simulated. Give "
                f"numbers from 0 and a rate of {_RATES_HZ[0]} to {_RATES_HZ[1]} Hz."
            )
        self._chance = np.random.default_rng([subject, seed, 3])
        self._shuffled = task == "gestures"
        self._speaker = (
            GestureSpeaker(subject, rate_hz, self._chance)
            if task == "gestures"
            else ScreeningSpeaker(subject, rate_hz, self._chance, asymmetry)
        )
        self.cues = tuple(cues) or (GESTURES if task == "gestures" else SCREENING_TASKS)
        self.rate_hz = rate_hz
        self.streams = (StreamInfo(STREAM, "emg", rate_hz, self._speaker.channels, "uV"),)
        self.time_s = 0.0
        self.performed: list[TrueActivity] | None = None
        """Set to a list to collect the ground truth."""
        self._unread: deque[Floats] = deque()
        self._markers: deque[Marker] = deque()
        self._upcoming: list[str] = []
        self._n_made = self._n_trials = 0

    def add_trial(self) -> float:
        """Make a rest, a cue, the reaction to it and another rest; return when they end."""
        if not self._upcoming:
            order = self._chance.permutation(self.cues) if self._shuffled else self.cues
            self._upcoming = [str(cue) for cue in order]
        cue = self._upcoming.pop(0)
        parts = [
            self._speaker.rest(self._chance.uniform(0.5, 0.8)),
            self._speaker.rest(self._chance.uniform(0.2, 0.5)),
            self._speaker.perform(cue),
            self._speaker.rest(self._chance.uniform(0.2, 0.5)),
            self._speaker.rest(0.3),
        ]
        ends = self._n_made + np.cumsum([len(part) for part in parts])
        cued_s, start_s, stop_s, over_s, end_s = (ends / self.rate_hz).tolist()
        self._n_made, self._n_trials = int(ends[-1]), self._n_trials + 1
        self._unread += parts
        self._markers.append(Marker(cued_s, trial_marker("start", cue, self._n_trials)))
        self._markers.append(Marker(over_s, trial_marker("stop", cue, self._n_trials)))
        if self.performed is not None:
            self.performed.append(TrueActivity(cue, start_s, stop_s))
        return end_s

    def prepare(self, until_s: float) -> None:
        while self._n_made < samples_before(until_s, self.rate_hz):
            self.add_trial()

    def read(self, seconds: float) -> dict[str, Array]:
        """Return the next samples, in µV."""
        before = samples_before(self.time_s, self.rate_hz)
        self.time_s += seconds
        self.prepare(self.time_s)
        wanted = samples_before(self.time_s, self.rate_hz) - before
        parts: list[Floats] = [np.empty((0, self.streams[0].n_channels), np.float32)]
        while wanted > 0:
            part = self._unread.popleft()
            parts.append(part[:wanted])
            if len(part) > wanted:
                self._unread.appendleft(part[wanted:])
            wanted -= len(part)
        return {STREAM: np.concatenate(parts)}

    def take_markers(self) -> list[Marker]:
        """Return the markers of what has been read, each once."""
        markers = []
        while self._markers and self._markers[0].time_s <= self.time_s:
            markers.append(self._markers.popleft())
        return markers


@dataclass(frozen=True)
class BipolarSimulation:
    recording: Recording
    truth: tuple[TrueActivity, ...]

    def save(self, path: Path, *, force: bool = False) -> None:
        recording, signal = self.recording, self.recording.signals[0]
        arrays = {
            "format_version": 1,
            "simulated": True,
            **recording.meta,
            "emg": signal.read(),
            "fs": signal.info.rate_hz,
            "emg_labels": signal.info.labels,
            "marker_times_s": [marker.time_s for marker in recording.markers],
            "marker_texts": np.array([marker.text for marker in recording.markers], str),
            "truth_tasks": np.array([each.task for each in self.truth], str),
            "truth_spans_s": np.reshape(
                [(each.start_s, each.stop_s) for each in self.truth], (-1, 2)
            ),
        }
        write_arrays(path, arrays, force=force)


def simulate_bipolar(
    task: str = "gestures",
    *,
    subject: int = 0,
    seed: int = 0,
    seconds: float | None = None,
    rate_hz: float = RATE_HZ,
    cues: Sequence[str] = (),
    repetitions: int | None = None,
    asymmetry: float = 1.0,
) -> BipolarSimulation:
    """Simulate a recording of a few bipolar channels, with its true activity.

    By default, 50 repetitions of each gesture or one of each screening task, all marked.
    """
    if seconds is not None and not 0.1 <= seconds <= _LONGEST_S:
        raise InputError(f"{seconds:g} s cannot be simulated. Give 0.1 to {_LONGEST_S:g} seconds.")
    neck = BipolarNeck(
        task, subject=subject, seed=seed, rate_hz=rate_hz, cues=cues, asymmetry=asymmetry
    )
    repetitions = repetitions or (_GESTURE_REPETITIONS if task == "gestures" else 1)
    performed: list[TrueActivity] = []
    neck.performed = performed
    if seconds is None:
        seconds = max(neck.add_trial() for _ in range(repetitions * len(neck.cues)))
    emg_uv = neck.read(seconds)[STREAM]
    markers = neck.take_markers()
    n_whole = len(markers) // 2
    recording = Recording(
        Path(f"simulated {task}"),
        (Signal.from_array(neck.streams[0], emg_uv),),
        tuple(markers[: 2 * n_whole]),
        simulated=True,
        meta={"subject": str(subject), "task": task},
    )
    return BipolarSimulation(recording, tuple(performed[:n_whole]))
