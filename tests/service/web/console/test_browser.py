"""The pages in real Chromium, on rigs with a wire, few electrodes, or faults."""

import math
import re
import threading
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from drivers.emulators import AmplifierEmulator, RecordingFeed
from drivers.files import open_recording
from drivers.recording import Recording, Signal
from drivers.replay import ReplaySource
from drivers.simulator import simulate
from drivers.streams import UNCALIBRATED, StreamInfo
from drivers.trials import marked_trials, rejected_trials
from service.live import status as live_status
from service.live.console import protocol_control
from service.live.console.protocol import save_protocol
from service.pipeline import AnalysisConfig
from service.rig import load_rig, make_sources
from service.web import Access
from service.web.server import listen, make_server
from tests.service.running import held_up, looped, running, wait_for
from tests.service.web.console.conftest import console, protocol_text
from tests.service.web.console.pages import (
    MARKUP,
    NUMBER,
    choose,
    finish_job,
    go,
    opened,
    show_tab,
    type_in,
    until_inked,
)

pytestmark = pytest.mark.timeout(900)


def check_signals(page, engine):
    expect(page.locator("#view-signals")).to_be_visible()
    expect(page.locator("#origin")).to_have_text("Simulated")
    expect(page.locator("#devices")).to_contain_text("streaming")
    expect(page.locator("#grid-box button")).to_have_count(64)
    expect(page.locator("#noise")).to_have_text(NUMBER)
    expect(page.locator("#level")).to_have_text(NUMBER)
    until_inked(page, "#traces", "ct")
    until_inked(page, "#traces", "wire")
    page.locator("#grid-box button").nth(5).click()
    expect(page.locator("#grid-summary")).to_contain_text("1 excluded")
    assert engine.pipeline.setup.excluded == (5,)
    page.evaluate("""() => {
      const start = AudioBufferSourceNode.prototype.start;
      AudioBufferSourceNode.prototype.start = function (when) {
        window.heard ||= this.buffer.getChannelData(0).some((sample) => sample !== 0);
        start.call(this, when);
      };
    }""")
    page.keyboard.press("l")
    wait_for(lambda: page.evaluate("window.heard"))
    page.click("#listen")
    type_in(page.locator("#subject"), "P07")
    page.keyboard.press("Enter")
    expect(page.locator("#visit-code")).to_have_text("P07")
    choose(page.locator("#language"), "es")


def record_protocol(page, screen):
    choose(page.locator("#protocol"), "calibration")
    expect(page.locator("#tasks li")).to_have_count(1)
    page.click("#protocol-edit")
    page.click("#editor-add")
    for words, text in {
        "What the participant reads, task 1": "Do <b>it</b>",
        "Trial (s), task 1": "8",
        "Short name, task 2": "glide",
        "What the participant reads, task 2": "Glide",
        "Trial (s), task 2": "7",
    }.items():
        type_in(page.get_by_label(words), text)
    type_in(page.locator("#editor-name"), "Two tasks")
    page.click("#editor-save")
    expect(page.locator("#tasks li").first).to_contain_text("Do <b>it</b>")
    page.keyboard.press("Space")
    expect(page.locator("#record")).to_contain_text("Stop")
    expect(screen.locator("#words")).to_have_text("Haga a_high")
    expect(page.locator("#protocol-reject")).to_be_enabled()
    page.keyboard.press("x")
    expect(screen.locator("#words")).to_contain_text("Gracias")
    page.keyboard.press("Shift+S")
    expect(page.locator("#toast")).to_contain_text("Saved as P07_")
    page.click("#protocol-go")


