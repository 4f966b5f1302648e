"""A day's mistakes: a mistyped code, the next participant, a failing disk, a change of rig."""

import gzip
import io
import json
import re
import shutil
import zipfile
from contextlib import contextmanager

import httpx
import pytest
import pyxdf
from scipy.io import loadmat

from drivers.files import open_recording
from drivers.recorder.amending import meta_ending
from realtime_core.errors import InputError
from service.live.rigs import RigChoice
from service.rig import default_rig
from service.study import store
from service.study.visit import list_visits
from service.workflows.export import FORMATS
from tests.released.observing import SECOND, Asker
from tests.service.live.test_visits import calibrate_in_visit, let_frames_pass, service, status
from tests.service.running import amplifier, client_of, port_of, process, wait_for
from tests.service.web.console.test_routes import ok
from tests.service.workflows.export.test_every_channel import OUTPUTS
from tests.service.workflows.reports.reading import Report

NAME = "AnaRuiz"


def record(client, seconds=1):
    ok(client.post("/api/recording/start"))
    let_frames_pass(client, seconds)
    return ok(client.post("/api/recording/stop"))["file"]


def readable(path):
    """All of a file's content, unpacked."""
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        return gzip.decompress(content)
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        return b"".join(map(archive.read, archive.namelist())).replace(b"\0", b"")
    if path.suffix == ".mat":
        return repr(loadmat(path, simplify_cells=True)).encode()
    return content + b"".join(Report(path).files.values()) if path.suffix == ".html" else content


@pytest.mark.slow
def test_after_a_correction_nothing_that_is_made_shows_the_old_code(crico, tmp_path):
    with service(tmp_path) as client:
        ok(client.patch("/api/participant", json={"subject": NAME}))
        calibrate_in_visit(client)
        old_name = record(client, 2)
        ok(client.post("/api/recording/start"))
        ok(client.post("/api/visit/rename", json={"participant": "P01"}))
        assert re.fullmatch(r"P01/.*/P01_.*\.xdf", ok(client.post("/api/recording/stop"))["file"])
        now = status(client)
        assert NAME not in json.dumps(now)
        assert all(
            name.split("/")[-1] in now["visit"]["warnings"][0]
            for name in now["visit"]["recordings"]
        )
        (out := tmp_path / "out").mkdir()
        (copy := tmp_path / "copy.xdf").write_bytes(client.get(f"/api/files/{old_name}").content)
    path = tmp_path / "data" / now["visit"]["recordings"][0]
    assert copy.read_bytes() == path.read_bytes() + meta_ending({"subject": "P01"})
    assert len(pyxdf.load_xdf(copy)[0]) > 3 and not open_recording(copy).notices
    calls = [("export", path, "--format", kind, "-o", out / OUTPUTS[kind][0]) for kind in FORMATS]
    calls += [
        ("process", path, "-o", out / "result.npz"),
        ("summarize", path, "-o", out / "trials.csv"),
        ("summarize", copy, "-o", out / "copy.csv"),
        ("report", copy, "--wire-seconds", 0, "-o", out / "copy.html"),
        ("report", path, "--wire-seconds", 0, "-o", out / "report.html"),
    ]
    for call in calls:
        ran = crico(*call, "--force")
        assert ran.status == 0 and NAME not in ran.out + ran.err, call
    files = [each for each in tmp_path.rglob("*") if each.is_file() and each.suffix != ".xdf"]
    assert not [str(each) for each in files if NAME in str(each) or NAME.encode() in readable(each)]
    assert b"P01" in readable(out / "copy.csv") and b"P01" in readable(out / "result.npz")


@pytest.mark.slow
def test_what_came_before_the_first_code_joins_the_visit(tmp_path):
    with service(tmp_path) as client:
        calibration, name = calibrate_in_visit(client), record(client)
        ok(client.patch("/api/participant", json={"subject": "P01"}))
        visit = status(client)["visit"]
        assert visit["recordings"] == [f"{visit['folder']}/{name}"] and not visit["warnings"]
        assert client.get(f"/api/files/{name}").content.startswith(b"XDF:")
        assert status(client)["calibration"]["file"] == f"{visit['folder']}/{calibration.name}"
        assert ok(client.post("/api/visits", json={"participant": "p-01"}))["visit"]["number"] == 2
        assert ok(client.get("/api/participants"))["participants"] == [
            {"code": "P01", "key": "p01", "visits": 2}
        ]
    assert [each.name for each in (tmp_path / "data").iterdir()] == ["P01"]


