"""Write a release's files and interface: ``python -m tests.released.freeze``, in its checkout.

It wrote the folder ``2`` at commit 79d1684, and refuses to write a folder twice. All is simulated.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

from tests.released import interface, observing
from tests.released.observing import SECOND, run
from tests.service.running import wait_for

MODULES = ("crico",)
EXCLUDED = [channel for channel in range(64) if channel % 3]
"""Few electrodes give few units, and so small files."""


def write_files(work):
    """A calibration, a model, two seconds of an unseen glide, and their result."""
    subject = ("--subject", 1, "--rate", 2048)
    run("simulate", "-o", work / "trial.npz", *subject)
    run("simulate", "-o", work / "training.npz", "--task", "mixed", "--seed", 1, *subject)
    glide = ("--task", "glide", "--seed", 2, "--seconds", 2)
    run("simulate", "-o", work / "glide.npz", *glide, *subject)
    signals = {key: each for key, each in np.load(work / "glide.npz").items() if "truth" not in key}
    np.savez_compressed(SECOND / "recording.npz", **signals)
    excluded = ",".join(str(channel + 1) for channel in EXCLUDED)
    run("calibrate", work / "trial.npz", "--exclude", excluded, "-o", SECOND / "calibration.npz")
    units = ("--calibration", SECOND / "calibration.npz")
    run("train", work / "training.npz", *units, "--quick", "-o", SECOND / "model.onnx")
    model = ("--model", SECOND / "model.onnx")
    run("process", SECOND / "recording.npz", *units, *model, "-o", SECOND / "result.npz")


def record_visit(ask):
    """Calibrate, edit a unit, and record a round of feedback. Returns the recording's name."""

    def wait_until(time_s):
        wait_for(lambda: ask("GET", "/api/status")["time_s"] > time_s)

    ask("POST", "/api/rigs", name="Room 2", settings={"amplifier": {"device": "simulator"}})
    ask("PATCH", "/api/participant", subject="P01", notes="Ronca\nsince March", language="es")
    ask("PUT", "/api/channels/excluded", channels=EXCLUDED)
    wait_until(26)
    ask("POST", "/api/calibration", seconds=25)
    ask.job_result()
    ask("PATCH", f"/api/units/{ask('GET', '/api/status')['units'][-1]['id']}", dropped=True)
    ask("PUT", "/api/feedback/target", target={"signal": "f0", "level": 200, "tolerance": 90})
    wait_for(lambda: ask("GET", "/api/monitor/history")["frames"][-1]["f0_hz"] is None)
    wait_for(lambda: ask("GET", "/api/monitor/history")["frames"][-1]["f0_hz"])
    ask("POST", "/api/recording/start")
    ask("POST", "/api/feedback/start")
    ask("POST", "/api/markers", text="cough")
    wait_until(ask("GET", "/api/status")["time_s"] + 2.5)
    ask("POST", "/api/feedback/stop")
    file = ask("POST", "/api/recording/stop")["file"]
    ask("PATCH", "/api/participant", sound=True)
    return file


def review(ask, data, file):
    """One edit of each kind, of which the last is undone."""
    ask.review("POST", "open", file)
    units = sorted(ask.settled_review(file)["units"], key=lambda unit: -unit["discharges"])
    ids = [unit["id"] for unit in units if not unit["dropped"]]
    run("process", data / file, "-o", data.with_name("unedited.npz"))
    result = np.load(data.with_name("unedited.npz"))
    trains = {int(unit): result[f"spikes_{at}"] for at, unit in enumerate(result["unit_ids"])}

    def edit(action, unit, samples=(), **more):
        ask.review(
            "POST", "edit", file, action=action, unit=unit, samples=list(map(int, samples)), **more
        )

    ask.review("POST", "trial", file, number=1, task="vowel", stop_s=1.5)
    ask.review("POST", "trial", file, task="cough", start_s=1.5, stop_s=2.4, rejected=True)
    edit("delete", ids[0], trains[ids[0]][3:5])
    edit("add", ids[0], trains[ids[0]][3:4])
    edit("confirm", ids[0], trains[ids[0]][6:7])
    edit("decline", ids[0], trains[ids[0]][4:5])
    edit("reviewed", ids[0])
    ask.review("POST", "refit", file)
    ask.settled_review(file)
    edit("merge", ids[-1], to=ids[-2])
    edit("dropped", ids[-3])
    edit("reassign", ids[0], trains[ids[0]][8:9], to=ids[-4])
    edit("split", ids[0], trains[ids[0]][10::2])
    edit("dropped", ids[1])
    ask.review("POST", "undo", file)


def main():
    SECOND.mkdir()
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        write_files(work)
        with observing.serving(data := work / "data") as ask:
            review(ask, data, record_visit(ask))
        shutil.copytree(data, SECOND / "data", ignore=shutil.ignore_patterns("*.log"))
        with observing.serving(data) as ask:
            stored = observing.stored_visit(ask)
            found = {"routes": interface.routes(ask.client.get("/openapi.json").json())}
            found["visit messages"] = observing.visit_messages(ask)
        (work / "replay").mkdir()
        with interface.replaying(work / "replay") as client:
            found["messages"] = interface.messages(client, work / "replay" / "data")
        found["outputs"] = observing.outputs(work)
    found["commands"], found["python"] = interface.commands(), interface.python_names(MODULES)
    found["members"] = observing.members()
    for file, content in {"interface.json": found, "contents.json": stored}.items():
        parts = (f" {json.dumps(key)}: {_lines(each)}" for key, each in content.items())
        (SECOND / file).write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")


def _lines(value):
    """JSON with a line for each key of an object."""
    if not isinstance(value, dict):
        return json.dumps(value)
    lines = (f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in value.items())
    return "{\n" + ",\n".join(lines) + "\n }"


if __name__ == "__main__":
    main()