def give_feedback(page, screen):
    show_tab(page, "Target")
    choose(page.locator("#target [name=signal]"), "ct")
    choose(page.locator("#target [name=mode]"), "ceiling")
    for name, value in (("level", "1"), ("round_s", "1")):
        type_in(page.locator(f"#target [name={name}]"), value)
        page.keyboard.press("Escape")
    page.keyboard.press("f")
    expect(page.locator("#scores tbody tr")).to_contain_text(["CT under 1"])
    expect(screen.locator("#score-name")).to_have_text("Última ronda")
    expect(screen.locator("#advice")).to_contain_text("En el objetivo")
    until_inked(screen, "#scene", "voice")
    page.check("#sound")
    expect(screen.locator("#unlock")).to_contain_text("activar el sonido")
    screen.click("#scene")
    expect(screen.locator("#unlock")).to_be_empty()


def pull_the_cable(page, screen, emulator):
    emulator.pull_cable()
    expect(page.locator("#devices")).to_contain_text("reconnecting")
    expect(page.locator("#alerts")).to_contain_text("reconnects by itself")
    expect(page.locator("#why-ct")).to_have_text("no signal from the amplifier")
    expect(page.locator("#now-ct")).to_have_text("–")
    expect(screen.locator("#advice")).to_have_text("Sin señal")
    go(page, "signals")
    expect(page.locator("#grid-summary")).to_have_text("No signal.")
    until_inked(page, "#traces", "ct", inked=False)
    go(page, "monitor")
    emulator.restore_cable()
    expect(page.locator("#now-ct")).to_have_text(NUMBER)
    expect(page.locator("#lost")).to_have_text(re.compile(r"^[1-9]\d*$"))


def calibrate_and_record(page, screen, engine):
    go(page, "calibrate")
    page.click("#calibrate")
    expect(screen.locator("#words")).to_have_text("Haga a_high")
    wait_for(lambda: (engine.job_status() or {}).get("kind") == "calibration")
    wait_for(lambda: engine.recorder is None)
    record_protocol(page, screen)
    recording = open_recording(engine.folder.root / engine.recording_status()["file"])
    assert [trial.task for trial in marked_trials(recording)] == ["a_high", "glide"]
    assert rejected_trials(recording)
    finish_job(page, engine, "calibration")
    expect(page.locator("#unit-table tbody tr")).to_have_count(len(engine.calibration.unit_ids))


def train_and_start_report(page, client):
    go(page, "train")
    type_in(page.locator("#normalize [name=f0_hz]"), "300")
    page.click("#normalize-button")
    finish_job(page, client.engine, "normalization")
    expect(page.locator("#normalization")).to_contain_text("µV at 300 Hz")
    page.check("#train-quick")
    page.click("#train")
    expect(page.locator("#job")).to_contain_text("Training")
    finish_job(page, client.engine, "training")
    expect(page.locator("#model")).to_contain_text("On trials it had not seen")
    go(page, "report")
    type_in(page.locator("#report-trials .field input"), "a_*")
    page.click("#report")


def open_report(page, client):
    finish_job(page, client.engine, "report")
    go(page, "report")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    assert download.value.suggested_filename.endswith(".html")
    report = Path(download.value.path()).read_text("utf-8")
    assert "<table" in report and "with the model P07_" in report


def monitor(page):
    page.keyboard.press("5")
    page.click("#record")
    for reading in ("ct", "reference", "cst", "f0_hz", "spl_db"):
        expect(page.locator(f"#now-{reading}")).to_have_text(NUMBER)
    for strip, colour in (("ct", "ct"), ("f0", "voice"), ("raster", "ct")):
        until_inked(page, f"#strip-{strip}", colour)
    expect(page.locator("#agreement")).to_contain_text("RMSE")


