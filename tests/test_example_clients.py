import runpy
import sys
import uuid
from pathlib import Path

from drivers.simulator import SimulatorSource
from service.live.outlets import publishing
from service.rig.settings import Publishing
from tests.service.running import running, served

CLIENTS = Path(__file__).parents[1] / "examples" / "clients"


def test_the_python_clients_print_a_running_services_frames(tmp_path, monkeypatch, capsys):
    name = f"test{uuid.uuid4().hex[:8]}"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with (
        running([SimulatorSource("a_habitual", grid=False)], tmp_path) as engine,
        publishing(engine, Publishing(name=name)),
        served(engine) as client,
    ):
        url = f"ws://127.0.0.1:{client.base_url.port}/ws/frames"
        for script, *options in (
            ("websocket_client.py", "--url", url),
            ("lsl_client.py", "--name", name),
        ):
            monkeypatch.setattr(sys, "argv", [script, *options, "--frames", "3"])
            runpy.run_path(str(CLIENTS / script))
            assert capsys.readouterr().out.count("f0_hz=") == 3
