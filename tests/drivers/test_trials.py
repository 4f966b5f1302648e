from pathlib import Path

import numpy as np
import pytest

from drivers.recording import Recording, Signal
from drivers.streams import Marker, StreamInfo
from drivers.trials import marked_trials, rejected_trials, select_trials, trial_marker, whole
from realtime_core import InputError

SIGNAL = Signal.from_array(StreamInfo("grid", "emg", 10.0, ("1",), "uV"), np.zeros((200, 1)))
EVENTS = [
    (1, "start", "a_low", 1),
    (3, "stop", "a_low", 1),
    (4, "start", "glide", 2),
    (6, "stop", "glide", 2),
    (7, "reject", "glide", 2),
    (8, "start", "a_high", 3),
    (9, "reject", "a_high", 3),
    (10, "start", "a_high", 4),
    (12, "stop", "a_high", 4),
    (13, "start", "glide", 5),
]
MARKERS = (Marker(0, "[1"), Marker(0, "7"), *(Marker(t, trial_marker(*e)) for t, *e in EVENTS))
RECORDING = Recording(Path("visit.xdf"), (SIGNAL,), MARKERS)


def spans(trials):
    return [(trial.task, trial.start_s, trial.stop_s) for trial in trials]


def test_only_finished_trials_that_were_not_rejected_count():
    assert spans(marked_trials(RECORDING)) == [("a_low", 1, 3), ("a_high", 10, 12)]
    assert spans(rejected_trials(RECORDING)) == [("glide", 4, 6), ("a_high", 8, 9)]


def test_tasks_are_chosen_by_pattern_and_time():
    assert spans(select_trials([RECORDING], tasks=["A_*"], start_s=2)) == [("a_high", 10, 12)]
    with pytest.raises(InputError, match="Marked tasks: a_high, a_low"):
        select_trials([RECORDING], tasks=["glide"])


@pytest.mark.parametrize(("start", "stop"), [(-1, 5), (20, None), (5, 5), (float("nan"), 3)])
def test_a_range_outside_the_recording_is_refused(start, stop):
    with pytest.raises(InputError, match=r"visit\.xdf"):
        whole(RECORDING, start, stop)
