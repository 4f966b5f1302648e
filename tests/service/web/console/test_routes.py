import json
import mimetypes
import re

import pytest

from drivers.files import open_recording, read_notes
from drivers.trials import marked_trials, rejected_trials, trial_event
from service.live.console import state as console_state
from service.web import Access
from service.web.routes.pages import FILES
from tests.service.running import amplifier, wait_for
from tests.service.web.console.conftest import console, protocol_text


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


def refusal(response):
    assert response.status_code in (400, 422), response.text
    return response.json()["detail"]


def start(client, *tasks, **timing):
    text = protocol_text(*tasks, **timing)
    ok(client.post("/api/protocols", json={"name": "short", "text": text}))
    ok(client.post("/api/protocol/start"))


def state(client):
    return client.get("/api/status").json()["console"]


def until_phase(client, phase):
    return wait_for(lambda: (run := state(client)["protocol"]["run"])["phase"] == phase and run)


def recorded(client):
    return open_recording(
        client.engine.folder.root / ok(client.post("/api/recording/stop"))["file"]
    )


@pytest.mark.slow
def test_a_protocol_is_recorded_with_its_trials_code_and_notes(client):
    ok(client.patch("/api/participant", json={"subject": " P/07 ", "language": "es"}))
    start(client, ("first", 0.3), ("second", 0.3))
    assert client.engine.heard.next_frame()["cue"]["text"].startswith("Haga")
    until_phase(client, "finished")
    ok(client.post("/api/protocol/reject"))
    until_phase(client, "finished")
    ok(client.patch("/api/participant", json={"notes": "hoarse today"}))
    recording = recorded(client)
    assert recording.path.name.startswith("P_07_")
    assert (recording.meta["subject"], recording.meta["notes"]) == ("P/07", "hoarse today")
    assert [trial.task for trial in marked_trials(recording)] == ["first", "second"]
    assert [trial.task for trial in rejected_trials(recording)] == ["second"]
    public = json.dumps([*client.engine.heard, ok(client.get("/api/feedback"))])
    assert "hoarse" not in public and "P/07" not in public
    assert "no trial to reject" in refusal(client.post("/api/protocol/reject"))


def test_a_pulled_cable_rejects_the_trial_and_pauses(client):
    start(client, ("long", 600))
    until_phase(client, "task")
    assert "End it first" in refusal(client.post("/api/protocol/start"))
    client.emulator.pull_cable()
    run = until_phase(client, "paused")
    assert "signal was lost" in run["notice"]
    assert (run["tasks"][0]["kept"], run["tasks"][0]["rejected"]) == (0, 1)


def test_a_protocol_never_runs_unrecorded(client):
    start(client, ("long", 600))
    until_phase(client, "task")
    first = ok(client.post("/api/recording/stop"))["file"]
    assert "recording stopped" in until_phase(client, "paused")["notice"]
    ok(client.post("/api/protocol/resume"))
    until_phase(client, "task")
    recording = client.engine.recording_status()
    assert recording["active"] and recording["file"] != first


def test_a_cued_calibration_that_is_cut_short_starts_no_job_and_closes_its_recording(client):
    def cut_short(cut):
        ok(client.post("/api/protocol/calibrate"))
        assert client.engine.recording_status()["active"]
        assert "No protocol" in refusal(client.post("/api/protocol/pause"))
        cut()
        wait_for(lambda: not client.engine.recording_status()["active"])
        assert client.engine.job_status() is None
        return state(client)["protocol"]["calibration_error"]

    assert cut_short(lambda: client.post("/api/protocol/end")) == ""
    assert "signal was lost" in cut_short(client.emulator.pull_cable)


def test_a_rounds_score_is_saved_with_the_recording(client):
    ok(client.post("/api/recording/start"))
    target = {"signal": "f0", "level": 200, "tolerance": 5, "round_s": 1}
    ok(client.put("/api/feedback/target", json={"target": target}))
    ok(client.post("/api/feedback/start"))
    wait_for(lambda: state(client)["feedback"]["scores"])
    assert ok(client.get("/api/feedback"))["last_score"]["share"] == 1
    ok(client.put("/api/feedback/target", json={"target": target | {"level": 300, "round_s": 600}}))
    ok(client.post("/api/feedback/start"))
    client.engine.heard.next_frame(lambda frame: frame["feedback"]["inside"] is False)
    ok(client.put("/api/feedback/target", json={"target": None}))
    messages = [json.loads(note.text) for note in read_notes(recorded(client), "events")]
    first, second = (message for message in messages if message["type"] == "score")
    assert (first["elapsed_s"], first["share"], first["target"]["level"]) == (1, 1, 200)
    assert second["share"] == 0


def start_round(client, **target):
    target = {"signal": "f0", "level": 200, "tolerance": 5, "round_s": 600} | target
    ok(client.put("/api/feedback/target", json={"target": target}))
    ok(client.post("/api/feedback/start"))


def until_paused(client, reason):
    frame = client.engine.heard.next_frame(lambda frame: frame["feedback"]["paused"] == reason)
    return frame["feedback"]


