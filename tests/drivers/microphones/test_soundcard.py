"""sounddevice is a stand-in: no machine that runs tests can be assumed to have a sound card."""

import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.microphones.portaudio import list_cards
from drivers.source import DeviceError
from realtime_core.errors import InputError
from tests.drivers.sources import Collected, sources_of

RIG = (
    '[amplifier]\ndevice = "quattrocento"\nhost = "127.0.0.1"\n[microphone]\ndevice = "soundcard"\n'
)


class PortAudio:
    class PortAudioError(Exception):
        pass

    active, restarts = False, 0

    inputs = (
        ("MME", "Microphone (USB Audio CODEC wit"),
        ("Windows DirectSound", "Microphone (USB Audio CODEC with a long name)"),
        ("Windows WASAPI", "Microphone (Webcam)"),
        ("Windows WASAPI", "Microphone (USB Audio CODEC with a long name)"),
    )

    def query_hostapis(self):
        numbers = {
            api: [n for n, i in enumerate(self.inputs) if i[0] == api] for api, _ in self.inputs
        }
        return [{"name": k, "devices": v, "default_input_device": v[0]} for k, v in numbers.items()]

    def query_devices(self, device, kind=None):
        name = self.inputs[device or 0][1]
        return {"name": name, "default_samplerate": 48000.0, "max_input_channels": 2}

    def check_input_settings(self, *, device, channels, samplerate):
        if samplerate not in ((48000,) if device in (2, 3) else (44100, 48000)):
            raise self.PortAudioError("Invalid sample rate", -9997)

    def InputStream(self, *, samplerate, callback, channels, device, **_):
        self.samplerate, self.callback, self.device = samplerate, callback, device
        self.buffer = np.zeros((240, channels), np.float32)
        return self

    def start(self):
        self.active = True

    def close(self, ignore_errors):
        self.active = False

    def _terminate(self):
        self.restarts += 1

    def _initialize(self):
        pass

    def deliver(self, values, overflow=False):
        self.buffer[:] = values
        times = SimpleNamespace(currentTime=5.02, inputBufferAdcTime=5.0)
        self.callback(self.buffer, 240, times, SimpleNamespace(input_overflow=overflow))


@pytest.fixture
def card(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", card := PortAudio())
    return card


def test_voice_and_pulse_are_copied_out_and_an_overflow_is_a_gap(card, tmp_path):
    text = RIG + "name = 3\nchannel = 2\ncalibrator_rms = 0.1\n[sync]\n"
    with Collected(sources_of(text, tmp_path)[1]) as got:
        card.deliver([0.5, 0.1])
        time.sleep(0.05)
        card.deliver([0.0, 0.2], overflow=True)
        got.read()
    assert got.streams["audio"].rate_hz == 48000
    assert got["audio"][[0, -1], 0] == pytest.approx([1.00237, 2.00475], 1e-5)
    assert got["audio_sync"][[0, -1], 0].tolist() == [0.5, 0]
    assert got.lost("audio") == got.lost("audio_sync")
    assert got.lost("audio")[0] >= 0.04 * 48000


@pytest.mark.parametrize(
    ("keys", "device"),
    [
        ("", 2),
        ('name = "usb codec"', 3),
        ('name = "USB MME"', 0),
        ('name = "USB"\nrate_hz = 44100', 1),
    ],
)
def test_a_card_listed_under_several_interfaces_is_opened_by_the_best(card, tmp_path, keys, device):
    with Collected(sources_of(RIG + keys, tmp_path)[1]):
        assert card.device == device


def test_a_name_that_fits_two_cards_is_refused(card, tmp_path):
    with pytest.raises(InputError, match=r"Several inputs.*Webcam"):
        sources_of(RIG + 'name = "microphone"', tmp_path)[1].open()


def test_a_reader_that_stalls_costs_a_gap_and_not_memory(card, tmp_path):
    with Collected(sources_of(RIG, tmp_path)[1]) as got:
        for _ in range(2500):
            card.deliver(0.1)
        assert len(got.read()) == 2000
        card.deliver(0.1)
        got.read()
    assert len(got.gaps) == 1


def test_an_unplugged_card_is_looked_for_again(card, tmp_path):
    with Collected(sources_of(RIG, tmp_path)[1]) as got:
        card.active = False
        with pytest.raises(DeviceError, match="has stopped"):
            got.read(0.01)
        got.source.open()
        assert (card.restarts, card.active) == (2, True)


def test_wrong_settings_and_a_missing_package_have_messages(card, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="prefers 48000 Hz"):
        sources_of(RIG + "rate_hz = 20000", tmp_path)[1].open()
    with pytest.raises(DeviceError, match="-m sounddevice"):
        sources_of(RIG + 'name = "other"', tmp_path)[1].open()
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(InputError, match="pip install sounddevice"):
        sources_of(RIG, tmp_path)[1].open()


def test_missing_portaudio_says_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    with pytest.raises(InputError, match="libportaudio2"):
        sources_of(RIG, tmp_path)[1].open()


def test_a_card_that_was_plugged_in_later_is_listed(card, monkeypatch):
    plugged = list(card.inputs)
    monkeypatch.setattr(card, "_initialize", lambda: setattr(card, "inputs", tuple(plugged)))
    assert len(list_cards()) == 2
    plugged.append(("Windows WASAPI", "USB interface"))
    assert list_cards()["USB interface"] == "USB interface, 2 in"


def test_it_is_listed_without_disturbing_a_card_in_use(card, tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text(
        "query_hostapis = lambda: [{'devices': [0]}]\n"
        "query_devices = lambda number: {'name': 'Micr\\u00f3fono', 'max_input_channels': 1}"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with Collected(sources_of(RIG, tmp_path)[1]):
        assert list(list_cards()) == ["Micrófono"]
        assert (card.restarts, card.active) == (1, True)