def leaves(value, path=""):
    if isinstance(value, dict):
        for key, each in value.items():
            yield from leaves(each, f"{path}.{key}")
    else:
        yield path, value


MEASURED = re.compile(
    r"\.(time_s|frames|streams|devices|channels\.(?!excluded)|sync|latency_ms|load|lost_samples|"
    r"recording\.disk|console\.(noise|protocol\.revision)|visit\.(id|participant|started|folder|markers)$|"
    r"console\.participant\.subject|console\.protocol\.chosen|job)"
)
"""What the signals give, the visit's own names, and the laboratory's choice of protocol."""


def fill_visit(client):
    """Everything that can be put in a visit. It ends with a report under way."""
    given = {"subject": NAME, "notes": "private", "language": "es", "sound": True}
    ok(client.patch("/api/participant", json=given | {"f0_range_hz": [77, 777]}))
    calibrate_in_visit(client)
    ok(client.patch(f"/api/units/{status(client)['units'][0]['id']}", json={"dropped": True}))
    ok(client.put("/api/channels/excluded", json={"channels": [3]}))
    ok(client.put("/api/feedback/target", json={"target": {"signal": "f0", "level": 217}}))
    ok(client.post("/api/feedback/start"))
    ok(client.post("/api/markers", json={"text": "private cough"}))
    name = record(client)
    ok(client.post("/api/feedback/stop"))
    ok(client.post("/api/jobs/report", json={"files": [name]}))


@pytest.mark.slow
def test_the_next_participants_status_is_that_of_a_new_service(tmp_path):
    def settled():
        answers = {route: ok(client.get(f"/api/{route}")) for route in ("status", "feedback")}
        answers["files"] = [f["kind"] for f in ok(client.get("/api/files?own=true"))["files"]]
        answers["feedback"].pop("revision")
        answers |= answers.pop("status")
        return {path: value for path, value in leaves(answers) if not MEASURED.match(path)}

    with service(tmp_path) as client:
        ok(client.post("/api/visits", json={"participant": "P00"}))
        let_frames_pass(client)
        fresh = settled()
        fill_visit(client)
        filled = settled()
        assert sum(filled.get(path) != value for path, value in fresh.items()) > 12
        ok(client.post("/api/visits", json={"participant": "P02"}))
        for _ in range(2):  # while the report is made, and afterwards
            let_frames_pass(client)
            assert settled() == fresh
            assert not re.search(f"{NAME}|private", json.dumps(status(client)))
            assert status(client)["job"] == client.engine.jobs.status("a visit that had none")
            wait_for(lambda: not client.engine.jobs.is_running, 300)
        [earlier] = list_visits(tmp_path / "data", NAME)
        resumed = ok(client.post("/api/visit/resume", json={"id": earlier.id}))
        assert resumed["visit"]["reports"] == [report := resumed["job"]["result"]["file"]]
        corrected = ok(client.post("/api/visit/rename", json={"participant": "P03"}))
        assert NAME not in json.dumps(corrected) and not corrected["visit"]["reports"]
        assert client.get(f"/api/files/{report}").text.startswith("<!doctype html>")


def test_a_visit_that_cannot_be_saved_is_kept_until_it_can(tmp_path, monkeypatch, fallback):
    save, failing = store.save_visit, {"P01"}

    def save_unless_failing(visit):
        if visit.participant in failing:
            raise InputError("The disk is full.")
        return save(visit)

    monkeypatch.setattr(store, "save_visit", save_unless_failing)
    with service(tmp_path) as client:
        ok(client.patch("/api/participant", json={"subject": "P01", "notes": "hoarse"}))
        ok(client.patch("/api/participant", json={"subject": "P02"}))
        assert "The visit of P01 cannot be saved" in status(client)["alarms"][0]
        failing = {"P02"}
        wait_for(lambda: list_visits(tmp_path / "data", "P01"))
        ok(client.patch("/api/participant", json={"notes": "tired"}))
    assert list_visits(tmp_path / "data", "P01")[0].notes == "hoarse"
    assert "tired" in next(fallback.rglob("visit.json")).read_text("utf-8")


