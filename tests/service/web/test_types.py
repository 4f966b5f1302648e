"""Every route publishes a type. ``fitting.Checked`` compares each test's answers with them."""

import json
import shutil
import struct
from pathlib import Path

import pytest
from websockets.sync.client import connect

from drivers.files import open_recording
from drivers.replay import ReplaySource
from drivers.simulator import SimulatorSource
from service.live import status as live_status
from service.live.rigs import RigChoice
from service.rig import default_rig
from service.web import Access
from service.web.review.opened import OpenReview
from service.web.review_server import create_review_app
from service.web.routes.signals import SignalHeader
from service.web.schema import SOCKET_MESSAGES
from service.web.server import server_of
from tests.service.running import running, served, serving, wait_for
from tests.service.web.console.conftest import protocol_text
from tests.service.web.fitting import misfit
from tests.service.workflows.review.conftest import busiest, decoded_glide, review  # noqa: F401

RELEASED = Path(__file__).parents[2] / "released"


class Caller:
    """Calls routes by their published paths, and knows which have yet to answer."""

    def __init__(self, client):
        self.client, self.document = client, client.get("/openapi.json").json()
        self.left = {
            f"{method.upper()} {path}": route["responses"]["200"]["content"]
            for path, methods in self.document["paths"].items()
            for method, route in methods.items()
        }
        self._content = dict(self.left)

    def __call__(self, route, body=None, **parameters):
        method, path = route.split()
        query = {key: value for key, value in parameters.items() if f"{{{key}}}" not in path}
        answer = self.client.request(method, path.format(**parameters), json=body, params=query)
        assert answer.status_code == 200, f"{route}: {answer.text}"
        media_type = answer.headers["content-type"].partition(";")[0]
        schema = self._content[route][media_type]["schema"]
        self.left.pop(route, None)
        if media_type != "application/json":
            return answer.content
        declared = self.document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        assert set(declared["required"]) <= set(answer.json()) <= set(declared["properties"])
        return answer.json()


def call_the_review(call, unit, **file):
    def ask(route, body=None, **parameters):
        return call(route.replace(" ", " /api/review/"), body, **file, **parameters)

    def finished():
        return wait_for(lambda: (s := ask("GET state"))["work"]["state"] != "running" and s, 600)

    ask("POST open")
    assert finished()["units"]
    span = {"start_s": 1, "stop_s": 3}
    for view in ("recording", "doubts", "summary"):
        ask(f"GET {view}")
    for view in ("overview", "channels", "unit", "voice"):
        ask(f"GET {view}", unit=unit, **span)
    assert ask("GET overview", raster=False, **span)["raster"] is False
    ask("GET potential", unit=unit, sample=4000)
    ask("POST edit", {"action": "reviewed", "unit": unit})
    ask("POST trial", span)
    for route in ("POST undo", "POST redo", "POST update", "POST refit", "DELETE work"):
        ask(route)
    ask("POST calibrate", {})  # the job fails, as there is a calibration
    assert "already" in finished()["work"]["error"]
    ask("POST export", {"kind": "wav"})
    assert ask("GET exports/{name}", name=finished()["work"]["result"]["files"][0])


def call_the_console(call, folder, subject):
    call("PATCH /api/participant", {"subject": "P10"})
    call("POST /api/visit/rename", {"participant": "P01"})
    for kind, path in (("calibration", subject.calibration_file), ("model", subject.model_file)):
        shutil.copy(path, folder)
        call(f"PUT /api/{kind}", {"file": path.name})
    shutil.copy(RELEASED / "1" / "normalization.json", folder)
    unit = call("PUT /api/normalization", {"file": "normalization.json"})["units"][0]["id"]
    call("GET /api/units/{unit_id}/template", unit_id=unit)
    call("PATCH /api/units/{unit_id}", {"dropped": True}, unit_id=unit)
    call("PUT /api/channels/excluded", {"channels": [1]})

    call("POST /api/protocols", {"name": "own", "text": protocol_text(("a", 600))})
    (folder / "protocols" / "faulty.toml").write_text("name =")
    call("GET /api/protocols")
    call("GET /api/protocols/{name}", name="own")
    call("PUT /api/protocol", {"name": "own"})
    call("PUT /api/feedback/target", {"target": {"signal": "f0", "level": 200}})
    call("POST /api/markers", {"text": "here"})
    for path in ("recording/start", "feedback/start", "protocol/start", "feedback/stop"):
        call(f"POST /api/{path}")
    call("POST /api/protocol/go", {"index": 0})
    call("POST /api/protocol/{action}", action="pause")
    for path in ("end", "calibrate", "end", "place", "end"):
        call(f"POST /api/protocol/{path}")
    call("DELETE /api/protocols/{name}", name="own")
    recording = call("POST /api/recording/stop")["file"]
    call("GET /api/files/{name}", name=recording)

    for path in ("calibration", "placement", "jobs/normalize", "jobs/train", "jobs/report"):
        wait_for(lambda: call("GET /api/status")["time_s"] > 5)
        call(f"POST /api/{path}", {} if path == "placement" else {"files": [recording]})
        call("DELETE /api/job")
        wait_for(lambda: call("GET /api/status")["job"]["state"] != "running")

    for path in ("health", "files", "feedback", "monitor/history", "visits", "participants"):
        call(f"GET /api/{path}")
    call("DELETE /api/monitor/map")
    first = call("GET /api/status")["visit"]["id"]
    second = call("POST /api/visits")["visit"]["id"]
    call("POST /api/visit/resume", {"id": first})
    assert call("GET /api/history", participant="P01")["visits"][0]["feedback"]
    call("DELETE /api/visits/{visit_id}", visit_id=second)
    call("DELETE /api/visit/offer")


