"""From an empty folder to a participant's second visit, in Chromium alone. No file is edited."""

import re
import sys

import pytest
from playwright.sync_api import expect

from drivers.emulators import AmplifierEmulator, RecordingFeed
from drivers.simulator import simulate
from service.rig import load_rig
from service.study.visit import list_visits
from tests.service.running import port_of, process
from tests.service.web.console.pages import (
    NUMBER,
    choose,
    go,
    opened,
    set_up_emulator,
    show_tab,
    type_in,
    until_inked,
)

RECONNECTING = "net::ERR_|WebSocket connection"
NEVER_LATE = (
    "import runpy; from service.live.console import protocol_control as cues, state;"
    "state.LATE_S = cues.STALL_S = cues.LOSS_S = float('inf');"
    "runpy.run_module('service', run_name='__main__')"
)
"""The service, with rounds and cues that go on undisturbed on a busy machine."""


def begin_visit(page, button, code=None):
    page.click(button)
    if code:
        type_in(page.locator("#code"), code)
    page.click("#code-go")


def reach_feedback(page, screen):
    expect(page.locator("#flow li:visible")).to_have_text(
        ["Check signals", "Place", "Calibrate", "Feedback", "Report"]
    )
    expect(page.locator("#noise-verdict")).to_have_text("good")
    expect(page.locator("#flow [href='#signals']")).to_have_attribute("data-progress", "done")
    page.click("#signals-next")
    page.click("#place")
    expect(screen.locator("#words")).to_contain_text("Glide")
    expect(page.locator("#placement-advice")).to_contain_text(re.compile("centred|Move the grid"))
    page.click("#place-next")
    page.click("#calibrate")
    expect(screen.locator("#words")).to_contain_text("low pitch")
    page.click("#calibrate-feedback")
    expect(page.locator("#now-ct")).to_have_text(NUMBER)
    expect(page.locator("#about-ct")).to_contain_text(re.compile("90 %.*surface EMG", re.S))
    expect(screen.locator("#value")).to_contain_text("%")


def score_a_round_and_look_back(page):
    type_in(page.locator("#target [name=round_s]"), "5")
    page.keyboard.press("Escape")
    page.click("#round")
    page.click("#freeze")
    held = page.locator("#now-spl_db").inner_text()
    expect(page.locator("#scores tbody tr")).to_have_count(1)
    expect(page.locator("#frozen-at")).not_to_have_text("Frozen, 0:00 ago")
    assert page.locator("#now-spl_db").inner_text() == held
    page.locator("#look-back").press("Home")
    expect(page.locator("#why-ct")).to_contain_text("calibration")
    page.click("#freeze")
    show_tab(page, "Notes")
    type_in(page.locator("#notes"), "Hoarse <today>")


@pytest.mark.timeout(1200)
def test_set_up_feedback_a_second_participant_and_a_second_visit(browser, tmp_path):
    # The emulated participant cannot read the cues, and so glides throughout.
    voice = simulate(["glide"] * 3, subject=1, hold_s=4, rate_hz=2048, wires=()).recording
    data, program = tmp_path / "crico-data", (sys.executable, "-c", NEVER_LATE)
    with (
        AmplifierEmulator(RecordingFeed(voice), rate_hz=2048) as emulator,
        process("serve", "--port", 0, "--no-lsl", cwd=tmp_path, program=program) as service,
        opened(browser, f"http://127.0.0.1:{port_of(service)}", expected=RECONNECTING) as page,
    ):
        page.get_by_role("link", name="Set up your devices").click()
        set_up_emulator(page, emulator.port, 2048)
        assert emulator.connections == 0, "a device was contacted before the operator asked"
        page.click("#rig-connect")
        expect(page.locator("#rig-now")).to_have_text("“Laboratory” is connected.")
        assert load_rig(data / "rigs" / "Laboratory.toml").amplifier.port == emulator.port
        page.click("#rig-check")
        expect(page.locator("#rig-findings")).to_contain_text("64 of 64 are good")
        page.click("#rig-next")

        type_in(page.locator("#subject"), "P01")
        page.keyboard.press("Enter")
        with opened(browser, page.url.partition("#")[0] + "participant") as screen:
            reach_feedback(page, screen)
        score_a_round_and_look_back(page)

        begin_visit(page, "#new-participant", "P02")
        expect(page.locator("#visit-code")).to_have_text("P02")
        expect(page.locator("#notes")).to_have_value("")
        go(page, "monitor")
        expect(page.locator("#why-ct")).to_contain_text("calibration")
        expect(page.locator("#scores tr")).to_have_count(0)

        go(page, "history")
        choose(page.locator("#history-code"), "P01")
        begin_visit(page, "#history-new")
        expect(page.locator("#visit-code")).to_have_text("P01")
        expect(page.locator("#visit-started")).to_contain_text("Visit 2")
        go(page, "history")
        second, first = (page.locator("#history-visits tbody tr").nth(row) for row in (0, 1))
        expect(second).to_contain_text("Under way")
        for words in ("Hoarse <today>", "CT 0.4 ± 0.1, 1 round", "semitones", "2 recordings"):
            expect(first).to_contain_text(words)
        for chart in ("ct", "range"):
            until_inked(page, f"#history-{chart}", "ct")
    visits = list_visits(data)
    assert [(visit.participant, len(visit.scores)) for visit in visits] == [
        ("P01", 0),
        ("P02", 0),
        ("P01", 1),
    ]
