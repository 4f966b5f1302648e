"""Feedback and protocols in Chromium, by keyboard and mouse, with the usual mistakes."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from service.live.console.protocol import SHIPPED, protocol_files
from service.workflows.reports.page import Page
from tests.service.running import wait_for
from tests.service.web.console.conftest import protocol_text
from tests.service.web.console.pages import choose, opened, show_tab, type_in
from tests.service.web.console.test_routes import ok, start_round, state, until_phase

pytestmark = pytest.mark.timeout(900)
SMALL = ({"width": 1366, "height": 650}, {"width": 1024, "height": 640})


@pytest.fixture
def page(browser, client):
    ok(client.patch("/api/participant", json={"subject": "P01"}))
    with opened(browser, client.base_url, expected="status of 400") as page:
        expect(page.locator("#visit-code")).to_have_text("P01")
        yield page


@pytest.fixture
def screen(browser, client):
    layout = Path(__file__).with_name("layout.js")
    with opened(browser, f"{client.base_url}/participant", script=layout) as screen:
        yield screen


def field(page, name):
    return page.locator(f"#target [name={name}]")


def test_no_round_starts_on_a_refused_value_and_the_score_is_in_view(page, client):
    show_tab(page, "Target")
    choose(field(page, "signal"), "f0")
    type_in(field(page, "level"), "200")
    place = field(page, "level").bounding_box()
    type_in(field(page, "smoothing_s"), "10")
    type_in(field(page, "round_s"), "1")
    page.click("#round")
    expect(page.locator("#target-error")).to_contain_text("“Smoothing (s)” takes a number from 0")
    expect(field(page, "smoothing_s")).to_have_value("10")
    assert field(page, "level").bounding_box()["y"] == pytest.approx(place["y"], abs=10)
    type_in(field(page, "tolerance"), "900")
    type_in(field(page, "smoothing_s"), "0.1")
    page.keyboard.press("Escape")
    expect(page.locator("#target-error")).to_contain_text("up to 200")
    type_in(field(page, "tolerance"), "7")
    page.wait_for_timeout(700)  # a second press any sooner is taken for a double click
    page.click("#round")
    expect(page.locator("#last-score")).to_contain_text("Round 1: 100 % of")
    expect(page.locator("#target-error")).to_be_empty()
    (score,) = state(client)["feedback"]["scores"]
    assert [score["target"][key] for key in ("level", "tolerance", "smoothing_s")] == [200, 7, 0.1]
    show_tab(page, "Scores")
    row = page.locator("#scores tbody tr")
    expect(row).to_contain_text(f"1 · {score['started'][11:16]}pitch 200 ± 7 Hz1.0 s")
    for size in SMALL:
        page.set_viewport_size(size)
        expect(row).to_be_in_viewport(ratio=0.99)


def test_both_screens_say_when_a_round_is_paused_or_void(page, screen, client, frames_are_late):
    frames_are_late(True)
    start_round(client)
    show_tab(page, "Target")
    expect(page.locator("#feedback-now")).to_contain_text("Round paused: the signal comes too late")
    expect(screen.locator("#score-name")).to_have_text("Round paused")
    page.keyboard.press("f")
    expect(page.locator("#last-score")).to_contain_text("Round 1: void")
    expect(screen.locator("#score")).to_have_text("Not scored")


def test_a_new_visit_shows_nothing_of_the_target_before(page, screen, client):
    start_round(client, mode="glide", glide_to=250, round_s=1, smoothing_s=2)
    expect(screen.locator("#score-name")).to_have_text("Last round")
    first = client.engine.visit.manifest.id
    show_tab(page, "Target")
    type_in(field(page, "glide_s"), "999")
    type_in(field(page, "round_s"), "77")
    expect(page.locator("#target-error")).to_contain_text("One way")
    ok(client.post("/api/visits", json={"participant": "P02"}))
    expect(field(page, "signal")).to_have_value("")
    expect(page.locator("#target-error")).to_be_empty()
    expect(page.locator("#last-score")).to_be_empty()
    expect(screen.locator("#display")).to_be_hidden()
    expect(screen.locator("#score")).to_be_empty()
    choose(field(page, "signal"), "spl")
    target = wait_for(lambda: state(client)["feedback"]["target"])
    keys = ("mode", "glide_s", "smoothing_s", "round_s")
    assert [target[key] for key in keys] == ["band", 5, 0.2, 30]

    show_tab(page, "Protocol")
    page.click("#protocol-new")
    type_in(page.get_by_label("What the participant reads, task 1"), "Only for P02")
    ok(client.post("/api/visit/resume", json={"id": first}))
    expect(page.locator("#editor")).to_be_hidden()
    expect(page.locator("#editor-tasks")).to_be_empty()
    for name, value in (("signal", "f0"), ("glide_to", "250"), ("round_s", "1")):
        expect(field(page, name)).to_have_value(value)


def test_a_long_cue_stands_alone_and_fits_and_a_double_click_counts_once(page, screen, client):
    start_round(client)
    ok(client.post("/api/feedback/stop"))
    expect(screen.locator("#display")).to_be_visible()
    cue = "Hold the vowel as steadily as you can and " * 4 + "then breathe out very slowly"
    text = protocol_text(("a", 600), ("b", 600), ("c", 600)).replace("Do a", cue)
    ok(client.post("/api/protocols", json={"name": "long", "text": text}))
    expect(page.locator("#protocol option:checked")).to_have_text("Short")
    page.keyboard.press("Space")
    expect(screen.locator("#phase")).to_have_text("Now")
    expect(screen.locator("#display")).to_be_hidden()
    for size in (*SMALL, {"width": 820, "height": 1180}):
        screen.set_viewport_size(size)
        expect(screen.locator("#time")).to_be_in_viewport(ratio=0.99)
        assert not screen.evaluate("layoutFaults()")
    page.dblclick("#protocol-repeat")
    page.dblclick("#protocol-skip")
    page.keyboard.press("Shift+S")  # sent after them, so its effect shows that they are done
    tasks = until_phase(client, "paused")["tasks"]
    assert [(t["wanted"], t["skipped"]) for t in tasks] == [(2, True), (1, False), (1, False)]
    expect(screen.locator("#words")).to_have_text("Take a break")
    expect(screen.locator("#display")).to_be_hidden()


def test_the_editor_asks_before_anything_is_lost(page, client):
    def calibration_file():
        return protocol_files(client.engine.folder.root)["calibration"]

    page.set_viewport_size(SMALL[1])
    page.click("#protocol-new")
    cue = page.get_by_label("What the participant reads, task 1")
    assert page.get_by_label("In Spanish, task 1").bounding_box()["width"] > 180
    type_in(page.get_by_label("Short name, task 1"), "hum")
    type_in(cue, "  ")
    page.keyboard.press("Tab")
    page.click("#editor-save")
    expect(page.locator("#editor-error")).to_contain_text("reads, task 1” is empty")
    page.keyboard.type("Hum")
    for _ in range(2):
        page.keyboard.press("Escape")
        expect(page.locator("#question")).to_contain_text("not saved")
        page.keyboard.press("Escape")
        expect(page.locator("#question")).to_be_hidden()
    expect(cue).to_have_value(re.compile("Hum"))
    type_in(page.locator("#editor-name"), "calibration")
    page.keyboard.press("Enter")
    expect(page.locator("#question")).to_contain_text("“Record and calibrate” would then cue")
    assert calibration_file().parent == SHIPPED
    page.click("#question-yes")
    expect(page.locator("#protocol-hint")).to_contain_text("in place of crico")
    assert calibration_file().parent != SHIPPED
    page.click("#protocol-edit")
    page.click("#editor-delete")
    page.click("#question-yes")
    expect(page.locator("#protocol option:checked")).to_have_text("Calibration")
    assert calibration_file().parent == SHIPPED
    page.click("#protocol-edit")
    expect(page.locator("#editor-delete")).to_be_hidden()
    expect(page.locator("#editor")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.locator("#editor")).to_be_hidden()


def test_the_editor_asks_before_replacing_even_if_the_list_had_not_come(page):
    page.route("**/api/protocols", lambda route: route.fulfill(json={"protocols": []}))
    page.reload()
    expect(page.locator("#visit-code")).to_have_text("P01")
    page.click("#protocol-new")
    type_in(page.get_by_label("Short name, task 1"), "hum")
    type_in(page.get_by_label("What the participant reads, task 1"), "Hum")
    type_in(page.locator("#editor-name"), "calibration")
    page.unroute("**/api/protocols")
    page.keyboard.press("Enter")
    expect(page.locator("#question")).to_contain_text("“Record and calibrate” would then cue")


def test_a_report_keeps_the_line_breaks_of_notes(browser):
    report = Page("Report")
    report.text("Hoarse\nNeeded a rest")
    with opened(browser, "about:blank") as page:
        page.set_content(report.html())
        assert page.inner_text("main p") == "Hoarse\nNeeded a rest"