def call_set_up(call):
    call("POST /api/rigs", {"name": "own", "settings": call("GET /api/rigs")["in_use"]})
    assert call("GET /api/rigs")["saved"]
    call("POST /api/rig/search/{kind}", kind="serial")
    call("POST /api/rig/check", {"seconds": 1})
    call("PUT /api/rig", {"name": "own"})


def test_every_route_of_both_applications_answers_as_it_says(review, subject):  # noqa: F811
    unit, path = busiest(review)[0], review.recording.path
    with serving(server_of(create_review_app(OpenReview(review), Access()))) as client:
        call_the_review(call := Caller(client), unit)
        call("GET /api/status")
        call("GET /api/health")
        assert not call.left

    rigs = RigChoice(default_rig())
    with running([SimulatorSource()], path.parent) as engine, served(engine, rigs=rigs) as client:
        wait_for(lambda: engine.pipeline.voice and engine.pipeline.surface)
        call_the_review(call := Caller(client), unit, file=path.name)
        call_the_console(call, path.parent, subject)
        call_set_up(call)
        assert not call.left
        others = [each for each in list(engine.heard) if each["type"] != "frame"]
    assert {each["type"] for each in others} == {"marker", "score"}
    assert not any(misfit(SOCKET_MESSAGES[each["type"]], json.dumps(each)) for each in others)


@pytest.mark.slow
@pytest.mark.parametrize("release", ["1", "2"])
def test_the_status_fits_with_the_files_of_a_release(release, tmp_path):
    source = ReplaySource(open_recording(RELEASED / release / "recording.npz"))
    with running([source], tmp_path) as engine, served(engine) as client:
        call = Caller(client)
        for name in ("calibration.npz", "model.onnx"):
            shutil.copy(RELEASED / release / name, tmp_path)
            status = call(f"PUT /api/{Path(name).stem}", {"file": name})
    assert status["units"] and status["model"]["scores"]


@pytest.fixture
def client(tmp_path):
    with running([SimulatorSource(grid=False)], tmp_path) as engine, served(engine) as client:
        client.engine = engine
        yield client


@pytest.mark.parametrize("change", [{"undeclared": 1}, {"drift": "no"}])
def test_a_status_that_does_not_fit_is_sent_and_fails_a_test(client, monkeypatch, misfits, change):
    describe_units = live_status._units
    monkeypatch.setattr(live_status, "_units", lambda loop: describe_units(loop) | change)
    assert change.items() <= client.get("/api/status").json().items()
    assert next(iter(change)) in misfits.pop()


@pytest.mark.slow
def test_the_headers_of_signals_fit_their_type(client):
    name = wait_for(lambda: client.engine.pipeline.voice).feed.info.name
    request = {"level": True, "voice_map": True, "listen": {"stream": name, "channel": 0}}
    request["traces"] = {"channels": {name: [0]}, "seconds": 1, "columns": 100}
    wanted = {"level", "voice_map", "sound", "traces"}
    with connect(f"ws://127.0.0.1:{client.base_url.port}/ws/signals", proxy=None) as socket:
        socket.send(json.dumps(request))
        while wanted:
            message = socket.recv(60)
            header = message[4 : 4 + struct.unpack_from("<I", message)[0]]
            assert not misfit(SignalHeader, header)
            wanted.discard(json.loads(header)["type"])
