"""The wheel, and the compose file's commands, run as their users would run them."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.installed import PACKAGES, ROOT
from tests.service.running import client_of, port_of, process, wait_for


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    files = (path for name in PACKAGES for path in (ROOT / name).rglob("*") if path.is_file())
    wanted = {p.relative_to(ROOT).as_posix() for p in files if "__pycache__" not in p.parts}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == wanted


def test_the_libraries_are_the_pinned_ones():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = [Requirement(line) for line in lines if line and not line.startswith("#")]
    found = {canonicalize_name(each.name): each.version for each in distributions()}
    others = [
        f"{pin.name} {version}"
        for pin in pins
        if (version := found.get(canonicalize_name(pin.name))) and version not in pin.specifier
    ]
    if others:
        fail = pytest.fail if os.environ.get("CRICO_REQUIRE_ALL") else pytest.skip
        fail(f"these are not the versions in constraints.txt: {', '.join(others)}")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pinned = {canonicalize_name(pin.name) for pin in pins}
    assert {canonicalize_name(Requirement(each).name) for each in project["dependencies"]} <= pinned


def test_the_demo_runs_from_the_wheel_outside_the_checkout(scripts, tmp_path):
    program = [shutil.which("crico", path=scripts)]
    with (
        process("demo", "--no-browser", "--port", 0, program=program, cwd=tmp_path) as demo,
        client_of(port_of(demo)) as client,
        client.socket() as frames,
    ):
        messages = (json.loads(frames.recv(60)) for _ in range(2000))
        assert any(m.get("ct") and m["f0_hz"] and m["spikes"] for m in messages)
        status = client.get("/api/status").json()
        assert status["simulated"] and status["missing"] == []
        assert "<title>" in client.get("/").text


def test_the_manuals_five_lines_go_from_a_file_to_a_raster_plot(scripts, subject, tmp_path):
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.S)[1]
    assert len([line for line in code.splitlines() if line]) == 5
    os.link(subject.unseen_file, tmp_path / subject.unseen_file.name)
    code += "print(len(result.ct_unit_ids), crico.__file__)"
    command = [shutil.which("python", path=scripts), "-c", code]
    n_units, origin = subprocess.check_output(command, cwd=tmp_path, text=True).split(maxsplit=1)
    assert int(n_units) > 3 and Path(origin.strip()).is_relative_to(Path(scripts).parent)
    assert (tmp_path / "raster.png").stat().st_size > 50_000


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return str(listener.getsockname()[1])


@pytest.mark.slow
def test_the_compose_files_commands_record_from_the_emulator(tmp_path):
    """As written, but on free ports and listening on loopback."""
    swaps = {"8750": free_port(), "23456": free_port(), "0.0.0.0": "127.0.0.1"}

    def local(path):
        pattern = "|".join(map(re.escape, swaps))
        return re.sub(pattern, lambda found: swaps[found[0]], (ROOT / path).read_text("utf-8"))

    (tmp_path / "docker").mkdir()
    (tmp_path / "docker" / "rig.toml").write_text(local("docker/rig.toml"), "utf-8")
    services = yaml.safe_load(local("docker-compose.yml"))["services"]
    service, emulator = (services[name]["command"] for name in ("crico", "emulator"))
    assert service[0] == emulator[0] == "crico"
    health = [sys.executable, *services["crico"]["healthcheck"]["test"][2:]]
    options = {
        "cwd": tmp_path,
        "env": {**os.environ, "CRICO_TOKEN": "compose-secret", "no_proxy": "*"},
    }
    assert subprocess.run(health, stderr=subprocess.DEVNULL, **options).returncode != 0
    with (
        process(*service[1:], **options) as running,
        process(*emulator[1:], **options),
        client_of(port_of(running)) as client,
    ):
        assert client.get("/api/status").status_code == 401
        assert subprocess.run(health, **options).returncode == 0
        client.headers["Authorization"] = "Bearer compose-secret"
        wait_for(lambda: client.get("/api/status").json()["missing"] == ["calibration", "model"])
        assert client.get("/api/status").json()["simulated"]
        name = client.post("/api/recording/start", json={"duration_s": 1}).json()["file"]
        wait_for(lambda: not client.get("/api/status").json()["recording"]["active"])
    assert (tmp_path / "recordings" / name).stat().st_size > 10**6


def test_the_container_is_published_on_loopback_and_does_not_run_as_root():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text("utf-8"))["services"]
    assert [port for each in services.values() for port in each.get("ports", ())] == [
        "127.0.0.1:8750:8750",
        "${CRICO_DEVICE_HOST:-127.0.0.1}:45454:45454",
        "${CRICO_DEVICE_HOST:-127.0.0.1}:54321:54321",
    ]
    assert re.findall(r"^USER (.*)", (ROOT / "Dockerfile").read_text("utf-8"), re.M) == ["crico"]
