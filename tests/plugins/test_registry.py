"""Plug-ins that are missing, broken or in each other's way get one message, and spoil nothing."""

import subprocess
import sys

import numpy as np
import pytest

from drivers import plugins
from drivers.devices.base import DEVICES
from drivers.files import SUFFIXES, open_recording
from drivers.files.registry import READERS
from realtime_core.errors import InputError
from service.rig.catalogue import list_devices
from tests.drivers.sources import Collected, sources_of
from tests.installed import ROOT
from tests.plugins.conftest import look_again
from tests.plugins.samples import AMPLIFIER, READER, lab_file, spoil

BUILT_IN = [
    "quattrocento",
    "biolab-light",
    "sessantaquattro",
    "sessantaquattro+",
    "muovi",
    "muovi+",
    "syncstation",
    "lsl",
]
LAB = '[amplifier]\ndevice = "lab"\n'


def test_a_rig_whose_device_is_not_installed(tmp_path):
    with pytest.raises(InputError, match=r"rig\.toml: .*cannot be 'lab'.*plug-in, install that"):
        sources_of(LAB + "gain = 2", tmp_path)


def test_a_plug_ins_model_checks_its_table_in_any_letter_case(install, tmp_path):
    install(AMPLIFIER, devices={"Lab_Amp": "Amp"})
    [source] = sources_of('[AMPLIFIER]\nDEVICE = "LAB-AMP"\nRATE_HZ = 1000', tmp_path)
    with Collected(source) as got:
        assert got.streams["grid"].rate_hz == 1000 and (got.more(20)["grid"] == 0.5).all()
    for key, message in (("rate = 1", "Did you mean 'rate_hz'"), ("rate_hz = 'x'", "rate_hz: In")):
        with pytest.raises(InputError, match=message):
            sources_of(f'[amplifier]\ndevice = "lab_amp"\n{key}', tmp_path)


def test_a_plug_ins_lost_samples_keep_their_places(install, tmp_path):
    runs = '[(3, np.ones((0, 8), "int16")), (2, np.ones((5, 8), "int16"))]'
    install(spoil(AMPLIFIER, '[(0, np.ones((10, 8), "int16"))]', runs), devices={"lab": "Amp"})
    with Collected(*sources_of(LAB, tmp_path)) as got:
        assert np.isnan(got.more(10)["grid"][:10, 0]).tolist() == [True] * 5 + [False] * 5


@pytest.mark.parametrize(
    "code", ["import no_such_library", "raise SystemExit(1)", "def", "Amp = 1"]
)
def test_a_plug_in_that_does_not_load(install, tmp_path, crico, code):
    install(code, devices={"lab": "Amp"}, readers={".lab": "Amp"})
    (rig := tmp_path / "rig.toml").write_text(LAB)
    for command, path in (("check", rig), ("inspect", lab_file(tmp_path / "a.lab"))):
        ran = crico(command, path)
        assert (ran.status, ran.err.count("\n"), ran.err.count(path.name)) == (2, 1, 1)
        assert "of the package lab could not be loaded" in ran.err
    listed = list_devices()
    assert list(listed.forms) == BUILT_IN and len(listed.problems) == 1
    assert sources_of('[amplifier]\ndevice = "quattrocento"', tmp_path)


def test_a_device_whose_own_code_fails_is_named(install, tmp_path):
    install(spoil(AMPLIFIER, "range(8)", "range(self.width)"), devices={"lab": "Amp"})
    with pytest.raises(InputError, match=r"rig\.toml: .*package lab could not be set up.*width"):
        sources_of(LAB, tmp_path)
    listed = list_devices()
    assert list(listed.forms) == BUILT_IN and "cannot be shown in Set-up" in listed.problems[0]


def test_a_built_in_name_stays_built_in(install, tmp_path):
    install("1 / 0", devices={"BioLab_Light": "Amp"}, readers={"NPZ": "LAB"})
    listed = list_devices()
    assert list(listed.forms) == BUILT_IN
    assert ["own device 'biolab-light', so that of lab" in each for each in listed.problems] == [
        True
    ]
    np.savez(tmp_path / "a.npz", emg=np.ones((99, 8)), fs=2048)
    assert "own reader '.npz'" in " ".join(open_recording(tmp_path / "a.npz").notices)


def test_neither_of_two_plug_ins_with_one_name_is_used(install, tmp_path):
    for package in ("one", "two"):
        install(AMPLIFIER + READER, package=package, devices={"lab": "Amp"}, readers={"lab": "LAB"})
    with pytest.raises(InputError, match="one and two each have a device 'lab'"):
        sources_of(LAB, tmp_path)
    with pytest.raises(InputError, match=r"one and two each have a reader '\.lab'"):
        open_recording(lab_file(tmp_path / "a.lab"))
    assert len(list_devices().problems) == 1


def test_a_package_that_is_on_the_path_twice_does_not_clash_with_itself(install):
    for _ in range(2):
        install(AMPLIFIER, devices={"lab": "Amp"})
    listed = list_devices()
    assert list(listed.forms) == [*BUILT_IN[:-1], "lab", "lsl"] and not listed.problems


def test_damaged_metadata_hides_no_other_package(install, tmp_path):
    install(AMPLIFIER, devices={"lab": "Amp"})
    module = install("", package="damaged")
    next((tmp_path / module).rglob("entry_points.txt")).write_text("[crico.devices]\nnonsense")
    assert "lab" in DEVICES


def test_a_checkout_does_not_go_by_its_stale_metadata(install):
    install("", package="crico", devices={"withdrawn": "Amp"})
    assert list(list_devices().forms) == BUILT_IN and "withdrawn" not in DEVICES


def test_an_installation_with_no_entry_points_says_so(monkeypatch, request):
    request.addfinalizer(look_again)
    monkeypatch.setattr(plugins, "_checkouts_entry_points", lambda: None)
    monkeypatch.setattr(plugins, "distributions", list)
    look_again()
    with pytest.raises(InputError, match="not fully installed"):
        list(READERS)


def test_a_plug_in_is_imported_only_for_its_own_device_or_file(install, tmp_path):
    module = install(AMPLIFIER + READER, devices={"lab": "Amp"}, readers={".lab": "LAB"})
    np.savez(tmp_path / "a.npz", emg=np.ones((99, 8)), fs=2048)
    open_recording(tmp_path / "a.npz")
    sources_of('[amplifier]\ndevice = "quattrocento"', tmp_path)
    assert ".lab" in SUFFIXES and module not in sys.modules
    open_recording(lab_file(tmp_path / "a.lab"))
    assert module in sys.modules


@pytest.mark.slow
def test_importing_crico_looks_for_no_plug_in():
    code = (
        "import sys, crico, drivers.plugins as p;"
        "print(p._checkouts_entry_points.cache_info().misses, 'drivers.devices' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).split() == [
        b"0",
        b"False",
    ]


@pytest.mark.installed
def test_the_wheel_registers_what_the_checkout_does(crico, tmp_path):
    (tmp_path / "rig.toml").write_text(LAB)
    refusal = crico("check", tmp_path / "rig.toml").err
    assert ", ".join(filter(DEVICES.is_built_in, DEVICES)) in refusal
