"""Losses that a device does not report, or reports wrongly."""

import math
import time
from contextlib import closing

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.recorder import XdfWriter
from drivers.source import COUNTER_SKIPPED, Block, Gap, Source, now_s
from drivers.streams import Marker, StreamInfo
from service.live import supervision
from service.live.acquisition import LiveStream, device
from service.live.recording import StreamCopier
from tests.service.running import held_up, running, served, wait_for

RATE_HZ = 1000


class Sender(Source):
    """Sends each sample's own number, in chunks. Its counter wraps every half second."""

    name, counts_losses = "sender", True

    def __init__(self, chunk_s=0.0):
        self.chunk_s, self.silent, self.markers = chunk_s, False, []
        self.loses_until_s, self.claims = 0.0, None

    def open(self):
        self.zero_s, self.sent, self.counter_period_s = now_s() - self.chunk_s, 0, 0.5
        return (StreamInfo("grid", "emg", RATE_HZ, ("1",), "uV"),)

    def read(self, timeout_s):
        time.sleep(0.005)
        time_s, events = now_s(), [self.markers.pop() for _ in self.markers[:]]
        due = int((time_s - self.zero_s) * RATE_HZ)
        if self.silent or time_s < self.loses_until_s or due - self.sent <= self.chunk_s * RATE_HZ:
            return events
        if self.loses_until_s:
            lost, self.loses_until_s = due - 1 - self.sent, 0.0
            events.append(Gap("grid", self.claims or lost % 500, COUNTER_SKIPPED))
            self.sent += lost
        first, self.sent = self.sent, due
        return [*events, Block("grid", np.arange(first, due, dtype=np.float32)[:, None], time_s)]

    def close(self):
        pass


def stopped(engine):
    status = engine.stop_recording()
    return status, open_recording(engine.folder.root / status["file"])


@pytest.mark.parametrize("claims", [None, 25_000], ids=["wrapped", "reset"])
@pytest.mark.slow
def test_the_host_clock_mends_what_a_counter_claims(tmp_path, claims):
    sender = Sender()
    with running([sender], tmp_path, record=True) as engine:
        engine.heard.next_frame(lambda frame: frame["time_s"] > 0.5)
        sender.claims, sender.loses_until_s = claims, now_s() + 1.2
        wait_for(lambda: engine.status()["lost_samples"])
        wait_for(lambda: any(each["text"].startswith("gap") for each in engine.heard.of("marker")))
        numbers = stopped(engine)[1].main("emg").read()[:, 0]
    assert np.isnan(numbers).sum() > 1100 and not np.isnan(numbers[-1])
    assert np.nanmax(np.abs(numbers - np.arange(len(numbers)))) <= (100 if claims else 0)


