import shutil
import socket

import pytest

from drivers.simulator import SimulatorSource
from service.web.routes import frames
from tests.service.running import running, served, strict, wait_for


@pytest.fixture(scope="module")
def service(tmp_path_factory, subject):
    folder = tmp_path_factory.mktemp("routes")
    for path in (subject.calibration_file, subject.model_file):
        shutil.copy(path, folder)
    source = SimulatorSource(task="glide", subject=subject.number, seed=9)
    with running([source], folder) as engine, served(engine) as client:
        engine.heard.next_frame()
        yield engine, client


def n_clients(client):
    return client.get("/api/status").json()["clients"]


def first(connection, condition):
    messages = (strict(connection.recv(60)) for _ in range(4000))
    return next(message for message in messages if condition(message))


def test_it_says_what_is_missing_until_calibration_and_model_are_loaded(service, subject):
    _, client = service
    with client.socket() as connection:
        frame = first(connection, lambda message: message.get("f0_hz"))
        assert (frame["ct"], frame["cst"], frame["spikes"]) == (None, None, [])
        assert frame["absent"]["ct"] == frame["absent"]["cst"] == "no calibration"
        assert frame["spl_db"] > 40 and frame["latency_ms"] > 0
        assert strict(client.get("/api/status").text)["missing"] == ["calibration", "model"]

        kinds = {each["kind"]: each["name"] for each in client.get("/api/files").json()["files"]}
        assert client.put("/api/calibration", json={"file": kinds["model"]}).status_code == 400
        for kind in ("calibration", "model"):
            status = client.put(f"/api/{kind}", json={"file": kinds[kind]}).json()
        frame = first(connection, lambda message: message.get("ct") and message["spikes"])
    assert status["missing"] == [] and frame["flags"] == []
    assert abs(frame["spikes"][0]["time_s"] - frame["time_s"]) < 0.1

    unit = status["units"][0]
    template = client.get(f"/api/units/{unit['id']}/template").json()
    assert len(template["template_uv"][0]) == len(template["positions_mm"]) == 64
    status = client.patch(f"/api/units/{unit['id']}", json={"dropped": True}).json()
    assert not status["units"][0]["usable"] and not status["model"]["outdated"]
    status = client.patch(f"/api/units/{unit['id']}", json={"is_ct": not unit["is_ct"]}).json()
    assert status["units"][0]["overruled"] and status["model"]["outdated"]


@pytest.mark.parametrize(
    ("method", "path", "body", "words"),
    [
        ("PUT", "/api/channels/excluded", {"channels": [64]}, "index 64"),
        ("PUT", "/api/model", {"file": "absent.onnx"}, "absent.onnx"),
        ("PATCH", "/api/units/9999", {"dropped": True}, "unit"),
        ("POST", "/api/calibration", {"seconds": 1e9}, "seconds"),
        ("POST", "/api/recording/start", {"duration": 5}, "duration"),
        ("POST", "/api/markers", {"text": ""}, "text"),
    ],
)
def test_a_bad_command_gets_one_sentence(service, method, path, body, words):
    answer = service[1].request(method, path, json=body)
    assert answer.status_code in (400, 422) and words in answer.json()["detail"]


def test_a_failed_job_says_why_and_changes_nothing(service):
    engine, client = service
    before = engine.calibration
    assert client.post("/api/calibration", json={"files": ["absent.xdf"]}).is_success
    wait_for(lambda: engine.job_status()["state"] != "running")
    assert "absent.xdf" in client.get("/api/status").json()["job"]["error"]
    assert engine.calibration is before


def test_the_commands_are_described(service):
    assert "/api/recording/start" in service[1].get("/openapi.json").json()["paths"]


def test_a_client_that_never_reads_delays_no_other_and_is_told_what_it_missed(service):
    engine, client = service
    slow = socket.socket()
    slow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    slow.connect(("127.0.0.1", client.base_url.port))
    with client.socket(sock=slow, max_queue=1) as stuck, client.socket() as reading:
        seqs = []
        for number in range(3 * frames.QUEUED_MESSAGES):  # far more than the sockets' buffers hold
            engine.publish({"type": "filler", "number": number, "text": "x" * 40_000})
            while (message := strict(reading.recv(60)))["type"] != "filler":
                seqs.append(message["seq"])
            assert message["number"] == number
        assert seqs == list(range(seqs[0], seqs[0] + len(seqs)))
        assert first(stuck, lambda message: message["type"] == "dropped")["messages"] > 0
        slow.shutdown(socket.SHUT_RDWR)


def test_a_client_that_stays_stuck_is_let_go(service, monkeypatch):
    engine, client = service
    monkeypatch.setattr(frames, "STUCK_S", 0.2)
    wait_for(lambda: n_clients(client) == 0)
    slow = socket.socket()
    slow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    slow.connect(("127.0.0.1", client.base_url.port))
    with client.socket(sock=slow, max_queue=1):
        wait_for(lambda: n_clients(client) == 1)
        filler = {"type": "filler", "text": "x" * 400_000}
        wait_for(lambda: engine.publish(filler) or n_clients(client) == 0)
        slow.shutdown(socket.SHUT_RDWR)