def test_a_visit_with_a_wire_from_electrodes_to_report(browser, tmp_path, monkeypatch):
    for limit in ("STALL_S", "LOSS_S"):  # an emulator that a busy machine holds up spoils no trial
        monkeypatch.setattr(protocol_control, limit, math.inf)
    # The calibration and each trial last 7 s or more, and so hold all of the loop whenever they
    # begin. On a part of it, the model may or may not beat the surface estimate.
    voice = simulate(["a_high", "glide"], subject=1, hold_s=2, rate_hz=2048).recording
    assert voice.duration_s < 7
    folder, rig = tmp_path / "data", tmp_path / "rig.toml"
    save_protocol(folder, "calibration", protocol_text(("a_high", 7)), replace=False)
    with AmplifierEmulator(RecordingFeed(voice), rate_hz=2048) as emulator:
        rig.write_text(emulator.rig_text(), encoding="utf-8")
        with console(make_sources(load_rig(rig)), folder) as client:
            with opened(browser, client.base_url) as page:
                check_signals(page, client.engine)
                with opened(browser, f"{client.base_url}/participant") as screen:
                    calibrate_and_record(page, screen, client.engine)
                    train_and_start_report(page, client)
                    monitor(page)
                    give_feedback(page, screen)
                    pull_the_cable(page, screen, emulator)
                open_report(page, client)
            assert client.engine.recording_status()["active"]


def test_a_calibrated_service_opens_on_the_monitor_and_tabs_agree(
    browser, subject, tmp_path, monkeypatch
):
    recording = replace(looped(open_recording(subject.training_files[0])), simulated=False)
    setup = AnalysisConfig(subject.calibration, subject.model)
    with (
        console([ReplaySource(recording)], tmp_path, setup) as client,
        opened(browser, client.base_url) as page,
    ):
        expect(page.locator("#origin")).to_have_text("Replay")
        expect(page.locator("#alerts")).to_contain_text("Simulated model on real signals")
        expect(page.locator("#now-ct")).to_have_text(NUMBER)
        until_inked(page, "#unit-places", "ct")
        client.engine.on_frame(lambda frame: frame.update(out_of_range=["f0_hz"]))
        expect(page.locator("#tags")).to_contain_text("Doubtful: the model was trained on simul")
        expect(page.locator("#about-ct")).to_contain_text("90 %")
        expect(page.locator("#tags")).to_contain_text("Outside the training range: f0")
        describe_units = live_status._units
        monkeypatch.setattr(
            live_status, "_units", lambda loop: describe_units(loop) | {"drift": True}
        )
        expect(page.locator("#alerts")).to_contain_text("drifting")

        show_tab(page, "Target")
        choose(page.locator("#target [name=signal]"), "rate")
        expect(page.locator("#feedback-now")).to_have_text(NUMBER)

        first, second = (page.locator(f"[data-unit='{i}']") for i in setup.calibration.unit_ids[:2])
        first.get_by_role("checkbox").click()
        second.get_by_role("button").click()
        expect(page.locator("#alerts")).to_contain_text("trained with another calibration")
        expect(page.locator("#feedback-now")).to_have_text("–")
        edited = client.engine.calibration
        assert edited.unit_dropped[0] and edited.unit_is_ct[1] != setup.calibration.unit_is_ct[1]

        show_tab(page, "Notes")
        for field in ("subject", "notes", "marker-text"):
            type_in(page.locator(f"#{field}"), MARKUP)
            page.keyboard.press("Tab" if field == "notes" else "Enter")
        expect(page.locator("#markers")).to_contain_text(MARKUP)
        page.keyboard.press("Escape")
        page.dblclick("#record")
        expect(page.locator("#record")).to_contain_text("Stop")
        with opened(browser, client.base_url) as other:
            expect(other.locator("#visit-code")).to_have_text(MARKUP)
            expect(other.locator("#notes")).to_have_value(MARKUP)
            expect(other.locator("#markers")).to_contain_text(MARKUP)
            expect(other.locator("#record")).to_contain_text("Stop")
            expect(other.locator("#unit-table input").first).not_to_be_checked()
            other.click("#visit-rename")
            type_in(other.locator("#code"), "P08")
            other.keyboard.press("Enter")
            expect(page.locator("#visit-code")).to_have_text("P08")
        assert client.engine.recording_status()["active"], "a double click stopped it"


