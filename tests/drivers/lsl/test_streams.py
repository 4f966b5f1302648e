"""Inlets and outlets through real liblsl."""

import sys
import threading
import time
import uuid
from contextlib import closing, contextmanager
from itertools import cycle

import numpy as np
import pylsl
import pytest

from drivers.emulators import LslEmulator, array_feed
from drivers.grids import grid_positions
from drivers.lsl import LslOutlets
from drivers.lsl.library import load_pylsl
from drivers.simulator import Neck
from drivers.source import DeviceError, now_s
from drivers.streams import StreamInfo
from realtime_core.errors import InputError
from tests.drivers.sources import PATIENCE_S, Collected, sources_of

BARE = '[amplifier]\ndevice = "lsl"\n'
RAMP = np.arange(400_000, dtype=np.float32)[:, None]


@pytest.fixture
def name(monkeypatch):
    """A prefix of this test's own; other tests' streams are hidden from the search."""
    prefix, resolve = f"test{uuid.uuid4().hex[:8]}", pylsl.resolve_streams
    monkeypatch.setattr(
        pylsl, "resolve_streams", lambda s: [i for i in resolve(s) if i.name().startswith(prefix)]
    )
    return prefix


def opened(source):
    """On a busy machine a search can miss a stream, and the engine would try again too."""
    for _ in range(5):
        try:
            return Collected(source)
        except DeviceError:
            continue
    return Collected(source)


@contextmanager
def lab_sender(name, kind, make, labels=(), units="", channel_format="float32", stamp=None):
    """Another program's outlet at 1000 Hz. Without ``stamp``, its timestamps are automatic."""
    width = make(np.arange(1)).shape[1]
    info = pylsl.StreamInfo(name, kind, width, 1000, channel_format, f"{name}_id42")
    channels = info.desc().append_child("channels")
    for label, unit in zip(labels, cycle(units.split())):
        channel = channels.append_child("channel")
        channel.append_child_value("label", label).append_child_value("unit", unit)
    done = threading.Event()

    def send():
        outlet, start_s, sent = pylsl.StreamOutlet(info), now_s(), 0
        while not done.wait(0.01):
            due = int(1000 * (now_s() - start_s))
            outlet.push_chunk(make(np.arange(sent, due)), stamp(due) if stamp else 0.0)
            sent = due

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.mark.slow
def test_a_bare_rig_finds_the_whole_simulator_and_so_does_a_quattrocentos(name, tmp_path):
    wired = 'grid = {input = "MULTIPLE IN1", model = "GR04MM1305"}\nwire.input = "IN1"\n'
    with LslEmulator(Neck("rest", rate_hz=2048), name), closing(LslOutlets(name + "x")):
        for text in (BARE, wired + BARE):
            with opened(sources_of(text, tmp_path)[0]) as got:
                got.more(100).more(100, "audio").more(100, "wire")
            units = {name: info.unit for name, info in got.streams.items()}
            assert units == {"grid": "uV", "wire": "uV", "audio": "Pa"}
            assert np.allclose(got.streams["grid"].positions_mm, grid_positions("GR04MM1305"))
            assert got.streams["wire"].muscles == ("CT",)
            assert got.source.origin == "simulated"


@pytest.mark.slow
def test_streams_start_together_and_survive_a_loss_a_jump_a_burst_and_the_cable(name, tmp_path):
    with LslEmulator(array_feed(2000, np.tile(RAMP, 8), RAMP), name) as sender:
        (source,) = sources_of(sender.rig_text(), tmp_path)
        with opened(source) as got:
            got.more(2500)
            sender.skip(300)
            got.until(lambda: got.lost() and got.lost("wire"))
            sender.jump_timestamps(100)
            got.until(lambda: source.details()["timestamp_jumps"] == 2)
            assert "jumped 2 time" in source.details()["notice"]
            assert [marker.text[-10:] for marker in got.markers] == ["+100.000 s"] * 2
            sender.pause(0.4)
            got.more(1500)
            assert abs(got.blocks[-1].time_s - now_s()) < 10
            assert got.lost() == got.lost("wire") == [300]
            first = got["grid"][0, 0]
            for stream in ("grid", "wire"):
                assert (
                    np.nanmax(np.abs(got[stream][:, 0] - first - np.arange(got.count(stream)))) < 2
                )
            sender.pull_cable()
            with pytest.raises(DeviceError, match="lost"):
                got.until(lambda: False)
        sender.restore_cable()
        with opened(source) as again:
            assert again.more(10)["grid"][0, 0] > got["grid"][-1, 0]