@pytest.mark.slow
def test_a_round_waits_for_the_amplifier_and_is_void_without_it(client):
    client.emulator.pull_cable()
    wait_for(lambda: client.engine.acquisition.lead.state == "reconnecting")
    client.engine.heard.next_frame(lambda frame: "samples_missing" in frame["flags"])
    start_round(client, round_s=1)
    client.engine.heard.next_frame(lambda frame: frame["feedback"]["score"]["paused_s"] > 1.1)
    (void,) = ok(client.post("/api/feedback/stop"))["feedback"]["scores"]
    assert (void["void"], void["share"], void["elapsed_s"]) == (True, None, 0)
    start_round(client, round_s=1)
    client.emulator.restore_cable()
    second = wait_for(lambda: state(client)["feedback"]["scores"][1:])[0]
    assert (second["number"], second["elapsed_s"], second["void"]) == (2, 1, False)
    assert second["paused_s"] > 0 and second["share"] == 1


@pytest.mark.slow
def test_frames_that_fall_behind_pause_the_round_and_flag_the_trial(client, monkeypatch):
    def fall_behind(frame):
        """Keep the loop in the trial's first frame until 2 s more of samples have come."""
        if frame.get("cue", {}).get("remaining_s") == 2:
            until_s = client.engine.acquisition.lead_stop_s + 2
            wait_for(lambda: client.engine.acquisition.lead_stop_s > until_s)

    monkeypatch.setattr(console_state, "LATE_S", 0.5)
    client.engine.on_frame(fall_behind)
    start_round(client)
    start(client, ("first", 2))
    assert until_phase(client, "finished")["tasks"][0]["late"] == 1
    frames = client.engine.heard.of("frame")
    late = [f["feedback"] for f in frames if f.get("cue") and f["feedback"]["paused"] == "late"]
    assert len(late) >= 40 and late[0]["score"]["measured_s"] == late[39]["score"]["measured_s"]
    assert ("late", "first", 1) in [trial_event(each.text) for each in recorded(client).markers]


def test_a_cue_stands_alone_except_in_the_trials_of_a_round(client):
    start_round(client)
    ok(client.post("/api/protocol/calibrate"))
    assert until_paused(client, "cue")["inside"] is None
    assert not state(client)["feedback"]["scoring"]
    assert "following cues" in refusal(client.post("/api/feedback/start"))
    ok(client.post("/api/protocol/end"))
    wait_for(lambda: not client.engine.recording_status()["active"])
    until_paused(client, None)
    start(client, ("long", 600))
    until_phase(client, "task")
    assert client.engine.heard.next_frame()["feedback"]["paused"] == "cue"
    start_round(client)
    until_paused(client, None)
    ok(client.post("/api/recording/stop"))
    assert until_paused(client, "cue")["score"]["elapsed_s"] > 0


def test_trials_count_from_1_in_each_recording(client):
    def numbers_after(n_runs):
        for _ in range(n_runs):
            ok(client.post("/api/protocol/start"))
            until_phase(client, "finished")
        events = filter(None, (trial_event(each.text) for each in recorded(client).markers))
        return [number for event, _, number in events if event == "start"]

    ok(client.post("/api/protocols", json={"name": "one", "text": protocol_text(("a", 0.1))}))
    assert [numbers_after(2), numbers_after(1)] == [[1, 2], [1]]


def test_commands_that_cannot_be_met_say_what_to_do(client):
    def post(path, **body):
        return refusal(client.post(path, json=body))

    rate = {"target": {"signal": "rate", "unit": 0, "level": 20}}
    assert "Calibrate first" in refusal(client.put("/api/feedback/target", json=rate))
    assert "no target" in post("/api/feedback/start")
    assert "Start one first" in post("/api/protocol/skip")
    assert "Calibrate first" in post("/api/jobs/train", files=["a.xdf"])
    assert "data folder" in post("/api/jobs/report", files=["../rig.toml"])
    assert "There is no protocol" in refusal(client.get("/api/protocols/..%5Crig"))
    long = {"name": "calibration", "text": protocol_text(("a", 100))}
    ok(client.post("/api/protocols", json=long))
    assert "cannot be deleted" in refusal(client.delete("/api/protocols/placement"))
    assert "Shorten it" in post("/api/protocol/calibrate")
    (client.engine.folder.root / "protocols" / "broken.toml").write_text("name =", encoding="utf-8")
    errors = {row["name"]: row["error"] for row in ok(client.get("/api/protocols"))["protocols"]}
    assert "line 1" in errors["broken"] and errors["cricothyroid"] is None
    assert not client.engine.recording_status()["files"]


def test_static_files_have_their_types_whatever_the_system_says(client, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    script = client.get("/static/operator/main.js")
    assert script.headers["content-type"].startswith("text/javascript")
    assert client.get("/static/..%2F__init__.py").status_code == 404


@pytest.mark.parametrize("name", [name for name in FILES if not name.startswith("vendor/")])
def test_the_pages_make_no_markup_of_text_and_load_nothing_from_elsewhere(name):
    text = FILES[name].read_text(encoding="utf-8").replace("http://www.w3.org/2000/svg", "")
    assert not re.search(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|https?://", text)


def test_the_participants_link_can_command_nothing(tmp_path):
    access = Access(token="a secret token")
    with (
        amplifier(tmp_path) as emulator,
        console(emulator.sources(), tmp_path, access=access) as client,
    ):
        operator = {"Authorization": "Bearer a secret token"}
        paths = ok(client.get("/openapi.json", headers=operator))["paths"]
        assert client.get(f"/participant?token={access.viewer_token}").status_code == 200
        allowed = {
            (method, path)
            for path, methods in paths.items()
            for method in methods
            if client.request(method, path).status_code != 403
        }
    assert "/api/feedback/start" in paths
    assert allowed == {("get", "/api/feedback"), ("get", "/api/health")}
