from collections import Counter
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.recording import Recording
from drivers.streams import Marker
from drivers.trials import marked_trials, trial_event
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ
from service.live.console.protocol import Protocol
from service.live.console.runner import Runner


class Run:
    """Tasks a and b, each with 1 s of countdown, 2 s of trial and 1 s of rest."""

    def __init__(self, **settings):
        tasks = [{"id": name, "cue": name, "cue_es": name.upper(), "seconds": 2} for name in "ab"]
        protocol = Protocol(**{"name": "p", "prepare_s": 1, "rest_s": 1, "task": tasks, **settings})
        self.frames, self.markers = 0, []
        self.runner = Runner(protocol, 0.0, self.mark, count(1).__next__)

    def mark(self, text):
        self.markers.append(Marker(self.frames / FRAME_RATE_HZ, text))

    def wait(self, seconds, is_late=False):
        for _ in range(round(seconds * FRAME_RATE_HZ)):
            self.frames += 1
            self.runner.step(self.frames / FRAME_RATE_HZ, is_late=is_late)
        return self.runner

    def trials(self):
        recording = Recording(Path("run"), (), tuple(self.markers))
        return [(trial.task, trial.start_s, trial.stop_s) for trial in marked_trials(recording)]

    def order(self):
        self.wait(60)
        assert self.runner.phase == "finished"
        return "".join(task for task, _, _ in self.trials())


def test_trials_are_marked_on_the_frames_clock():
    run = Run()
    cue = run.wait(0.25).cue("es")
    assert (cue["phase"], cue["text"], cue["remaining_s"]) == ("prepare", "A", 0.75)
    run.wait(10)
    assert run.trials() == [("a", 1, 3), ("b", 5, 7)]


@pytest.mark.parametrize(("order", "expected"), [("blocks", "aabb"), ("rounds", "abab")])
def test_repeats_come_in_the_order_asked_for(order, expected):
    assert Run(repeats=2, order=order, prepare_s=0, rest_s=0).order() == expected


@pytest.mark.parametrize(
    ("at_s", "action", "expected"),
    [
        (2, "repeat", "aab"),
        (3.5, "repeat", "aab"),
        (9, "repeat", "abb"),
        (2, "skip", "b"),
        (3.5, "skip", "a"),
    ],
)
def test_repeat_and_skip(at_s, action, expected):
    run = Run()
    getattr(run.wait(at_s), action)()
    assert run.order() == expected


@pytest.mark.parametrize(("at_s", "again_s"), [(2, 3), (3.5, 4.5), (4.5, 5.5)])
def test_a_rejected_trial_is_dropped_and_done_again(at_s, again_s):
    run = Run()
    run.wait(at_s).reject()
    assert run.order() == "ab"
    assert run.trials()[0] == ("a", again_s, again_s + 2)
    assert run.runner.status()["tasks"][0]["rejected"] == 1


def test_rejecting_twice_spares_the_good_trial_before():
    run = Run()
    run.wait(6).reject()
    with pytest.raises(InputError, match="no trial to reject"):
        run.runner.reject()
    assert run.trials() == [("a", 1, 3)]


def test_a_pause_lets_the_trial_finish_and_then_holds():
    run = Run()
    run.wait(2).pause()
    assert run.wait(20).phase == "paused"
    run.runner.resume()
    run.wait(10)
    assert run.trials() == [("a", 1, 3), ("b", 23, 25)]


def test_a_trial_of_a_closed_recording_cannot_be_rejected():
    run = Run()
    run.wait(3.5).leave_recording()
    assert run.runner.status()["notice"] == "The recording stopped."
    with pytest.raises(InputError):
        run.runner.reject()


def test_only_a_trial_with_late_frames_is_flagged_and_rejecting_it_clears_the_flag():
    run = Run()
    for seconds, is_late in ((1, True), (1, False), (0.1, True), (3.4, False), (0.5, True)):
        run.wait(seconds, is_late)
    runner = run.wait(5)
    events = [trial_event(marker.text) for marker in run.markers]
    assert [each for each in events if each[0] == "late"] == [("late", "b", 2)]
    assert run.trials() == [("a", 1, 3), ("b", 5, 7)]
    assert "Trial 2 is flagged" in runner.status()["notice"]
    resumed = Runner.resumed(runner.progress(), 0.0, print, count(1).__next__)
    assert [task["late"] for task in resumed.status()["tasks"]] == [0, 1]
    runner.reject()
    assert run.order() == "ab"
    assert [task["late"] for task in runner.status()["tasks"]] == [0, 0]


ACTIONS = ["pause", "resume", "skip", "repeat", "reject", "pause_now", "leave_recording", 0, 1, 2]


@given(
    st.lists(st.tuples(st.sampled_from([0, 0.5, 1.5, 3]), st.sampled_from(ACTIONS)), max_size=25),
    st.sampled_from(["blocks", "rounds"]),
)
def test_whatever_is_pressed_the_markers_agree_with_the_tally(presses, order):
    run = Run(repeats=2, order=order)
    for seconds, action in presses:
        runner = run.wait(seconds)
        with suppress(InputError):
            runner.go_to(action) if isinstance(action, int) else getattr(runner, action)()
    run.runner.resume()
    run.wait(60)
    marked = Counter(run.order())
    for task in run.runner.status()["tasks"]:
        assert marked[task["id"]] == task["kept"]
        assert task["kept"] == task["wanted"] or task["skipped"]
    assert all(stop_s - start_s == pytest.approx(2) for _, start_s, stop_s in run.trials())
