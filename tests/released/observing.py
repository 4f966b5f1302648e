"""What crico has offered since commit 79d1684, observed from outside. See also ``interface.py``."""

import csv
import json
import re
import shutil
import warnings
from collections import defaultdict
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np

import crico
from service.cli import main
from tests.released.interface import keys_of
from tests.service.running import client_of, port_of, process, wait_for

SECOND = Path(__file__).with_name("2")
RIG = '[amplifier]\ndevice = "simulator"\nrate_hz = 2048\nsubject = 1\ntask = "calibration"\n'
_MEMBERS = {
    "Recording": "emg rate_hz positions_mm duration_s trials markers participant notices plot",
    "Calibration": "unit_ids unit_is_ct templates_uv units edited provenance notices plot save",
    "Model": "card save",
    "Result": "discharge_times_s ct_unit_ids ct_source provenance notices plot save time_s ct "
    "ct_low ct_high doubtful cst cst_other f0_hz spl_db reference envelopes_uv other_participant",
    "Decoder": "push flush unit_ids time_s",
}
"""Those that the manual names, most of which are inherited or set on the instance."""


def run(*arguments):
    """Run a command that must succeed, and return what it printed."""
    with redirect_stdout(printed := StringIO()):
        try:
            main([str(each) for each in arguments])
        except SystemExit as ended:
            assert not ended.code, arguments
    return printed.getvalue()


def read_rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


class Asker:
    """Sends requests that must succeed, and keeps the keys of the answers by route."""

    def __init__(self, client):
        self.client, self.keys = client, defaultdict(set)

    def __call__(self, method, route, query=None, **body):
        answer = self.client.request(method, route, params=query, json=body or None)
        assert answer.is_success, (route, answer.text)
        self.keys[f"{method} {route}"] |= keys_of(answer.json())
        return answer.json()

    def review(self, method, action, file, query=None, /, **body):
        return self(method, f"/api/review/{action}", {"file": file, **(query or {})}, **body)

    def settled_review(self, file):
        """The review's state, once no work is under way."""

        def settled():
            state = self.review("GET", "state", file)
            assert state["work"]["state"] != "failed", state["work"]
            return state["ready"] and state["work"]["state"] != "running" and state

        return wait_for(settled, 400)

    def job_result(self):
        job = wait_for(
            lambda: (j := self("GET", "/api/status")["job"])["state"] != "running" and j, 400
        )
        assert job["state"] == "done", job
        return job["result"]


@contextmanager
def serving(data):
    """An ``Asker`` of the service on this data folder, which runs the simulator at 2048 Hz."""
    (rig := data.with_name("rig.toml")).write_text(RIG, "utf-8")
    with (
        process("serve", rig, "--data", data, "--port", 0, "--no-lsl") as service,
        client_of(port_of(service)) as client,
    ):
        yield Asker(client)


def stored_visit(ask):
    """What the service says of the data folder's one visit and its review, after resuming it."""
    [visit] = ask("GET", "/api/visits")["visits"]
    [history] = ask("GET", "/api/history", {"participant": visit["participant"]})["visits"]
    status = ask("POST", "/api/visit/resume", id=visit["id"])
    [file] = status["visit"]["recordings"]
    ask.review("POST", "open", file)
    ask.settled_review(file)
    ask.review("POST", "update", file)
    review, console = ask.settled_review(file), status["console"]
    return {
        "visit": {key: visit[key] for key in ("id", "participant", "started", "recordings")},
        "history": {key: history[key] for key in ("notes", "range_hz", "ct_by_f0", "feedback")},
        "participant": {key: console["participant"][key] for key in ("notes", "language")},
        "target": {key: console["feedback"]["target"][key] for key in ("signal", "level")},
        "scores": [score["in_target_s"] for score in console["feedback"]["scores"]],
        "units": [[unit["id"], unit["is_ct"], unit["dropped"]] for unit in status["units"]],
        "ct_source": status["ct_source"],
        "rigs": [[rig["name"], rig["error"]] for rig in ask("GET", "/api/rigs")["saved"]],
        "trials": [
            [each[key] for key in ("number", "task", "rejected")] for each in review["trials"]
        ],
        "reviewed_units": [
            [unit[key] for key in ("id", "discharges", "dropped", "reviewed")]
            for unit in review["units"]
        ],
        "undo": review["undo"],
        "redo": review["redo"],
    }


def visit_messages(ask):
    """The keys of the answers about visits, rigs and a review. It follows ``stored_visit``."""
    [file] = ask("GET", "/api/status")["visit"]["recordings"]
    unit = ask.settled_review(file)["units"][0]["id"]
    span = {"start_s": 0, "stop_s": 2, "columns": 50}
    for action, query in {
        "recording": {},
        "overview": span,
        "channels": span,
        "unit": span | {"unit": unit},
        "potential": {"unit": unit, "sample": 2000},
        "voice": {"start_s": 0},
        "doubts": {},
        "summary": {},
    }.items():
        ask.review("GET", action, file, query)
    ask.review("POST", "trial", file, number=1, task="again")
    ask.review("POST", "undo", file)
    ask.review("POST", "redo", file)
    ask.review("POST", "edit", file, action="reviewed", unit=unit)
    ask.review("POST", "export", file, kind="summary")
    ask.settled_review(file)
    ask("GET", "/api/files")
    ask("POST", "/api/rig/search/serial")
    ask("POST", "/api/rig/check", seconds=1)
    ask("POST", "/api/visit/rename", participant="P02")
    ask("POST", "/api/visits", participant="P03")
    ask("DELETE", "/api/visit/offer")
    passing = re.compile(r"(^|\.)(live|offer|job|agreement|noise|sync|latency_ms|placement)\.")
    return {
        route: sorted(key for key in keys if not passing.search(key))
        for route, keys in sorted(ask.keys.items())
    }


def members():
    """Those of the documented members that the library's objects have."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", crico.Notice)
        calibration = crico.load_calibration(SECOND / "calibration.npz")
        recording = crico.read(SECOND / "recording.npz")
        objects = {
            "Recording": recording,
            "Calibration": calibration,
            "Model": crico.load_model(SECOND / "model.onnx"),
            "Result": crico.process(recording, calibration, progress=False),
            "Decoder": crico.Decoder(calibration, 2048),
        }
    found = {
        name: [word for word in words.split() if hasattr(objects[name], word)]
        for name, words in _MEMBERS.items()
    }
    return found | {"Calibration.units()": sorted(calibration.units()[0])}


def outputs(folder):
    """The keys and columns of what the commands print and write."""
    (study := folder / "study" / "P01").mkdir(parents=True)
    recording = shutil.copy(SECOND / "recording.npz", study)
    given = ("--calibration", SECOND / "calibration.npz", "--model", SECOND / "model.onnx")
    run("process", recording, *given, "-o", folder / "result.npz")
    run("summarize", recording, *given, "-o", folder / "trials.csv")
    run("export", folder / "result.npz", "-o", folder / "frames.csv")
    return {
        "inspect --json": sorted(keys_of(json.loads(run("inspect", recording, "--json")))),
        "process": sorted(np.load(folder / "result.npz")),
        "summarize": list(read_rows(folder / "trials.csv")[0]),
        "export": list(read_rows(folder / "frames.csv")[0]),
    }