class Suspended(Sender):
    """Gives a backlog and a gap in one read, as after the computer has stood still."""

    can_stall, surprise = False, None

    def read(self, timeout_s):
        if self.surprise is None:
            return super().read(timeout_s)
        (backlog, lost), self.surprise, first = self.surprise, None, self.sent
        numbers = np.arange(first, first + backlog, dtype=np.float32)[:, None]
        self.sent += backlog + lost
        self.zero_s -= (backlog + lost) / RATE_HZ
        blocks = [Block("grid", each, now_s()) for each in np.split(numbers, backlog // 100)]
        return [*blocks, Gap("grid", lost, "asleep")]


@pytest.mark.parametrize(("backlog", "lost"), [(500, 5000), (3500, 1)], ids=["gap", "burst"])
def test_more_than_the_buffer_holds_costs_no_sample_that_came(tmp_path, monkeypatch, backlog, lost):
    monkeypatch.setattr(device, "HISTORY_S", 3.0)
    sender = Suspended()
    with running([sender], tmp_path, record=True) as engine:
        wait_for(lambda: engine.recording_status()["seconds"] > 0.3)
        sender.surprise = (backlog, lost)
        wait_for(lambda: engine.recording_status()["seconds"] > (backlog + lost) / RATE_HZ + 0.5)
        status, recording = stopped(engine)
    numbers = recording.main("emg").read()[:, 0]
    assert status["lost_samples"] == 0 and np.isnan(numbers).sum() == lost
    assert np.nanmax(np.abs(numbers - np.arange(len(numbers)))) == 0


def test_samples_overwritten_before_they_are_written_are_a_marked_gap(tmp_path):
    stream = LiveStream(StreamInfo("grid", "emg", RATE_HZ, ("1",), "uV"), keep_s=1.0)
    stream.keep_from(0)
    for block in np.split(np.arange(2500, dtype=np.float32)[:, None], 25):
        stream.write(block, 0.0)
    with closing(XdfWriter(tmp_path / "slow.xdf")) as writer:
        StreamCopier(writer, 0.0).copy([stream])
    recording = open_recording(tmp_path / "slow.xdf")
    assert list(recording.main("emg").gaps) == [(1000, 1500)]
    assert recording.markers == (
        Marker(1.0, "gap: 500 samples of grid lost (the disk was too slow)"),
    )


@pytest.mark.slow
def test_long_chunks_give_no_empty_frame_and_stop_waits_for_the_last(tmp_path):
    with running([Sender(chunk_s=2)], tmp_path, record=True) as engine:
        engine.heard.next_frame(lambda frame: frame["time_s"] > 3.9)
        time.sleep(0.3)
        assert "at a time" in " ".join(engine.status()["notices"])
        end_s, frames = engine.time_s, engine.heard.of("frame")
        status, recording = stopped(engine)
    assert not any("samples_missing" in frame["flags"] for frame in frames)
    assert status["lost_samples"] == 0 and not recording.main("emg").gaps
    assert recording.duration_s >= end_s


def test_a_tail_that_never_comes_is_stated(tmp_path, monkeypatch):
    monkeypatch.setattr(device, "_TAIL_S", 0.1)
    sender = Sender()
    with running([sender], tmp_path, record=True) as engine:
        engine.heard.next_frame(lambda frame: frame["time_s"] > 0.3)
        sender.silent = True
        engine.heard.next_frame(lambda frame: "samples_missing" in frame["flags"])
        status, recording = stopped(engine)
    [(first, stop)] = recording.main("emg").gaps
    assert (first, stop - first) == (sender.sent, status["lost_samples"])
    assert "never came" in status["warning"]
    assert f"gap: {stop - first} samples" in recording.markers[-1].text


def test_a_marker_with_no_time_is_kept_at_its_arrival(tmp_path):
    sender = Sender()
    with running([sender], tmp_path, record=True) as engine:
        engine.heard.next_frame()
        sender.markers.append(Marker(math.nan, "lost in time"))
        wait_for(lambda: engine.heard.of("marker"))
        engine.heard.next_frame()
        assert not engine.failures()
        [marker] = stopped(engine)[1].markers
    assert marker.text == "lost in time" and 0 < marker.time_s < engine.time_s


@pytest.mark.parametrize("part", ["engine", "thread"])
def test_a_thread_that_dies_is_shown_and_the_recording_goes_on(tmp_path, monkeypatch, part):
    with running([Sender()], tmp_path, record=True) as engine, served(engine) as client:
        engine.heard.next_frame()
        assert client.get("/api/health").json() == {"ok": True, "failed": []}
        lead = engine.acquisition.lead
        with monkeypatch.context() as broken:
            if part == "engine":
                broken.setattr(engine.acquisition, "take_markers", lambda: 1 / 0)
            else:
                broken.setattr(lead, "_read", lambda: 1 / 0)
                broken.setattr(lead, "_failed", lambda error: 1 / 0)
                broken.setattr(lead, "_take", lambda *_: 1 / 0)
            [alarm] = wait_for(lambda: client.get("/api/status").json()["alarms"])
        health = client.get("/api/health")
        assert "ZeroDivisionError" in alarm
        assert (health.status_code, health.json()) == (503, {"ok": False, "failed": [part]})
        frame = engine.heard.next_frame(lambda frame: frame["latency_ms"] is not None)
        assert stopped(engine)[1].duration_s > frame["time_s"]


def test_an_engine_that_is_stuck_is_shown_while_it_lasts(tmp_path, monkeypatch):
    with running([Sender()], tmp_path) as engine, served(engine) as client:
        engine.heard.next_frame()
        with held_up(engine), monkeypatch.context() as impatient:
            impatient.setattr(supervision, "STALL_S", 0.3)
            time.sleep(0.4)
            assert client.get("/api/health").json()["failed"] == ["engine"]
            assert "stuck" in client.get("/api/status").json()["detail"]
        engine.heard.next_frame()
        assert not engine.failures()


def test_an_engine_that_is_stuck_does_not_keep_the_recording_open(tmp_path, monkeypatch):
    with running([Sender()], tmp_path, record=True) as engine:
        frame = engine.heard.next_frame(lambda frame: frame["time_s"] > 0.3)
        monkeypatch.setattr(supervision, "STALL_S", 0.3)
        with held_up(engine):
            engine.stop()
            assert not engine.recording_status()["active"]
        recording = stopped(engine)[1]
    assert recording.duration_s > frame["time_s"] and not recording.notices
