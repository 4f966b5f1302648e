"""Every built-in device and reader passes its check, and faulty plug-ins do not."""

import tomllib
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile

import crico
from drivers.devices.base import DEVICES
from drivers.emulators import AmplifierEmulator, LslEmulator, array_feed
from drivers.export import write_edf
from drivers.files import SOUND_SUFFIXES, open_recording
from drivers.files.registry import READERS
from drivers.trials import whole
from tests.drivers.files.builders import intan, noise
from tests.drivers.sources import noise_uv
from tests.plugins.samples import AMPLIFIER, READER, lab_file, spoil
from tests.service.workflows.export import test_every_channel as cases

SOUND_CODINGS = {
    "a WAV file": "WAV",
    "a FLAC file": "FLAC",
    "an AIFF file": "AIFF",
    "a CAF file": "CAF",
    "an AU file": "AU",
    "a NIST Sphere file": "NIST",
    "an Ogg file": "OGG",
    "an MPEG sound file": "MP3",
}


@contextmanager
def emulated(name):
    """Run a device's emulator, and give the settings that reach it."""
    if name == "simulator":
        yield {"rate_hz": 2048}
        return
    feed = array_feed(2048, noise_uv(2048, 32))
    emulator = LslEmulator(feed, "conforming") if name == "lsl" else AmplifierEmulator(feed, name)
    with emulator:
        settings = tomllib.loads(emulator.rig_text())["amplifier"]
        yield settings | ({"probes": "MUOVI+1"} if name == "syncstation" else {})


@pytest.mark.slow
@pytest.mark.parametrize("name", list(filter(DEVICES.is_built_in, DEVICES)))
def test_every_built_in_device_conforms(name):
    with emulated(name) as settings:
        crico.check_device(name, settings, timeout_s=120)


def sample_file(suffix, folder, request):
    reader, path = READERS[suffix], folder / f"sample{suffix}"
    if suffix in SOUND_SUFFIXES:
        soundfile.write(path, noise(8000, 1), 16000, format=SOUND_CODINGS[reader.description])
    elif suffix == ".bdf":
        write_edf(path, whole(open_recording(cases.arrays(folder, request)[0])), bdf=True)
    elif suffix == ".rhs":
        intan(path, noise(256, 8), np.arange(256))
    else:
        built = cases.CASES[reader.read.__module__][-1](folder, request)[0]
        path = built.with_suffix(suffix)
        if not path.exists():
            path.write_bytes(built.read_bytes())
    return path


@pytest.mark.parametrize("suffix", list(filter(READERS.is_built_in, READERS)))
def test_every_built_in_reader_conforms(suffix, tmp_path, request):
    crico.check_reader(sample_file(suffix, tmp_path, request))


def test_the_plug_ins_that_are_spoiled_below_conform(install, tmp_path):
    install(AMPLIFIER + READER, devices={"lab": "Amp"}, readers={".lab": "LAB"})
    crico.check_device("lab")
    crico.check_reader(lab_file(tmp_path / "a.lab"))


RUN = '[(0, np.ones((10, 8), "int16"))]'
RATE = "rate_hz: float = 2000"


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("import time", "import no_such_library", "loads.*no_such_library"),
        ('title = "Lab"', "", "is not a crico.Amplifier with title"),
        ("def connect", "def konnect", "is not a crico.Amplifier with title"),
        (RATE, f"{RATE}\n    serial: str", "serial has neither a default nor a title"),
        (RATE, f"{RATE}\n    gains: list[int] = Field([], title='Gains')", "gains has a title"),
        (RATE, "rate_hz: float = 0", "rate of 0"),
        ('"uV"', '"mV"', "none of its inputs has the unit 'uV'"),
        ("0.5)}", '0.5), "AUX": crico.Input([7], "V")}', "share a column"),
        ("0.5)}", "0.0)}", "scale is 0"),
        ("(10, 8)", "(8, 10)", r"shape \(8, 10\), not \(n, 8\)"),
        ('"int16"', '"float64"', "float64, which its dtype int16 cannot hold"),
        ("[(0, ", "[(-1, ", "-1 as the number of samples lost"),
        (RUN, 'np.ones((10, 8), "int16")', "delivers.*TypeError"),
        ("Amp.busy.clear()", "pass", "opened again.*in use"),
        ("Amp.busy.clear()", "1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_faulty_device_fails(install, old, new, fault):
    install(spoil(AMPLIFIER, old, new), devices={"lab": "Amp"})
    with pytest.raises(AssertionError, match=f"The device 'lab' breaks the rule.*{fault}"):
        crico.check_device("lab")


@pytest.mark.parametrize(("old", "new"), [(RUN, "[]"), ("sleep(0.005)", "sleep(3600)")])
def test_a_device_that_is_silent_or_hangs_fails(install, old, new):
    install(spoil(AMPLIFIER, old, new), devices={"lab": "Amp"})
    with pytest.raises(AssertionError, match=r"of samples came|had not returned"):
        crico.check_device("lab", timeout_s=0.2)


def test_settings_that_change_in_a_rig_file_fail(install):
    doubled = "from typing import Annotated\nfrom pydantic import AfterValidator\n" + spoil(
        AMPLIFIER, RATE, f"{RATE}\n    gain: Annotated[int, AfterValidator(lambda x: 2 * x)] = 1"
    )
    install(doubled, devices={"lab": "Amp"})
    with pytest.raises(AssertionError, match="change when they are saved"):
        crico.check_device("lab", {"gain": 2})


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('crico.Reader("a laboratory\'s file", read)', "read", "is not a crico.Reader"),
        ("    columns =", '    path.write_bytes(b"?")\n    columns =', "the file was changed"),
        ("rows[start:stop]", "rows[start:stop].T", r"is \(8, 0\), not \(0, 8\)"),
        ("rows[start:stop]", "rows[: stop - start]", "differs from that part"),
        ("0.5)", '0.5, kind="EMG")', "no kind 'EMG'"),
        ("0.5)", "0.0)", "scale of zero"),
        ("2000", "0", "not a sampling rate"),
        ('0.01, "go"', "0.01, 7", "needs a time in seconds and a text"),
        ('"go")]', '"go")], meta={"at": path}', "not JSON serializable"),
        ('"", 2000, n_samples', '"", 2000, path.read_bytes()[0]', "a cut file is refused"),
    ],
)
def test_a_faulty_reader_fails(install, tmp_path, old, new, fault):
    install(spoil(READER, old, new), readers={".lab": "LAB"})
    with pytest.raises(AssertionError, match=f"The reader '.lab' breaks the rule.*{fault}"):
        crico.check_reader(lab_file(tmp_path / "a.lab"))


def test_what_is_not_registered_or_has_a_built_in_name_fails(install, tmp_path):
    install(AMPLIFIER + READER, devices={"simulator": "Amp"}, readers={".edf": "LAB"})
    for name, fault in (("lab", "no installed package"), ("simulator", "has its own")):
        with pytest.raises(AssertionError, match=fault):
            crico.check_device(name)
    for name, fault in (("a.lab", "no installed package"), ("a.edf", "has its own")):
        with pytest.raises(AssertionError, match=fault):
            crico.check_reader(lab_file(tmp_path / name))
