"""The example package, installed by pip and used as a laboratory would use its own."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

import crico as library
from service.rig import load_rig
from service.rig.saved import settings_of
from service.study.listing import list_files
from tests.drivers.files.builders import noise
from tests.drivers.sources import Collected, sources_of
from tests.service.running import port_of, process
from tests.service.web.console.pages import choose, opened, type_in

pytestmark = pytest.mark.slow

RECONNECTING = "net::ERR_|WebSocket connection"
COUNTS = noise(4000, 32)


@pytest.fixture
def acme_file(example, tmp_path):
    labels = [f"E{number}" for number in range(32)]
    header = {"rate_hz": 2000, "uv_per_count": 0.5, "labels": labels, "markers": [[0.5, "go"]]}
    (path := tmp_path / "study" / "P01.ACME").parent.mkdir()
    path.write_bytes(json.dumps(header).encode() + b"\n" + COUNTS.tobytes())
    return path


def test_it_conforms(acme_port, acme_file):
    library.check_device("acme", {"port": acme_port}, timeout_s=120)
    library.check_reader(acme_file)


def test_samples_flow_from_a_rig_file(acme_port, tmp_path):
    rig = f'[amplifier]\ndevice = "acme"\nport = {acme_port}\nrate_hz = 1000\ngain = 4\n'
    rig += '[grid]\nmodel = "HD05MM0804"\n[microphone]\ndevice = "aux"\n[sync]\n'
    with Collected(*sources_of(rig, tmp_path)) as got:
        shapes = [(name, info.n_channels, info.rate_hz) for name, info in got.streams.items()]
        assert shapes == [("grid", 32, 1000), ("audio", 1, 1000), ("sync", 1, 1000)]
        assert got.streams["grid"].positions_mm.shape == (32, 2)
        assert got.more(500)["grid"].std() == pytest.approx(12, rel=0.05) and not got.gaps


def test_inspect_reads_its_format_in_a_process_of_its_own(acme_file):
    with process("inspect", acme_file, "--json") as command:
        streams = json.load(command.stdout)["streams"]
    facts = [streams[0][key] for key in ("name", "channels", "rate_hz", "samples", "unit")]
    assert facts == ["grid", 32, 2000, 4000, "uV"]


def test_the_library_the_file_list_and_batch_take_its_format(acme_file, crico, tmp_path):
    np.testing.assert_array_equal(library.read(acme_file).emg, COUNTS * 0.5)
    assert [each["kind"] for each in list_files(acme_file.parent)] == ["recording"]
    assert crico("batch", acme_file.parent, "-o", tmp_path / "results").status == 0
    assert any("P01.ACME" in each.read_text("utf-8") for each in tmp_path.glob("results/*.csv"))
    assert crico("export", acme_file, "-o", tmp_path / "a.edf").status == 0
    acme_file.write_bytes(acme_file.read_bytes()[:-1])
    assert "damaged or not an Acme recording" in crico("inspect", acme_file).err


def test_set_up_draws_its_form_and_connects_to_it(browser, acme_port, install, tmp_path):
    install("import no_such_library", devices={"broken": "Amp"})
    with (
        process("serve", "--port", 0, "--no-lsl", cwd=tmp_path) as service,
        opened(browser, f"http://127.0.0.1:{port_of(service)}", expected=RECONNECTING) as page,
    ):
        page.get_by_role("link", name="Set up your devices").click()
        card = page.locator("#rig-amplifier")
        expect(card.locator(".error")).to_contain_text("'broken' of the package lab")
        choose(card.locator("[name=device]"), "acme")
        expect(card.locator("input, select")).to_have_count(7)
        expect(card.get_by_label("Its address")).to_have_attribute("placeholder", "127.0.0.1")
        type_in(card.get_by_label("Port"), str(acme_port))
        choose(card.get_by_label("Gain"), "4")
        expect(card.get_by_label("Remove the electrodes")).to_be_checked()
        card.get_by_label("Remove the electrodes").press("Space")
        card.get_by_label("This is an emulator").press("Space")
        choose(page.locator("#rig-grid [name=model]"), "HD05MM0804")
        expect(page.locator("#rig-grid [name=input] option")).to_have_text(["EMG (32)"])
        page.click("#rig-connect")
        expect(page.locator("#rig-now")).to_have_text("“Laboratory” is connected.")
        expect(card.get_by_label("Remove the electrodes")).not_to_be_checked()
        page.click("#rig-check")
        expect(page.locator("#rig-findings")).to_contain_text("32 of 32 are good")
    saved = settings_of(load_rig(tmp_path / "crico-data" / "rigs" / "Laboratory.toml"))
    assert saved["amplifier"] == {
        "device": "acme",
        "port": acme_port,
        "rate_hz": 2000,
        "gain": 4,
        "highpass": False,
        "emulated": True,
    }
