"""Set-up's routes: saving rigs, listing devices, checking the running rig, and who may."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.emulators import LslEmulator, array_feed
from service.live.console.noise import RestNoise
from service.live.rigs import RigChoice
from service.rig import catalogue, load_rig
from service.rig.saved import save_rig, settings_of
from service.web import Access
from tests.drivers.microphones.test_soundcard import PortAudio
from tests.service.running import amplifier, running, served, wait_for
from tests.subject import ROOT

TOKEN = "operator-secret"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("setup")
    with amplifier(folder) as emulator, running(emulator.sources(), folder / "data") as engine:
        rigs = RigChoice(load_rig(emulator.rig_file))
        with served(engine, Access(token=TOKEN), rigs) as client:
            client.headers["Authorization"] = f"Bearer {TOKEN}"
            client.emulator, client.engine, client.rigs = emulator, engine, rigs
            wait_for(lambda: engine.pipeline.feeds)
            yield client


def save(client, name="Lab", **changes):
    settings = client.get("/api/rigs").json()["in_use"] | changes
    return client.post("/api/rigs", json={"name": name, "settings": settings})


@pytest.mark.parametrize("path", sorted((ROOT / "examples" / "rigs").glob("*.toml")))
def test_a_rig_saved_again_is_the_same_rig(path, tmp_path):
    rig = load_rig(path)
    saved = save_rig(tmp_path, "again", settings_of(rig), replace=False)
    assert load_rig(saved).model_dump() == rig.model_dump()


def test_saving_contacts_nothing_and_keeps_an_earlier_file(client):
    assert save(client, "../Lab ñ").json() == {"name": "Lab_ñ"}
    assert "already have" in save(client, "Lab ñ").json()["detail"]
    (client.engine.folder.root / "rigs" / "broken.toml").write_text("[amplifier")
    saved = {each["name"]: each for each in client.get("/api/rigs").json()["saved"]}
    assert saved["Lab_ñ"]["settings"]["amplifier"]["port"] == client.emulator.port
    assert saved["broken"]["error"].startswith("broken.toml, line 1")
    assert client.emulator.connections == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": {"model": "GR04MM1305", "input": "IN1"}}, "needs channels 1 to 64"),
        ({"microphone": {"device": "gramophone"}}, "cannot be 'gramophone'"),
        ({"trigger_box": {"port": "loop://"}}, "not a serial port"),
    ],
)
def test_a_faulty_rig_is_not_saved(client, changes, message):
    assert message in save(client, "faulty", **changes).json()["detail"]
    assert not (client.engine.folder.root / "rigs" / "faulty.toml").exists()


@pytest.mark.slow
def test_the_running_rig_is_checked_over_its_one_connection(client):
    answer = client.post("/api/rig/check", json={"seconds": 2}).json()
    findings = {(each["subject"], each["check"]): each for each in answer["findings"]}
    assert findings["grid", "channels"]["text"] == "64 of 64 are good."
    assert findings["grid", "noise"]["verdict"] == "warning"
    assert findings["audio", "level"]["values"]["spl_db"] == pytest.approx(77, abs=0.5)
    assert client.emulator.connections == 1
    assert wait_for(lambda: client.get("/api/status").json()["rig"])["connector_turn"] is None


def test_the_devices_do_not_change_during_a_recording(client):
    client.post("/api/recording/start")
    assert "recording is running" in client.put("/api/rig", json={"name": None}).json()["detail"]
    client.post("/api/recording/stop")
    assert client.rigs.wanted is None and not client.engine.finished.is_set()


def test_the_participants_link_cannot_set_up(client):
    viewer = {"Authorization": f"Bearer {Access(token=TOKEN).viewer_token}"}
    for method, path in (
        ("GET", "rigs"),
        ("POST", "rigs"),
        ("PUT", "rig"),
        ("POST", "rig/check"),
        ("POST", "rig/search/serial"),
    ):
        assert client.request(method, f"/api/{path}", headers=viewer).status_code == 403


def test_attached_devices_are_listed_as_a_rig_file_names_them(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", PortAudio())
    module = SimpleNamespace(
        product_type="NI 9234", ai_physical_chans=SimpleNamespace(channel_names=["Mod1/ai0"])
    )
    monkeypatch.setattr("nidaqmx.system.System.local", lambda: SimpleNamespace(devices=[module]))
    port = pytest.importorskip("serial.tools.list_ports_common").ListPortInfo("COM3")
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])

    def values(kind):
        return [each["value"] for each in catalogue.attached(kind)]

    assert values("soundcard") == [name for _, name in PortAudio.inputs[1:3]]
    assert (values("nidaq"), values("serial")) == (["Mod1/ai0"], ["COM3"])
    with LslEmulator(array_feed(2048, np.ones((2048, 8))), "listed"):
        wait_for(lambda: any("listed" in name for name in values("lsl")))


def test_noise_is_measured_only_in_silence_and_is_not_kept_for_ever():
    noise, times_s = RestNoise(), iter(np.arange(10_000) / 40)

    def hear(seconds, uv, f0_hz=None, flags=()):
        for _ in range(round(40 * seconds)):
            frame = {"time_s": next(times_s), "f0_hz": f0_hz, "flags": flags}
            noise.add(frame, np.array([uv, uv, np.nan, 900.0]))
        return (status := noise.status()) and (status["rms_uv"], status["good"])

    assert hear(3, 12.0, f0_hz=200) is None
    assert hear(0.8, 12.0) is None, "a breath is no rest"
    assert hear(1, 55.0, f0_hz=200) is None
    assert hear(2, 55.0) == (55, False)
    assert hear(1, 12.0) == hear(2, 80.0) == hear(20, 90.0, f0_hz=200) == (12, True)
    assert hear(12, 30.0) == (30, False)
    assert hear(121, 90.0, f0_hz=200) is None
    assert hear(2, 12.0) and hear(0.1, 12.0, flags=["samples_missing"]) is None
