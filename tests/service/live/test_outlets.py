"""Gestures, frames and raw signals on their way to other software."""

import uuid
from contextlib import closing

import pylsl
import pytest

from drivers.files import open_recording, read_notes
from drivers.lsl import LslOutlets
from drivers.lsl.duplicate_outlets import hosts_sharing
from drivers.simulator import SimulatorSource
from models.gestures import load_gesture_model
from service.live import duplicate_outlets
from service.live.outlets import publishing
from service.rig.settings import Publishing
from tests.released.test_released import FIRST
from tests.service.live.test_losses import Sender
from tests.service.running import running, strict, wait_for


def test_a_gesture_reaches_the_clients_lsl_and_the_recording(tmp_path):
    name = f"test-{uuid.uuid4().hex}"
    model = load_gesture_model(FIRST / "gestures.npz")
    source = SimulatorSource(task="gestures", subject=0, seed=3)
    with (
        running([source], tmp_path, record=True, gestures=model) as engine,
        publishing(engine, Publishing(name=name, raw=True)),
    ):

        def pull(kind):
            [info] = pylsl.resolve_bypred(f"starts-with(name, '{name}') and type='{kind}'", 1, 30)
            inlet = pylsl.StreamInlet(info)
            return wait_for(lambda: inlet.pull_sample(1.0)[0])

        frame, raw, event = pull("Activation"), pull("EMG"), strict(pull("Markers")[0])
        assert len(raw) == 4 and frame[6] in [each["time_s"] for each in engine.heard.of("frame")]
        assert event in engine.heard.of("gesture") and 0.1 < event["stop_s"] - event["start_s"] < 2
        engine.heard.next_frame()
    recording = open_recording(tmp_path / engine.recording_status()["file"])
    assert event in [strict(note.text) for note in read_notes(recording, "events")]


@pytest.mark.slow
def test_two_services_of_one_name_raise_an_alarm_until_one_has_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(duplicate_outlets, "SEARCH_EVERY_S", 0.1)
    name = f"test-{uuid.uuid4().hex}"
    with running([Sender()], tmp_path) as engine, publishing(engine, Publishing(name=name)):
        with closing(LslOutlets(f"{name}-2", frames=True, facts={})):
            assert not hosts_sharing(name)
        with closing(LslOutlets(name, frames=True, facts={})):
            [alarm] = wait_for(lambda: engine.status()["alarms"])
        assert f"Two services publish on LSL as '{name}'" in alarm
        wait_for(lambda: not engine.status()["alarms"])
