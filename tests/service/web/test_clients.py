"""Clients that are slow, idle or many, and what the participant's link is given."""

import socket
import struct
from contextlib import ExitStack

import pytest
from websockets.exceptions import InvalidStatus

from drivers.simulator import SimulatorSource
from service.web import Access, connections, guard
from service.web.routes import frames
from tests.service.running import running, served, strict, wait_for

ACCESS = Access(token="the-operators")
OPERATOR, PARTICIPANT = f"?token={ACCESS.token}", f"?token={ACCESS.viewer_token}"


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    with running([SimulatorSource(grid=False)], tmp_path_factory.mktemp("clients")) as engine:
        yield engine


@pytest.fixture
def client(engine):
    with served(engine, ACCESS) as client:
        yield client


def connected(client, sent=b""):
    connection = socket.create_connection(("127.0.0.1", client.base_url.port), 60)
    connection.sendall(sent)
    return connection


@pytest.mark.slow
def test_the_sockets_buffers_hide_no_backlog(client, engine, monkeypatch):
    monkeypatch.setattr(frames, "LAG_S", 0.5)
    with client.socket(OPERATOR, max_queue=4) as slow:
        for _ in range(10):
            seq = strict(slow.recv(60)).get("seq", 0)
        last = engine.heard.next_frame(lambda frame: frame["seq"] > seq + 120)["seq"]
        messages = []
        while not messages or messages[-1].get("seq", 0) < last:
            messages.append(strict(slow.recv(60)))
    assert any(message["type"] == "dropped" for message in messages)
    assert len(messages) < 80  # the 120 frames would all fit in the buffers
    assert sum(message.get("messages", 1) for message in messages) >= last - seq


def test_the_participants_link_gets_only_what_its_page_shows(client, engine):
    with client.socket(PARTICIPANT) as watching:
        watching.recv(60)
        engine.mark("seems anxious")
        last = engine.heard.next_frame()["seq"]
        while (message := strict(watching.recv(60))).get("seq", 0) <= last:
            assert message.keys() - {"messages"} <= {"type", "seq", "time_s", "latency_ms"}


@pytest.mark.slow
def test_idle_connections_make_room_for_the_operator(client):
    with ExitStack() as idle:
        oldest = idle.enter_context(connected(client))
        for _ in range(guard.MAX_CONNECTIONS - 40):
            idle.enter_context(connected(client))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(guard, "MAX_CONNECTIONS", 50)
            assert client.get(f"/api/status{OPERATOR}").is_success
            with client.socket(OPERATOR) as operator:
                assert strict(operator.recv(60))["type"] == "frame"
        with pytest.raises(ConnectionResetError):
            if not oldest.recv(1):
                raise ConnectionResetError


@pytest.mark.parametrize(
    "sent",
    [b"", b"GET / HT", b"GET /api/health HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"],
)
def test_a_request_that_is_never_finished_times_out(client, monkeypatch, sent):
    monkeypatch.setattr(connections, "REQUEST_S", 0.2)
    with connected(client, sent) as idle:
        assert idle.recv(1) == b""


def test_the_participants_link_cannot_take_the_operators_sockets(client, monkeypatch):
    monkeypatch.setattr(guard, "MAX_SOCKETS", guard.OPERATOR_SOCKETS + 2)
    with ExitStack() as sockets:
        for _ in range(2):
            sockets.enter_context(client.socket(PARTICIPANT, max_queue=None))
        wait_for(lambda: client.get(f"/api/status{OPERATOR}").json()["clients"] == 2)
        with pytest.raises(InvalidStatus):
            client.socket(PARTICIPANT)
        with client.socket(OPERATOR) as operator:
            assert strict(operator.recv(60))["type"] == "frame"


def test_the_port_outlives_connections_that_are_reset_as_they_are_accepted(client):
    for _ in range(50):
        with connected(client) as rude:
            rude.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    assert client.get("/api/health").is_success


@pytest.mark.parametrize("linked", ["protocols", "protocols/theirs.toml"])
def test_protocols_are_not_reached_through_a_link(client, engine, tmp_path, linked):
    text = 'name = "x"\n[[task]]\nid = "a"\ncue = "a"\nseconds = 1\n'
    (tmp_path / "protocols").mkdir()
    (tmp_path / "protocols/theirs.toml").write_text(text)
    link = engine.folder.root / linked
    link.parent.mkdir(exist_ok=True)
    try:
        link.symlink_to(tmp_path / linked)
        link.resolve(strict=True)
    except OSError:
        pytest.skip("this account may not make links")
    assert client.get(f"/api/protocols/theirs{OPERATOR}").status_code == 400
    body = {"name": "theirs", "text": text + "# changed", "replace": True}
    assert "link" in client.post(f"/api/protocols{OPERATOR}", json=body).json()["detail"]
    assert (tmp_path / "protocols/theirs.toml").read_text() == text
    link.unlink()