def lone_signal(kind, unit, samples, rate_hz, **more):
    labels = tuple(f"L_{number}" for number in range(samples.shape[1]))
    info = StreamInfo({"emg": "grid"}.get(kind, kind), kind, rate_hz, labels, unit, **more)
    return ReplaySource(
        Recording(Path(kind), (Signal.from_array(info, samples.astype(np.float32)),))
    )


def test_four_electrodes_and_nothing_else_make_a_normal_rig(browser, tmp_path):
    samples = np.random.default_rng(0).normal(0, 15, (600_000, 4)) * [1, 1, 1, 0]
    (tmp_path / "protocols").mkdir()
    (tmp_path / "protocols" / "broken.toml").write_text("name = oops")
    with (
        console([lone_signal("emg", "uV", samples, 2000)], tmp_path) as client,
        opened(browser, f"{client.base_url}/#signals", expected="status of 400") as page,
    ):
        expect(page.locator("#grid-box .bad")).to_have_text("L_3 flat")
        expect(page.locator("#noise-verdict")).to_have_text("good")
        expect(page.locator("#level-verdict")).to_have_text("none")
        expect(page.locator("#listen")).to_be_disabled()
        expect(page.locator("#flow li:visible")).to_have_text(
            ["Check signals", "Feedback", "Report"]
        )
        choose(page.locator("#protocol"), "broken")
        expect(page.locator("#protocol-hint")).to_contain_text("line 1")
        page.click("#protocol-edit")
        type_in(page.locator("#editor-text"), "\nname = oops")
        page.click("#editor-save")
        expect(page.locator("#editor-error")).to_contain_text("line 2")
        page.click("#editor-cancel")
        page.click("#question-yes")
        go(page, "monitor")
        expect(page.locator("#why-f0_hz")).to_have_text("no microphone")
        now_s = client.engine.time_s
        times = {"start_s": now_s - 0.5, "stop_s": now_s, "time_s": now_s}
        client.engine.publish({"type": "gesture", "label": "cough", "confidence": 0.9, **times})
        expect(page.locator("#gesture")).to_have_text("cough · 90 %")
        until_inked(page, "#strip-gestures", "good")


@contextmanager
def serving(engine, port):
    server = make_server(engine, Access())
    with listen("127.0.0.1", port) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.should_exit = True
            thread.join()


def test_a_lone_microphone_and_a_service_that_stalls_and_goes_away(browser, tmp_path):
    tone = np.clip(2 * np.sin(2 * np.pi * 200 * np.arange(2_400_000) / 8000), -1, 1)[:, None]
    with (
        running([lone_signal("audio", UNCALIBRATED, tone, 8000)], tmp_path) as engine,
        opened(browser, "about:blank", expected="net::ERR_|WebSocket connection") as page,
    ):
        with serving(engine, 0) as port:
            page.goto(f"http://127.0.0.1:{port}/#signals")
            expect(page.locator("#level-verdict")).to_have_text("clipping")
            go(page, "monitor")
            expect(page.locator("#spl-name")).to_have_text("Loudness, uncalibrated")
            expect(page.locator("#now-f0_hz")).to_have_text("200")
            expect(page.locator("#now-note")).to_have_text("G3")
            with held_up(engine):
                expect(page.locator("#now-f0_hz")).to_have_text("–")
                expect(page.locator("#strip-f0 .live")).to_have_css("opacity", "0.25")
            expect(page.locator("#now-f0_hz")).to_have_text("200")
            page.evaluate("window.latencyMs = 600")
            expect(page.locator("#why-f0_hz")).to_have_text("no current data")
            page.evaluate("window.latencyMs = 0")
            page.keyboard.press("z")
        expect(page.locator("#origin")).to_have_text("No connection")
        expect(page.locator("#frozen-at")).to_be_visible()
        for _ in range(2):  # no frame comes any more, and the age still grows
            expect(page.locator("#frozen-at")).not_to_have_text(page.inner_text("#frozen-at"))
        with serving(engine, port):
            expect(page.locator("#origin")).to_have_text("Replay")
            expect(page.locator("#now-f0_hz")).to_have_text("200")
