"""The task is a stand-in, held to the real package's signatures, constants and errors."""

import sys
import time
from types import SimpleNamespace
from unittest.mock import create_autospec

import numpy as np
import pytest

from drivers.source import DeviceError, now_s
from realtime_core.errors import InputError
from service.rig import default_rig
from service.rig.checking import judge
from service.rig.listening import ProbedStream, ProbeResult
from tests.drivers.sources import Collected, sources_of

nidaqmx = pytest.importorskip("nidaqmx")

RIG = '[amplifier]\ndevice = "quattrocento"\nhost = "127.0.0.1"\n[microphone]\ndevice = "nidaq"\n'


class Task:
    """Runs at 25,600 Hz whatever is asked, as a 9234 does. Channel n reads n + 1."""

    def __init__(self):
        self.ai_channels = create_autospec(
            nidaqmx.task.collections.AIChannelCollection, instance=True
        )
        self.timing = create_autospec(nidaqmx.task.Timing, instance=True, samp_clk_rate=25600.0)
        self.in_stream, self.failure, self.closed, self.starts = self, None, False, 0

    def start(self):
        self.starts += 1
        self.started_s, self.taken = now_s(), 0

    def stop(self):
        self.failure = None

    def close(self):
        self.closed = True

    @property
    def avail_samp_per_chan(self):
        return int((now_s() - self.started_s) * 25600) - self.taken

    def read(self, number_of_samples_per_channel, timeout):
        if self.failure:
            raise nidaqmx.errors.DaqError("It went wrong.\nTask Name: 1", self.failure)
        time.sleep(max(0, number_of_samples_per_channel - self.avail_samp_per_chan) / 25600)
        self.taken += number_of_samples_per_channel
        n_channels = len(self.ai_channels.method_calls)
        values = [[n + 1.0] * number_of_samples_per_channel for n in range(n_channels)]
        return values if n_channels > 1 else values[0]


@pytest.fixture
def task(monkeypatch):
    import nidaqmx.system

    task = Task()
    inputs = [SimpleNamespace(channel_names=names) for names in ([], ["cDAQ1Mod1/ai0"])]
    task.devices = [SimpleNamespace(ai_physical_chans=each) for each in inputs]
    monkeypatch.setattr(nidaqmx, "Task", lambda: task)
    monkeypatch.setattr(nidaqmx.system.System, "local", lambda: task)
    return task


def test_a_bare_microphone_is_the_first_input_at_the_rate_read_back(task, tmp_path):
    with Collected(sources_of(RIG, tmp_path)[1]) as got:
        got.more(100, "audio")
    (info,) = got.streams.values()
    assert (info.rate_hz, info.unit, info.labels) == (25600, "FS", ("cDAQ1Mod1/ai0",))
    assert got["audio"] == pytest.approx(0.2)
    timing = task.timing.cfg_samp_clk_timing.call_args
    assert timing.args == (20000,)
    assert timing.kwargs["sample_mode"] is nidaqmx.constants.AcquisitionType.CONTINUOUS
    assert task.closed


def test_an_iepe_microphone_with_the_pulse_beside_it(task, tmp_path):
    text = RIG + 'channel = "Dev2/ai2"\niepe_ma = 2\nsensitivity_mv_per_pa = 25\n[sync]\n'
    with Collected(sources_of(text, tmp_path)[1]) as got:
        got.more(100, "audio")
    voice = task.ai_channels.add_ai_microphone_chan.call_args.kwargs
    assert voice["current_excit_val"] == 0.002
    assert got["audio"] == pytest.approx(voice["mic_sensitivity"] / 25)
    pulse = task.ai_channels.add_ai_voltage_chan
    assert pulse.call_args.args == ("Dev2/ai3",)
    assert pulse.return_value.ai_coupling is nidaqmx.constants.Coupling.DC
    assert got["audio_sync"] == pytest.approx(2)


def powering_up(task, sound_v):
    """The task reads a 50 mV/Pa microphone whose offset falls from 9 V, and rails at 5 V."""

    def read(n_samples, timeout):
        time_s = (task.taken + np.arange(n_samples)) / 25600
        task.started_s -= max(0, n_samples - task.avail_samp_per_chan) / 25600  # with no waiting
        task.taken += n_samples
        return list(np.minimum(9 * np.exp(-time_s / 0.34) + sound_v(time_s), 5) / 0.05)

    task.read = read


@pytest.mark.parametrize(("level_db", "calibrator_db"), [(40, None), (94, 94)])
def test_iepe_power_settles_before_a_level_is_measured(task, tmp_path, level_db, calibrator_db):
    peak_v = 0.05 * 20e-6 * 10 ** (level_db / 20) * np.sqrt(2)
    powering_up(task, lambda time_s: peak_v * np.sin(2 * np.pi * 1000 * time_s))
    source = sources_of(RIG + "iepe_ma = 2\nsensitivity_mv_per_pa = 50\n", tmp_path)[1]
    heard = ProbeResult("NI", streams={info.name: ProbedStream(info) for info in source.open()})
    task.started_s -= 2
    for event in source.read(1):
        heard.add(event)
    findings = {each.check: each for each in judge([heard], default_rig(), calibrator_db)}
    if calibrator_db:
        assert findings["calibrator"].values["calibrator_rms"] == pytest.approx(0.05012, rel=0.002)
    else:
        assert findings["level"].values["spl_db"] == pytest.approx(40, abs=0.1)
    assert "warning" not in source.details()


def test_an_offset_that_never_settles_is_a_warning(task, tmp_path):
    powering_up(task, lambda time_s: 9)
    with Collected(sources_of(RIG + "iepe_ma = 2\n", tmp_path)[1]) as got:
        assert "not settled" in got.source.details()["warning"]


@pytest.mark.parametrize("code", [-200279, -200361, -200010])
def test_an_overflow_restarts_the_task_and_is_a_gap_of_the_time_lost(task, tmp_path, code):
    with Collected(sources_of(RIG, tmp_path)[1]) as got:
        got.more(100, "audio")
        before = got.blocks[-1]
        count = got.count("audio")
        task.failure = code
        time.sleep(0.05)
        got.until(lambda: got.gaps)
    assert task.starts == 2
    assert got.lost("audio")[0] >= 0.04 * 25600
    elapsed_s = got.blocks[-1].time_s - before.time_s
    assert got.count("audio") - count == pytest.approx(25600 * elapsed_s, abs=1)
    assert np.isnan(got["audio"]).any()
    assert got.source.details()["overflows"] == 1


@pytest.mark.parametrize(("code", "error"), [(-201003, DeviceError), (-200077, InputError)])
def test_other_errors_tell_whether_trying_again_may_help(task, tmp_path, code, error):
    with Collected(sources_of(RIG, tmp_path)[1]) as got, pytest.raises(error, match="went wrong"):
        task.failure = code
        got.more(100, "audio")


def test_no_device_no_driver_and_no_package_each_have_a_message(task, tmp_path, monkeypatch):
    def no_driver():
        raise nidaqmx.errors.DaqNotFoundError("no library")

    source, task.devices = sources_of(RIG, tmp_path)[1], []
    with pytest.raises(DeviceError, match="no device"):
        source.open()
    assert task.closed
    monkeypatch.setattr(nidaqmx, "Task", no_driver)
    with pytest.raises(InputError, match="NI-DAQmx driver"):
        source.open()
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    with pytest.raises(InputError, match="pip install nidaqmx"):
        source.open()