class Laboratory(Asker):
    def status(self):
        return self("GET", "/api/status")

    def connect(self, name):
        changes = self("PUT", "/api/rig", name=name)["changes"]

        def connected():
            try:
                now = self.client.get("/api/status").json()
            except httpx.TransportError:
                return None
            return now["rig"]["changes"] > changes and now["devices"][0]["state"] == "streaming"

        wait_for(connected)
        return self.status()["visit"]

    def record(self, seconds=0.5):
        self("POST", "/api/recording/start")
        wait_for(lambda: self.status()["recording"]["seconds"] > seconds)


@contextmanager
def laboratory(data):
    with (
        process("serve", "--data", data, "--port", 0, "--no-lsl") as child,
        client_of(port_of(child)) as client,
    ):
        yield Laboratory(client)


@pytest.mark.slow
def test_a_visit_follows_its_rig_through_connecting_and_a_kill(crico, tmp_path):
    (rigs := tmp_path / "data" / "rigs").mkdir(parents=True)
    with amplifier(tmp_path) as emulator:
        for name in ("A", "B"):  # as real ones
            (rigs / f"{name}.toml").write_text(emulator.rig_text().replace("emulated = true", ""))
        with laboratory(rigs.parent) as lab:
            assert "Another crico" in crico("serve", "--data", rigs.parent, "--port", 0).err
            lab("PATCH", "/api/participant", subject="P01", notes="hoarse")
            first = lab.status()["visit"]
            assert first["simulated"] and lab.connect("B") == first | {"simulated": False}
            shutil.copy(SECOND / "calibration.npz", rigs.parent)
            lab("PUT", "/api/calibration", file="calibration.npz")
            assert lab.connect("A")["id"] == first["id"] and lab.status()["units"]
            lab("POST", "/api/markers", text="cough")
            lab.record()
        with laboratory(rigs.parent) as lab:
            assert [each["name"] for each in lab("GET", "/api/rigs")["saved"]] == ["A", "B"]
            waiting = lab("POST", "/api/visit/resume")["visit"]
            assert (
                waiting["id"] != first["id"] == waiting["offer"]["id"] and waiting["offer"]["waits"]
            )
            visit = lab.connect("A")
            assert (visit["id"], visit["markers"][0]["text"]) == (first["id"], "cough")
            assert "cut off" in visit["warnings"][0] and lab.status()["units"]

            assert lab.connect(None)["offer"]["id"] == first["id"]
            lab("PATCH", "/api/participant", subject="P01", notes="a rehearsal")
            lab.record()
            lab("POST", "/api/recording/stop")
            rehearsal = lab.status()["visit"]["id"]
            assert lab.connect("A")["id"] not in (rehearsal, first["id"])
            rows = lab("GET", "/api/history", {"participant": "P01"})["visits"]
            assert [row["simulated"] for row in rows] == [False, True, False]
            assert rows[0]["notes"] == "hoarse" and rows[0]["range_hz"][1] < 230
            assert lab.client.post("/api/visit/resume", json={"id": rehearsal}).status_code == 400
            assert lab.client.delete(f"/api/visits/{first['id']}").status_code == 400
            lab("DELETE", f"/api/visits/{rehearsal}")
    assert (
        len(list_visits(rigs.parent)) == 2 and "P01" not in (rigs.parent / "crico.log").read_text()
    )


def test_nothing_begins_once_another_rig_is_asked_for(tmp_path):
    with service(tmp_path) as client:
        name = record(client)
        RigChoice(default_rig()).ask_for(default_rig(), client.engine)
        for route, body in {"recording/start": {}, "jobs/report": {"files": [name]}}.items():
            assert "changing to other devices" in client.post(f"/api/{route}", json=body).text