@pytest.mark.slow
def test_a_labs_quattrocento_stream_is_split_by_its_labels(name, tmp_path):
    labels = [f"IN1-{n + 1}" for n in range(16)] + [f"MULTIN1-{n + 1}" for n in range(64)]
    labels += ["AUX-1", "AUX-2", "SampleCounter", "Trigger"]

    def make(index):
        samples = np.tile(np.arange(84.0), (len(index), 1))
        samples[:, 80] = 2e6
        samples[:, 82] = (index + 7 * (index // 500) + 31000).astype(np.int16)
        return samples

    text = BARE + '[[wire]]\ninput = "IN1"\nchannel = 3\nmuscle = "ct"\n[sync]\ninput = "trigger"\n'
    text += '[microphone]\ndevice = "aux"\nsensitivity_mv_per_pa = 50\n'
    with (
        lab_sender(name, "ExG", make, labels, "microvolt"),
        opened(sources_of(text, tmp_path)[0]) as got,
    ):
        got.until(lambda: len(got.lost()) >= 2)
    assert set(got.lost()) == {7}
    assert got["grid"][0].tolist() == list(range(16, 80))
    assert (got["wire"][0, 0], got["sync"][0, 0]) == (2, 1)
    assert got["audio"][0, 0] == pytest.approx(40)
    assert got.source.origin == "live"


def test_a_jump_of_the_timestamps_beside_a_counter_is_marked_too(name, tmp_path):
    zero_s, jumps_s = pylsl.local_clock(), []

    def make(index):
        return np.column_stack([index, index]).astype(np.float32)

    def stamp(due):
        return zero_s + due / 1000 + sum(jumps_s)

    with (
        lab_sender(name, "EMG", make, ["L_CT", "SampleCounter"], "uV", stamp=stamp),
        opened(sources_of(BARE, tmp_path)[0]) as got,
    ):
        got.more(100, "emg")
        jumps_s.append(100)
        got.until(lambda: got.markers)
        assert "jumped 1 time" in got.source.details()["notice"]
    assert got.markers[0].text.endswith("+100.000 s") and not got.lost("emg")


@pytest.mark.slow
def test_a_labs_bipolar_stream_and_microphone_are_found_by_type(name, tmp_path):
    text = BARE + '[[wire]]\nchannel = 3\n[microphone]\ndevice = "lsl"\nsync_channel = 2\n'
    amplifier, microphone = sources_of(text, tmp_path)
    with (
        lab_sender(name, "EMG", lambda i: np.ones((len(i), 3)), ["L_CT", "R_CT", "w"], "mV mV uV"),
        lab_sender(name + "m", "Audio", lambda i: np.full((len(i), 2), 8192), (), "", "int16"),
        opened(amplifier) as emg,
        opened(microphone) as voice,
    ):
        assert emg.more(10, "emg")["emg"][0].tolist() == [1000, 1000]
        assert emg["wire"][0, 0] == 1
        assert voice.more(10, "audio")["audio"][0, 0] == 0.25
    assert emg.streams["emg"].labels == ("L_CT", "R_CT")
    assert [(s.name, s.unit) for s in voice.streams.values()] == [
        ("audio", "FS"),
        ("audio_sync", "FS"),
    ]


@pytest.mark.slow
def test_rivals_must_be_named_and_a_missing_unit_is_said(name, tmp_path):
    def make(index):
        return np.ones((len(index), 8))

    with lab_sender(name + "a", "EMG", make), lab_sender(name + "b", "EMG", make):
        with pytest.raises(InputError, match="Several LSL streams"):
            for _ in range(5):
                opened(sources_of(BARE, tmp_path)[0]).source.close()
        with opened(sources_of(f'{BARE}stream = "{name}b"', tmp_path)[0]) as got:
            assert "microvolts are assumed" in got.source.details()["warning"]


@pytest.mark.slow
def test_our_own_raw_outlet_is_not_taken_for_an_amplifier(name, tmp_path):
    with closing(LslOutlets(name, frames=False)) as outlets:
        outlets.raw(StreamInfo("grid", "emg", 1000, ("1",), "uV"), np.ones((5, 1)), now_s())
        (source,) = sources_of(f'{BARE}[lsl]\nname = "{name}"', tmp_path)
        with pytest.raises(DeviceError, match="no stream of type EMG"):
            source.open()


def test_outlets_carry_values_times_and_descriptions(name):
    def inlet_of(role):
        (found,) = pylsl.resolve_byprop("source_id", f"{name}/{role}", timeout=PATIENCE_S)
        inlet = pylsl.StreamInlet(found)
        inlet.open_stream(PATIENCE_S)
        return inlet

    grid = StreamInfo("grid", "emg", 1000, ("a<&>", "b"), "uV", 0.5, "int16", np.eye(2))
    with closing(LslOutlets(name, facts={"simulated": "true"})) as outlets:
        host_s, lsl_s = now_s(), pylsl.local_clock()
        outlets.raw(grid, np.zeros((1, 2), np.int16), host_s)
        frames, discharges, markers, raw = map(
            inlet_of, ("frames", "discharges", "markers", "grid")
        )
        time.sleep(0.05)
        spikes = [{"unit": 3, "time_s": 10.291}]
        outlets.frame(
            {"seq": 4, "time_s": 10.3, "ct": 0.4, "f0_hz": None, "spikes": spikes}, host_s
        )
        outlets.marker("año", host_s)
        outlets.gap(grid, 20)
        outlets.raw(grid, np.full((2, 2), 10, np.int16), host_s + 0.03)

        values, frame_s = frames.pull_sample(PATIENCE_S)
        frame = dict(zip(frames.info(PATIENCE_S).get_channel_labels(), values, strict=True))
        assert (frame["ct"], frame["seq"], np.isnan(frame["f0_hz"])) == (0.4, 4, True)
        assert frame_s == pytest.approx(lsl_s, abs=1)
        assert discharges.pull_sample(PATIENCE_S) == ([3, 10.291], pytest.approx(frame_s - 0.009))
        assert markers.pull_sample(PATIENCE_S) == (["año"], frame_s)
        assert raw.pull_sample(PATIENCE_S) == ([5, 5], pytest.approx(frame_s + 0.021, abs=1e-4))
        described = raw.info(PATIENCE_S)
        assert (described.type(), described.get_channel_labels()) == ("EMG", ["a<&>", "b"])
        assert described.get_channel_units() == ["microvolts"] * 2
        assert "<simulated>true" in described.as_xml()
    outlets.marker("after closing", host_s)


def test_a_missing_library_or_configuration_is_one_message(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match="pip install pylsl"):
        load_pylsl()
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "gone.cfg"))
    with pytest.raises(InputError, match=r"gone\.cfg"):
        load_pylsl()


@pytest.mark.skipif(sys.platform == "win32", reason="pylsl cannot send int64 there")
def test_an_int64_stream_is_read_exactly(name, tmp_path):
    def make(index):
        return np.full((len(index), 2), 2**40 + 1, np.int64)

    with (
        lab_sender(name, "EMG", make, channel_format="int64"),
        opened(sources_of(BARE, tmp_path)[0]) as got,
    ):
        got.more(20, "emg")
    assert {int(value) for block in got.blocks for value in block.counts.ravel()} == {2**40 + 1}
