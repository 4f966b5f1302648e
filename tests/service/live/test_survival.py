"""What can go wrong with devices while the service runs."""

import time

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.source import Block, DeviceError, Source, now_s
from drivers.streams import StreamInfo
from realtime_core import InputError
from service.live.acquisition import acquisition, device
from tests.service.running import amplifier, running, wait_for


@pytest.fixture
def rig(tmp_path):
    with (
        amplifier(tmp_path) as emulator,
        running(emulator.sources(), tmp_path, record=True) as engine,
    ):
        engine.heard.next_frame(voiced)
        yield emulator, engine


def voiced(frame):
    return frame["f0_hz"] is not None and "samples_missing" not in frame["flags"]


def empty(frame):
    nothing = all(frame[key] is None for key in ("f0_hz", "spl_db", "cst", "ct", "latency_ms"))
    return nothing and frame["absent"]["cst"] == "no signal from the amplifier"


def state(engine):
    return engine.status()["devices"][0]["state"]


def recorded(engine):
    return open_recording(engine.folder.root / engine.stop_recording()["file"])


def assert_losses_are_on_record(engine):
    """The count in the status, the gaps in the file, and the markers all agree."""
    lost = engine.status()["streams"][0]["lost_samples"]
    recording = recorded(engine)
    assert sum(stop - start for start, stop in recording.main("emg").gaps) == lost
    assert any(marker.text.startswith("gap:") for marker in recording.markers) == (lost > 0)
    frames = engine.heard.of("frame")
    assert [frame["seq"] for frame in frames] == list(range(len(frames)))
    return lost


def test_a_cable_pulled_and_put_back(rig):
    emulator, engine = rig
    emulator.pull_cable()
    engine.heard.next_frame(empty)
    assert state(engine) == "reconnecting"
    assert engine.status()["channels"]["rms_uv"] == [None] * 64
    emulator.restore_cable()
    assert engine.heard.next_frame(voiced)["f0_hz"] == pytest.approx(200, abs=2)
    assert state(engine) == "streaming"
    assert assert_losses_are_on_record(engine) > 0.3 * 2048


@pytest.mark.slow
def test_a_device_that_is_connected_but_silent_is_opened_again(rig, monkeypatch):
    emulator, engine = rig
    emulator.silence()
    engine.heard.next_frame(empty)
    wait_for(lambda: state(engine) != "streaming")
    monkeypatch.setattr(device, "SILENCE_S", 0.5)
    wait_for(lambda: emulator.connections > 1)
    monkeypatch.undo()
    emulator.resume()
    engine.heard.next_frame(voiced)
    assert assert_losses_are_on_record(engine) > 0


def test_a_counter_gap_is_counted_exactly_among_split_packets(rig):
    emulator, engine = rig
    emulator.split_packets()
    before = len(engine.heard.of("frame"))
    emulator.skip(123)
    wait_for(lambda: engine.status()["lost_samples"])
    wait_for(
        lambda: any("samples_missing" in f["flags"] for f in engine.heard.of("frame")[before:])
    )
    engine.heard.next_frame(voiced)
    assert assert_losses_are_on_record(engine) == 123


@pytest.mark.slow
def test_a_sender_that_pauses_and_then_bursts_loses_nothing(rig):
    emulator, engine = rig
    emulator.pause(1.5)
    engine.heard.next_frame(empty)
    engine.heard.next_frame(voiced)
    assert assert_losses_are_on_record(engine) == 0


class Ticker(Source):
    """A device with its own clock, which shows a pulse at each whole second of the host's."""

    def __init__(self, name, kind, rate_hz, stamp_error_s=0.0):
        self.name, self.rate_hz, self.stamp_error_s = name, rate_hz, stamp_error_s
        self.plugged = True
        labels = ("1",) * (8 if kind == "emg" else 1)
        self.infos = (
            StreamInfo(name, kind, rate_hz, labels, "uV" if kind == "emg" else "Pa"),
            StreamInfo(f"{name}_sync", "sync", rate_hz, ("pulse",), "V"),
        )

    def open(self):
        self.zero_s, self.sent = now_s(), 0
        self.read(0)
        return self.infos

    def read(self, timeout_s):
        if not self.plugged:
            raise DeviceError("unplugged")
        if not timeout_s:
            return []
        time.sleep(0.005)
        start, self.sent = self.sent, int((now_s() - self.zero_s) * self.rate_hz)
        times_s = (self.zero_s + np.arange(start, self.sent) / self.rate_hz)[:, None]
        tone = np.sin(2 * np.pi * 200 * times_s).repeat(self.infos[0].n_channels, axis=1)
        stamp_s = self.zero_s + (self.sent - 1) / self.rate_hz + self.stamp_error_s
        pulses = 5.0 * (times_s % 1 < 0.01)
        return [Block(i.name, x, stamp_s) for i, x in zip(self.infos, (tone, pulses), strict=True)]

    def close(self):
        pass


def test_pulses_align_a_microphone_whose_timestamps_are_off(tmp_path):
    grid, microphone = Ticker("grid", "emg", 10240), Ticker("audio", "audio", 20000, 0.03)
    with running([grid, microphone], tmp_path, record=True) as engine:
        wait_for(lambda: engine.status()["sync"].get("pulses", 0) >= 2)
        sync, at_s = engine.status()["sync"], engine.heard.next_frame()["time_s"]
        alignment = recorded(engine).main("audio").alignment_at(at_s)
    assert sync["method"] == "pulses"
    sample = 2 * 20000
    true_s = microphone.zero_s + sample / 20000 - grid.zero_s
    assert alignment.origin_s + sample / alignment.rate_hz == pytest.approx(true_s, abs=0.001)


@pytest.mark.slow
def test_either_device_streams_on_without_the_other(tmp_path, monkeypatch):
    monkeypatch.setattr(acquisition, "GRACE_S", 0.2)
    grid, microphone = Ticker("grid", "emg", 2048), Ticker("audio", "audio", 8000)
    grid.plugged = False
    with running([grid, microphone], tmp_path, record=True) as engine:
        frame = engine.heard.next_frame(lambda frame: frame["f0_hz"])
        assert frame["absent"]["cst"] == "waiting for grid"
        grid.plugged, microphone.plugged = True, False
        frame = engine.heard.next_frame(
            lambda frame: frame["absent"]["cst"] == "no calibration" and frame["spl_db"] is None
        )
        assert frame["absent"]["f0_hz"] == "no signal from the microphone"
        microphone.plugged = True
        engine.heard.next_frame(voiced)
        lost = {each["name"]: each["lost_samples"] for each in engine.status()["streams"]}
        recording = recorded(engine)
    assert lost["grid"] == 0 and lost["audio"] > 0
    assert [start for start, _ in recording.main("emg").gaps] == [0]  # before it joined
    assert recording.main("audio").gaps


def test_a_device_that_can_never_open_stops_the_start(tmp_path):
    class Unlicensed(Ticker):
        def open(self):
            raise InputError("Install the vendor's driver.")

    sources = [Ticker("grid", "emg", 2048), Unlicensed("audio", "audio", 8000)]
    with pytest.raises(InputError, match="vendor"), running(sources, tmp_path, record=True):
        pass
    assert not list(tmp_path.iterdir())
